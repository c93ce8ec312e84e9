"""The cells of a delay-Doppler grid: a row for each delay >= 0 and a column for each Doppler."""

import numpy as np

from wavemax_stream.arrays import Complex, Flags, Indices, Real
from wavemax_stream.grids.cells import AMPLE_LINES, LINKING, Cells, Gaps, Layout, widest_gap
from wavemax_stream.grids.delay_doppler.grid import DelayDopplerGrid
from wavemax_stream.grids.delay_doppler.operator import DelayDopplerOperator, doppler_axis
from wavemax_stream.grids.rectangle import doppler_lattice
from wavemax_stream.shifts import GATHERED, circular_moments

# Dopplers that agree to this many decimals are one, as an axis and its mirror image should be.
DOPPLER_DECIMALS = 13
# The widest gap between Dopplers that was tried, in cycles a sample.
DOPPLER_GAP = 1 / 16


class DelayDopplerCells(Cells):
    grid: DelayDopplerGrid
    is_transposed = True
    delays: Indices  # of each row
    dopplers: Real | int  # of each column, or the size of the FFT whose bins the columns are

    def __init__(self, grid: DelayDopplerGrid) -> None:
        size, bins = doppler_lattice(grid)
        if size:
            self.dopplers, mirrored = size, -bins % size
        else:
            cycles = np.concatenate([grid.dopplers, -grid.dopplers])
            _, first, index = np.unique(
                cycles.round(DOPPLER_DECIMALS), return_index=True, return_inverse=True
            )
            self.dopplers, (bins, mirrored) = cycles[first], index.reshape(2, -1)
        delays = grid.delays
        if grid.periodic:
            delays = delays % grid.n
            # Wrapping keeps the symmetry only at Dopplers that are whole cycles a window.
            if size and grid.n % size == 0:
                delays = np.where(2 * delays > grid.n, delays - grid.n, delays)
        self.delays = np.unique(np.abs(delays[np.abs(delays) < grid.n]))
        axis = doppler_axis(self.dopplers)
        self.grid, self.shape = grid, (len(self.delays), len(axis))
        self.layout = Layout(
            np.searchsorted(self.delays, np.abs(delays)) * len(axis),
            np.where(delays == 0, 2, delays < 0),
            np.column_stack([bins, mirrored, np.minimum(bins, mirrored)]),
        )
        if 0 in self.delays and 0 in axis:
            self.origin = 0, int(np.flatnonzero(axis == 0)[0])

    def operator(self) -> DelayDopplerOperator:
        return DelayDopplerOperator(self.grid.n, self.delays, self.dopplers, self.grid.periodic)

    def gaps(self, measured: Flags, fitted: Real, waveform: Complex) -> Gaps:
        delays = self.delays[(measured & (fitted > LINKING)).any(axis=1)]
        dopplers = doppler_axis(self.dopplers)[measured.any(axis=0)]
        if len(delays) < AMPLE_LINES or np.gcd.reduce(delays) != 1:
            return Gaps(severe="few of its delays tie the samples together")
        if 0 not in delays:
            return Gaps(slight="it lacks the zero delay")
        if len(dopplers) < self.grid.n or widest_gap(dopplers) > DOPPLER_GAP:
            return Gaps(slight="its Dopplers are few or leave a wide gap")
        # A code that fills its period can have a perfect AF, which hides all small changes.
        if self.grid.periodic and abs(circular_moments(waveform)[0]) < GATHERED:
            return Gaps(slight="the pulse fills its period")
        return Gaps()

    def receiver_shape(self, waveform: Complex) -> Real | float:
        """Noise in either copy meets as much of the pulse as the delay leaves inside the window."""
        energy = np.concatenate([[0], np.cumsum(np.abs(waveform) ** 2)])
        if self.grid.periodic:
            return 0.0
        return np.asarray(energy[-1] - energy[self.delays] + energy[self.grid.n - self.delays])[:, None]
