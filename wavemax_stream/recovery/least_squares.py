"""Weighted least squares on an AF's cells, by L-BFGS. It knows operators, and nothing of radar.

A fresh normal matrix costs as much as fifty gradients. Using each as the preconditioner for a run of L-BFGS
steps, which also learn how the valley bends, needs far fewer of them than Levenberg-Marquardt does.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids.operators import CompiledOperator
from wavemax_stream.grids.tables import array_bytes
from wavemax_stream.recovery.clock import Clock
from wavemax_stream.recovery.kernels import quasi_newton
from wavemax_stream.recovery.kernels.quasi_newton import PLACE, SCALED, SLOPE, STEPS, VALUE, Ending, Search
from wavemax_stream.recovery.limits import confined
from wavemax_stream.recovery.model.instrument import Elimination
from wavemax_stream.recovery.model.target import View

# A run ends when `patience` steps gain less than this share of the objective.
STALL = 1e-3
# That many steps: with a normal matrix, and without one.
NEWTON_PATIENCE, PATIENCE = 4, 20
# Damping below this share of the largest curvature is lost in rounding.
LEAST_DAMPING: dict[type, float] = {np.complex64: 3e-7, np.complex128: 1e-14}
# Outer rows whose AF is below this share of the damping add nothing to the normal matrix.
NEGLIGIBLE = 0.1
# A normal matrix is renewed when the fit has moved by this share of its norm.
STALE = 0.04

_NO_MATRIX = np.empty((0, 0))


class Prior(NamedTuple):
    """Adds (x - centre)^T precision (x - centre) to the objective, on interleaved parts."""

    centre: Complex
    precision: Real


_NO_PRIOR = Prior(np.empty(0, np.complex128), _NO_MATRIX)


class LeastSquares:
    """The fit of a view's cells. `basis` spans the allowed waveforms. `view` and `prior` may be replaced.

    With a `floor` above zero it compares amplitudes, sqrt(power + floor), which draws in starts from afar.
    """

    def __init__(self, view: View, basis: Complex | None = None, floor: float = 0.0) -> None:
        self.view, self.operator, self.floor = view, view.operator, floor
        self.rows = None if basis is None else np.ascontiguousarray(self.operator.unknowns(basis))
        self.prior: Prior | None = None
        self.inverse, self.log_determinant = _NO_MATRIX, 0.0  # of the matrix that was inverted
        self._least_damping = LEAST_DAMPING[self.operator.dtype]
        self.steps = 0  # taken by the last run
        self._response: Complex = np.empty(self.operator.shape, self.operator.dtype)
        points = np.empty((quasi_newton.MEMORY + 3, 3, self.operator.size), np.complex128)
        self._search = Search(points[0], points[1], points[3:], points[2, 0], np.zeros(7))

    @property
    def nbytes(self) -> int:
        tables = getattr(self.operator, "tables", None)
        return array_bytes(
            (self.view, tables, self.rows, self.prior, self.inverse, self._response, self._search)
        )

    def unknowns(self, waveform: Complex) -> Complex:
        return confined(self.operator.unknowns(waveform), self.rows)

    def objective(self, x: Complex) -> float:
        return self.improve(x, steps=0)

    def improve(
        self,
        x: Complex,
        steps: int,
        goal: float = 0.0,
        stall: float = STALL,
        patience: int | None = None,
        remember: bool = False,
        near: float = 0.0,
    ) -> float:
        """Lower the objective by changing the unknowns `x` in place, and return it.

        `remember` keeps the curvature that earlier runs learnt, for a problem that has hardly changed.
        """
        search, is_newton = self._search, self.inverse.size > 0
        patience = patience or (NEWTON_PATIENCE if is_newton else PATIENCE)
        ending = Ending(steps, float(goal), stall, patience, float(near))
        search.numbers[VALUE], search.numbers[STEPS] = np.inf, 0
        search.numbers[quasi_newton.PAIRS] *= remember
        search.best[PLACE] = search.trial[PLACE] = x
        if isinstance(self.operator, CompiledOperator) and self.view.instrument is None:
            quasi_newton.minimise(self.operator.model, self._data(), self._matrices(), search, ending)
        else:
            levels, eliminate = self._levels(), self.view.elimination(self.floor)
            while quasi_newton.consider(search, self._evaluate(levels, eliminate), is_newton, ending):
                pass
        x[:], self.steps = search.best[PLACE], int(search.numbers[STEPS])
        return float(search.numbers[VALUE])

    def run(
        self,
        clock: Clock,
        x: Complex,
        steps: int,
        goal: float = 0.0,
        remember: bool = False,
        stall: float = STALL,
    ) -> float:
        """As `improve`, with an eye on the clock."""
        value = np.inf
        for part in clock.portions(steps, self.operator.work):
            value, remember = self.improve(x, part, goal, stall, remember=remember), True
            if self.steps < part:
                break
        return float(value)

    def newton_point(self) -> Complex:
        """Where the preconditioner puts the minimum, from the end of the last run."""
        return np.asarray(self._search.best[PLACE] - self._search.best[SCALED])

    def factorise(self, x: Complex, damping: float) -> None:
        """Renew the preconditioner at `x`. `damping` is a share of the largest curvature."""
        self.invert(self.normal_matrix(x, damping), damping)

    def normal_matrix(self, x: Complex, damping: float = 0.0) -> Real:
        """The curvature of the data's part of the objective."""
        weights = self.view.weights
        if self.floor:
            weights = weights / (4 * (self.operator.power(x) + self.floor))
        if (clip := self.view.clip) > -np.inf:
            # A clipped cell says nothing about a fit that stays well under its bound.
            weights = weights * ((self.view.power > clip) | (self.operator.power(x) > clip / 2))
        strength = (weights * self.view.power).max(axis=1)
        matters = strength >= NEGLIGIBLE * max(damping, self._least_damping) * strength.max()
        # Damping hides what single precision would lose.
        operator = (
            self.operator.in_single_precision() if damping > LEAST_DAMPING[np.complex64] else self.operator
        )
        return operator.normal_matrix(x, weights[: np.flatnonzero(matters).max(initial=0) + 1])

    def invert(self, normal: Real, damping: float) -> None:
        """Make the preconditioner from a normal matrix and the prior."""
        damping = max(damping, self._least_damping) * (normal.diagonal().max() or 1.0)
        matrix = normal + self.prior.precision if self.prior else normal.copy()
        if self.rows is None:
            self.inverse, self.log_determinant = damped_inverse(matrix, damping)
        else:
            span = np.vstack([self.rows, 1j * self.rows]).view(np.float64)
            inverse, self.log_determinant = damped_inverse(span @ matrix @ span.T, damping)
            self.inverse = span.T @ inverse @ span

    def _levels(self) -> tuple[Real, float]:
        """The target, and the level at which it is clipped, as the loss compares them."""
        power, clip = self.view.power, self.view.clip
        if not self.floor:
            return power, clip
        return np.sqrt(np.maximum(power + self.floor, 0)), np.sqrt(clip + self.floor) if clip > 0 else -1.0

    def _data(self) -> quasi_newton.Data:
        target, clip = self._levels()
        return quasi_newton.Data(target, self.view.weights, float(self.floor), float(clip), self._response)

    def _matrices(self) -> quasi_newton.Matrices:
        basis = np.empty((0, 0), np.complex128) if self.rows is None else self.rows
        return quasi_newton.Matrices(basis, *(self.prior or _NO_PRIOR), self.inverse)

    def _evaluate(self, levels: tuple[Real, float], eliminate: Elimination | None) -> float:
        """What the compiled loop does at the trial point, for any operator and with an instrument to fit."""
        point, (target, clip) = self._search.trial, levels
        x = point[PLACE]
        level = np.sqrt(self.operator.power(x) + self.floor) if self.floor else self.operator.power(x)
        residual = np.where((level < target) & (target <= clip), 0, level - target)
        residual, value = eliminate(residual, holds_means=True) if eliminate else (residual, 0.0)
        pull = self.view.weights * residual
        value += float(np.vdot(pull, residual))
        gradient = self.operator.gradient(x, pull / (2 * level) if self.floor else pull)
        if self.prior:
            offset = (x - self.prior.centre).view(np.float64)
            value += float(offset @ (force := self.prior.precision @ offset))
            gradient = gradient + force.view(np.complex128)
        point[SLOPE] = confined(gradient, self.rows)
        if self.inverse.size:
            point[SCALED] = (self.inverse @ point[SLOPE].view(np.float64)).view(np.complex128)
        else:
            point[SCALED] = confined(self.operator.preconditioned(point[SLOPE]), self.rows)
        return value


class Curvature:
    """The last normal matrix of a noisy fit. The next stage often needs nearly the same one."""

    def __init__(self) -> None:
        self._view: View | None = None
        self._waveform, self._matrix = np.empty(0, np.complex128), _NO_MATRIX

    def at(self, solver: LeastSquares, x: Complex) -> Real:
        view, waveform = solver.view, solver.operator.waveform(x)
        if not self._holds(view, x, waveform):
            self._view, self._waveform, self._matrix = view, waveform, solver.normal_matrix(x)
        assert self._view is not None
        return self._matrix * float(view.weights.sum() / self._view.weights.sum())

    def _holds(self, view: View, x: Complex, waveform: Complex) -> bool:
        last = self._view
        if last is None or (last.operator.shape, last.operator.size) != (view.operator.shape, len(x)):
            return False
        ratio = view.weights.sum() / last.weights.sum()
        moved = np.linalg.norm(last.operator.unknowns(self._waveform) - x) + np.linalg.norm(
            self._waveform - waveform
        )
        is_near = moved < 2 * STALE * np.linalg.norm(x)
        return bool(is_near and np.abs(view.weights - ratio * last.weights).sum() < view.weights.sum() / 4)


def damped_inverse(matrix: Real, damping: float) -> tuple[Real, float]:
    """The inverse and log determinant of matrix + damping I. Changes `matrix`.

    The damping is raised if rounding makes the sum indefinite.
    """
    diagonal = matrix.diagonal().copy()
    for _ in range(30):
        np.fill_diagonal(matrix, diagonal + damping)
        factor, failed = dpotrf(matrix.T)
        if not failed:
            break
        damping = 10 * damping or 1e-15 * diagonal.max()
    log_determinant = 2 * float(np.log(np.abs(factor.diagonal())).sum())
    upper = dpotri(factor, overwrite_c=True)[0]
    inverse: Real = np.ascontiguousarray(upper + upper.T)
    np.fill_diagonal(inverse, upper.diagonal())
    return inverse, log_determinant
