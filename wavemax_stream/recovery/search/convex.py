"""The paper's lifted program, solved by FASTA and anchored again on its own answer."""

from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids.frft.operator import FrftOperator
from wavemax_stream.recovery.clock import Clock
from wavemax_stream.recovery.kernels import lifted
from wavemax_stream.recovery.kernels.fasta import fasta
from wavemax_stream.recovery.model.target import View
from wavemax_stream.recovery.search.descent import loss_of

# The anchor's weight in each round, as a share of the AF's sum. Strong pulls move far, weak ones fit well.
PULLS = (0.1,) * 8 + (0.03,) * 4 + (0.01,) * 2
STEPS_PER_ROUND = 25
# Where the program is built from an operator, Z keeps this many eigenvectors.
RANK = 4


class Lifting(Protocol):
    view: View

    def solve(self, matrix: Complex, anchor: Complex, pull: float, steps: int) -> float:
        """Improve `matrix` in place, and return the objective."""


class LiftedProgram:
    """Over Z >= 0, minimise 1/2 sum counts max(|B(Z)| - sqrt(A), 0)^2 - mu <anchor anchor^H, Z>."""

    def __init__(self, view: View, linear_map: lifted.Map, floor: float = 0.0) -> None:
        self.view, pull = view, np.empty((view.operator.size,) * 2, np.complex128)
        self.problem = lifted.Problem(linear_map, loss_of(view, floor, one_sided=True), pull)

    def solve(self, matrix: Complex, anchor: Complex, pull: float, steps: int) -> float:
        np.outer(pull * anchor, anchor.conj(), out=self.problem.pull)
        return fasta(self.problem, matrix.reshape(-1), steps)


class OperatorLifting:
    """Against a replica the power itself is linear in Z: the sum of the powers of Z's eigenvectors.

    So 1/2 sum weights (A(Z) - A)^2 is convex and needs no anchor but as its start. It is minimised on a
    factor of Z, which has no false minima once it has columns to spare (Burer and Monteiro, 2003).
    """

    def __init__(self, view: View, floor: float) -> None:
        self.view = view.by_amplitude(max(floor, float(np.abs(view.power).mean())))
        self._rng = np.random.default_rng(0)

    def solve(self, matrix: Complex, anchor: Complex, pull: float, steps: int) -> float:
        view, operator = self.view, self.view.operator
        values, vectors = np.linalg.eigh(matrix)
        factor = (vectors * np.sqrt(np.maximum(values, 0))).T[-RANK:]
        factor = factor + 1e-3 * np.abs(factor).max() * self._rng.normal(size=factor.shape)
        scale = np.sqrt(view.power.sum() / sum(operator.power(row).sum() for row in factor))

        def objective(parts: Real) -> tuple[float, Real]:
            rows = scale * parts.view(np.complex128).reshape(factor.shape)
            residual = sum(operator.power(row) for row in rows) - view.power
            slopes = np.array([operator.gradient(row, view.weights * residual) for row in rows])
            return float(np.vdot(view.weights * residual, residual)) / 2, scale * slopes.view(
                np.float64
            ).ravel()

        start = np.ascontiguousarray(factor).view(np.float64).ravel()
        found = minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxiter": steps // 2})
        factor = scale * found.x.view(np.complex128).reshape(factor.shape)
        matrix[:] = factor.T @ factor.conj()
        return float(found.fun)


def reanchored(clock: Clock, program: Lifting, anchor: Complex) -> Complex:
    """The unit vector of unknowns that the program leads to from the unit vector `anchor`."""
    matrix, volume = np.outer(anchor, anchor.conj()), float(np.vdot(program.view.weights, program.view.power))
    for pull in PULLS:
        for steps in clock.portions(STEPS_PER_ROUND, len(anchor) ** 3 // 64):
            program.solve(matrix, anchor, pull * abs(volume), steps)
        anchor = np.linalg.eigh(matrix)[1][:, -1]
    return anchor


def frft_map(operator: FrftOperator) -> lifted.FrftMap:
    lags = np.arange(operator.size + operator.size % 2)
    phases = np.outer(lags, operator.angles)
    # A lag and its negative are summed as one; each parity's rows alternate between cosine and sine.
    waves = np.where(lags == 0, 1, 2)[:, None, None] * np.stack([np.cos(phases), np.sin(phases)], axis=1)
    turns = np.array([waves[parity::2].reshape(len(lags), -1) for parity in range(2)])
    half = np.ascontiguousarray(operator.vectors[len(operator.vectors) // 2 :].T)
    return lifted.FrftMap(half, turns, np.empty((2, len(lags), half.shape[1])), operator.slices)
