"""`analyse`: from a pulse to its figures."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.analysis.bench import Bench, Values
from wavemax_stream.analysis.figures import BY_NAME, QUANTITIES, TIME, Figure, Quantity, Reading, is_physical
from wavemax_stream.analysis.placement import Placement, place
from wavemax_stream.analysis.plausible import Plausible, PlausibleErrors, blind
from wavemax_stream.analysis.uncertainty import reading
from wavemax_stream.arrays import Complex, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid, Symmetry
from wavemax_stream.shifts import GATHERED, circular_moments, delayed, modulated

# A time that is read between noisy samples is no surer than this, in samples.
RESOLUTION = 0.01
# One direction of time is ruled out if it lies this many times as far from the intended pulse as the
# other does, or this much further.
CLEAR_RATIO, CLEAR_MARGIN = 2.0, 0.25
ROUNDING = 1e-6
# The delays, in samples, at which a pulse is measured again if its place between the samples is not known.
FRACTIONS = (1 / 6, -1 / 6, 1 / 3, -1 / 3, 1 / 2)
# Two readings this close, relative to their size or in dB, degrees or percent, become one that spans both.
ALIKE = 2e-3

NO_DIRECTION = "a pulse's own AF does not show which way time runs"


@dataclass(frozen=True, eq=False)
class Analysis(Mapping[str, Figure]):
    """A pulse's figures by name. With a sample rate it lists physical units, and answers for samples too.

    A figure is worked out when it is first asked for.
    """

    waveform: Complex  # at unit energy; laid on `intended` if there is one
    intended: Complex | None  # at unit energy
    start: int  # the place in these of the window's first sample
    sample_rate: float | None
    reversible: bool  # the measurement leaves open which way time runs
    _benches: tuple[Bench, ...]  # one for each way that time may run
    _figures: dict[Quantity, Figure] = field(default_factory=dict)  # those asked for so far, in samples
    _variants: tuple[tuple[Bench, ...], ...] = ()  # for each way, copies that are laid and measured afresh

    def __iter__(self) -> Iterator[str]:
        return (q.name(self.sample_rate is not None) for q in QUANTITIES if self._has(q))

    def __len__(self) -> int:
        return sum(map(self._has, QUANTITIES))

    def _has(self, quantity: Quantity) -> bool:
        return self.intended is not None or not quantity.needs_intended

    def __getitem__(self, name: str) -> Figure:
        quantity = BY_NAME[name]
        if not self._has(quantity):
            raise KeyError(name)
        if quantity not in self._figures:
            ways = [bench.values(quantity.stem) for bench in self._benches]
            others = [[bench.values(quantity.stem) for bench in way] for way in self._variants]
            self._figures[quantity] = _figure(quantity, ways, others or [[] for _ in ways])
        figure = self._figures[quantity]
        if not is_physical(name):
            return figure
        if self.sample_rate is None:
            raise KeyError(name)
        factor = self.sample_rate**quantity.measure.rate_power
        return Figure(
            name, tuple(Reading(v * factor, u * factor) for v, u in figure.readings), figure.unknown
        )

    def __str__(self) -> str:
        width = max(map(len, self))
        return "\n".join(
            f"{name:<{width}}  {figure}" + (f"  ({figure.unknown})" if figure.unknown else "")
            for name, figure in self.items()
        )


def analyse(
    waveform: ArrayLike,
    intended: ArrayLike | None = None,
    *,
    grid: Grid | None = None,
    af: ArrayLike | None = None,
    symmetry: Symmetry | None = None,
    error: float = 0.0,
    sample_rate: float | None = None,
    between_samples: bool | None = None,
    errors: PlausibleErrors | None = None,
) -> Analysis:
    """The figures of a pulse, each with its uncertainty.

    intended         the pulse that was meant, of the same length; without it, the pulse is its own filter
    grid             the grid that it was recovered on; without one, the waveform is taken as it stands
    af               the measurement, as a squared magnitude; the figures then rest on it, with no prior
    symmetry         what the measurement could not show, if there is no grid to say so
    error            the recovery's `error_estimate`
    sample_rate      in hertz
    between_samples  whether sidelobes between samples count; by default, unless each sample is a chip
    errors           kept from call to call, it spares a stream most of the work on uncertainties
    """
    pulse = unit(waveform, "the waveform", None if grid is None else grid.n)
    if not 0 <= error < math.inf:
        raise InputError(f"error is {error}: give the recovery's error estimate, or 0 for an exact waveform")
    plausible = None
    if error and grid is not None and af is not None:
        plausible = (errors or PlausibleErrors()).measured(pulse, error, grid, af)
    symmetry = symmetry or (Symmetry.PHASE if grid is None else grid.symmetry)
    return analysed(
        plausible or blind(pulse, error, symmetry), intended, symmetry, sample_rate, between_samples
    )


def analysed(
    plausible: Plausible,
    intended: ArrayLike | None,
    symmetry: Symmetry,
    sample_rate: float | None,
    between_samples: bool | None = None,
) -> Analysis:
    """As `analyse`, for a pulse whose errors have been drawn."""
    pulse, meant = plausible.pulse, None if intended is None else unit(intended, "the intended pulse")
    if meant is not None and len(meant) != len(pulse):
        raise InputError(
            f"the intended pulse has {len(meant)} samples and the waveform {len(pulse)}: "
            "give both at one length and sample rate"
        )
    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise InputError(f"the sample rate is {sample_rate}: give a number of hertz above 0")
    pulses = np.vstack([pulse, pulse + plausible.errors, pulse - plausible.errors])
    margin = 0 if symmetry is Symmetry.CYCLIC or meant is None else len(pulse) // 2
    meant = None if meant is None else np.pad(meant, margin)
    noise = plausible.error**2
    ways = _orientations(pulses, meant, symmetry, margin, noise)
    benches = tuple(Bench(way, meant, placement, symmetry, between_samples) for way, placement in ways)
    variants = tuple(
        tuple(
            Bench(
                x[None],
                meant,
                None if meant is None else place(np.pad(x, margin), meant, 2 * noise),
                symmetry,
                between_samples,
            )
            for x in _variants(way, symmetry, math.sqrt(max(noise - plausible.in_samples, 0)))
        )
        for way, _ in ways
    )
    laid = benches[0].laid[0].copy()
    return Analysis(laid, meant, margin, sample_rate, len(benches) > 1, benches, {}, variants)


def _variants(pulses: Complex, symmetry: Symmetry, cell_error: float) -> list[Complex]:
    """A few of the copies, each moved by a fraction of a sample if the measurement could not show that.

    The other copies share the pulse's placement and its choice of samples, which a small error can change.
    """
    copies = list(pulses[1 : 1 + len(FRACTIONS)])
    if symmetry is Symmetry.PHASE or not copies:
        return copies
    # Half a sample's delay makes hard edges ring, and so changes the AF's cut at zero delay.
    before, after = (np.abs(np.fft.rfft(np.abs(x) ** 2)) for x in (pulses[0], delayed(pulses[0], 0.5)))
    if np.linalg.norm(after - before) > 4 * np.linalg.norm(before) * cell_error:
        return copies
    # Nor do the samples say on which side of the band's edge their highest frequencies lie.
    return [
        modulated(delayed(modulated(copy, fraction / 4), fraction), -fraction / 4)
        for copy, fraction in zip(copies, FRACTIONS, strict=False)
    ]


def unit(waveform: ArrayLike, name: str, n: int | None = None) -> Complex:
    """At unit energy."""
    pulse = as_waveform(waveform, name, n)
    if not pulse.any():
        raise InputError(f"{name} is all zeros: give a pulse that has energy")
    pulse = pulse / np.abs(pulse).max()
    return np.asarray(pulse / np.linalg.norm(pulse))


def _orientations(
    pulses: Complex, intended: Complex | None, symmetry: Symmetry, margin: int, noise: float
) -> list[tuple[Complex, Placement | None]]:
    """The ways round that the pulse may be, the likelier first."""
    if symmetry is Symmetry.CYCLIC and abs(moment := circular_moments(pulses[0])[0]) > GATHERED / 4:
        pulses = np.roll(pulses, -round(np.angle(moment) / (2 * np.pi) * pulses.shape[1]), axis=1)
    ways = [pulses] if symmetry is Symmetry.PHASE else [pulses, pulses[:, ::-1]]
    if intended is None:
        return [(way, None) for way in ways]
    placements = [place(np.pad(way[0], margin), intended, noise) for way in ways]
    least = min(placement.distance for placement in placements)
    doubt = np.linalg.norm(pulses[-1] - pulses[0])
    bound = min(CLEAR_RATIO * least, least + CLEAR_MARGIN) + doubt + ROUNDING
    order = sorted(range(len(ways)), key=lambda way: round(placements[way].distance, 6))
    return [(ways[i], placements[i]) for i in order if placements[i].distance <= bound]


def _figure(quantity: Quantity, ways: list[Values], variants: list[list[Values]]) -> Figure:
    name = quantity.name(physical=False)
    readings = []
    for way, others in zip(ways, variants, strict=True):
        if isinstance(way, str):
            return Figure(name, (), way)
        readings.append(
            reading(way, quantity.least, [float(other[0]) for other in others if not isinstance(other, str)])
        )
    if quantity.measure is TIME and any(variants):
        readings = [Reading(value, math.hypot(uncertainty, RESOLUTION)) for value, uncertainty in readings]
    low, high = min(readings), max(readings)
    gap, spread = high.value - low.value, max(low.uncertainty, high.uncertainty)
    if gap > spread + ALIKE * max(abs(high.value), not quantity.measure.rate_power):
        return Figure(name, (low, high), NO_DIRECTION)
    return Figure(name, (Reading(low.value + gap / 2, spread + gap / 2),))
