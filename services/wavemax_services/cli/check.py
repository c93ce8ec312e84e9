"""`wavemax check`: a transmitter's figures, and whether it keeps its limits."""

from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from wavemax_services.cli.af_flags import with_af_flags
from wavemax_services.cli.limit_options import Intended, Limits, Pad, Tolerance, make_checker
from wavemax_services.cli.options import Key, OutputEndpoint, ServerKey, Streams, client_keys
from wavemax_services.cli.pulse_options import option, word
from wavemax_services.cli.service_options import PublicMetrics
from wavemax_services.runtime.process import metrics_address
from wavemax_services.runtime.stopping import stop_on_signals
from wavemax_services.runtime.terminal import remark
from wavemax_stream.endpoints import DEFAULT_OUTPUT
from wavemax_stream.errors import InputError

# 1 is for input that cannot be used, and 2 for a mistake on the command line.
NOT_PASSED = 3

Content = StrEnum("Content", "WAVEFORMS AFS")


@with_af_flags
def check(
    file: Annotated[
        Path | None, typer.Argument(help="Waveforms, AFs, or a recording. Without one, give --stream.")
    ] = None,
    intended: Intended = None,
    limits: Limits = None,
    pad: Pad = False,
    tolerance: Tolerance = 0.0,
    streams: Streams = None,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after this many pulses.")
    ] = None,
    allow_gaps: Annotated[
        bool, typer.Option("--allow-gaps", help="Let it pass though some pulses were dropped or missed.")
    ] = False,
    as_json: Annotated[bool, option("Output", "A JSON object for each pulse.", "--json")] = False,
    junit: Annotated[Path | None, option("Output", "Write JUnit XML for a test rig.", metavar="FILE")] = None,
    report: Annotated[Path | None, option("Output", "Write an HTML page with plots.", metavar="FILE")] = None,
    output: OutputEndpoint = DEFAULT_OUTPUT,
    seconds: Annotated[float | None, option("Live", "Stop after this many seconds.")] = None,
    timeout: Annotated[
        float | None, option("Live", "Give up, with no pass, after this many seconds without a result.")
    ] = None,
    metrics: Annotated[
        str | None, option("Live", "Serve the figures to Prometheus here.", metavar="HOST:PORT")
    ] = None,
    public_metrics: PublicMetrics = False,
    key: Key = None,
    server_key: ServerKey = None,
    holds: Annotated[Content | None, option("File", "What the file holds, where that is in doubt.")] = None,
    *,
    hints: Any,
) -> None:
    """Measure a transmitter's pulses, and hold them against limits.

    The exit status is 0 if every pulse passes. It is 3 if one fails, is not recovered, or was not measured
    well enough to tell, and 1 if the input cannot be used. A live check runs until Ctrl-C.
    """
    from threadpoolctl import threadpool_limits

    from wavemax_services.checking.session import Session
    from wavemax_stream.analysis import State
    from wavemax_stream.wire import Subscriber

    if file is None and not streams:
        raise InputError("there is nothing to check: give a file, or --stream NAME for a running pipeline")
    for flag, value in (("--seconds", seconds), ("--timeout", timeout)):
        if value is not None and not value > 0:
            raise InputError(f"{flag} is {value:g}: give a number of seconds above 0")
    checker = make_checker(intended, limits, pad, tolerance, hints.sample_rate)
    inputs = {"Checked": str(file or output)} | ({"Intended pulse": str(intended)} if intended else {})
    session = Session(
        checker, as_json=as_json, allow_gaps=allow_gaps, junit=junit, report=report, inputs=inputs
    )
    session.check_outputs([path for path in (file, intended) if path])
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        if file is not None:
            session.check_file(file, word(holds), hints, streams or (), count)
        else:
            address = metrics_address(metrics, public=public_metrics)
            keys = client_keys(key, server_key)
            subscriber = stack.enter_context(Subscriber(output, streams, frames=True, keys=keys))
            stop = stack.enter_context(stop_on_signals())
            if address:
                stack.enter_context(session.exporting(address))
            remark(f"Checking the results from {output}. Ctrl-C stops.")
            session.check_live(subscriber, streams or (), stop, count, seconds, timeout)
    if session.tally.verdict is not State.PASS:
        raise typer.Exit(NOT_PASSED)
