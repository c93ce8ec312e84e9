"""The cells of an FrFT grid: a row for each k >= 0 and a column for each angle."""

from functools import cached_property

import numpy as np

from wavemax_stream.arrays import Complex, Flags, Real
from wavemax_stream.grids.cells import AMPLE_LINES, Cells, Gaps, Layout, widest_gap
from wavemax_stream.grids.frft.grid import FrftGrid
from wavemax_stream.grids.frft.operator import FrftOperator

# The widest gap between angles that was tried, in half turns: the paper measures over a quarter turn.
ANGLE_GAP = 0.53


class FrftCells(Cells):
    grid: FrftGrid
    origin, is_transposed = (0, slice(None)), True

    def __init__(self, grid: FrftGrid) -> None:
        self.grid, self.shape = grid, (grid.n // 2 + 1, len(grid.angles))

    @cached_property
    def layout(self) -> Layout:
        k, angles = np.arange(self.grid.n), self.shape[1]
        return Layout(np.minimum(k, self.grid.n - k) * angles, np.zeros_like(k), np.arange(angles)[:, None])

    def operator(self) -> FrftOperator:
        return FrftOperator(self.grid, self.grid.n, self.shape[0])

    def gaps(self, measured: Flags, fitted: Real, waveform: Complex) -> Gaps:
        angles = self.grid.angles[measured[1:].any(axis=0)]
        if len(np.unique((angles % np.pi).round(9))) < AMPLE_LINES:
            return Gaps(severe="it has few angles")
        if widest_gap(angles / np.pi) > ANGLE_GAP:
            return Gaps(slight="its angles leave a wide gap")
        # The outer values of k hold the fine structure, so every band of a few is needed.
        if any(band.mean() <= 0.2 for band in np.array_split(measured, min(8, len(measured)))):
            return Gaps(slight="a band of its columns is missing")
        return Gaps()
