"""The flags that the commands for pulses share: the grid, the solver and pulse cutting."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wavemax_stream.errors import InputError

if TYPE_CHECKING:
    from wavemax_services.frontends.cutting import Cutter
    from wavemax_stream.arrays import Complex
    from wavemax_stream.grids import BuiltInGrid

# 43 angles over a half turn determine every family of pulse.
DEFAULT_ANGLES = "0:180:43:open"

GridKind = StrEnum("GridKind", {"DELAY_DOPPLER": "delay-doppler", "FRFT": "frft"})
Kernel = StrEnum("Kernel", "UNITARY CHIRP")
Scale = StrEnum("Scale", "POWER MAGNITUDE DB")
StoredScale = StrEnum("StoredScale", "power magnitude db 10log-magnitude 20log-power")
Method = StrEnum("Method", "AUTO CONVEX")
DecimalMark = StrEnum("DecimalMark", "POINT COMMA")


def option(panel: str, help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, case_sensitive=False)


GridOption = Annotated[GridKind | None, option("Grid", "The kind of grid.", "--grid")]
Delays = Annotated[
    str | None,
    option(
        "Grid",
        "Delays in samples, or with a unit as in -2us:2us. Give FIRST:LAST, FIRST:LAST:COUNT or A,B,C.",
        metavar="AXIS",
    ),
]
Dopplers = Annotated[
    str | None,
    option(
        "Grid",
        "Dopplers in cycles a sample, or with a unit as in -1MHz:1MHz:41. Give FIRST:LAST:COUNT or A,B,C. "
        "End a range in :open to leave LAST out.",
        metavar="AXIS",
    ),
]
Angles = Annotated[
    str | None, option("Grid", "FrFT angles in degrees, written like --dopplers.", metavar="AXIS")
]
KernelOption = Annotated[Kernel | None, option("Grid", "The FrFT's kernel; unitary by default.")]
Periodic = Annotated[bool | None, option("Grid", "Whether delays wrap around.", "--periodic/--no-periodic")]
SampleRate = Annotated[float | None, option("Grid", "Samples a second, in hertz.", metavar="HZ")]
Replica = Annotated[
    Path | None,
    option("Grid", "A file with the pulse that the filters are matched to; the AF is then a cross-AF."),
]

Variable = Annotated[
    str | None, option("File", "The variable, dataset, sheet or recording to read.", metavar="NAME")
]
Decimal = Annotated[DecimalMark | None, option("File", "A table's decimal mark, where it is in doubt.")]

MethodOption = Annotated[Method, option("Solver", "auto is the fast path; convex is the paper's program.")]
Accuracy = Annotated[float, option("Solver", "The relative error at which to stop.")]
Bandwidth = Annotated[float | None, option("Solver", "A known limit, as a fraction of the sample rate.")]
Duration = Annotated[float | None, option("Solver", "A known limit, as a fraction of the window.")]
Deadline = Annotated[
    float | None, option("Solver", "Seconds for each AF, after which the best so far counts.")
]
Seed = Annotated[int, option("Solver", "The same input and seed give the same output.")]
Reference = Annotated[
    Path | None, option("Solver", "A file with a waveform that results are aligned to, and no more.")
]
Intended = Annotated[
    Path | None,
    option("Solver", "A file with the pulse that was meant: the start, the reference and a prior."),
]
Integrate = Annotated[
    int, option("Solver", "Rest each result on up to this many frames of the same pulse.", metavar="FRAMES")
]
Tolerance = Annotated[
    float,
    option("Solver", "How far the instrument's calibration may be off. It widens the errors.", metavar="DB"),
]

Period = Annotated[float | None, option("Cutting", "Cut a pulse every so many samples.", metavar="SAMPLES")]
First = Annotated[int, option("Cutting", "With --period: the sample at which the first pulse starts.")]
Threshold = Annotated[
    float | None, option("Cutting", "Cut where the amplitude passes this. Integers have full scale 1.")
]
Lead = Annotated[
    int | None, option("Cutting", "With --threshold: samples to keep before the edge; n/16 by default.")
]


def word(choice: StrEnum | None) -> str | None:
    return None if choice is None else choice.value


def waveform_in(path: Path | None, n: int | None = None) -> "Complex | None":
    """The waveform that a flag such as --intended names, with dead time after it to fill `n` samples."""
    from wavemax_stream.files.pulses import read_waveform

    return None if path is None else read_waveform(path, n)


def replica_in(path: Path | None) -> "tuple[Complex | None, float | None]":
    """The waveform that --replica names, and its sample rate if its file states one."""
    from wavemax_stream.files.pulses import read_one_pulse

    if path is None:
        return None, None
    pulses = read_one_pulse(path)
    return pulses[0], pulses.sample_rate


def make_grid(
    n: int | None,
    kind: StrEnum | None,
    delays: str | None,
    dopplers: str | None,
    periodic: bool | None,
    angles: str | None,
    kernel: StrEnum | None,
    replica: "Complex | None" = None,
    sample_rate: float | None = None,
) -> "BuiltInGrid":
    """The grid that the flags describe; by default that of MATLAB's ambgfun.

    With a replica it is a cross grid, and `n` may be left to the replica's length.
    """
    from wavemax_stream.files import Hints
    from wavemax_stream.files.axes import grid_axis
    from wavemax_stream.grids import CrossGrid, DelayDopplerGrid, FrftGrid

    hints = Hints(
        grid=word(kind),
        delays=delays,
        dopplers=dopplers,
        periodic=periodic,
        angles=angles,
        kernel=word(kernel),
        replica=replica,
        sample_rate=sample_rate,
    )
    frft = hints.kind() == "frft"
    axes = (
        grid_axis(delays, "delay", sample_rate) if delays else None,
        grid_axis(dopplers, "doppler", sample_rate) if dopplers else None,
    )
    if replica is not None:
        return CrossGrid(replica, n, *axes, bool(periodic))
    if n is None:
        raise InputError("the grid needs the length of its window: give --n in samples")
    if frft:
        return FrftGrid(n, grid_axis(angles or DEFAULT_ANGLES, "angle", None), hints.kernel or "unitary")
    return DelayDopplerGrid(n, *axes, bool(periodic))


def make_cutter(
    n: int | None, period: float | None, first: int, threshold: float | None, lead: int | None
) -> "Cutter | None":
    from wavemax_services.frontends.cutting import PeriodCutter, ThresholdCutter

    if period is not None and threshold is not None:
        raise InputError("--period and --threshold are two ways to find pulses: give one")
    if (first and period is None) or (lead is not None and threshold is None):
        raise InputError("--first goes with --period, and --lead with --threshold: give the pair, or neither")
    if period is None and threshold is None:
        return None
    if n is None:
        raise InputError("cutting pulses needs the length of their window: give --n in samples")
    return ThresholdCutter(n, threshold or 0, lead) if period is None else PeriodCutter(n, period, first)
