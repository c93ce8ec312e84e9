"""A bank of matched filters as FFT correlations. S has a row for each Doppler and a column for each lag."""

from typing import NamedTuple

import numpy as np
from rocket_fft import c2c

from wavemax_stream.jit import compiled, internal


class Tables(NamedTuple):
    filters: np.ndarray  # Dopplers x bins: each filter's frequency response, over the number of bins
    inverse_gains: np.ndarray  # the preconditioner, for each bin
    spectrum: np.ndarray  # work: 1 x bins
    axes: np.ndarray  # [1], the FFT's axis


@internal
def _to_spectrum(tables: Tables, x: np.ndarray) -> np.ndarray:
    spectrum = tables.spectrum[0]
    for t in range(spectrum.size):
        spectrum[t] = x[t] if t < x.size else 0
    c2c(tables.spectrum, tables.spectrum, tables.axes, True, 1.0, 1)
    return spectrum  # type: ignore[no-any-return]


@internal
def _from_spectrum(tables: Tables, out: np.ndarray) -> None:
    c2c(tables.spectrum, tables.spectrum, tables.axes, False, 1.0, 1)
    for t in range(out.size):
        out[t] = tables.spectrum[0, t]


@internal
def _filter(tables: Tables, x: np.ndarray, out: np.ndarray) -> None:
    spectrum = _to_spectrum(tables, x)
    for row in range(out.shape[0]):
        for k in range(spectrum.size):
            out[row, k] = spectrum[k] * tables.filters[row, k]
    c2c(out, out, tables.axes, False, 1.0, 1)


def respond(tables: Tables, x: np.ndarray, out: np.ndarray) -> None:
    _filter(tables, x, out)


def differentiate(tables: Tables, x: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    _filter(tables, v, out)


def pull_back(tables: Tables, x: np.ndarray, cotangent: np.ndarray, out: np.ndarray) -> None:
    spectrum = tables.spectrum[0]
    c2c(cotangent, cotangent, tables.axes, True, 1.0, 1)
    for k in range(spectrum.size):
        spectrum[k] = 0
    for row in range(cotangent.shape[0]):
        for k in range(spectrum.size):
            spectrum[k] += cotangent[row, k] * np.conj(tables.filters[row, k])
    _from_spectrum(tables, out)


def precondition(tables: Tables, gradient: np.ndarray, out: np.ndarray) -> None:
    spectrum = _to_spectrum(tables, gradient)
    for k in range(spectrum.size):
        spectrum[k] *= tables.inverse_gains[k]
    _from_spectrum(tables, out)


@compiled
def add_delays(taps: np.ndarray, toeplitz: np.ndarray, hankel: np.ndarray, lower: np.ndarray) -> None:
    """Adds each delay's part to the lower triangles of the Hermitian and the symmetric form."""
    n = taps.shape[1]
    for t in range(n):
        for delay in range(len(taps)):
            tap, first = taps[delay, t], 0
            if tap == 0:
                continue
            while taps[delay, first] == 0:
                first += 1
            others, apart, together = (
                taps[delay, first:],
                toeplitz[delay, n - 1 - t + first :],
                hankel[delay, t + first :],
            )
            hermitian, symmetric = lower[0, t, first:], lower[1, t, first:]
            for s in range(t + 1 - first):
                hermitian[s] += tap * np.conj(others[s]) * apart[s]
                symmetric[s] += tap * others[s] * together[s]
