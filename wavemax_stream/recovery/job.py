"""What the stages of one recovery share: the measurement, its noise, the clock and the best fit so far."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavemax_stream.alignment import rough_distance
from wavemax_stream.arrays import Complex, Indices, Real
from wavemax_stream.grids.operators import Operator
from wavemax_stream.options import Options
from wavemax_stream.recovery.clock import Clock
from wavemax_stream.recovery.least_squares import Curvature
from wavemax_stream.recovery.limits import Limits, confined
from wavemax_stream.recovery.model.learning import after_fit, before_fit
from wavemax_stream.recovery.model.noise import Noise
from wavemax_stream.recovery.model.target import Target, View
from wavemax_stream.recovery.sensitivity import LOOSEST_MISFIT, Sensitivity
from wavemax_stream.result import Step

# Noise below this misfit is the rounding of single precision: more cells would not average it usefully.
CLEAN = 1e-7
# A fit that misses by more than this, beyond the noise, is in the wrong basin.
WRONG_BASIN = 0.02
# Noise and errors of the instrument that only a residual shows may make a right fit miss by this much.
HIDDEN_NOISE = 0.3
# If no search does better, a fit that leaves this much unexplained is used, with a bound on its error.
MOST_LEFTOVER = 0.03


class Fit(NamedTuple):
    waveform: Complex  # in the target's units
    fitted: Real  # its AF on the cells
    misfit: float  # the residual's norm, as a share of the measurement's
    excess: float  # the same, less what the noise that shows without a fit may account for
    score: float  # the sum of squares, with each cell weighed by that noise: lower is better
    noise: Noise  # as this fit shows it
    surplus: float  # what it leaves over the most that this noise could
    settled: bool = False  # it is a minimum, not a point on the way to one
    is_exact: bool = False  # it fits to the accuracy that was asked for
    leftover: float = 0.0  # the misfit that was accepted although it is not noise

    @property
    def explains(self) -> bool:
        """Whether it fits to the accuracy or to the noise, or was accepted with a leftover."""
        return self.surplus <= 1

    @property
    def is_nearly_exact(self) -> bool:
        """What it leaves is too small to be worth weighing, or a second search."""
        return self.is_exact or (self.leftover > 0 and self.misfit < LOOSEST_MISFIT)

    def rejected(self) -> "Fit":
        return self._replace(surplus=math.inf, is_exact=False)

    def rank(self) -> tuple[bool, float]:
        return not self.explains, self.score


class Job:
    """A frame that follows an earlier one takes over its `noise`, and its `operator` for all of the cells."""

    def __init__(
        self,
        target: Target,
        options: Options,
        clock: Clock,
        noise: Noise | None = None,
        operator: Operator | None = None,
    ) -> None:
        self._operator = operator
        self.target, self.grid, self.options, self.clock = target, target.grid, options, clock
        self._is_followed = noise is not None
        self.noise = noise or before_fit(target)
        self.limits = Limits(self.grid.n, options)
        self.sensitivity = Sensitivity(self.grid, options.accuracy, self._is_followed)
        self.best: Fit | None = None
        self.curvature = Curvature()
        self.steps: list[Step] = []
        self._latest: Fit | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.options.seed)

    @cached_property
    def whole(self) -> View:
        return self.view(self._operator or self.grid.cells().operator())

    @cached_property
    def noise_misfit(self) -> float:
        """The misfit that noise alone leaves."""
        return math.sqrt(self._noise_squares(self.whole) / self.target.energy)

    @cached_property
    def is_clean(self) -> bool:
        return self.noise_misfit < max(CLEAN, self.options.accuracy**2)

    def view(
        self, operator: Operator, rows: slice | Indices = slice(None), columns: Indices | None = None
    ) -> View:
        """These cells, each weighed by how many entries it averages."""
        target = self.target
        return self.noise.view(
            target, View(operator, target.power, target.counts, rows=rows, columns=columns)
        )

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Record what is tried, for `Recovery.explain`."""
        began, self._latest = time.monotonic(), None
        try:
            yield
        finally:
            misfit = self._latest.misfit if self._latest else None
            self.steps.append(Step(name, time.monotonic() - began, misfit))

    def basis_of(self, waveform: Complex) -> Complex | None:
        """The limits where a fitted waveform obeys them: in the middle, unless it had to leave it."""
        basis = self.limits.basis()
        if basis is None or np.allclose(confined(waveform, basis), waveform, rtol=0, atol=1e-10):
            return basis
        return self.limits.basis(around=waveform)

    def distance(self, waveform: Complex, other: Complex) -> float:
        return rough_distance(waveform, other, self.grid)

    def fitted(self, waveform: Complex) -> Real:
        return self.whole.operator.power(self.whole.operator.unknowns(waveform))

    def scaled_to_fit(self, waveform: Complex) -> Complex:
        unit = waveform / np.abs(waveform).max()
        power = self.fitted(unit)
        overlap, squares = (np.vdot(self.whole.weights * power, p) for p in (self.whole.power, power))
        if min(overlap, squares) <= 0:
            return np.asarray(unit / np.linalg.norm(unit))
        return np.asarray(unit * (overlap / squares) ** (1 / self.grid.degree))

    def excess(self, view: View, x: Complex) -> float:
        """The misfit of the unknowns `x` in a view, less what noise may well account for."""
        return self._excess(view.squares(x), self._noise_squares(view), view.energy())

    def assess(self, waveform: Complex, settled: bool = False, shown: Noise | None = None) -> Fit:
        """The noise is learnt from this fit's residual, unless an earlier fit has `shown` it."""
        target, noise, fitted = self.target, self.noise, self.fitted(waveform)
        left = noise.tally(target, fitted)
        excess = self._excess(left.squares, left.expected, target.energy)
        score = left.squares if self.is_clean else left.score
        fit = Fit(
            waveform, fitted, math.sqrt(left.squares / target.energy), excess, score, noise, 0.0, settled
        )
        enough = self.sensitivity.enough(waveform, settled) ** 2 * target.energy
        if self.is_clean and left.squares + target.unexplained <= enough and not noise.instrument:
            self._latest = fit._replace(is_exact=True)
            return self._latest
        if shown is None and not self._is_followed and excess <= HIDDEN_NOISE:
            shown = after_fit(target, noise, self.whole.operator, waveform, fitted)
        noise, left = (shown, shown.tally(target, fitted)) if shown else (noise, left)
        surplus = noise.surplus(left) if noise.covers_the_outside(target) else math.inf
        # An instrument's errors may be all that a map without noise holds.
        if noise.bends:
            surplus = min(surplus, left.squares / max(enough, CLEAN**2 * target.energy))
        self._latest = fit._replace(noise=noise, surplus=surplus)
        return self._latest

    def tolerated(self, fit: Fit) -> Fit | None:
        """A fit that leaves something other than noise, accepted if that is small. Limits allow none."""
        target, noise = self.target, fit.noise
        if fit.explains or self.limits or noise.deviance == math.inf:
            return fit if fit.explains else None
        left = noise.tally(target, fit.fitted)
        outside = 0.0 if noise.covers_the_outside(target) else target.unexplained
        leftover = math.sqrt((max(left.squares - left.expected, 0) + outside) / target.energy) or CLEAN
        if leftover > MOST_LEFTOVER:
            return None
        # The fit may have taken in as much as it left, and then that lies in the few unknowns' directions.
        cells = np.count_nonzero((target.counts > 0) & (target.power > noise.clip))
        correlation = max(noise.correlation, (1 - 1 / fit.surplus) * cells / (2 * self.grid.n))
        words = noise.words + (f"an unexplained {100 * leftover:.2g}%",) * (leftover > 1e-5)
        noise = replace(noise, allowed=noise.variance.times(2), correlation=correlation, words=words)
        return fit._replace(noise=noise, surplus=1.0, leftover=leftover)

    def worst_error(self, fit: Fit) -> float:
        """How far off a fit may be if all that it leaves is its own fault."""
        misfit = fit.leftover or math.sqrt(fit.misfit**2 + self.target.unexplained / self.target.energy)
        return self.sensitivity.error_at(fit.waveform, misfit, fit.settled)

    def improves(self, fit: Fit, earlier: Fit) -> bool:
        """Whether a fit is better than an earlier one by enough to be worth going on from."""
        # It must gain a fifth of what lies over the noise, which is taken a little low.
        noise = 0.0 if self.is_clean else 0.9 * self.target.cells
        return fit.explains or earlier.score - fit.score > 0.2 * max(earlier.score - noise, noise / 100)

    def note(self, waveform: Complex) -> None:
        """Keep a rough waveform, in case the deadline falls before a better one is found."""
        if self.options.deadline:
            self.keep(self.assess(confined(waveform, self.limits.basis()), shown=self.noise).rejected())

    def keep(self, fit: Fit) -> Fit:
        if self.best is None or fit.rank() <= self.best.rank():
            self.best = fit
        return fit

    def _noise_squares(self, view: View) -> float:
        law = self.noise.variance
        if law.is_even:
            return law.constant * np.count_nonzero(view.weights > 0)
        return float(np.vdot(law.at(np.maximum(view.power, 0)), view.weights > 0))

    def _excess(self, squares: float, noise: float, energy: float) -> float:
        return math.sqrt(max(squares - noise * (1 + 2 * self.noise.uncertainty), 0) / energy)
