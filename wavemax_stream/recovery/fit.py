"""The one fit: reweighted least squares, in turn with learning the noise from what it leaves."""

import math

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.least_squares import STALL, LeastSquares
from wavemax_stream.recovery.model.instrument import GAIN, TRIGGER
from wavemax_stream.recovery.model.noise import Noise
from wavemax_stream.recovery.model.target import View

# The steps in a round: after each new normal matrix, with none, and at first on a filter bank.
STEPS_PER_MATRIX, MATRIX_FREE_STEPS, LINEAR_STEPS = 40, 400, 8
MAX_ROUNDS = 60
# With no matrix, weighting clean cells by amplitude down to this level is what conditions the problem.
WEIGHT_FLOOR = 1e-8
# A fit aims a little past the goal, since it may see only some of the cells.
OVERSHOOT = 0.7
# A round must cut what lies over the noise to this share, or the fit ends.
QUICK, PATIENT = 0.5, 0.97
# A fit that leaves at most this many times the noise is repeated under the noise that it shows.
WORTH_REFITTING, REFITS = 30.0, 8


def weighed(view: View, noise: Noise, level: Real, floor: float = 0.0) -> View:
    """Each cell weighted by one over its variance at this level: of its power or, with a floor, amplitude."""
    weights = view.weights / (noise.variance.at(level) * noise.correlation)
    return view._replace(weights=weights * 4 * (level + floor) if floor else weights)


def minimum(
    job: Job,
    view: View,
    waveform: Complex,
    basis: Complex | None = None,
    gain: float = QUICK,
    shown: Noise | None = None,
) -> tuple[Complex, bool]:
    """The fitted waveform, and whether it is a minimum. An earlier fit may have `shown` the noise.

    It ends at the accuracy, or when a round leaves more than the share `gain` of the excess over the noise.
    """
    # Against a replica, amplitudes are all but linear in the waveform, and L-BFGS needs no matrix.
    is_linear, noise = job.grid.degree == 2 and not view.operator.is_dense, shown or job.noise
    # Fine steps would weigh a bank's nulls most, and so hide a stronger noise that lies in them.
    is_weighed = bool(shown) or not (job.is_clean or (is_linear and noise.variance.quadratic))
    if is_weighed:
        view = (noise.view(job.target, view) if shown else view).precise_to(job.noise_misfit)
    operator, energy, solver = view.operator, view.energy(), LeastSquares(view, basis)
    x, goal = solver.unknowns(waveform), (OVERSHOOT * job.sensitivity.goal(waveform)) ** 2 * energy
    expected = is_weighed * np.count_nonzero(view.weights * (view.power > view.clip)) / noise.correlation
    steps = STEPS_PER_MATRIX if operator.is_dense else LINEAR_STEPS if is_linear else MATRIX_FREE_STEPS
    gain = PATIENT if is_linear else gain if operator.is_dense else min(gain, QUICK)
    squares = view.squares(x)
    for turn in range(MAX_ROUNDS):
        if squares <= goal:
            break
        job.clock.check()
        if is_linear:
            # Amplitudes have a corner at zero, which a floor rounds off.
            solver.floor = max(noise.floor(), 1e-3 * squares / view.power.size, 1e-30)
        if is_weighed:
            # Far from the answer, the fit's own nulls would get weights that they do not deserve.
            level = np.maximum(operator.power(x), 0 if shown else view.power)
            solver.view = weighed(view, noise, level, solver.floor)
        elif not (operator.is_dense or is_linear):
            solver.view = view.by_amplitude(WEIGHT_FLOOR)
        earlier, before = x.copy(), squares if solver.view is view and not is_linear else solver.objective(x)
        if operator.is_dense:
            damping = 1e-2 * math.sqrt(before / solver.view.energy())
            normal = job.curvature.at(solver, x) if is_weighed else solver.normal_matrix(x, damping)
            solver.invert(normal, damping)
        enough = goal if operator.is_dense and not is_weighed else goal / squares * before / 2
        # Rival fits are told apart by a few variances, so a fit with a matrix goes on to that precision.
        stall = min(STALL, max(4, len(x) / 16) / expected) if expected and operator.is_dense else STALL
        value = solver.run(job.clock, x, steps, enough, is_linear and turn > 0 and not is_weighed, stall)
        squares, earlier_squares = view.squares(x), squares
        is_noise = noise.variance.is_even and solver.steps < steps and value < expected + expected**0.5
        is_slow = before - value < max((1 - gain) * (before - 0.9 * expected), math.sqrt(expected))
        if squares > goal and (is_noise or is_slow):
            return operator.waveform(x), operator.is_dense or is_linear
        if is_linear:
            moved = float(np.linalg.norm(x - earlier) / np.linalg.norm(x))
            job.sensitivity.learn(moved, math.sqrt(earlier_squares / energy), math.sqrt(squares / energy))
            # Slow progress is judged over longer rounds.
            steps = min(2 * steps, MATRIX_FREE_STEPS) if value > before / 10 else steps
    return operator.waveform(x), False


def refined(job: Job, view: View, fit: Fit, basis: Complex | None) -> Fit:
    """Fit under the noise that a fit shows and learn that anew, for as long as the likelihood rises."""
    for _ in range(REFITS):
        if fit.noise.deviance == math.inf:
            break
        waveform, settled = minimum(job, view, fit.waveform, basis, QUICK, fit.noise)
        better = _without_shared_errors(job, job.assess(waveform, settled))
        # A trigger error is far from linear, so a whole step can overshoot.
        for share in (1 / 3, 1 / 10) if fit.noise.bends else ():
            if not (better.explains or better.noise.deviance < fit.noise.deviance):
                better = job.assess(fit.waveform + share * (waveform - fit.waveform))
        gained = fit.noise.deviance - better.noise.deviance
        if better.explains or (gained > 0 and (fit.leftover or not fit.explains)):
            fit = better
        if fit is not better or gained < 0.05 * np.count_nonzero(view.power > view.clip):
            break
    return fit


def _without_shared_errors(job: Job, fit: Fit) -> Fit:
    """A gain or a delay that all rows share is the waveform's. A fit is slow to move it there."""
    if (found := fit.noise.instrument) is None:
        return fit
    late, gain = 0.0 if job.limits else found.shared(TRIGGER), found.shared(GAIN)
    waveform = job.grid.cells().delayed_copies(fit.waveform, np.array([late]))[0] if late else fit.waveform
    return job.assess(waveform * math.exp(gain / job.grid.degree), fit.settled) if late or gain else fit


def polished(job: Job, view: View, waveform: Complex, gain: float = QUICK) -> Fit:
    """Polish within the limits and offer the result. Returns the fit that a search should go on from."""
    fit = job.keep(_fit(job, view, waveform, job.limits.basis(), gain))
    if fit.explains or not job.limits:
        return fit
    # The waveform may obey the limits' widths without lying in their middle.
    free = _fit(job, view, waveform, None, gain)
    if free.explains:
        moved = _fit(job, view, free.waveform, job.limits.basis(around=free.waveform), gain)
        if moved.explains:
            return job.keep(moved)
    return free.rejected()


def _fit(job: Job, view: View, waveform: Complex, basis: Complex | None, gain: float) -> Fit:
    fit = job.assess(*minimum(job, view, waveform, basis, gain))
    if fit.explains and not fit.noise.inferred:
        return fit
    # A wrong basin is not worth refitting. It is likely the right one if the model explains half of the rest.
    is_promising = job.grid.degree == 2 or (fit.surplus < WORTH_REFITTING and not fit.noise.variance.is_even)
    if (
        is_promising
        or fit.noise.tally(job.target, fit.fitted).squares < fit.misfit**2 * job.target.energy / 2
    ):
        return refined(job, view, fit, basis)
    return fit
