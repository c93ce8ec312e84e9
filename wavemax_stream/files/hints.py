"""What the user, or the file itself, states about a stored AF."""

from dataclasses import dataclass, field, replace

from numpy.typing import ArrayLike

from wavemax_stream.errors import InputError
from wavemax_stream.files.axes import check_sample_rate
from wavemax_stream.files.rates import agreed_rate
from wavemax_stream.files.scales import SCALES
from wavemax_stream.files.variables import Variables
from wavemax_stream.grids import DESCRIPTIONS, FLAGS, KINDS
from wavemax_stream.grids.flags import Kind

KERNELS = ("unitary", "chirp")
_CHOICES = {
    "grid": tuple(DESCRIPTIONS),
    "rows": ("doppler", "delay", "angle", "frequency", "time"),
    "scale": tuple(SCALES),
    "kernel": KERNELS,
    "stack": ("first", "last"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True, kw_only=True)
class Hints:
    """Each field is the flag of `wavemax recover` with the same name. None leaves it to be worked out."""

    variable: str | None = None
    mask: str | None = None
    grid: str | None = None
    rows: str | None = None
    scale: str | None = None
    n: int | None = None
    delays: str | None = None
    dopplers: str | None = None
    flip_doppler: bool = False
    periodic: bool | None = None
    angles: str | None = None
    kernel: str | None = None
    sample_rate: float | None = None
    stack: str | None = None
    decimal: str | None = None
    weights: str | None = None  # for `wavemax design`
    replica: ArrayLike | None = field(default=None, compare=False)  # the samples, where the flag has a file
    replica_rate: float | None = None  # the sample rate that that file states
    window: str | ArrayLike | None = field(default=None, compare=False)  # "NAME:LENGTH", or the samples
    hop: int | None = None
    nfft: int | None = None
    times: str | None = None
    frequencies: str | None = None
    real: bool | None = None
    detrend: bool | None = None
    rbw: float | None = None  # in hertz

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} is {getattr(self, name)!r:.40}: use one of {', '.join(choices)}")
        check_sample_rate(self.sample_rate)

    def kind(self) -> str | None:
        """The kind of grid that the flags imply, or None if they say nothing about it."""
        given = {name for name in FLAGS if getattr(self, name) is not None}
        # Saying that something does not hold, as --no-periodic does, suits any kind.
        given -= {name for name in given if getattr(self, name) is False}
        if not (given or self.grid or self.rows or self.flip_doppler):
            return None
        fitting = [
            kind
            for kind in DESCRIPTIONS.values()
            if given <= {flag.name for flag in kind.flags}
            and (self.grid in (None, kind.name) or (self.grid, kind.name) == ("delay-doppler", "cross"))
            and (self.rows is None or self.rows in _sides(kind))
            and (not self.flip_doppler or "angle" not in _sides(kind))
        ]
        if not fitting:
            words = [f"--{name} {getattr(self, name)}" for name in ("grid", "rows") if getattr(self, name)]
            words += [f"--{name}" for name in sorted(given)] + ["--flip-doppler"] * self.flip_doppler
            raise InputError(
                f"the flags {', '.join(words)} belong to different kinds of grid: keep those of one"
            )
        return fitting[0].name

    def completed_by(self, variables: Variables) -> "Hints":
        """With the file's own statements wherever no flag overrides them."""
        # In other people's files, `n` counts all sorts of things.
        ours = variables.scalar("wavemax_format") is not None
        n = variables.length() if ours else None
        replica = self.replica
        if replica is None and variables.word("grid", ("cross",)):
            if "replica" not in variables.arrays:
                raise InputError("holds a cross-AF, but not its replica: give --replica")
            replica = variables.named("replica", "--replica").ravel()
        periodic = variables.scalar("periodic")
        return replace(
            self,
            n=n if self.n is None else self.n,
            periodic=bool(periodic) if self.periodic is None and periodic is not None else self.periodic,
            rows=self.rows or variables.word("rows", _CHOICES["rows"]),
            scale=self.scale or variables.word("scale", _CHOICES["scale"]),
            kernel=self.kernel or variables.word("kernel", KERNELS),
            sample_rate=self.sample_rate or agreed_rate(variables.sample_rate(), self.replica_rate),
            replica=replica,
        )


def _sides(kind: Kind) -> tuple[str, ...]:
    """What can run down the rows of a file of this kind."""
    grid = KINDS[kind.name]
    return (*(axis.name for axis in grid.stored_axes), "frequency")[:2]
