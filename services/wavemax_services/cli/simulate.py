"""`wavemax simulate`: a front-end that sends generated pulses, as AFs or as IQ."""

import math
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from wavemax_services.cli import pulse_options as flags
from wavemax_services.cli.af_flags import with_grid_flags
from wavemax_services.cli.options import InputEndpoint, Key, ServerKey, client_keys
from wavemax_services.runtime.stopping import stop_on_signals
from wavemax_stream.endpoints import DEFAULT_INPUT
from wavemax_stream.errors import InputError
from wavemax_stream.text import printable

PULSE, TRANSMITTER, AMPLIFIER, RECEIVER = "Pulse", "Transmitter", "Amplifier", "Receiver"
DEFAULT_N, DEFAULT_FAMILY, DEFAULT_DRIFT = 128, "nlfm", 0.002
LEAST_DEAD_TIME, PERIOD_WINDOWS = 32, 4
FAMILIES_HELP = "lfm, nlfm (the default), phase-coded, hopped, band-limited, time-limited or smooth."
RECEIVERS_HELP = "floor, clipped, coarse, 8-bit, spurs or averaged. Repeat it to mix them."

Snr = Annotated[
    float | None, typer.Option(metavar="DB", help="Add white noise to each AF, at this SNR in dB.")
]
WindowLength = Annotated[int, typer.Option("--n", metavar="SAMPLES", help="The window's length, in samples.")]
PulseSeed = Annotated[
    int, typer.Option(min=0, metavar="N", help="The same seed gives the same pulses and noise.")
]


def flag(panel: str, metavar: str, help: str, *names: str, least: int | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, min=least)


@with_grid_flags
def simulate(
    input: InputEndpoint = DEFAULT_INPUT,
    stream: Annotated[str, typer.Option(metavar="NAME", help="The stream's name.")] = "sim",
    rate: Annotated[float, typer.Option(metavar="HZ", help="Frames a second; 0 sends flat out.")] = 10,
    count: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Stop after this many frames, instead of at Ctrl-C."),
    ] = None,
    seed: PulseSeed = 0,
    family: Annotated[str | None, flag(PULSE, "NAME", FAMILIES_HELP)] = None,
    pulse: Annotated[
        list[Path] | None, flag(PULSE, "FILE", "Send this waveform. Repeat it to send several in turn.")
    ] = None,
    n: Annotated[
        int | None,
        flag(PULSE, "SAMPLES", f"The window's length: {DEFAULT_N}, or what the files need.", "--n"),
    ] = None,
    alternate: Annotated[int, flag(PULSE, "N", "Draw this many pulses, and send them in turn.", least=1)] = 1,
    new_every: Annotated[int | None, flag(PULSE, "N", "Draw anew after this many frames.", least=1)] = None,
    ideal: Annotated[
        bool,
        typer.Option(
            "--ideal/--no-ideal",
            help="Draw radar pulses with hard edges, centred, on the samples and on their carrier.",
            rich_help_panel=PULSE,
        ),
    ] = False,
    drift: Annotated[
        float | None,
        flag(
            TRANSMITTER,
            "FRACTION",
            f"The pulse's change from frame to frame: {DEFAULT_DRIFT}, or 0 with a file or another fault.",
        ),
    ] = None,
    droop: Annotated[float, flag(TRANSMITTER, "DB", "The fall in level over the pulse.")] = 0,
    ripple: Annotated[float, flag(TRANSMITTER, "DEGREES", "The peak of a sinusoidal phase error.")] = 0,
    glitch: Annotated[int, flag(TRANSMITTER, "SAMPLES", "Flip the sign of this many.", least=0)] = 0,
    glitch_every: Annotated[int, flag(TRANSMITTER, "N", "Only one frame in N has the glitch.", least=1)] = 1,
    dropout: Annotated[int, flag(TRANSMITTER, "N", "Switch off for this many frames.", least=0)] = 0,
    dropout_every: Annotated[
        int, flag(TRANSMITTER, "N", "Frames with a pulse before each dropout.", least=1)
    ] = 100,
    echo_delay: Annotated[
        float, flag(TRANSMITTER, "SAMPLES", "The pulse arrives this late. It may have a fraction.")
    ] = 0,
    jitter: Annotated[
        float, flag(TRANSMITTER, "SAMPLES", "Each pulse is later still, at random, by up to this.")
    ] = 0,
    echo_doppler: Annotated[float, flag(TRANSMITTER, "CYCLES", "Its Doppler shift, in cycles a sample.")] = 0,
    compression: Annotated[float, flag(AMPLIFIER, "DB", "How far the gain has fallen at full scale.")] = 0,
    am_pm: Annotated[float, flag(AMPLIFIER, "DEGREES", "The phase shift at full scale.")] = 0,
    reflection: Annotated[
        float | None, flag(AMPLIFIER, "DB", "The level of a reflection on the line, as in -25.")
    ] = None,
    reflection_delay: Annotated[float, flag(AMPLIFIER, "SAMPLES", "How late the reflection comes.")] = 3,
    gain: Annotated[float, flag(TRANSMITTER, "DB", "The pulse arrives this much stronger.")] = 0,
    period: Annotated[
        int | None,
        flag(
            TRANSMITTER, "SAMPLES", "From pulse to pulse: what --rate and --sample-rate give, or 4 windows."
        ),
    ] = None,
    receiver: Annotated[list[str] | None, flag(RECEIVER, "NAME", RECEIVERS_HELP)] = None,
    noise: Annotated[
        float | None, flag(RECEIVER, "DB", "Noise in each IQ sample, against the pulse's energy, as in -48.")
    ] = None,
    floor: Annotated[
        float | None, flag(RECEIVER, "DB", "Noise inside the AF's modulus, against its peak, as in -40.")
    ] = None,
    looks: Annotated[int | None, flag(RECEIVER, "N", "Average the power of this many captures.")] = None,
    spurs: Annotated[float | None, flag(RECEIVER, "FRACTION", "The share of entries with a spur.")] = None,
    clip: Annotated[float | None, flag(RECEIVER, "DB", "The lowest level shown, as in -60.")] = None,
    step: Annotated[float | None, flag(RECEIVER, "DB", "Round levels to multiples of this.")] = None,
    bits: Annotated[
        int | None, flag(RECEIVER, "N", "Round magnitudes, or I and Q, to this many bits.")
    ] = None,
    gain_scatter: Annotated[float | None, flag(RECEIVER, "DB", "The RMS error of each row's gain.")] = None,
    trigger_error: Annotated[
        float | None,
        flag(RECEIVER, "SAMPLES", "The RMS error of each row's timing. Not for a pulse's own AF."),
    ] = None,
    exponent: Annotated[
        float | None,
        flag(RECEIVER, "NUMBER", "The detector raises power, relative to the peak, to this. 1 is exact."),
    ] = None,
    snr: Annotated[
        float | None, flag(RECEIVER, "DB", "Add white noise to the AF, as the paper does.")
    ] = None,
    iq: Annotated[
        bool, typer.Option("--iq", help="Send each pulse's IQ samples, and no AF.", rich_help_panel=RECEIVER)
    ] = False,
    output: Annotated[
        Path | None,
        flag(
            RECEIVER,
            "FILE",
            "With --iq: write a capture of --count pulses, and send nothing.",
            "-o",
            "--save",
        ),
    ] = None,
    replica: flags.Replica = None,
    sample_rate: flags.SampleRate = None,
    intended: flags.Intended = None,
    integrate: flags.Integrate = 1,
    tolerance: Annotated[
        float, flag("Solver", "DB", "Tell the solver how far the receiver's calibration may be off.")
    ] = 0,
    key: Key = None,
    server_key: ServerKey = None,
    *,
    hints: Any,
) -> None:
    """Send simulated pulses to a running pipeline, as AFs, spectrograms, swept traces or IQ.

    The pulse is that of --pulse or --family, or else that of --intended or --replica. It goes through the
    transmitter's faults and then the receiver's. The grid is delay-Doppler unless you choose another.
    `--grid frft` has 43 angles over a half turn.
    """
    import numpy as np
    from threadpoolctl import threadpool_limits

    from wavemax_services.cli.simulate_parts import make_receiver, save_capture
    from wavemax_services.frontends.digitiser import Digitiser
    from wavemax_services.frontends.sending import settle
    from wavemax_services.frontends.simulator import Source, Transmitter, play
    from wavemax_services.frontends.windows import own_grid, refuse_grid
    from wavemax_stream.files.pulses import read_waveform
    from wavemax_stream.options import Options
    from wavemax_stream.waveforms.transmitter import Amplifier
    from wavemax_stream.wire import Sender

    if not 0 <= rate < math.inf:
        raise InputError(f"--rate is {rate}: give frames a second, or 0 to send flat out")
    if pulse and family is not None:
        raise InputError("--pulse and --family are two ways to choose the pulse: give one")
    files = pulse or ([] if family is not None else [path for path in (intended, replica) if path][:1])
    family = DEFAULT_FAMILY if family is None else family
    if output is not None and not iq:
        raise InputError(
            "-o writes a capture of IQ: give --iq too, and make AFs of it with `wavemax ambiguity`"
        )
    lengths = [len(read_waveform(path)) for path in (*files, intended, replica) if path]
    has_amplifier = bool(compression or am_pm or reflection is not None)
    amplifier = Amplifier(compression, am_pm, reflection, reflection_delay) if has_amplifier else None
    transmitter = Transmitter(
        droop,
        ripple,
        glitch,
        glitch_every,
        dropout,
        dropout_every,
        echo_delay,
        echo_doppler,
        jitter,
        gain,
        amplifier,
    )
    needed = max(lengths, default=DEFAULT_N) + transmitter.latest
    needed += 0 if reflection is None else math.ceil(reflection_delay)
    # A file's pulse gets dead time on each side, in which the samples show their noise and the pulse's edges.
    lead = max(needed // 8, LEAST_DEAD_TIME) if iq and files else 0
    n = needed + 2 * lead if n is None else n
    lead = max(min(lead, (n - needed) // 2), 0)
    if period is None:
        timed = rate and sample_rate and output is None
        period = max(round(min((sample_rate or 0) / rate, 2**40)), n) if timed else PERIOD_WINDOWS * n
    if iq:
        refuse_grid(hints)
    if drift is None:
        drift = 0.0 if files or droop or ripple or glitch or amplifier else DEFAULT_DRIFT
    faults = {"noise_db": noise, "floor_db": floor, "looks": looks, "spurs": spurs}
    faults |= {"clip_db": clip, "step_db": step, "bits": bits}
    faults |= {"gain_scatter_db": gain_scatter, "trigger_error": trigger_error, "exponent": exponent}
    source = Source(
        stream,
        family,
        Digitiser(n, 0 if output is None else period - n) if iq else own_grid(hints, n),
        snr,
        drift,
        new_every,
        sample_rate,
        seed,
        pulses=[
            np.pad(np.asarray(read_waveform(path, n - lead), np.complex128), (lead, 0)) for path in files
        ],
        alternate=alternate,
        transmitter=transmitter,
        receiver=make_receiver(receiver or [], faults),
        intended=flags.waveform_in(intended, None if iq else n),
        options=Options(integrate=integrate, tolerance_db=tolerance),
        ideal=ideal,
        period=period,
    )
    if output is not None:
        save_capture(source, count or 1, output, [path for path in (*files, intended) if path])
        return
    what = printable(", ".join(map(str, files))) or f"{family} pulses"
    with (
        threadpool_limits(1),
        closing(Sender(input, keys=client_keys(key, server_key))) as sender,
        stop_on_signals() as stop,
    ):
        print(f"Sending {what} as stream {printable(stream)}. Ctrl-C stops.", file=sys.stderr)
        sent = play(sender, [source], rate, count, stop)
        unanswered = settle(sender, stop)
    print(f"Frames sent and acknowledged: {sent - unanswered}", file=sys.stderr)
    if unanswered:
        print(f"Frames left unanswered, which may or may not have arrived: {unanswered}", file=sys.stderr)
        raise KeyboardInterrupt
