"""`wavemax record` and `wavemax replay`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from wavemax_services.cli.options import InputEndpoint, Key, OutputEndpoint, ServerKey, Streams, client_keys
from wavemax_services.runtime.terminal import remark
from wavemax_stream.endpoints import DEFAULT_INPUT, DEFAULT_OUTPUT
from wavemax_stream.errors import InputError


def record(
    file: Annotated[Path, typer.Argument(help="The recording to write.")],
    streams: Streams = None,
    append: Annotated[bool, typer.Option("--append", help="Add to an existing recording.")] = False,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many results.")] = None,
    output: OutputEndpoint = DEFAULT_OUTPUT,
    key: Key = None,
    server_key: ServerKey = None,
) -> None:
    """Record a running pipeline's frames and their results, until Ctrl-C."""
    from wavemax_services.frontends import recording
    from wavemax_services.runtime.stopping import stop_on_signals
    from wavemax_stream.files.atomic import check_writable
    from wavemax_stream.files.recording import RecordingWriter
    from wavemax_stream.wire import Subscriber

    check_writable(file)
    with (
        Subscriber(output, streams or None, frames=True, keys=client_keys(key, server_key)) as subscriber,
        RecordingWriter(file, append) as writer,
        stop_on_signals() as stop,
    ):
        remark(f"Recording to {file}. Ctrl-C stops.")
        recorded = recording.record(subscriber, writer, stop, count)
    print(f"Recorded {recorded.frames} frames and {recorded.results} results; {subscriber.missed} missed")


def replay(
    file: Annotated[Path, typer.Argument(help="A recording made by `wavemax record`.")],
    speed: Annotated[float, typer.Option(help="A multiple of the original pace.")] = 1.0,
    flat_out: Annotated[bool, typer.Option("--flat-out", help="As fast as the ingester takes them.")] = False,
    streams: Streams = None,
    show: Annotated[
        bool, typer.Option("--list", help="Print the recorded results, and send nothing.")
    ] = False,
    input: InputEndpoint = DEFAULT_INPUT,
    key: Key = None,
    server_key: ServerKey = None,
) -> None:
    """Send a recording's frames to a running pipeline again."""
    from wavemax_services.cli.lines import text_line
    from wavemax_services.frontends import recording
    from wavemax_stream.files.recording import RecordingReader
    from wavemax_stream.wire import RefusedError, Sender

    if not speed > 0:
        raise InputError(f"the speed is {speed:g}: give a multiple above 0, or --flat-out")
    reader = RecordingReader(file)
    refusals: list[RefusedError] = []
    if show:
        for result in recording.recorded_results(reader, streams or ()):
            print(text_line(result))
    else:
        with Sender(input, keys=client_keys(key, server_key), on_refusal=refusals.append) as sender:
            frames = recording.schedule(reader, streams or ())
            sent = recording.replay(frames, sender, math.inf if flat_out else speed)
        if not sent:
            raise InputError(f"{file} has no frames to send: see its streams with --list")
        print(f"Replayed {sent - len(refusals)} frames")
    if reader.torn_bytes:
        print(f"The recording was cut short: its last {reader.torn_bytes} bytes are unused.", file=sys.stderr)
    if refusals:
        raise InputError(f"{len(refusals)} frames were refused; first, {refusals[0]}")
