"""FASTA: forward-backward splitting with Barzilai-Borwein steps and non-monotone backtracking.

After Goldstein, Studer and Baraniuk, arXiv:1411.3406. It minimises f + g for any problem that offers

    evaluate(problem, x, gradient)           returns f(x) and fills its gradient
    proximal(problem, point, step, out)      fills g's proximal point and returns g there
"""

from collections.abc import Callable

import numpy as np

from wavemax_stream.jit import by_type, compiled
from wavemax_stream.recovery.kernels import factored, lifted
from wavemax_stream.recovery.kernels.vectors import combine, copy, inner

# A step may rise above the last value but not above the worst of this many: the authors' choice.
WINDOW = 10
# Twenty cuts to a fifth span every useful step; more would only chase rounding.
MAX_BACKTRACKS = 20
SHRINK = 0.2

evaluate: Callable[..., float] = by_type({kind.Problem: kind.evaluate for kind in (factored, lifted)})
proximal: Callable[..., float] = by_type({kind.Problem: kind.proximal for kind in (factored, lifted)})


@compiled
def fasta(problem: factored.Problem | lifted.Problem, best: np.ndarray, steps: int) -> float:
    """Improve `best` in place for up to `steps`, and return f + g there."""
    work = np.empty((6, best.size), best.dtype)
    x, gradient, trial, trial_gradient, move, change = work[0], work[1], work[2], work[3], work[4], work[5]
    penalty = proximal(problem, best, 0.0, x)
    copy(x, best)
    recent = np.empty(WINDOW)
    value = evaluate(problem, x, gradient)
    for i in range(WINDOW):
        recent[i] = value
    lowest = value + penalty
    step = 0.1 * np.sqrt(max(inner(x, x), 1e-6) / max(inner(gradient, gradient), 1e-6))
    for iteration in range(steps):
        ceiling = recent[0]
        for i in range(WINDOW):
            ceiling = max(ceiling, recent[i])
        distance = 0.0
        for _ in range(MAX_BACKTRACKS):
            combine(x, -step, gradient, change)
            penalty = proximal(problem, change, step, trial)
            value = evaluate(problem, trial, trial_gradient)
            combine(trial, -1.0, x, move)
            distance = inner(move, move)
            if value <= ceiling + inner(move, gradient) + distance / (2 * step):
                break
            step *= SHRINK
        else:
            break
        recent[iteration % WINDOW] = value
        if value + penalty < lowest:
            lowest = value + penalty
            copy(trial, best)
        if distance == 0:
            break
        combine(trial_gradient, -1.0, gradient, change)
        curvature = inner(move, change)
        if curvature > 0:
            steepest, minimal = distance / curvature, curvature / inner(change, change)
            step = minimal if 2 * minimal > steepest else steepest - minimal / 2
        else:
            step *= 1.5
        x, trial, gradient, trial_gradient = trial, x, trial_gradient, gradient
    return lowest
