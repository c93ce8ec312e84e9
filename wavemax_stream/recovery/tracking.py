"""Follows a drifting waveform from frame to frame, with the noise, prior and matrix of an earlier one."""

import math
from contextlib import suppress

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.options import Options
from wavemax_stream.recovery.clock import Clock, OutOfTimeError
from wavemax_stream.recovery.denoise import Estimate, drawn_in, placed
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.least_squares import LeastSquares, damped_inverse
from wavemax_stream.recovery.limits import confined
from wavemax_stream.recovery.noise import Noise, with_fresh_spurs
from wavemax_stream.recovery.noise.model import SIGMAS
from wavemax_stream.recovery.polish import OVERSHOOT, minimum, weighed
from wavemax_stream.recovery.search import search_for
from wavemax_stream.recovery.sensitivity import LOOSEST_MISFIT
from wavemax_stream.recovery.target import Target, View
from wavemax_stream.recovery.verdict import Coverage, Verdict, coverage, followed
from wavemax_stream.result import Status

# Weighted by amplitude, an old normal matrix needs a fifth of the steps. A lower floor would chase aliasing.
FLOOR = 1e-4
# An old matrix misleads in directions flatter than about the drift squared, so those are damped.
DAMPING = 1e-4
STEPS, MATRIX_FREE_STEPS = 15, 200
# The last move is repeated up to this many times, as when other nodes took the frames between.
LONGEST_LEAP = 8.0
# When the waveform has moved this far, what was established about it is checked again.
STALE_VERDICT = 0.2
# The noise is studied afresh when its variance has fallen by this factor.
NOISE_CHANGE = 2.0
# A noisy fit ends this near its minimum, in variances for each real unknown. The truth lies one away.
NEAR_ENOUGH = 0.1
# With no matrix it ends when this many steps gain little, and then, if that was too soon, this many.
PATIENCES = 2, 12
# Noise moves a fit so far that its flattest directions change from frame to frame. Steps along them would be
# wasted, so they are damped: by these multiples of the squared error and of the misfit.
NOISY_DAMPING = 5.0, 0.2


class Track:
    """A waveform that explained its frame, and what is kept to find the next frame's in a few steps."""

    def __init__(self, job: Job, verdict: Verdict, estimate: Estimate, intended: Complex | None) -> None:
        self.grid, self.limits, self.intended = job.grid, _limits(job.options), intended
        self.counts, self.judged, self.fit = job.target.counts, verdict, verdict.fit
        self._operator = job.whole.precise_to(job.noise_misfit).operator
        self.condition = job.sensitivity.condition
        # By what factor the rivals of the last search raised the error within the fit's own basin.
        self.widening = 1.0 if verdict.fit.is_exact else verdict.error / (estimate.error or 1.0)
        is_noisy = estimate.solver and not (job.is_clean and not verdict.fit.noise.inferred)
        self._follower = (
            _NoisyFollower(estimate, intended) if is_noisy else _CleanFollower(verdict.fit.waveform)
        )

    @property
    def nbytes(self) -> int:
        solver = self._follower.solver
        return self.fit.fitted.nbytes + self.counts.nbytes + (solver.nbytes if solver else 0)

    def follow(
        self, target: Target, options: Options, clock: Clock, intended: Complex | None
    ) -> tuple[Job, Verdict | None]:
        """The frame's verdict, or None if it needs the full treatment."""
        noise = with_fresh_spurs(self.fit.noise, target, self.fit.fitted)
        job = Job(target, options, clock, noise, self._operator)
        job.sensitivity.condition = self.condition
        is_same = (self.limits, self.judged.status) == (_limits(options), Status.RECOVERED)
        if not (is_same and np.array_equal(intended, self.intended)):  # type: ignore[arg-type]
            return job, None
        with suppress(OutOfTimeError), job.step("follow the last waveform"):
            found = self._follower.next(job, self.fit, self.judged)
            if found and found.fit.explains and self._still_determined(job, found.fit):
                self.fit = found.fit
                return job, followed(found.fit, found.error)
        return job, None

    def _still_determined(self, job: Job, fit: Fit) -> bool:
        moved = np.linalg.norm(fit.waveform - self.judged.fit.waveform) / np.linalg.norm(fit.waveform)
        if moved < STALE_VERDICT + 2 * self.judged.error and np.array_equal(job.target.counts, self.counts):
            return True
        if not fit.is_exact or coverage(job, fit)[0] is not Coverage.AMPLE:
            return False
        self.counts, self.judged = job.target.counts, self.judged._replace(fit=fit)
        return True


def _limits(options: Options) -> tuple[float | None, float | None]:
    return options.bandwidth, options.duration


class _CleanFollower:
    """Fits to the accuracy, on as few cells as that takes."""

    def __init__(self, waveform: Complex) -> None:
        self.solver: LeastSquares | None = None  # built when a second frame comes
        self._view: View | None = None
        self._slack = 1.0  # the weighted objective over the plain one, at the last fit
        self._last_move: tuple[Complex, Real] | None = None  # of the unknowns, and of the AF
        self._rescues = 0

    def next(self, job: Job, last: Fit, judged: Verdict) -> Estimate | None:
        if job.grid.degree == 2:
            fit = job.assess(*minimum(job, job.whole, last.waveform, job.basis_of(last.waveform)))
        else:
            fit = self._fit(job, last.waveform)
        if not fit.explains and fit.misfit < LOOSEST_MISFIT:
            # A deeper minimum, since one that barely meets the goal would miss it frame after frame.
            self._view = self.solver = None
            self._rescues += 1
            fit = search_for(job).deepen(fit.waveform, self._rescues - 1)
        return Estimate(fit, job.worst_error(fit) if fit.is_exact else judged.error)

    def _fit(self, job: Job, waveform: Complex) -> Fit:
        """Steps with the old matrix for as long as they gain, then with a new one."""
        earlier = self._view or search_for(job).tracking_view(waveform)
        plain, is_new = job.under(job.noise, earlier), self.solver is None
        view, change = plain.by_amplitude(FLOOR), plain.power - earlier.power
        solver = self.solver = self.solver or LeastSquares(view, job.basis_of(waveform))
        solver.view, start = view, solver.operator.unknowns(waveform)
        x = confined(start + self._foreseen(view, change), solver.rows)
        fit = self._advanced(job, solver, x, renew=is_new)
        if not fit.explains:
            fit = self._advanced(job, solver, x, renew=True)
        is_steady = fit.explains and not is_new and np.array_equal(plain.weights, earlier.weights)
        self._view, self._last_move = plain, (x - start, change) if is_steady else None
        return fit

    def _advanced(self, job: Job, solver: LeastSquares, x: Complex, renew: bool) -> Fit:
        operator = solver.operator
        goal = (OVERSHOOT * job.sensitivity.goal(operator.waveform(x), settled=True)) ** 2 * job.target.energy
        if renew and operator.is_dense:
            solver.factorise(x, DAMPING)
        for _ in range(2):
            value = solver.run(
                job.clock, x, STEPS if operator.is_dense else MATRIX_FREE_STEPS, goal * self._slack
            )
            fit = job.assess(operator.waveform(x), settled=True)
            self._slack = min(max(value / max(fit.score, 1e-300), 1e-2), 1e4)
            if fit.explains:
                break
        return fit

    def _foreseen(self, view: View, change: Real) -> Complex | float:
        """As much of the last move as the AF's change has repeated."""
        if self._last_move is None:
            return 0.0
        move, earlier_change = self._last_move
        weighted = view.weights * earlier_change
        share = float(np.vdot(weighted, change) / (np.vdot(weighted, earlier_change) or np.inf))
        return move * share if abs(share) < LONGEST_LEAP else 0.0


class _NoisyFollower:
    """Fits to the noise, under the weights and the prior that the first frame led to."""

    def __init__(self, first: Estimate, intended: Complex | None) -> None:
        assert first.solver is not None
        self.solver, self._first, self._intended = first.solver, first, intended
        self._unit_weights: Real | None = None  # of a cell of one entry
        self._free: Real | None = None  # the inverse of the normal matrix without the intended pulse's prior

    def next(self, job: Job, last: Fit, judged: Verdict) -> Estimate | None:
        solver, has_matrix = self.solver, self.solver.inverse.size > 0
        x, near = solver.unknowns(last.waveform), NEAR_ENOUGH * 2 * solver.operator.size
        view = job.under(job.noise, solver.view)
        if self._unit_weights is None:
            self._unit_weights = self._weights(view, job.noise, last)
            if has_matrix:
                self._prepare(x)
        solver.view = view._replace(weights=view.weights * self._unit_weights)
        for patience in PATIENCES:
            job.clock.check()
            if has_matrix:
                solver.improve(x, STEPS, near=near)
            else:
                solver.improve(x, MATRIX_FREE_STEPS, stall=near / job.target.cells, patience=patience)
            fit = job.assess(solver.operator.waveform(x), settled=True)
            if fit.explains or has_matrix:
                break
        if self._free is not None and _hides_something(solver.data_slope(x), self._free):
            return None
        level = fit.surplus / self._first.fit.surplus
        if not fit.explains or level < 1 / NOISE_CHANGE:
            return None
        estimate = Estimate(fit, judged.error * math.sqrt(max(level, 1.0)))
        if self._intended is None or not self._first.is_drawn_in:
            return estimate
        pulse = placed(job, self._intended, fit.waveform, stayed_at_start=True)
        return drawn_in(job, Estimate(fit, self._first.free_error), pulse)._replace(error=estimate.error)

    def _prepare(self, x: Complex) -> None:
        """Make the matrices that serve all later frames."""
        first, normal = self._first, self.solver.normal_matrix(x)
        curvatures = normal.diagonal()
        share = float(np.dot(NOISY_DAMPING, (first.free_error**2, first.fit.misfit)))
        self.solver.invert(normal, share * curvatures.mean() / curvatures.max())
        if first.is_intended:
            self._free = damped_inverse(normal, DAMPING * curvatures.max())

    def _weights(self, view: View, noise: Noise, first: Fit) -> Real:
        """Of a cell of one entry, at the first fit's levels and on the scale of its weights."""
        ones = view._replace(weights=np.ones(1))
        weights = weighed(ones, noise, view.part(first.fitted), self.solver.floor).weights
        return np.asarray(weights * (self.solver.view.weights.sum() / np.vdot(weights, view.weights)))


def _hides_something(slope: Real, inverse: Real) -> bool:
    """Whether the data would fit much better without the prior than noise accounts for."""
    return bool(slope @ inverse @ slope > len(slope) + SIGMAS * math.sqrt(2 * len(slope)))
