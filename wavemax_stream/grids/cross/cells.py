"""The cells of a cross grid: a row for each Doppler and a column for each delay. No two are equal."""

from functools import cached_property

import numpy as np
from scipy import fft

from wavemax_stream.arrays import Complex, Flags, Real
from wavemax_stream.grids.cells import AMPLE_LINES, Cells, Gaps, Layout, widest_gap
from wavemax_stream.grids.cross.grid import CrossGrid, prefers_delays, taps
from wavemax_stream.grids.cross.operator import CompiledBank, FilterBank, PlainBank
from wavemax_stream.shifts import spreads

# The filters' spectra are kept if they are at most this many times the size of the map, or small anyway.
TABLE_COPIES, SMALL_TABLE = 4, 2**18
# One row never determines a signal, and two leave it nearly free.
LEAST_ROWS = 3


class CrossCells(Cells):
    grid: CrossGrid

    def __init__(self, grid: CrossGrid) -> None:
        (rows, columns), lags = grid.shape, taps(grid).size
        fits = rows * lags <= max(TABLE_COPIES * rows * columns, SMALL_TABLE)
        self.grid, self.is_compiled = grid, fits and not prefers_delays(grid)
        self.shape = (rows, lags) if self.is_compiled else grid.shape

    @cached_property
    def layout(self) -> Layout:
        if not self.is_compiled:
            return super().layout
        (rows, lags), columns = self.shape, taps(self.grid).columns
        offsets = np.column_stack([np.arange(rows), np.full(rows, rows)]) * lags
        return Layout(columns % lags, (columns == lags).astype(np.int64), offsets)

    def operator(self) -> FilterBank:
        return CompiledBank(self.grid) if self.is_compiled else PlainBank(self.grid)

    def gaps(self, measured: Flags, fitted: Real, waveform: Complex) -> Gaps:
        grid = self.grid
        dopplers = np.unique(grid.dopplers[measured.any(axis=1)] % 1)
        if len(dopplers) < LEAST_ROWS:
            return Gaps(severe="it has few Doppler rows")
        # A chirp's nearby rows are all but copies of each other: only the edges of its band tell them apart.
        if 1 - widest_gap(dopplers) < spreads(grid.replica)[1]:
            return Gaps(severe="its Doppler rows lie close together against the replica's bandwidth")
        return Gaps(slight="it has few Doppler rows" if len(dopplers) < AMPLE_LINES else None)

    def receiver_shape(self, waveform: Complex) -> Real | float:
        """A fit takes in the noise inside the window, but filters also hear the time before and after it."""
        grid = self.grid
        if grid.periodic:
            return 0.0
        energy = np.concatenate([[0], np.cumsum(np.abs(grid.replica) ** 2)])
        first, last = (np.clip(edge - grid.delays, 0, len(grid.replica)) for edge in (0, grid.n))
        outside = np.zeros(self.shape[1] + 1)
        outside[taps(grid).columns if self.is_compiled else slice(-1)] = (
            energy[-1] - energy[last] + energy[first]
        )
        return outside[:-1]

    def delayed_copies(self, waveform: Complex, delays: Real) -> Complex:
        size = len(waveform) if self.grid.periodic else fft.next_fast_len(len(waveform) + 16)
        turns = np.exp(-2j * np.pi * np.outer(delays, fft.fftfreq(size)))
        return np.asarray(fft.ifft(fft.fft(waveform, size) * turns)[:, : len(waveform)])
