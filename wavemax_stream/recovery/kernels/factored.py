"""The problem on the factor x of Z = x x^H: minimise 1/2 sum weights (sqrt(|S(x)|^2 + floor) - target)^2.

With no floor this is the amplitude loss; a floor well above the AF turns it into the intensity loss.
"""

from typing import NamedTuple

import numpy as np

from wavemax_stream.grids.kernels import Model, pull_back, respond
from wavemax_stream.jit import internal
from wavemax_stream.recovery.kernels.vectors import project


class Loss(NamedTuple):
    target: np.ndarray  # sqrt(A + floor)
    weights: np.ndarray
    bounds: np.ndarray  # the floor, and the lowest residual that counts: 0 makes the loss one-sided
    response: np.ndarray  # work


class Problem(NamedTuple):
    model: Model
    loss: Loss
    basis: np.ndarray  # orthonormal rows that span the allowed waveforms; empty if all are allowed


@internal
def amplitude_loss(loss: Loss) -> float:
    """The loss of `loss.response`, which is replaced by the loss's gradient."""
    target, weights, response = loss.target.ravel(), loss.weights.ravel(), loss.response.ravel()
    floor, lowest = loss.bounds[0], loss.bounds[1]
    total = floor - floor  # zero in the problem's precision
    for i in range(response.size):
        real, imaginary = response[i].real, response[i].imag
        amplitude = np.sqrt(real * real + imaginary * imaginary + floor)
        residual = amplitude - target[i]
        residual = residual if residual > lowest else lowest
        total += weights[i] * residual * residual
        gain = weights[i] * residual / amplitude
        response[i] = complex(gain * real, gain * imaginary)
    return float(total / 2)


def evaluate(problem: Problem, x: np.ndarray, gradient: np.ndarray) -> float:
    respond(problem.model, x, problem.loss.response)
    value = amplitude_loss(problem.loss)
    pull_back(problem.model, x, problem.loss.response, gradient)
    return value


def proximal(problem: Problem, point: np.ndarray, step: float, out: np.ndarray) -> float:
    project(problem.basis, point, out)
    return 0.0
