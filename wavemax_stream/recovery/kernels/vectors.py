"""Operations on complex vectors that allocate nothing."""

import numpy as np

from wavemax_stream.jit import internal


@internal
def inner(a: np.ndarray, b: np.ndarray) -> float:
    """Re <a, b>."""
    total = 0.0
    for i in range(a.size):
        total += a[i].real * b[i].real + a[i].imag * b[i].imag
    return total


@internal
def combine(a: np.ndarray, gain: float, b: np.ndarray, out: np.ndarray) -> None:
    """out = a + gain * b."""
    for i in range(a.size):
        out[i] = complex(a[i].real + gain * b[i].real, a[i].imag + gain * b[i].imag)


@internal
def copy(a: np.ndarray, out: np.ndarray) -> None:
    for i in range(a.size):
        out[i] = a[i]


@internal
def project(basis: np.ndarray, point: np.ndarray, out: np.ndarray) -> None:
    """Onto the orthonormal rows of `basis`. An empty one stands for the whole space."""
    for i in range(out.size):
        out[i] = 0 if basis.size else point[i]
    for row in range(basis.shape[0]):
        share = 0j
        for i in range(out.size):
            share += np.conj(basis[row, i]) * point[i]
        for i in range(out.size):
            out[i] += share * basis[row, i]
