"""Follows a drifting waveform from frame to frame, with the noise, prior and matrix of an earlier one."""

import math
from contextlib import suppress

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids import Symmetry
from wavemax_stream.grids.tables import array_bytes
from wavemax_stream.options import Options
from wavemax_stream.recovery.clock import Clock, OutOfTimeError
from wavemax_stream.recovery.estimate import Estimate, Given
from wavemax_stream.recovery.fit import OVERSHOOT, minimum
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.least_squares import LeastSquares
from wavemax_stream.recovery.limits import confined
from wavemax_stream.recovery.model.learning import after_fit
from wavemax_stream.recovery.model.spurs import with_fresh_spurs
from wavemax_stream.recovery.model.target import Target, View
from wavemax_stream.recovery.search import search_for
from wavemax_stream.recovery.sensitivity import LOOSEST_MISFIT
from wavemax_stream.recovery.verdict import Coverage, Verdict, coverage, followed
from wavemax_stream.result import Status
from wavemax_stream.sample_noise import sample_noise

# Weighted by amplitude, an old normal matrix needs a fifth of the steps. A lower floor would chase aliasing.
FLOOR = 1e-4
# An old matrix misleads in directions flatter than about the drift squared, so those are damped.
DAMPING = 1e-4
STEPS, MATRIX_FREE_STEPS = 15, 200
# The last move is repeated up to this many times, as when other nodes took the frames between.
LONGEST_LEAP = 8.0
# When the waveform has moved this far, what was established about it is checked again.
STALE_VERDICT = 0.2
# The noise is studied afresh when its variance has changed by this factor.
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

    def __init__(self, job: Job, verdict: Verdict, intended: Complex | None) -> None:
        self.grid, self.settings, self.intended = job.grid, _settings(job.options), intended
        self.counts, self.judged, self.fit = job.target.counts, verdict, verdict.estimate.fit
        self._operator = job.whole.precise_to(job.noise_misfit).operator
        self._condition = job.sensitivity.condition
        self._follower = _CleanFollower() if self.fit.is_exact else _NoisyFollower()

    @property
    def nbytes(self) -> int:
        first = self.judged.estimate
        solvers = {self._follower.solver, first.informed.solver if first.informed else None}
        tables = array_bytes((self.fit.fitted, self.counts, first.posterior, first.view))
        return tables + sum(solver.nbytes for solver in solvers if solver)

    def follow(
        self, target: Target, options: Options, clock: Clock, given: Given
    ) -> tuple[Job, Verdict | None]:
        """The frame's verdict, or None if it needs the full treatment."""
        noise = with_fresh_spurs(self.fit.noise, target, self.fit.fitted)
        job = Job(target, options, clock, noise, self._operator)
        job.sensitivity.condition = self._condition
        is_same = (self.settings, self.judged.status) == (_settings(options), Status.RECOVERED)
        if not (is_same and np.array_equal(given.intended, self.intended)):  # type: ignore[arg-type]
            return job, None
        with suppress(OutOfTimeError), job.step("follow the last waveform"):
            found = self._follower.next(job, self.fit, self.judged.estimate)
            if found and found.fit.explains and self._still_determined(job, found.fit):
                self.fit = found.fit
                return job, followed(self._with_sample_noise(found, given), self.judged.widening)
        return job, None

    def _with_sample_noise(self, found: Estimate, given: Given) -> Estimate:
        before, found = found.in_samples, found._replace(iq_error=given.iq_error)
        if found.informed:
            # The prior has emptied the dead time, so the first frame's reading stands.
            more = max(found.in_samples - before, 0)
            return found._replace(informed_error=math.sqrt(found.informed_error**2 + more))
        assert found.posterior is not None
        draws, is_cyclic = found.posterior.draws[:1], self.grid.symmetry is Symmetry.CYCLIC
        samples = sample_noise(found.waveform, draws, is_cyclic)
        if samples and found.samples:
            samples = samples._replace(expected=found.samples.expected)
        return found._replace(samples=samples)

    def _still_determined(self, job: Job, fit: Fit) -> bool:
        first = self.judged.estimate
        moved = np.linalg.norm(fit.waveform - first.waveform) / np.linalg.norm(fit.waveform)
        if moved < STALE_VERDICT + 2 * first.free_error and np.array_equal(job.target.counts, self.counts):
            return True
        if not fit.is_exact or coverage(job, fit)[0] is not Coverage.AMPLE:
            return False
        self.counts = job.target.counts
        self.judged = self.judged._replace(estimate=first._replace(waveform=fit.waveform))
        return True


def _settings(options: Options) -> tuple[float | None, float | None, float]:
    return options.bandwidth, options.duration, options.tolerance_db


class _CleanFollower:
    """Fits to the accuracy, on as few cells as that takes."""

    def __init__(self) -> None:
        self.solver: LeastSquares | None = None  # built when a second frame comes
        self._view: View | None = None
        self._slack = 1.0  # the weighted objective over the plain one, at the last fit
        self._last_move: tuple[Complex, Real] | None = None  # of the unknowns, and of the AF
        self._rescues = 0

    def next(self, job: Job, last: Fit, first: Estimate) -> Estimate | None:
        if job.grid.degree == 2:
            fit = job.assess(*minimum(job, job.whole, last.waveform, job.basis_of(last.waveform)))
        else:
            fit = self._fit(job, last.waveform)
        if not fit.explains and fit.misfit < LOOSEST_MISFIT:
            # A deeper minimum, since one that barely meets the goal would miss it frame after frame.
            self._view = self.solver = None
            self._rescues += 1
            fit = search_for(job).deepen(fit.waveform, self._rescues - 1)
        assert first.posterior is not None
        growth = (fit.misfit / max(first.fit.misfit, 1e-16)) ** (2 / job.grid.degree)
        posterior, least = first.posterior.scaled(min(growth, 1.0)), job.worst_error(fit)
        return (
            first._replace(fit=fit, waveform=fit.waveform, least=least, posterior=posterior)
            if fit.is_exact
            else None
        )

    def _fit(self, job: Job, waveform: Complex) -> Fit:
        """Steps with the old matrix for as long as they gain, then with a new one."""
        earlier = self._view or search_for(job).tracking_view(waveform)
        plain, is_new = job.noise.view(job.target, earlier), self.solver is None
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

    def __init__(self) -> None:
        self.solver: LeastSquares | None = None  # built when a second frame comes
        self._unit_weights = np.empty(0)  # of a cell of one entry

    def next(self, job: Job, last: Fit, first: Estimate) -> Estimate | None:
        solver = self.solver = self.solver or self._prepared(job, first)
        x, noise = solver.unknowns(last.waveform if last is not first.fit else _start(first)), job.noise
        bends = noise.bends
        for patience in PATIENCES:
            job.clock.check()
            view, near = noise.view(job.target, solver.view), NEAR_ENOUGH * 2 * len(x)
            solver.view = view._replace(weights=view.weights * self._unit_weights)
            if solver.inverse.size:
                solver.improve(x, STEPS, near=near)
            else:
                solver.improve(x, MATRIX_FREE_STEPS, stall=near / job.target.cells, patience=patience)
            waveform = solver.operator.waveform(x)
            if bends:
                # Trigger errors are new in every frame, so the instrument is learnt again.
                known, fitted = noise.as_before_a_fit(), job.fitted(waveform)
                noise = after_fit(job.target, known, job.whole.operator, waveform, fitted)
            fit = job.assess(waveform, settled=True, shown=noise)
            fit = (job.tolerated(fit) or fit) if first.fit.leftover and bends else fit
            if fit.explains and not (bends and patience == PATIENCES[0]):
                break
        usual = first.fit.noise
        level = noise.tally(job.target, fit.fitted, usual.variance).scores.sum() / (usual.squares or math.inf)
        is_odd = first.informed and first.informed.hides_a_fault(solver.newton_point())
        if is_odd or not 1 / NOISE_CHANGE < level < NOISE_CHANGE:
            return None
        assert first.posterior is not None
        growth = math.sqrt(max(level, 1.0))
        return first._replace(
            fit=fit._replace(leftover=first.fit.leftover),
            waveform=first.informed.waveform(x) if first.informed else waveform,
            posterior=first.posterior.scaled(growth),
            informed_error=first.informed_error * growth,
        )

    def _prepared(self, job: Job, first: Estimate) -> LeastSquares:
        """Makes the weights and the matrix that serve all later frames."""
        assert first.view is not None
        view, noise = first.view.precise_to(job.noise_misfit), first.fit.noise
        level, counts = view.part(first.fit.fitted), view.part(job.target.counts)
        solver = LeastSquares(view, job.basis_of(first.fit.waveform))
        self._unit_weights = 1 / noise.variance.at(level)
        self._unit_weights *= view.weights.sum() / np.vdot(self._unit_weights, counts)
        if view.operator.is_dense or first.informed:
            solver.prior = first.informed.solver.prior if first.informed else None
            normal = solver.normal_matrix(solver.unknowns(_start(first)))
            share = float(np.dot(NOISY_DAMPING, (first.error**2, first.fit.misfit))) * view.operator.is_dense
            solver.invert(normal, share * normal.diagonal().mean() / normal.diagonal().max())
        elif job.grid.degree == 2:
            solver.floor = max(noise.floor(), 1e-30)
            self._unit_weights *= 4 * (level + solver.floor)
        return solver


def _start(first: Estimate) -> Complex:
    return first.informed.solver.operator.waveform(first.informed.x) if first.informed else first.fit.waveform
