"""`wavemax bridge`: between GNU Radio's ZeroMQ blocks and the pipeline."""

import math
import sys
from contextlib import ExitStack
from enum import StrEnum
from typing import Annotated

import typer

from wavemax_services.cli import pulse_options as flags
from wavemax_services.cli.options import SECURITY, InputEndpoint, Key, OutputEndpoint, ServerKey, client_keys
from wavemax_services.cli.pulse_options import option
from wavemax_stream.endpoints import DEFAULT_INPUT, DEFAULT_OUTPUT, check_endpoint, is_local
from wavemax_stream.errors import InputError

IN, OUT, LIVE = "From the flowgraph", "To the flowgraph", "Keeping up"
# Fresh enough for a person or a control loop, and at 1 kHz it leaves a seventh of a single pulse's noise.
DEFAULT_REFRESH = 20.0
SWAP_NOTICE = (
    "PDUs are taken to be those of GNU Radio 3.10.5 or later. Versions 3.9.0 to 3.10.4 swap I and Q in them, "
    "which no message shows: pass --gnuradio with what `gnuradio-config-info --version` prints."
)

Pattern = StrEnum("Pattern", "PUB PUSH")
Format = StrEnum("Format", "RAW TAGGED PDU")
SampleType = StrEnum("SampleType", "CF32 CI16 F32")


def bridge(
    source: Annotated[
        str | None, option(IN, "The address of the flowgraph's ZMQ sink.", "--from", metavar="ENDPOINT")
    ] = None,
    pattern: Annotated[Pattern, option(IN, "The sink: pub drops when behind, push waits.")] = Pattern.PUB,
    format: Annotated[Format, option(IN, "A stream without or with Pass Tags, or messages.")] = Format.RAW,
    sample_type: Annotated[
        SampleType | None, option(IN, "Complex (the default for IQ), complex int16, or float.", "--type")
    ] = None,
    vlen: Annotated[int | None, option(IN, "The sink's Vector Length; by default 1, or a whole AF.")] = None,
    topic: Annotated[str, option(IN, "A PUB sink's Filter Key.")] = "",
    gnuradio: Annotated[
        str | None,
        option(IN, "Its version, if before 3.10.5: those write PDUs differently.", metavar="VERSION"),
    ] = None,
    af: Annotated[
        flags.Scale | None, option(IN, "Take float AFs on this scale, row after row, instead of IQ samples.")
    ] = None,
    target: Annotated[
        str | None,
        option(OUT, "The address at which a ZMQ source gets waveforms.", "--to", metavar="ENDPOINT"),
    ] = None,
    to_pattern: Annotated[
        Pattern | None, option(OUT, "pub for a SUB source, push for PULL; as --pattern.")
    ] = None,
    to_format: Annotated[Format | None, option(OUT, "By default as --format.")] = None,
    doubtful: Annotated[
        bool, option(OUT, "Also pass ambiguous and unconverged waveforms, with their status.", "--doubtful")
    ] = False,
    live: Annotated[
        bool, option(LIVE, "Never fall behind: average the pulses that cannot be sent singly.", "--live")
    ] = False,
    refresh: Annotated[
        float | None,
        option(
            LIVE,
            f"With --live: the most frames a second of each distinct pulse; {DEFAULT_REFRESH:g} by default.",
            metavar="HZ",
        ),
    ] = None,
    tag: Annotated[str | None, option("Cutting", "Cut at each tag with this key.", metavar="KEY")] = None,
    period: flags.Period = None,
    first: flags.First = 0,
    threshold: flags.Threshold = None,
    lead: flags.Lead = None,
    n: Annotated[int | None, option("Grid", "The window that holds a pulse, in samples.")] = None,
    kind: flags.GridOption = None,
    replica: flags.Replica = None,
    delays: flags.Delays = None,
    dopplers: flags.Dopplers = None,
    periodic: flags.Periodic = None,
    angles: flags.Angles = None,
    kernel: flags.KernelOption = None,
    sample_rate: flags.SampleRate = None,
    method: flags.MethodOption = flags.Method.AUTO,
    accuracy: flags.Accuracy = 1e-4,
    bandwidth: flags.Bandwidth = None,
    duration: flags.Duration = None,
    deadline: flags.Deadline = None,
    seed: flags.Seed = 0,
    reference: flags.Reference = None,
    intended: flags.Intended = None,
    integrate: flags.Integrate = 1,
    tolerance: flags.Tolerance = 0.0,
    stream: Annotated[str, typer.Option(help="The stream's name in the pipeline.")] = "gnuradio",
    input: InputEndpoint = DEFAULT_INPUT,
    output: OutputEndpoint = DEFAULT_OUTPUT,
    key: Key = None,
    server_key: ServerKey = None,
    insecure: Annotated[
        bool, option(SECURITY, "Let --to listen beyond loopback. GNU Radio has no keys.", "--insecure")
    ] = False,
) -> None:
    """Connect a GNU Radio flowgraph to a running pipeline, in either direction or both.

    IQ samples are cut into pulses by --tag, --period or --threshold, and each pulse's AF is sent; a PDU is
    one pulse. With --live, the repeats of a pulse are averaged and sent as fast as results come back. Ctrl-C
    waits for the pulses on their way, and a second one does not.
    """
    import numpy as np
    from threadpoolctl import threadpool_limits

    from wavemax_services.frontends.bridge import links, loops, messages
    from wavemax_services.frontends.bridge.framing import Framer
    from wavemax_services.frontends.bridge.inbound import Inbound, Source
    from wavemax_services.frontends.bridge.outbound import Outbound
    from wavemax_services.frontends.bridge.pmt import Dialect
    from wavemax_services.frontends.bridge.tally import Tally
    from wavemax_services.runtime.stopping import stop_on_signals
    from wavemax_stream.options import Options
    from wavemax_stream.wire import Frame, Subscriber

    if not (source or target):
        raise InputError("the bridge has no flowgraph to talk to: give --from, --to or both")
    for endpoint in filter(None, (source, target)):
        check_endpoint(endpoint)
    if target and not (is_local(target) or insecure):
        raise InputError(
            f"{target} can be reached from other hosts: use loopback, or --insecure to let anyone in"
        )
    if doubtful and (to_format or format) == Format.RAW:
        raise InputError(
            "a raw stream cannot carry a status: with --doubtful, set --to-format to tagged or pdu"
        )
    if refresh is not None and not (live and 0 < refresh < math.inf):
        raise InputError("--refresh goes with --live, and counts frames a second: give a number above 0")
    dialect = Dialect.CURRENT if gnuradio is None else Dialect.of(gnuradio)
    has_pdus = (source and format == Format.PDU) or (target and (to_format or format) == Format.PDU)
    keys, tally = client_keys(key, server_key), Tally(sending=bool(source))
    if source:
        if n is None and replica is None:
            raise InputError("the bridge needs the length of a pulse's window: give --n in samples")
        grid = flags.make_grid(
            n, kind, delays, dopplers, periodic, angles, kernel, flags.waveform_in(replica), sample_rate
        )
        options = Options(method.value, accuracy, bandwidth, duration, deadline, seed, integrate, tolerance)
        options.check(grid)
        template = Frame(
            stream,
            0,
            grid,
            np.empty(0),
            scale=flags.word(af) or "power",
            reference=flags.waveform_in(reference, grid.n),
            intended=flags.waveform_in(intended, grid.n),
            options=options,
        )
        size = grid.shape[0] * grid.shape[1] if af else grid.n
        sent = Source(
            messages.Format(format),
            size,
            is_af=bool(af),
            sample_type=flags.word(sample_type) or ("f32" if af else "cf32"),
            vlen=(size if af else 1) if vlen is None else vlen,
            tag=tag,
            sample_rate=sample_rate,
            dialect=dialect,
        )
        inbound = Inbound(sent, flags.make_cutter(size, period, first, threshold, lead), tally.warn)

    with threadpool_limits(1), ExitStack() as resources:
        jobs: list[loops.Job] = []
        if target:
            link = links.Link(target, (to_pattern or pattern) == Pattern.PUSH)
            outlet = resources.enter_context(links.outlet(link, tally.warn))
            subscriber = resources.enter_context(Subscriber(output, stream, keys=keys))
            outbound = Outbound(messages.Format(to_format or format), doubtful, dialect)
            jobs.append(
                lambda stop: loops.carry_out(subscriber, outbound, outlet, tally, stop, patient=not live)
            )
        if source:
            origin = links.Link(source, pattern == Pattern.PUSH, topic)
            pipeline = loops.Pipeline(input, output, stream, keys)
            pace = (refresh or DEFAULT_REFRESH) if live else None
            jobs += resources.enter_context(
                loops.carrying_in(
                    origin, inbound, Framer(template, sent, periodic=bool(periodic)), pipeline, tally, pace
                )
            )
        stop = resources.enter_context(stop_on_signals())
        print(f"Bridging the stream {stream!r}. Ctrl-C stops.", file=sys.stderr, flush=True)
        if has_pdus and gnuradio is None:
            print(SWAP_NOTICE, file=sys.stderr, flush=True)
        loops.run_side_by_side(jobs, stop)
    if source:
        print(
            f"In: {tally.pulses} pulses, {tally.refused} refused; {inbound.gaps} gaps, {inbound.lost} "
            f"pulses cut by them; {tally.unreadable} unreadable messages"
        )
        print(tally.account())
        if tally.unanswered:
            print(f"Frames left unanswered, which may or may not have arrived: {tally.unanswered}")
    if target:
        print(f"Out: {tally.delivered} waveforms of {tally.results} results; {tally.missed} missed")
