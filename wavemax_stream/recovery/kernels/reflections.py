"""Relaxed averaged alternating reflections (RAAR; Luke, 2005) on the complex AF.

It alternates between the measured magnitudes and the responses of a single waveform. It is no descent, so it
leaves the minima in which part of a waveform is mirrored.
"""

import numpy as np

from wavemax_stream.grids.kernels import differentiate, pull_back, respond
from wavemax_stream.jit import compiled
from wavemax_stream.recovery.kernels.factored import Problem
from wavemax_stream.recovery.kernels.vectors import inner, project

# Each move repeats this share of the last, which halves the steps that are needed. Twice as much diverges.
MOMENTUM = 0.3


@compiled
def reflect(problem: Problem, x: np.ndarray, state: np.ndarray, steps: int, beta: np.ndarray) -> None:
    """Advance the iterate `state` and its nearest waveform `x` in place. `beta` holds one number."""
    model, loss = problem.model, problem.loss
    change, work = np.empty_like(state), np.zeros((3, x.size), x.dtype)
    slope, gradient, move = work[0], work[1], work[2]
    z, response, gap = state.ravel(), loss.response.ravel(), change.ravel()
    target, weights, floor, relax = loss.target.ravel(), loss.weights.ravel(), loss.bounds[0], beta[0]
    one = np.ones(1, beta.dtype)[0]
    respond(model, x, loss.response)
    for _ in range(steps):
        for i in range(z.size):
            real, imaginary = z[i].real, z[i].imag
            gain = target[i] / np.sqrt(real * real + imaginary * imaginary + floor)
            gain = gain if weights[i] > 0 else one
            mirror, keep = gain + gain - one, relax + (one - relax - relax) * gain
            gap[i] = complex(mirror * real - response[i].real, mirror * imaginary - response[i].imag)
            z[i] = complex(keep * real, keep * imaginary)
        # One Gauss-Newton step along the gradient stands in for the projection onto single waveforms.
        pull_back(model, x, change, slope)
        project(problem.basis, slope, gradient)
        differentiate(model, x, gradient, change)
        length = inner(gradient, gradient) / (inner(gap, gap) + 1e-30)
        for i in range(x.size):
            move[i] = MOMENTUM * move[i] + length * gradient[i]
            x[i] += move[i]
        respond(model, x, loss.response)
        for i in range(z.size):
            z[i] = complex(z[i].real + relax * response[i].real, z[i].imag + relax * response[i].imag)
