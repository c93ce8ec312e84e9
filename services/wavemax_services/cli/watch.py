"""`wavemax watch`: a subscriber that prints a line for each result."""

from typing import Annotated

import typer

from wavemax_services.cli.options import Key, OutputEndpoint, ServerKey, Streams, client_keys
from wavemax_services.runtime.stopping import POLL_SECONDS, stop_on_signals
from wavemax_services.runtime.terminal import remark
from wavemax_stream.endpoints import DEFAULT_OUTPUT


def watch(
    output: OutputEndpoint = DEFAULT_OUTPUT,
    streams: Streams = None,
    last: Annotated[bool, typer.Option("--last", help="Begin with each stream's latest result.")] = False,
    count: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Stop after this many results, instead of at Ctrl-C."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="A JSON object a line, with times in seconds.")
    ] = False,
    key: Key = None,
    server_key: ServerKey = None,
) -> None:
    """Print a line for each result of a running pipeline."""
    from wavemax_services.cli.lines import json_line, text_line
    from wavemax_stream.wire import Subscriber

    describe = json_line if as_json else text_line
    keys = client_keys(key, server_key)
    with Subscriber(output, streams or None, last=last, keys=keys) as subscriber, stop_on_signals() as stop:
        remark(f"Watching {output}. Ctrl-C stops.")
        printed = 0
        while printed != count and not stop.requested:
            if (result := subscriber.receive(POLL_SECONDS)) is not None:
                print(describe(result), flush=True)
                printed += 1
