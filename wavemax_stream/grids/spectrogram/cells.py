"""The cells of a spectrogram. They are a cross grid's, but for detrended frames and for real signals."""

import numpy as np

from wavemax_stream.arrays import Real
from wavemax_stream.grids.cells import Folded
from wavemax_stream.grids.cross.cells import CrossCells
from wavemax_stream.grids.cross.operator import FilterBank, PlainBank
from wavemax_stream.grids.time_frequency import TimeFrequencyGrid


class DetrendedBank(PlainBank):
    """The bank's normal matrix takes each row's filter for a shifted window, which these are not."""

    @property
    def has_normal_matrix(self) -> bool:
        return False


class SpectrogramCells(CrossCells):
    def __init__(self, grid: TimeFrequencyGrid) -> None:
        super().__init__(grid)
        self._is_detrended = bool(grid.arguments().get("detrend"))
        if self._is_detrended:
            self.is_compiled, self.shape = False, grid.shape

    def operator(self) -> FilterBank:
        return DetrendedBank(self.grid) if self._is_detrended else super().operator()


class OneSidedCells(SpectrogramCells):
    """A real signal's spectrogram is even in frequency, so each row also fills the cells of its mirror image.

    `grid` has the measured rows and then the mirrored ones. The rows at 0 and at half the sample rate are
    left out, because some tools double the power of all the others and some do not.
    """

    def __init__(self, grid: TimeFrequencyGrid, frequencies: Real) -> None:
        super().__init__(grid)
        self._is_inner = frequencies % 0.5 != 0

    def folded(self, af: Real, gain: float) -> Folded:
        if af.shape != self.grid.shape:
            af = np.vstack([np.where(self._is_inner[:, None], af, np.nan), af[self._is_inner]])
        return super().folded(af, gain)

    def unfolded(self, cells: Real) -> Real:
        return super().unfolded(cells)[: len(self._is_inner)]
