"""The last stage of every fit: least squares, with each cell weighed by its noise."""

import math

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.least_squares import LeastSquares
from wavemax_stream.recovery.noise import Noise
from wavemax_stream.recovery.target import View

# The steps in a round: after each new normal matrix, with none, and on a filter bank.
STEPS_PER_MATRIX, MATRIX_FREE_STEPS, LINEAR_STEPS = 40, 400, 8
MAX_ROUNDS = 60
# With no matrix, weighting clean cells by amplitude down to this level is what conditions the problem.
WEIGHT_FLOOR = 1e-8
# Amplitudes have a corner at zero. It is rounded off at this share of the squared misfit.
CORNER = 1e-3
# Damping, as a share of the largest curvature, is this times the misfit.
DAMPING_PER_MISFIT = 1e-2
# The polish aims a little past the goal, since it may see only some of the cells.
OVERSHOOT = 0.7
# A round must cut the squared misfit to this share, or the polish ends.
QUICK, PATIENT = 0.5, 0.97
# A fit that leaves at most this many times the noise is repeated under the noise that it shows.
WORTH_REFITTING, REFITS = 30.0, 3


def weighed(view: View, noise: Noise, level: Real, floor: float = 0.0) -> View:
    """Each cell weighted by one over its variance at this level: of its power or, with a floor, amplitude."""
    weights = view.weights / noise.variance.at(level)
    return view._replace(weights=weights * 4 * (level + floor) if floor else weights)


def minimum(
    job: Job,
    view: View,
    waveform: Complex,
    basis: Complex | None = None,
    gain: float = QUICK,
    noise: Noise | None = None,
) -> tuple[Complex, bool]:
    """The polished waveform, and whether it is a minimum. `noise` is the view's, if not the job's.

    Ends at the goal, or when a round leaves more than the share `gain` of the excess over noise.
    """
    if job.grid.degree == 2 and not view.operator.is_dense:
        if noise is None and job.noise.variance.quadratic:
            # Fine steps would weigh the nulls most, and so hide a stronger noise that lies in them.
            waveform, _ = _amplitude_minimum(job, view, waveform, basis, Noise())
            if job.assess(waveform).noise.inferred:
                return waveform, True
        return _amplitude_minimum(job, view, waveform, basis, noise)
    if noise or not job.is_clean:
        return _noisy_minimum(job, view.precise_to(job.noise_misfit), waveform, basis, gain, noise)
    return _clean_minimum(job, view, waveform, basis, gain)


def _clean_minimum(
    job: Job, view: View, waveform: Complex, basis: Complex | None, gain: float
) -> tuple[Complex, bool]:
    operator, energy = view.operator, view.energy()
    solver = LeastSquares(view if operator.is_dense else view.by_amplitude(WEIGHT_FLOOR), basis)
    x = solver.unknowns(waveform)
    goal, value = (OVERSHOOT * job.sensitivity.goal(waveform)) ** 2 * energy, view.squares(x)
    for _ in range(MAX_ROUNDS):
        if value <= goal:
            break
        before = value
        if operator.is_dense:
            job.clock.check()
            solver.factorise(x, DAMPING_PER_MISFIT * math.sqrt(value / energy))
            value = solver.run(job.clock, x, STEPS_PER_MATRIX, goal)
        else:
            solver.run(job.clock, x, MATRIX_FREE_STEPS, goal / value * solver.objective(x) / 2)
            value, gain = view.squares(x), min(gain, QUICK)
        if value > max(goal, gain * before):
            return operator.waveform(x), operator.is_dense
    return operator.waveform(x), False


def _noisy_minimum(
    job: Job, view: View, waveform: Complex, basis: Complex | None, gain: float, shown: Noise | None
) -> tuple[Complex, bool]:
    noise, operator = shown or job.noise, view.operator
    solver = LeastSquares(view, basis)
    x, cells = solver.unknowns(waveform), np.count_nonzero(view.weights)
    for _ in range(MAX_ROUNDS):
        job.clock.check()
        # Far from the answer, the fit's own nulls would get weights that they do not deserve.
        level = operator.power(x) if shown else np.maximum(operator.power(x), view.power)
        solver.view = weighed(view, noise, level) if noise.variance.constant else view
        before = solver.objective(x)
        if operator.is_dense:
            solver.invert(
                job.curvature.at(solver, x), DAMPING_PER_MISFIT * math.sqrt(before / solver.view.energy())
            )
        steps = STEPS_PER_MATRIX if operator.is_dense else MATRIX_FREE_STEPS
        value, expected = solver.run(job.clock, x, steps), cells if noise.variance.constant else 0
        if noise.variance.is_even and solver.steps < steps and value < expected + math.sqrt(2 * expected):
            break
        if before - value < max((1 - gain) * (before - 0.9 * expected), math.sqrt(expected)):
            break
    return operator.waveform(x), operator.is_dense


def _amplitude_minimum(
    job: Job, view: View, waveform: Complex, basis: Complex | None, shown: Noise | None
) -> tuple[Complex, bool]:
    """Against a replica, amplitudes are all but linear in the waveform, and L-BFGS needs no matrix."""
    noise, operator = shown or job.noise, view.operator
    solver = LeastSquares(view, basis)
    x, energy = solver.unknowns(waveform), view.energy()
    is_noisy = bool(noise.variance.constant) and (shown is not None or not job.is_clean)
    misfit, steps = math.sqrt(view.squares(x) / energy), LINEAR_STEPS
    for turn in range(MAX_ROUNDS):
        if misfit <= OVERSHOOT * job.sensitivity.goal(waveform):
            break
        solver.floor = max(noise.floor(), CORNER * misfit**2 * energy / view.power.size, 1e-30)
        level = np.maximum(operator.power(x), 0 if shown else view.power) if is_noisy else view.power
        solver.view = weighed(view, noise, level, solver.floor) if is_noisy else view
        earlier, before = x.copy(), solver.objective(x)
        value = solver.run(job.clock, x, steps, remember=turn > 0 and not is_noisy)
        misfit, earlier_misfit = math.sqrt(view.squares(x) / energy), misfit
        if value > PATIENT * before:
            return operator.waveform(x), True
        job.sensitivity.learn(float(np.linalg.norm(x - earlier) / np.linalg.norm(x)), earlier_misfit, misfit)
        # Slow progress is judged over longer rounds.
        steps = min(2 * steps, MATRIX_FREE_STEPS) if value > before / 10 else steps
    return operator.waveform(x), False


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
    fit, known = job.assess(*minimum(job, view, waveform, basis, gain)), job.noise
    for _ in range(REFITS):
        is_news = fit.noise.spurs() > known.spurs() or (
            fit.noise.inferred and fit.noise.floor() > 1.3 * known.floor() * known.inferred
        )
        is_promising = not fit.noise.variance.is_even and fit.surplus < WORTH_REFITTING
        if (fit.explains and not is_news) or not (is_news or is_promising):
            break
        known, earlier = fit.noise, fit
        fit = job.assess(*minimum(job, job.under(known, view), fit.waveform, basis, QUICK, known))
        if not fit.explains and fit.surplus > 0.8 * earlier.surplus and earlier.surplus < math.inf:
            return min(earlier, fit, key=Fit.rank)
    return fit
