"""How far off a fit may be: a Gaussian about it, from the Gauss-Newton matrix, with no prior on the pulse.

With the Jacobian J of the cells and their inverse covariance W, the error's covariance is (J^T W J)^-1. The
instrument's unknowns are marginalised out of W. The matrix is formed where that is affordable, and otherwise
applied by conjugate gradients. Along its weakest directions the cells' curvature sets the limit.

Changes of the unknowns are real vectors, with the real and imaginary parts interleaved.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.ndimage import maximum_filter
from scipy.sparse.linalg import LinearOperator, cg

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids import Symmetry
from wavemax_stream.recovery.fit import weighed
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.limits import confined
from wavemax_stream.recovery.model.instrument import NEPERS_PER_DB
from wavemax_stream.recovery.model.target import View, censored
from wavemax_stream.shifts import slow_gains, unseen_changes

# A figure's scatter over this many draws is known to a tenth.
DRAWS = 48
# A filter bank of more samples than this is tried without the matrix first.
SMALL_BANK = 256
# Conjugate gradients end at this relative residual, or after this many steps.
TOLERANCE, STEPS = 0.002, 100
# A walk that gets this share of its rise from the curvature alone has met no wall.
LINEAR = 0.8

# (J^T W J + ridge)^-1 times a pull.
Solve = Callable[[Real, Real | float], Real]


class Posterior(NamedTuple):
    """All sizes are relative to the waveform's norm."""

    draws: Complex  # rows of errors that the noise on the cells may have made
    energy: float  # their mean energy
    # Each row times a standard normal number is a further error. The first two are the step that the fit has
    # not taken and the fit's bias. The others come from the calibration.
    systematic: Complex

    @property
    def systematic_energy(self) -> float:
        return float(np.vdot(self.systematic, self.systematic).real)

    @property
    def calibration_energy(self) -> float:
        """The part of that which is the same in every frame, and which no prior takes away."""
        return float(np.vdot(self.systematic[2:], self.systematic[2:]).real)

    def scaled(self, factor: float) -> "Posterior":
        """For a frame whose noise is so many times as strong."""
        return self._replace(draws=self.draws * factor, energy=self.energy * factor**2)


class Linearised:
    """The likelihood to second order about one fit."""

    def __init__(self, job: Job, view: View, fit: Fit, waveform: Complex | None = None) -> None:
        self.job, self.fit, self.operator = job, fit, view.operator
        self.waveform = fit.waveform if waveform is None else waveform
        self.x = self.operator.unknowns(self.waveform)
        self.level, self.norm = self.operator.power(self.x), float(np.linalg.norm(self.x))
        view = fit.noise.view(job.target, view)
        self._residual = censored(self.level - view.power, view.power, view.clip)
        self.view = self._calibrated(view)
        self._weights = self.view.weights
        if (hidden := (view.power <= view.clip) & (view.weights > 0)).any():
            # Censored cells hold a fit from one side only. All together, they count as one cell would.
            self._weights = np.where(hidden, 1 / (view.clip**2 * np.count_nonzero(hidden)), self._weights)
        self._eliminate = self.view.elimination()
        basis = job.basis_of(self.waveform)
        self._basis = None if basis is None else self.operator.unknowns(basis)
        self._unseen = self.unseen(self.waveform)
        self._is_converged = True

    def _calibrated(self, view: View) -> View:
        """Weights that are one over the variance, also in the strong cells that the fit depends on most."""
        if self.fit.is_exact:
            # No law was learnt, so the residual's own size stands in for the noise.
            view = view.by_amplitude(1e-8) if self.job.grid.degree == 2 else view
            squares = np.vdot(view.weights * self._residual, self._residual) + 1e-30 * view.energy()
            return view._replace(weights=view.weights * (np.count_nonzero(view.weights) / squares))
        level = view.part(self.fit.fitted)
        view = weighed(view, self.fit.noise, level)
        strength = view.weights * level * (view.power > view.clip)
        squares = view.weights * self.fit.noise.correlation * (level - view.power) ** 2
        more = max(np.vdot(squares, strength) / (strength.sum() or 1), 1)
        return view._replace(weights=view.weights / more)

    def unseen(self, waveform: Complex) -> Real:
        """Orthonormal columns: the changes of phase and of place that are no error of this waveform."""
        changes = unseen_changes(waveform)[: 1 if self.job.grid.symmetry is Symmetry.PHASE else 3]
        return np.asarray(linalg.orth(confined(self.operator.unknowns(changes), self._basis).view(float).T))

    def seen(self, changes: Real, unseen: Real | None = None) -> Real:
        """Without what the limits forbid, and without the `unseen` changes: by default the fit's own."""
        changes = confined(np.ascontiguousarray(changes).view(np.complex128), self._basis).view(float)
        unseen = self._unseen if unseen is None else unseen
        return np.asarray(changes - (changes @ unseen) @ unseen.T)

    def _weighted(self, cells: Real) -> Real:
        return self._weights * (self._eliminate(cells, is_change=True)[0] if self._eliminate else cells)

    def _pull(self, weighted: Real) -> Real:
        """J^T times a table of cells."""
        return self.operator.gradient(self.x, weighted).view(np.float64)

    def _response(self, change: Real, size: float | None = None) -> Real:
        """How the cells change. With a `size`, a step of that relative size is scaled to the whole change."""
        step = size * self.norm / (float(np.linalg.norm(change)) or 1.0) if size else 1.0
        moved = self.x + step * np.ascontiguousarray(change).view(np.complex128)
        return (self.operator.power(moved) - self.level) / step

    @cached_property
    def matrix(self) -> Real:
        """J^T W J."""
        matrix = self.operator.normal_matrix(self.x, self._weights)
        if not self._eliminate:
            return matrix
        weighted, oriented = self._eliminate.weighted, self._eliminate.instrument.oriented
        pulls = np.zeros((len(matrix), *weighted.shape[:2]))
        for term, per_row in enumerate(self._eliminate.per_row):
            for row in range(len(weighted) if per_row else 1):
                self.job.clock.check()
                chosen = np.arange(len(weighted))[:, None] == row if per_row else True
                pulls[:, row, term] = self._pull(np.ascontiguousarray(oriented(weighted[:, term] * chosen)))
        flat = len(matrix), -1
        return np.asarray(matrix - pulls.reshape(flat) @ self._eliminate.normal.solve(pulls).reshape(flat).T)

    @property
    def has_matrix(self) -> bool:
        """Each row that has unknowns of its own costs a gradient."""
        rows = len(self._eliminate.weighted) * self._eliminate.per_row.sum() if self._eliminate else 0
        return self.operator.has_normal_matrix and rows * self.operator.work < 2**27

    def posterior(self, solves: int) -> Posterior:
        """`solves` independent draws are made if each takes a solve of its own."""
        # Where the instrument trades against the waveform, conjugate gradients are slow to find that out.
        prefers_solves = self.job.grid.degree == 2 and len(self.x) > SMALL_BANK and not self._eliminate
        found = self._by_solves(solves) if prefers_solves or not self.has_matrix else None
        if found is None or (self.has_matrix and not self._is_converged):
            found = self._by_matrix()
        rows, solve, ridge = found
        draws = self.job.rng.normal(size=(DRAWS if len(rows) > 8 else len(rows), len(rows))) @ rows
        energy = float(np.sum(rows**2))
        # The fit may have stopped short of the minimum. One Newton step says by how much.
        left = self._eliminate(self._residual)[0] if self._eliminate else self._residual
        # Errors of either sign raise the cells a little, and a fit shrinks to make room for that (Box, 1971).
        some = np.vstack([draws[:4], -draws[:4]])
        raised = sum(map(self._response, some), np.zeros(self.level.shape)) / len(some)
        tilts, gains = self._calibration()
        pulls = (self._weights * left, *map(self._weighted, (raised, *tilts)))
        moves = np.array([solve(self._pull(pull), ridge) for pull in pulls])
        moves[1] *= min(1, math.sqrt(energy / (moves[1] @ moves[1] + 1e-300)))
        systematic = self._samples(np.vstack([moves, gains]))
        return Posterior(self._samples(draws), energy / self.norm**2, systematic)

    def _samples(self, rows: Real) -> Complex:
        samples = [self.operator.waveform(row) for row in (rows / self.norm).view(np.complex128)]
        return np.reshape(samples, (len(rows), self.job.grid.n))

    def _calibration(self) -> tuple[list[Real], Real]:
        """Errors that a fit takes in without a trace: slow changes of gain over the rows, and over the pulse.

        A stated tolerance is a 95% bound on each, from end to end. So is four times what a fit leaves.
        """
        leftover = self.fit.leftover
        if not (spread := math.hypot(self.job.options.tolerance_db * NEPERS_PER_DB / 2, 2 * leftover)):
            return [], np.zeros((0, 2 * len(self.x)))
        tilts = [spread * self.view.part(shape) * self.level for shape in self.job.grid.cells().row_shapes()]
        # An error in the replica's envelope is one in the waveform's. An amplitude changes half as much.
        gains = self.operator.unknowns(slow_gains(self.waveform, 2) / 4)
        return tilts, self.seen(np.vstack([spread * gains, 2j * leftover * gains]).view(np.float64))

    def _by_matrix(self) -> tuple[Real, Solve, Real | float]:
        """Rows whose products sum to the covariance, a solver, and the ridge that gives that covariance."""
        self.job.clock.check()
        stiff, allowed = self.matrix.diagonal().max(), self.seen(np.eye(len(self.matrix)))
        held = self.seen(self.seen(self.matrix).T) + stiff * (np.eye(len(allowed)) - allowed)
        curvatures, directions = linalg.eigh(held, driver="evd", check_finite=False)
        # A curvature as small as the rounding of the largest is no evidence of any.
        curvatures, directions = np.maximum(curvatures - 1e-14 * curvatures[-1], 0), self.seen(directions.T)

        def solve(pull: Real, ridge: Real | float) -> Real:
            return np.asarray((directions @ pull / (curvatures + ridge)) @ directions)

        # Each walk stands for the directions up to twice its rank.
        limits, rank = np.full(len(curvatures), self.norm), 0
        while rank < len(curvatures):
            reach = self._walk(directions[rank], curvatures[rank], rank + 1, solve)
            if reach**2 * curvatures[rank] > LINEAR:
                break
            limits[rank:], rank = reach, max(rank + 1, 2 * rank)
        ridges = np.maximum(limits**-2.0 - curvatures, 0)
        return directions / np.sqrt(curvatures + ridges)[:, None], solve, ridges

    def _by_solves(self, count: int) -> tuple[Real, Solve, Real | float]:
        """As `_by_matrix`, from fits to made-up noise."""
        rng, spreads = self.job.rng, np.where(self._weights > 0, self._weights, np.inf) ** -0.5
        # One step of inverse iteration finds the weakest direction.
        weakest = self._solve(rng.normal(size=2 * len(self.x)), self.norm**-2)
        moved = self._response(weakest := weakest / np.linalg.norm(weakest), 1e-7)
        reach = self._walk(weakest, curvature := float(np.vdot(moved, self._weighted(moved))), 1, self._solve)
        rows, ridge = [reach * weakest], max(reach**-2 / 4 - curvature, self.norm**-2)
        self._is_converged = True
        for _ in range(count):
            noise = spreads * rng.normal(size=spreads.shape)
            if self._eliminate:
                made_up = self._eliminate.instrument
                values = rng.normal(size=made_up.values.shape) * made_up.spreads
                values = np.where(self._eliminate.per_row, values, values[0])
                noise += made_up.oriented(made_up.effect(values))
            row = self._solve(self._pull(self._weighted(noise)), ridge)
            rows.append((row - (row @ weakest) * weakest) / math.sqrt(count))
        return np.array(rows), self._solve, ridge

    def _solve(self, pull: Real, ridge: Real | float) -> Real:
        """(J^T W J + ridge)^-1 pull."""

        def curved(change: Real) -> Real:
            self.job.clock.check()
            return self.seen(self._pull(self._weighted(self._response(change, 1e-7)))) + ridge * change

        def preconditioned(change: Real) -> Real:
            return self.seen(self.operator.preconditioned(change.copy().view(complex)).view(float))

        harder, pull = 3 if self._eliminate else 1, self.seen(pull)
        matrix, inverse = (LinearOperator((len(pull),) * 2, f, dtype=float) for f in (curved, preconditioned))
        change, missed = cg(matrix, pull, rtol=TOLERANCE / harder, maxiter=STEPS * harder, M=inverse)
        self._is_converged &= not missed
        return np.asarray(change)

    def _walk(self, direction: Real, curvature: float, shares: int, solve: Solve) -> float:
        """How far the fit holds along a unit direction.

        A step a changes the cells by a J v + a^2 q. A correction a^2 c takes up part of q, and may be about
        as long as the step. The sum of squares then rises by a^2 curvature + a^4 |q - J c|^2 + a^2 |c|^2,
        and the walk ends where that is 1. The middle term is shared with the directions that are weaker.
        """
        step, slack = 1e-3 * self.norm, np.ones(1)
        if self._eliminate:
            moved = self._response(direction, 1e-7)
            if curvature < np.vdot(self._weights * moved, moved) / 2:
                # The instrument's errors move along, and their own curvature is not known here. So only a
                # change that is large beside a cell's level counts.
                near = maximum_filter(self.level, 5) * 0.3
                slack = (1 + self._weights * near**2 * near.size) ** -0.5
        bend = (self._response(direction, 1e-3) + self._response(-direction, 1e-3)) / (2 * step)
        rest, turn = bend, 0.0
        for last in (False, False, True):
            square = curvature + turn + self.norm**-2
            quartic = shares * max(float(np.vdot(rest * slack, self._weighted(rest * slack))), 0.0)
            reach = math.sqrt(2 / (square + math.sqrt(square**2 + 4 * quartic)))
            if last or reach**2 * curvature > LINEAR:
                break
            correction = solve(self._pull(self._weighted(bend)), reach**-2)
            moved = (self._response(correction, 1e-5) - self._response(-correction, 1e-5)) / 2
            rest, turn = bend - moved, float(correction @ correction)
        return reach
