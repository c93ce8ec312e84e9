"""A bank of matched filters as an operator on samples."""

import numpy as np
from scipy import fft

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids.cross import curvature, kernels
from wavemax_stream.grids.cross.grid import CrossGrid, filter_blocks, taps
from wavemax_stream.grids.operators import MAX_MATRIX, CompiledOperator, Operator, PlainOperator
from wavemax_stream.grids.tables import cached_table

# The preconditioner lifts a frequency that the filters hardly pass by no more than one over this.
WEAKEST_GAIN = 1e-3


class FilterBank(Operator):
    """The filters' summed power response is nearly all of the normal matrix, so none is formed."""

    grid: CrossGrid

    @property
    def is_dense(self) -> bool:
        return False

    @property
    def has_normal_matrix(self) -> bool:
        return self.size <= MAX_MATRIX and max(self.grid.shape) <= 2 * MAX_MATRIX

    def normal_matrix(self, x: Complex, weights: Real) -> Real:
        cells, whole = self.grid.cells(), np.zeros(self.shape)
        whole[: len(weights)] = weights
        # Entries that share a cell, as a periodic grid's may, share its weight.
        shares = np.maximum(cells.folded(np.ones(self.grid.shape), 1.0).counts[:-1], 1)
        return curvature.normal_matrix(self.grid, x, cells.unfolded(whole / shares))

    def preconditioned(self, gradient: Complex) -> Complex:
        gains = inverse_gains(self.grid)
        return np.asarray(fft.ifft(fft.fft(gradient, len(gains)) * gains)[: self.size])


class CompiledBank(FilterBank, CompiledOperator):
    """Keeps each filter's spectrum, and has a column for every lag of their FFT."""

    tables: kernels.Tables

    def __init__(self, grid: CrossGrid) -> None:
        filters = _filters(grid)
        self.grid, self.size, self.shape = grid, grid.n, filters.shape
        spectrum = np.empty((1, filters.shape[1]), np.complex128)
        self.tables = kernels.Tables(filters, inverse_gains(grid), spectrum, np.array([1], np.uint64))


class PlainBank(FilterBank, PlainOperator):
    """For a map of few delays, which the filters' spectra would dwarf."""

    grid: CrossGrid


@cached_table
def _filters(grid: CrossGrid) -> Complex:
    filters = np.empty((len(grid.dopplers), taps(grid).size), np.complex128)
    for rows, block in filter_blocks(grid):
        filters[rows] = block / filters.shape[1]
    return filters


@cached_table
def power_response(grid: CrossGrid) -> Real:
    """How strongly the bank as a whole passes each bin of its FFT."""
    return np.asarray(sum((block.real**2 + block.imag**2).sum(axis=0) for _, block in filter_blocks(grid)))


@cached_table
def inverse_gains(grid: CrossGrid) -> Real:
    response = power_response(grid)
    return np.asarray(1 / (response + WEAKEST_GAIN * response.max()))
