"""The paper's program: over Z >= 0, minimise 1/2 |max(|B(Z)| - sqrt(A), 0)|^2 - <pull, Z>.

B is linear, with B(x x^H) = S(x). Z travels as a flat vector.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wavemax_stream.grids.delay_doppler import kernels as delay_doppler
from wavemax_stream.grids.delay_doppler.kernels import clear
from wavemax_stream.grids.frft.kernels.unitary import Slices, power_to_response, response_to_power
from wavemax_stream.jit import by_type
from wavemax_stream.recovery.kernels.factored import Loss, amplitude_loss
from wavemax_stream.recovery.kernels.vectors import combine, inner


class FrftMap(NamedTuple):
    """B on Hermite coefficients: diag(F Z F^H)[t] = sum_d exp(-j a d) sum_m V[t, m + d] V[t, m] Z[m + d, m].

    Even lags d make the even part of that power and odd lags the odd part.
    """

    vectors: np.ndarray  # modes x times
    turns: np.ndarray  # 2 x (cosine and sine of each lag of that parity) x angles
    lags: np.ndarray  # work: 2 x (the same) x times
    slices: Slices


Map = FrftMap | delay_doppler.Tables


class Problem(NamedTuple):
    operator: Map
    loss: Loss
    pull: np.ndarray  # mu times the anchor's outer product


def _frft_forward(operator: FrftMap, z: np.ndarray, out: np.ndarray) -> None:
    vectors = operator.vectors
    clear(operator.lags)
    for m in range(z.shape[0]):
        for d in range(z.shape[0] - m):
            real, imaginary = operator.lags[d % 2, d - d % 2], operator.lags[d % 2, d - d % 2 + 1]
            high, low, a, b = vectors[m + d], vectors[m], z[m + d, m].real, z[m + d, m].imag
            for t in range(low.size):
                real[t] += high[t] * low[t] * a
                imaginary[t] += high[t] * low[t] * b
    for parity in range(2):
        np.dot(operator.turns[parity].T, operator.lags[parity], operator.slices.power[parity])
    power_to_response(operator.slices, out)


def _frft_adjoint(operator: FrftMap, cotangent: np.ndarray, out: np.ndarray) -> None:
    vectors = operator.vectors
    response_to_power(operator.slices, cotangent)
    for parity in range(2):
        np.dot(operator.turns[parity], operator.slices.power[parity], operator.lags[parity])
    for m in range(out.shape[0]):
        for d in range(out.shape[0] - m):
            real, imaginary = operator.lags[d % 2, d - d % 2], operator.lags[d % 2, d - d % 2 + 1]
            high, low, a, b = vectors[m + d], vectors[m], 0.0, 0.0
            for t in range(low.size):
                a += high[t] * low[t] * real[t]
                b += high[t] * low[t] * imaginary[t]
            out[m + d, m] = complex(a, b) / 2 if d else a
            out[m, m + d] = np.conj(out[m + d, m])


def _delay_forward(tables: delay_doppler.Tables, z: np.ndarray, out: np.ndarray) -> None:
    products, size = delay_doppler.lag_products(tables, out), z.shape[0]
    clear(products)
    for row, delay in enumerate(tables.delays):
        for n in range(size if tables.periodic else size - delay):
            products[row, n] = z[n, (n + delay) % size]
    delay_doppler.products_to_response(tables, out)


def _delay_adjoint(tables: delay_doppler.Tables, cotangent: np.ndarray, out: np.ndarray) -> None:
    delay_doppler.response_to_products(tables, cotangent)
    products, size = delay_doppler.lag_products(tables, cotangent), out.shape[0]
    clear(out)
    for row, delay in enumerate(tables.delays):
        for n in range(size if tables.periodic else size - delay):
            out[n, (n + delay) % size] += products[row, n] / 2
            out[(n + delay) % size, n] += np.conj(products[row, n]) / 2


forward: Callable[..., None] = by_type({FrftMap: _frft_forward, delay_doppler.Tables: _delay_forward})
adjoint: Callable[..., None] = by_type({FrftMap: _frft_adjoint, delay_doppler.Tables: _delay_adjoint})


def evaluate(problem: Problem, z: np.ndarray, gradient: np.ndarray) -> float:
    forward(problem.operator, z.reshape(problem.pull.shape), problem.loss.response)
    value = amplitude_loss(problem.loss)
    adjoint(problem.operator, problem.loss.response, gradient.reshape(problem.pull.shape))
    return value


def proximal(problem: Problem, point: np.ndarray, step: float, out: np.ndarray) -> float:
    """Add the pull, then clip the negative eigenvalues."""
    pull, matrix = problem.pull.ravel(), out.reshape(problem.pull.shape)
    combine(point, step, pull, out)
    values, vectors = np.linalg.eigh(matrix)
    clear(matrix)
    for k in range(values.size):
        if values[k] > 0:
            for i in range(values.size):
                gain = values[k] * vectors[i, k]
                for j in range(values.size):
                    matrix[i, j] += gain * np.conj(vectors[j, k])
    return -inner(pull, out)
