"""The normal matrix of a filter bank, summed delay by delay."""

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids.cross.grid import CrossGrid
from wavemax_stream.grids.cross.kernels import add_delays
from wavemax_stream.grids.operators import real_form


def normal_matrix(grid: CrossGrid, x: Complex, weights: Real) -> Real:
    """J^T diag(weights) J for the Jacobian J of the map, with a weight for each of its entries.

    At one delay, the sum over Doppler depends on two samples' times through their difference or their sum.
    """
    n, times = grid.n, np.arange(grid.n)
    first, last = np.flatnonzero(grid.replica)[[0, -1]]
    offsets = times - grid.delays[:, None]
    offsets = offsets % n if grid.periodic else offsets
    heard = (offsets >= first) & (offsets <= last)
    taps = np.where(heard, grid.replica[np.clip(offsets, first, last)], 0)
    response = (x * taps.conj()) @ np.exp(-2j * np.pi * np.outer(times, grid.dopplers))
    waves = np.exp(2j * np.pi * np.outer(grid.dopplers, np.arange(1 - n, 2 * n - 1)))
    by_difference = (2 * weights.T * np.abs(response) ** 2) @ waves[:, : 2 * n - 1]
    by_sum = (2 * weights.T * response**2) @ waves[:, n - 1 :]
    lower = np.zeros((2, n, n), np.complex128)
    add_delays(np.ascontiguousarray(taps), np.ascontiguousarray(by_difference[:, ::-1]), by_sum, lower)
    hermitian, symmetric = lower[0] + np.tril(lower[0], -1).conj().T, lower[1] + np.tril(lower[1], -1).T
    return real_form(hermitian, symmetric.conj())
