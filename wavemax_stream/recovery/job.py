"""What the stages of one recovery share: the measurement, its noise, the clock and the best fit so far."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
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
from wavemax_stream.recovery.noise import Noise, after_fit, before_fit, surplus
from wavemax_stream.recovery.sensitivity import Sensitivity
from wavemax_stream.recovery.target import Target, View
from wavemax_stream.result import Step

# Noise below this misfit is the rounding of single precision: more cells would not average it usefully.
CLEAN = 1e-7
# A fit that misses by more than this, beyond the noise, is in the wrong basin.
WRONG_BASIN = 0.02
# Noise that only a residual shows may make a right fit miss by this much.
HIDDEN_NOISE = 0.3


class Fit(NamedTuple):
    waveform: Complex  # in the target's units
    fitted: Real  # its AF on the cells
    misfit: float  # the residual's norm, as a share of the measurement's
    excess: float  # the same, less what the noise may well account for
    score: float  # the sum of squares, with each cell weighed by its noise: lower is better
    noise: Noise  # as this fit shows it
    surplus: float  # what it leaves over the most that the noise could; 0 if it is exact
    settled: bool = False  # it is a minimum, not a point on the way to one

    @property
    def is_exact(self) -> bool:
        """Whether it fits to the accuracy that was asked for."""
        return self.surplus == 0

    @property
    def explains(self) -> bool:
        """Whether it fits to the accuracy or to the noise."""
        return self.surplus <= 1

    def rejected(self) -> "Fit":
        return self._replace(surplus=math.inf)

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
        self._certain, self.noise = before_fit(target) if noise is None else (noise, noise)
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
        return self.under(
            self.noise, View(operator, self.target.power, self.target.counts, rows=rows, columns=columns)
        )

    def under(self, noise: Noise, view: View) -> View:
        """The same cells of this measurement, corrected for that noise."""
        power, counts = view.part(noise.power(self.target)), view.part(noise.counts(self.target))
        return view._replace(power=power, weights=counts, clip=noise.bound())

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

    def reassess(self, fit: Fit, waveform: Complex) -> Fit:
        """A waveform near a fit that explains the measurement, against the noise that the fit showed."""
        return self.assess(waveform, fit.settled, fit.noise)

    def assess(self, waveform: Complex, settled: bool = False, shown: Noise | None = None) -> Fit:
        target, noise, fitted = self.target, self.noise, self.fitted(waveform)
        left = noise.tally(target, fitted)
        squares, misfit = left.squares, math.sqrt(left.squares / target.energy)
        excess = self._excess(squares, left.expected, target.energy)
        score = squares if self.is_clean else left.score
        whole_misfit = math.sqrt((squares + target.unexplained) / target.energy)
        if self.is_clean and whole_misfit <= self.sensitivity.enough(waveform, settled):
            over = 0.0
        elif shown or self._is_followed:
            noise, left = (shown, shown.tally(target, fitted)) if shown else (noise, left)
            over = surplus(noise, target, left)
        elif excess > HIDDEN_NOISE:
            over = math.inf
        else:
            noise, over = after_fit(target, self._certain, waveform, fitted)
        self._latest = Fit(waveform, fitted, misfit, excess, score, noise, over, settled)
        return self._latest

    def worst_error(self, fit: Fit) -> float:
        """How far off a fit may be if all that it leaves is its own fault."""
        misfit = math.sqrt(fit.misfit**2 + self.target.unexplained / self.target.energy)
        return self.sensitivity.error_at(fit.waveform, misfit, fit.settled)

    def improves(self, fit: Fit, earlier: Fit) -> bool:
        """Whether a fit is better than an earlier one by enough to be worth going on from."""
        # It must gain a fifth of what lies over the noise, which is taken a little low.
        noise = 0.0 if self.is_clean else 0.9 * self.target.cells
        return fit.explains or earlier.score - fit.score > 0.2 * max(earlier.score - noise, noise / 100)

    def note(self, waveform: Complex) -> None:
        """Keep a rough waveform, in case the deadline falls before a better one is found."""
        if self.options.deadline:
            self.keep(self.assess(confined(waveform, self.limits.basis())).rejected())

    def keep(self, fit: Fit) -> Fit:
        if self.best is None or fit.rank() <= self.best.rank():
            self.best = fit
        return fit

    def _noise_squares(self, view: View) -> float:
        if not self.noise.variance.constant:
            return 0.0
        if self.noise.variance.is_even:
            return self.noise.variance.constant * np.count_nonzero(view.weights > 0)
        return float(np.vdot(self.noise.variance.at(np.maximum(view.power, 0)), view.weights > 0))

    def _excess(self, squares: float, noise: float, energy: float) -> float:
        return math.sqrt(max(squares - noise * (1 + 2 * self.noise.uncertainty), 0) / energy)
