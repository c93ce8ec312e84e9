"""The likelihood of the cells: one variance law, censored cells, spurs, a correlation and an instrument.

The law that weighs the cells is learnt from a fit's residual, so it would excuse any fit. Whether a fit
explains the measurement is therefore decided by a second law, which holds only what other evidence allows:
the steps of the values, the scatter of mirror entries, negative entries, and the noise that a floor implies.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from wavemax_stream.arrays import Complex, Flags, Real
from wavemax_stream.grids.operators import Operator
from wavemax_stream.recovery.kernels.tally import tally
from wavemax_stream.recovery.model import instrument as terms
from wavemax_stream.recovery.model import values
from wavemax_stream.recovery.model.instrument import Instrument
from wavemax_stream.recovery.model.law import (
    MIN_CELLS,
    SIGMAS,
    STANDS_OUT,
    Bands,
    Variance,
    cells_per_look,
    decibels,
    is_white,
)
from wavemax_stream.recovery.model.target import Target, View

# A white residual that nothing else confirms is taken for noise up to this misfit. Mirror entries would show
# all noise but the rounding of a file's digits, so with them it is believed up to the second.
MOST_JITTER, MOST_ROUNDING = 0.02, 1e-3
# More cells than this share are no spurs.
MOST_SPURS = 0.03


class Tally(NamedTuple):
    """What a fit leaves of the measured cells."""

    squares: float
    score: float  # the same with each cell over its variance, at a level that is alike for all fits
    expected: float  # the sum of those variances
    cells: Real  # in each band of the fit's level, the strongest first
    scores: Real  # their squares over the variance at the fit's level


@dataclass(frozen=True, eq=False)
class Noise:
    """Levels are shares of the AF's peak."""

    variance: Variance = field(default_factory=Variance)  # weighs the cells
    allowed: Variance = field(default_factory=Variance)  # the most that a right fit may leave
    uncertainty: float = 0.0  # of `allowed`, as a share of it
    rounding: Variance = field(default_factory=Variance)  # the part that the steps of the values give
    clip: float = -math.inf  # a cell at or below this only says "at most so much"
    ignored: Flags | None = None  # cells that say nothing about the waveform
    offset: float = 0.0  # the highest level that is added to a cell
    instrument: Instrument | None = None
    correlation: float = 1.0  # how many cells count as one
    deviance: float = math.inf  # -2 log likelihood of the fit that it was learnt from, but for a constant
    squares: float = 0.0  # the sum of that fit's squared residuals over `variance`
    inferred: bool = False  # only a fit's residual shows it
    stored: tuple[str, ...] = ()  # the clip and the steps, in words
    words: tuple[str, ...] = ()  # what a fit showed besides

    def view(self, target: Target, view: View) -> View:
        """The view's cells of this measurement, corrected, and weighed by how many entries each averages."""
        power, clip = self._corrected(target)
        bending = self.instrument if self.instrument and self.instrument.bends else None
        weights = view.part(self.counts(target))
        return view._replace(power=view.part(power), weights=weights, clip=clip, instrument=bending)

    def counts(self, target: Target) -> Real:
        return target.counts if self.ignored is None else target.counts * ~self.ignored

    def _corrected(self, target: Target) -> tuple[Real, float]:
        """The cells as a noiseless AF should come out on average, and the bound of the censored ones."""
        power = target.power if self.clip < 0 else np.maximum(target.power, self.clip)
        power = self.instrument.corrected(power) if self.instrument else power - self.offset
        if self.clip < 0:
            return power, -math.inf
        censored = target.power <= self.clip
        bound = float(np.max(power, where=censored & (target.counts > 0), initial=self.clip / 4))
        return np.where(censored, bound, power), bound * (1 + 1e-9)

    def tally(self, target: Target, fitted: Real, law: Variance | None = None) -> Tally:
        law = law or self.allowed
        power, clip = self._corrected(target)
        terms = tuple(map(float, law if law.constant else Variance(1.0)))
        squares, score, variances, bands = tally(power, self.counts(target), fitted, clip, terms)  # type: ignore[arg-type]
        return Tally(squares, score, variances if law.constant else 0.0, *bands.sum(axis=0))

    def chi_square(self, target: Target, fitted: Real) -> float:
        """The weights are those of the measured levels, so that they are the same for any fit."""
        return self.tally(target, fitted, self.variance).score

    def as_before_a_fit(self) -> "Noise":
        """The part that the stored values show."""
        return Noise(rounding=self.rounding, clip=self.clip, stored=self.stored)

    def floor(self) -> float:
        """A level under which amplitudes hold mostly noise."""
        return max(self.offset, 3 * math.sqrt(self.variance.constant), self.clip)

    def covers_the_outside(self, target: Target) -> bool:
        """Whether it accounts for the entries that lie where every waveform's AF is zero."""
        faint = math.sqrt(self.allowed.constant) + self.offset + max(self.clip, 0)
        return target.beyond <= 2 * faint + 1e-3 * (self.ignored is not None)

    def surplus(self, left: Tally) -> float:
        """What a fit leaves, over the most that is allowed. Above one, the fit does not explain the AF.

        It is a chi-square test on the strongest cells, where a wrong waveform shows first, then on more.
        """
        if not self.allowed.constant:
            return math.inf
        cells = left.cells.cumsum()
        most = cells * (1 + SIGMAS * self.uncertainty) + SIGMAS * np.sqrt(2 * cells) + SIGMAS**2
        return float((left.scores.cumsum() / most).max())


def before_fit(target: Target) -> Noise:
    """What the cells show by themselves."""
    level = _neighbours(target)
    (clip, clipped), (rounding, stepped) = values.clipping(target), values.steps(target)
    spurs = mirror_spurs(target)
    noise = Noise(rounding=rounding, clip=clip, ignored=spurs, stored=(clipped, stepped))
    shown, uncertainty = _shown_without_a_fit(target, noise.counts(target), level)
    law, offset = shown.plus(rounding).softened(clip), 0.0
    if shown.constant and shown.linear:
        # Noise inside the modulus adds its own power f, and has the variance f^2 + 2 f P in one look.
        measured = level[target.counts > 0]
        quiet = (target.counts > 0) & (level <= np.quantile(measured[:: 1 + len(measured) // 1024 * 2], 0.15))
        offset = min(2 * shown.constant / shown.linear, float(target.power[quiet].mean()))
        # Sidelobes that fill the AF look like a floor of many looks, but no cell falls far under a floor.
        half, lowest = SIGMAS * math.sqrt(shown.linear) / 4, float(target.power[target.counts > 0].min())
        offset = max(min(offset, (half + math.sqrt(half**2 + lowest)) ** 2) if lowest >= 0 else offset, 0.0)
    return replace(noise, variance=law, allowed=law, uncertainty=uncertainty, offset=offset)


def after_fit(target: Target, known: Noise, operator: Operator, waveform: Complex, fitted: Real) -> Noise:
    """The noise and the instrument as a fit's residual shows them. `known` comes from `before_fit`."""
    cells = target.grid.cells()
    # Under this misfit, gains could only stand in for the faint tails of a clean AF.
    is_clean = target.misfit(fitted) < 1e-5
    if is_clean or target.has_mirrors:
        # Mirror entries vouch for the noise, so a white residual of that size needs no further unknowns.
        plain = _learnt(
            target, known, Instrument.candidates(cells, operator, waveform, fitted, False), fitted
        )
        if is_clean or (plain.correlation < 1.5 and plain.surplus(plain.tally(target, fitted)) <= 1):
            return plain
    return _learnt(target, known, Instrument.candidates(cells, operator, waveform, fitted, True), fitted)


def _learnt(target: Target, known: Noise, candidates: Instrument, fitted: Real) -> Noise:
    cells, bands = target.grid.cells(), Bands(fitted)
    shown, ignored = (target.counts > 0) & (target.power > known.clip), known.ignored
    if cells.origin is not None and not target.scatter.any():
        # Averaged looks add their noise's whole energy to the origin.
        shown[cells.origin] = False
    instrument, correlation, residual = None, 1.0, target.power - fitted
    for turn in range(4):
        ignored = _either(known.ignored, _lone_spurs(target, residual, bands, known.clip))
        used = shown if ignored is None else shown & ~ignored
        counts = target.counts * used
        squares = counts * residual**2
        law = bands.law(squares, used).softened(known.clip).plus(Variance(values.SILENCE**2))
        # An offset that varies over the map brings noise to cells of every level.
        offset = max(float(instrument.offsets().max()), 0.0) if instrument else 0.0
        law = law._replace(constant=max(law.constant, (offset / 4) ** 2 * bool(law.linear)))
        weights = counts / law.at(fitted)
        # The cells that say most about the waveform are the ones whose correlation matters.
        correlation = cells_per_look(residual * weights * np.sqrt(fitted))
        if turn == 3 or (turn and not (instrument and instrument.bends)):
            break
        # At first the instrument's own errors make the residual look correlated.
        instrument = candidates.learnt(instrument, residual, weights / (correlation if turn else 1))
        if instrument is None and not turn:
            break
        residual = (instrument.corrected(target.power) if instrument else target.power) - fitted
    noise = replace(known, ignored=ignored, offset=offset, instrument=instrument, correlation=correlation)
    scores = float(noise.tally(target, fitted, law).scores.sum())
    # The correction scales the noise too. Left out, a higher gain would always look likelier.
    scaling = (
        2 * instrument.log_slopes(fitted + math.sqrt(law.constant)) if instrument and instrument.bends else 0
    )
    deviance = float((np.log(law.at(fitted)) + scaling)[shown].sum()) + scores
    # A fit takes up one variance for each real unknown, and so leaves less than the noise.
    left = max(1 - correlation * 2 * target.grid.n / max(np.count_nonzero(used), 1), 0.25)
    # Beside weights any larger than this, the prior on an instrument's errors would be lost in rounding.
    least = Variance(linear=1e-9 if instrument and instrument.bends else 0.0)
    variance = Variance(*map(max, law.times(1 / left), known.rounding, least)).softened(known.clip)
    scores = float(noise.tally(target, fitted, variance).scores.sum())
    noise = _with_allowance(
        target, replace(noise, variance=variance, deviance=deviance, squares=scores), fitted
    )
    if (
        noise.surplus(noise.tally(target, fitted)) > 1
        and _is_jitter(target, squares, fitted, used)
        and is_white(residual * np.sqrt(weights))
    ):
        noise = replace(noise, allowed=noise.allowed.plus(variance.times(1.5)), inferred=True)
    return replace(noise, words=_words(target, noise))


def _with_allowance(target: Target, noise: Noise, fitted: Real) -> Noise:
    """Sets the most that a right fit may leave, from the evidence that does not rest on its residual."""
    shown, uncertainty = _shown_without_a_fit(target, noise.counts(target), fitted)
    noise = replace(noise, allowed=shown.plus(noise.rounding).softened(noise.clip), uncertainty=uncertainty)
    floor, origin = noise.offset, target.grid.cells().origin
    if not (floor and noise.instrument) or noise.surplus(noise.tally(target, fitted)) <= 1:
        return noise
    beat, ignored = 2 * floor, noise.ignored
    if target.has_mirrors:
        # A floor that both mirror entries share is the mean of several looks. That has no deep nulls.
        deep = (target.power < 0.03 * noise.instrument.offsets()) & (target.counts > 0)
        if np.count_nonzero(deep) > 0.005 * target.cells:
            return noise
        # The looks' noise beats against the pulse, but the fit has taken that in. Its own AF is left.
        beat = min(beat, 8 * target.grid.n * floor**2)
    if origin is not None:
        ignored = np.zeros(fitted.shape, bool) if ignored is None else ignored.copy()
        ignored[origin] = True
    allowed = noise.allowed.plus(Variance(floor**2, beat).times(2))
    return replace(noise, allowed=allowed, uncertainty=max(uncertainty, 0.1), ignored=ignored, inferred=True)


def _shown_without_a_fit(target: Target, counts: Real, level: Real) -> tuple[Variance, float]:
    """The variance that mirror entries show, or else negative ones, and its relative uncertainty."""
    negative = (target.power < 0) & (counts > 0)
    below = 0.0
    if np.count_nonzero(negative) >= MIN_CELLS:
        below = float(np.mean(target.power[negative] ** 2 * counts[negative]))
    if target.has_mirrors and target.scatter.any():
        pairs, scatter = np.maximum(counts - 1, 0), target.scatter * (counts > 0)
        if scatter.sum() > max(below / 4, values.SILENCE**2) * pairs.sum():
            law = Bands(level).law(scatter, pairs)
            return law, max(math.sqrt(2 / pairs.sum()), 0.1 * (not law.is_even))
    # The AF is not quite zero under the negative entries, so they give the variance only roughly.
    return Variance(below), 0.4 if below else 0.05


def _is_jitter(target: Target, squares: Real, fitted: Real, used: Flags) -> bool:
    """Whether a residual is small, and grows with the level. What aliasing leaves is spread evenly."""
    most = MOST_ROUNDING if target.has_mirrors else MOST_JITTER
    if squares.sum() > most**2 * target.energy or np.count_nonzero(used) < MIN_CELLS:
        return False
    strong = used & (fitted > np.quantile(fitted[used], 0.85))
    return bool(strong.any() and squares[strong].mean() > 4 * squares[used & ~strong].mean())


def _neighbours(target: Target) -> Real:
    """Before there is a fit, a cell's level is taken to be the mean of those beside it."""
    padded = np.concatenate([target.power[:, 1:2], target.power, target.power[:, -2:-1]], axis=1)
    return np.maximum(padded[:, 2:] + padded[:, :-2], 0) / 2 if padded.shape[1] > 2 else np.abs(padded)


def mirror_spurs(target: Target) -> Flags | None:
    """The cells in which one entry lies far above the other."""
    if not target.scatter.max() > values.SILENCE:
        return None
    half_gap = np.sqrt(target.scatter / 2)
    lower = np.maximum(np.minimum(target.power - half_gap, _neighbours(target)), 0)
    spurs = Bands(lower).outliers(half_gap, target.counts > 1)
    return spurs if 0 < np.count_nonzero(spurs) <= MOST_SPURS * target.cells else None


def _lone_spurs(target: Target, residual: Real, bands: Bands, clip: float) -> Flags | None:
    """Single cells far above a fit. A wrong fit misses whole patches, and lies as often above as below."""
    among = target.counts > 0
    sizes = np.where(target.power <= clip, clip, np.abs(residual)) * among
    outliers = bands.outliers(sizes, among)
    if not 0 < (count := np.count_nonzero(outliers)) <= MOST_SPURS * np.count_nonzero(among):
        return None
    padded = np.pad(sizes, 1)
    across = np.minimum(padded[1:-1, 2:], padded[1:-1, :-2])
    down = np.minimum(padded[2:, 1:-1], padded[:-2, 1:-1])
    lone = outliers & (residual > STANDS_OUT / 2 * np.maximum(across, down))
    return lone if 2 * np.count_nonzero(lone) >= count else None


def with_fresh_spurs(noise: Noise, target: Target, fitted: Real) -> Noise:
    """An earlier frame's noise for a new one of the same AF, in which the spurs lie elsewhere."""
    if not _has_spurs(target, noise):
        return noise
    residual = (noise.instrument.corrected(target.power) if noise.instrument else target.power) - fitted
    return replace(noise, ignored=_lone_spurs(target, residual, Bands(fitted), noise.clip))


def _has_spurs(target: Target, noise: Noise) -> bool:
    """The origin may be ignored for another reason, and one or two cells may be a floor's tail."""
    if noise.ignored is None:
        return False
    origin = target.grid.cells().origin
    return bool(
        np.count_nonzero(noise.ignored) > 2 + (np.count_nonzero(noise.ignored[origin]) if origin else 0)
    )


def _either(one: Flags | None, other: Flags | None) -> Flags | None:
    return one if other is None else other if one is None else one | other


def _words(target: Target, noise: Noise) -> tuple[str, ...]:
    """What was found, for the result. No logic reads these."""
    words, law, found = [], noise.allowed, noise.instrument
    if _has_spurs(target, noise):
        words.append("spurs")
    # Errors under about two parts in a thousand are not worth a mention.
    if found and found.spread(terms.GAIN) > 2e-3:
        words.append(f"row gains that differ by {found.spread(terms.GAIN) / terms.NEPERS_PER_DB:.2g} dB")
    if found and found.spread(terms.TRIGGER) > 2e-3:
        words.append(f"trigger errors of {found.spread(terms.TRIGGER):.2g} samples")
    if found and abs(found.value(terms.EXPONENT)[0, 0]) > 2e-3:
        words.append(f"a detector exponent of {1 + found.value(terms.EXPONENT)[0, 0]:.4g}")
    if found and found.value(terms.FLOOR)[0, 0] > max(noise.offset / 2, 0):
        words.append(f"a floor at {decibels(noise.offset)}")
    elif found and not noise.offset and found.spread(terms.FLOOR):
        words.append(f"a negative offset at {decibels(-found.value(terms.FLOOR)[0, 0])}")
    if law.constant and law.is_even and not any(noise.rounding):
        ratio = noise.variance.constant * target.counts.sum() / target.energy
        words.append(f"white noise at {decibels(ratio)}")
    elif law.quadratic > law.linear + 3 * noise.rounding.quadratic and noise.variance.quadratic > 1e-6:
        words.append(f"levels that jitter by {100 * math.sqrt(noise.variance.quadratic):.2g}%")
    return tuple(words)
