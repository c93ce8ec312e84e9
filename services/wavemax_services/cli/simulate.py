"""`wavemax simulate`: a front-end that sends the AFs of generated pulses."""

import math
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wavemax_services.cli import pulse_options as flags
from wavemax_services.cli.options import InputEndpoint, Key, ServerKey, client_keys
from wavemax_services.runtime.stopping import stop_on_signals
from wavemax_stream.endpoints import DEFAULT_INPUT
from wavemax_stream.errors import InputError
from wavemax_stream.text import printable

if TYPE_CHECKING:
    from wavemax_stream.waveforms import Receiver

PULSE, TRANSMITTER, RECEIVER = "Pulse", "Transmitter", "Receiver"
DEFAULT_N, DEFAULT_FAMILY, DEFAULT_DRIFT = 128, "nlfm", 0.002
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
    bits: Annotated[int | None, flag(RECEIVER, "N", "Round magnitudes to this many bits.")] = None,
    gain_scatter: Annotated[float | None, flag(RECEIVER, "DB", "The RMS error of each row's gain.")] = None,
    trigger_error: Annotated[
        float | None, flag(RECEIVER, "SAMPLES", "The RMS error of each row's timing. It needs --replica.")
    ] = None,
    exponent: Annotated[
        float | None,
        flag(RECEIVER, "NUMBER", "The detector raises power, relative to the peak, to this. 1 is exact."),
    ] = None,
    snr: Annotated[
        float | None, flag(RECEIVER, "DB", "Add white noise to the AF, as the paper does.")
    ] = None,
    grid: flags.GridOption = None,
    replica: flags.Replica = None,
    delays: flags.Delays = None,
    dopplers: flags.Dopplers = None,
    periodic: flags.Periodic = None,
    angles: flags.Angles = None,
    kernel: flags.KernelOption = None,
    sample_rate: flags.SampleRate = None,
    intended: flags.Intended = None,
    integrate: flags.Integrate = 1,
    tolerance: Annotated[
        float, flag("Solver", "DB", "Tell the solver how far the receiver's calibration may be off.")
    ] = 0,
    key: Key = None,
    server_key: ServerKey = None,
) -> None:
    """Send the AFs of simulated pulses to a running pipeline.

    The pulse is that of --pulse or --family, or else that of --intended or --replica. It goes through the
    transmitter's faults and then the receiver's. The grid is delay-Doppler unless you choose another.
    `--grid frft` has 43 angles over a half turn.
    """
    import numpy as np
    from threadpoolctl import threadpool_limits

    from wavemax_services.frontends.sending import settle
    from wavemax_services.frontends.simulator import Source, Transmitter, play
    from wavemax_stream.files.pulses import read_waveform
    from wavemax_stream.options import Options
    from wavemax_stream.wire import Sender

    if not 0 <= rate < math.inf:
        raise InputError(f"--rate is {rate}: give frames a second, or 0 to send flat out")
    if pulse and family is not None:
        raise InputError("--pulse and --family are two ways to choose the pulse: give one")
    files = pulse or ([] if family is not None else [path for path in (intended, replica) if path][:1])
    family = DEFAULT_FAMILY if family is None else family
    lengths = [len(read_waveform(path)) for path in (*files, intended, replica) if path]
    transmitter = Transmitter(
        droop, ripple, glitch, glitch_every, dropout, dropout_every, echo_delay, echo_doppler, jitter
    )
    n = max(lengths, default=DEFAULT_N) + transmitter.latest if n is None else n
    if drift is None:
        drift = 0.0 if files or droop or ripple or glitch else DEFAULT_DRIFT
    faults = {"noise_db": noise, "floor_db": floor, "looks": looks, "spurs": spurs}
    faults |= {"clip_db": clip, "step_db": step, "bits": bits}
    faults |= {"gain_scatter_db": gain_scatter, "trigger_error": trigger_error, "exponent": exponent}
    source = Source(
        stream,
        family,
        flags.make_grid(
            n, grid, delays, dopplers, periodic, angles, kernel, flags.waveform_in(replica), sample_rate
        ),
        snr,
        drift,
        new_every,
        sample_rate,
        seed,
        pulses=[np.asarray(read_waveform(path, n), np.complex128) for path in files],
        alternate=alternate,
        transmitter=transmitter,
        receiver=make_receiver(receiver or [], faults),
        intended=flags.waveform_in(intended, n),
        options=Options(integrate=integrate, tolerance_db=tolerance),
        ideal=ideal,
    )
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


def make_receiver(names: list[str], faults: dict[str, Any]) -> "Receiver":
    """The faults of all the named receivers, and then those that have a flag of their own."""
    from wavemax_stream.waveforms import RECEIVERS, Receiver

    perfect, mixed = Receiver(), dict[str, Any]()
    for name in names:
        if name not in RECEIVERS:
            raise InputError(f"unknown receiver {name!r:.40}: use one of {', '.join(RECEIVERS)}")
        mixed |= {key: value for key, value in vars(RECEIVERS[name]).items() if value != vars(perfect)[key]}
    return replace(perfect, **mixed | {key: value for key, value in faults.items() if value is not None})
