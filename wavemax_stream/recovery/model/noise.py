"""The likelihood of the cells: one variance law, censored cells, spurs, a correlation and an instrument.

The law that weighs the cells is learnt from a fit's residual, so it would excuse any fit. Whether a fit
explains the measurement is therefore decided by a second law, which holds only what other evidence allows:
the steps of the values, the scatter of mirror entries, negative entries, and the noise that a floor implies.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wavemax_stream.arrays import Flags, Real
from wavemax_stream.recovery.kernels.tally import tally
from wavemax_stream.recovery.model.instrument import BENDING, Instrument
from wavemax_stream.recovery.model.law import (
    SIGMAS,
    Variance,
)
from wavemax_stream.recovery.model.target import Target, View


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

    @property
    def bends(self) -> bool:
        """Whether the instrument does more than add a level. A fit must then refit it as it goes."""
        return self.instrument is not None and any(term in BENDING for term in self.instrument.terms)

    def view(self, target: Target, view: View) -> View:
        """The view's cells of this measurement, corrected, and weighed by how many entries each averages."""
        power, clip = self._corrected(target)
        bending = self.instrument if self.bends else None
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
