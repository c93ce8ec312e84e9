"""`wavemax bridge`: between GNU Radio's ZeroMQ blocks and the pipeline."""

import math
import sys
from contextlib import ExitStack
from enum import StrEnum
from functools import partial
from typing import Annotated, Any

import typer

from wavemax_services.cli import pulse_options as flags
from wavemax_services.cli.af_flags import with_grid_flags
from wavemax_services.cli.options import SECURITY, InputEndpoint, Key, OutputEndpoint, ServerKey, client_keys
from wavemax_services.cli.pulse_options import option
from wavemax_stream.endpoints import DEFAULT_INPUT, DEFAULT_OUTPUT, check_endpoint, is_local
from wavemax_stream.errors import InputError

IN, OUT, FILTER, LIVE = "From the flowgraph", "To the flowgraph", "A receive filter", "Keeping up"
# Fresh enough for a person or a control loop, and at 1 kHz it leaves a seventh of a single pulse's noise.
DEFAULT_REFRESH = 20.0
SWAP_NOTICE = (
    "PDUs are taken to be those of GNU Radio 3.10.5 or later. Versions 3.9.0 to 3.10.4 swap I and Q in them, "
    "which no message shows: pass --gnuradio with what `gnuradio-config-info --version` prints."
)

Pattern = StrEnum("Pattern", "PUB PUSH")
Format = StrEnum("Format", "RAW TAGGED PDU")
SampleType = StrEnum("SampleType", "CF32 CI16 F32")


@with_grid_flags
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
    iq: Annotated[
        bool, option(IN, "Pass each pulse's samples on as they are: no AF, and no search.", "--iq")
    ] = False,
    target: Annotated[
        str | None,
        option(OUT, "The address at which a ZMQ source gets waveforms.", "--to", metavar="ENDPOINT"),
    ] = None,
    to_pattern: Annotated[
        Pattern | None, option(OUT, "pub for a SUB source, push for PULL; as --pattern.")
    ] = None,
    to_format: Annotated[Format | None, option(OUT, "By default as --format, or pdu for --filter.")] = None,
    doubtful: Annotated[
        bool, option(OUT, "Also pass ambiguous and unconverged waveforms, with their status.", "--doubtful")
    ] = False,
    filtering: Annotated[
        bool, option(FILTER, "Send --to a receive filter's taps, whenever the pulse has changed.", "--filter")
    ] = False,
    taps: Annotated[
        int | None, option(FILTER, "Its length; 3 times the pulse's by default.", metavar="P")
    ] = None,
    mainlobe: Annotated[
        float | None, option(FILTER, "Leave this much free on each side of the peak.", metavar="SAMPLES")
    ] = None,
    max_loss: Annotated[
        float | None, option(FILTER, "The most SNR to give up; 1 dB by default.", metavar="DB")
    ] = None,
    filter_dopplers: Annotated[
        str | None, option(FILTER, "The Dopplers that it must serve, as in -5kHz:5kHz.", metavar="LOW:HIGH")
    ] = None,
    live: Annotated[
        bool, option(LIVE, "Never fall behind: average the pulses that cannot be sent singly.", "--live")
    ] = False,
    refresh: Annotated[
        float | None,
        option(
            LIVE,
            f"With --live: the most frames a second of each distinct pulse; {DEFAULT_REFRESH:g} by default, "
            "and no limit with --iq.",
            metavar="HZ",
        ),
    ] = None,
    tag: Annotated[str | None, option("Cutting", "Cut at each tag with this key.", metavar="KEY")] = None,
    period: flags.Period = None,
    first: flags.First = 0,
    threshold: flags.Threshold = None,
    lead: flags.Lead = None,
    n: Annotated[int | None, option("Grid", "The window that holds a pulse, in samples.")] = None,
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
    *,
    hints: Any,
) -> None:
    """Connect a GNU Radio flowgraph to a running pipeline, in either direction or both.

    IQ samples are cut into pulses by --tag, --period or --threshold; a PDU is one pulse. Each pulse's AF is
    sent, or with --iq its samples. With --live, the repeats of a pulse are averaged where they cannot all be
    sent. Ctrl-C waits for the pulses on their way, and a second one does not.
    """
    from threadpoolctl import threadpool_limits

    from wavemax_services.cli import bridge_parts
    from wavemax_services.frontends.bridge import links, loops, messages
    from wavemax_services.frontends.bridge.framing import Framer
    from wavemax_services.frontends.bridge.inbound import Inbound, Source
    from wavemax_services.frontends.bridge.outbound import Outbound
    from wavemax_services.frontends.bridge.pmt import Dialect
    from wavemax_services.frontends.bridge.tally import Tally
    from wavemax_services.frontends.bridge.taps import TapCarrier
    from wavemax_services.runtime.stopping import stop_on_signals
    from wavemax_stream.options import Options
    from wavemax_stream.wire import Subscriber

    if not (source or target):
        raise InputError("the bridge has no flowgraph to talk to: give --from, --to or both")
    for endpoint in filter(None, (source, target)):
        check_endpoint(endpoint)
    if target and not (is_local(target) or insecure):
        raise InputError(
            f"{target} can be reached from other hosts: use loopback, or --insecure to let anyone in"
        )
    if filtering and (doubtful or not target):
        raise InputError("--filter sends taps in place of waveforms: give it --to, and leave --doubtful out")
    wishes = {"taps": taps, "mainlobe": mainlobe, "max_loss": max_loss, "dopplers": filter_dopplers}
    if not filtering and any(wish is not None for wish in wishes.values()):
        raise InputError(
            "--taps, --mainlobe, --max-loss and --filter-dopplers describe a filter: give --filter"
        )
    follower = (
        bridge_parts.follower(flags.waveform_in(intended or reference), wishes, sample_rate)
        if filtering
        else None
    )
    to_format = to_format or (Format.PDU if filtering else format)
    if doubtful and to_format == Format.RAW:
        raise InputError(
            "a raw stream cannot carry a status: with --doubtful, set --to-format to tagged or pdu"
        )
    if refresh is not None and not (live and 0 < refresh < math.inf):
        raise InputError("--refresh goes with --live, and counts frames a second: give a number above 0")
    dialect = Dialect.CURRENT if gnuradio is None else Dialect.of(gnuradio)
    has_pdus = (source and format == Format.PDU) or (target and to_format == Format.PDU)
    keys, tally = client_keys(key, server_key), Tally(sending=bool(source))
    if source:
        options = Options(method.value, accuracy, bandwidth, duration, deadline, seed, integrate, tolerance)
        template, size = bridge_parts.template(
            stream, hints, iq, flags.word(af), options, reference, intended
        )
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
            subscriber = resources.enter_context(Subscriber(output, stream, last=filtering, keys=keys))
            outbound = Outbound(messages.Format(to_format), doubtful, dialect)
            if follower is None:
                jobs.append(partial(loops.carry_out, subscriber, outbound, outlet, tally, patient=not live))
            else:
                jobs.append(partial(TapCarrier(follower, outbound, outlet, tally).run, subscriber))
        if source:
            origin = links.Link(source, pattern == Pattern.PUSH, topic)
            pipeline = loops.Pipeline(input, output, stream, keys)
            pace = refresh or (DEFAULT_REFRESH if live and not iq else None)
            framer = Framer(template, sent, periodic=bool(hints.periodic))
            jobs += resources.enter_context(
                loops.carrying_in(origin, inbound, framer, pipeline, tally, live, pace)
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
        what = "filters" if filtering else "waveforms"
        print(f"Out: {tally.delivered} {what} of {tally.results} results; {tally.missed} missed")
