"""L-BFGS, the inner loop of every polish.

`consider` is one turn of the method: it takes the objective at a trial point, and proposes the next. The
loop around it is `minimise` for a compiled model, and plain Python for any other.
"""

from typing import NamedTuple

import numpy as np

from wavemax_stream.grids.kernels import Model, precondition, pull_back, respond
from wavemax_stream.jit import compiled, internal
from wavemax_stream.recovery.kernels.vectors import combine, copy, inner, project

# How many past steps shape the next one.
MEMORY = 20
MAX_BACKTRACKS = 12

# The rows of a point: its place, half the objective's gradient, and that gradient preconditioned.
PLACE, SLOPE, SCALED = range(3)
# The entries of `Search.numbers`.
VALUE, EARLIER, GAIN, LENGTH, BACKTRACKS, STEPS, PAIRS = range(7)


class Search(NamedTuple):
    """All that the method knows between two evaluations."""

    best: np.ndarray  # a point
    trial: np.ndarray  # a point
    history: np.ndarray  # MEMORY differences between successive points
    direction: np.ndarray
    numbers: np.ndarray


class Ending(NamedTuple):
    steps: int
    goal: float  # an objective that is low enough
    stall: float  # the least share of the objective that `patience` steps must gain
    patience: int
    near: float  # a gain so small that a Newton step which promises no more is not worth taking


class Data(NamedTuple):
    """The term sum weights residual^2.

    The residual is |S(x)|^2 - target or, with a floor above zero, sqrt(|S(x)|^2 + floor) - target.
    """

    target: np.ndarray
    weights: np.ndarray
    floor: float
    clip: float  # a target at or below this only says "at most so much"
    response: np.ndarray  # work


class Matrices(NamedTuple):
    """They act on interleaved real and imaginary parts. Each is empty where there is none."""

    basis: np.ndarray  # orthonormal complex rows that span the allowed waveforms
    centre: np.ndarray
    precision: np.ndarray  # the prior adds (x - centre)^T precision (x - centre)
    inverse: np.ndarray  # of a normal matrix near x, as the preconditioner


@internal
def _data_term(data: Data) -> float:
    """The weighted squares of the response's residuals. The response becomes half their gradient."""
    response, target, weights = data.response.ravel(), data.target.ravel(), data.weights.ravel()
    floor, clip, total = data.floor, data.clip, 0.0
    for i in range(response.size):
        real, imaginary = response[i].real, response[i].imag
        level, slope = float(real * real + imaginary * imaginary), 2.0
        if floor > 0:
            level = np.sqrt(level + floor)
            slope = 1 / level
        residual = level - target[i]
        residual = 0.0 if (residual < 0) & (target[i] <= clip) else residual
        total += weights[i] * residual * residual
        slope *= weights[i] * residual
        response[i] = complex(slope * real, slope * imaginary)
    return total


@internal
def _complete(matrices: Matrices, point: np.ndarray) -> float:
    """Fill in a point whose SCALED row holds the data's slope. Returns the prior's term."""
    gradient, scaled, penalty = point[SLOPE], point[SCALED], 0.0
    if matrices.precision.size:
        offset = np.empty_like(gradient)
        combine(point[PLACE], -1.0, matrices.centre, offset)
        np.dot(matrices.precision, offset.view(np.float64), gradient.view(np.float64))
        penalty = inner(offset, gradient)
        combine(scaled, 1.0, gradient, scaled)
    project(matrices.basis, scaled, gradient)
    if matrices.inverse.size:
        np.dot(matrices.inverse, gradient.view(np.float64), scaled.view(np.float64))
    else:
        copy(gradient, scaled)
    return penalty


@internal
def _accept(search: Search, value: float, is_newton: bool) -> None:
    """Move to the trial point, and learn the curvature on the way there."""
    best, trial, numbers = search.best, search.trial, search.numbers
    if numbers[VALUE] == np.inf:
        numbers[EARLIER] = value
        if numbers[PAIRS] == 0:
            numbers[GAIN] = 1.0 if is_newton else value / (2 * inner(trial[SLOPE], trial[SCALED]) + 1e-300)
    else:
        numbers[STEPS] += 1
        combine(trial.ravel(), -1.0, best.ravel(), best.ravel())
        curvature = inner(best[PLACE], best[SLOPE])
        if curvature > 0:
            copy(best.ravel(), search.history[int(numbers[PAIRS]) % MEMORY].ravel())
            numbers[PAIRS] += 1
            if not is_newton:
                numbers[GAIN] = curvature / inner(best[SLOPE], best[SCALED])
    copy(trial.ravel(), best.ravel())
    numbers[VALUE], numbers[LENGTH], numbers[BACKTRACKS] = value, 1.0, 0


@internal
def _aim(search: Search) -> None:
    """The two-loop recursion. The trial point's rows serve as work space."""
    slope, direction, pairs = search.trial[SLOPE], search.direction, int(search.numbers[PAIRS])
    shares, curvatures, oldest = np.empty(MEMORY), np.empty(MEMORY), max(0, pairs - MEMORY)
    copy(search.best[SCALED], direction)
    for pair in range(pairs - 1, oldest - 1, -1):
        k = pair % MEMORY
        change = search.history[k]
        curvatures[k] = inner(change[PLACE], change[SLOPE])
        shares[k] = inner(change[PLACE], slope) / curvatures[k]
        combine(slope, -shares[k], change[SLOPE], slope)
        combine(direction, -shares[k], change[SCALED], direction)
    combine(direction, search.numbers[GAIN] - 1, direction, direction)
    for pair in range(oldest, pairs):
        k = pair % MEMORY
        change = search.history[k]
        combine(
            direction, shares[k] - inner(change[SLOPE], direction) / curvatures[k], change[PLACE], direction
        )


@compiled
def consider(search: Search, value: float, is_newton: bool, ending: Ending) -> bool:
    """Take in the objective at the trial point. True if there is a new trial point to evaluate."""
    numbers = search.numbers
    if value < numbers[VALUE]:
        _accept(search, value, is_newton)
        if value <= ending.goal or numbers[STEPS] >= ending.steps:
            return False
        if is_newton and inner(search.best[SLOPE], search.best[SCALED]) < ending.near:
            return False
        if numbers[STEPS] > 0 and numbers[STEPS] % ending.patience == 0:
            if numbers[EARLIER] - value < ending.stall * value:
                return False
            numbers[EARLIER] = value
        _aim(search)
    elif numbers[BACKTRACKS] < MAX_BACKTRACKS and numbers[VALUE] < np.inf:
        # Go back to the minimum of the parabola through what is known.
        fall = 2 * inner(search.best[SLOPE], search.direction) * numbers[LENGTH]
        share = fall / (2 * (value - numbers[VALUE] + fall))
        numbers[LENGTH] *= share if share > 0.1 else 0.1
        numbers[BACKTRACKS] += 1
    else:
        return False
    combine(search.best[PLACE], -numbers[LENGTH], search.direction, search.trial[PLACE])
    return True


@compiled
def minimise(model: Model, data: Data, matrices: Matrices, search: Search, ending: Ending) -> None:
    """Go on from the search's trial point until one of the endings is reached."""
    trial, goes_on = search.trial, True
    while goes_on:
        respond(model, trial[PLACE], data.response)
        value = _data_term(data)
        pull_back(model, trial[PLACE], data.response, trial[SCALED])
        value += _complete(matrices, trial)
        if not (matrices.inverse.size or matrices.basis.size):
            precondition(model, trial[SLOPE], trial[SCALED])
        goes_on = consider(search, value, matrices.inverse.size > 0, ending)
