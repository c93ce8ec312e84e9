"""What spectrograms and swept traces share: a cross grid whose axes are time and frequency."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Complex, Indices, Real
from wavemax_stream.grids.axes import checked_axis, whole_samples
from wavemax_stream.grids.base import Plane, StoredAxis
from wavemax_stream.grids.cross.grid import CrossGrid
from wavemax_stream.grids.rectangle import pooled_plane


class TimeFrequencyGrid(CrossGrid):
    """The replica is a window. Time t puts the window's sample len(window) // 2 on the signal's sample t."""

    row_name = "frequency"
    stored_axes = (StoredAxis("frequencies", "frequency", "doppler"), StoredAxis("times", "time", "delay"))

    def _set_window(self, window: Complex, n: int, times: ArrayLike, frequencies: ArrayLike) -> None:
        centres = whole_samples(checked_axis(times, "times"), "times")
        CrossGrid.__init__(
            self, window, n, centres - len(window) // 2, checked_axis(frequencies, "frequencies")
        )

    @property
    def times(self) -> Indices:
        """Of each column, in samples."""
        return self.delays + len(self.replica) // 2

    @property
    def frequencies(self) -> Real:
        """Of each row, in cycles a sample."""
        return self.dopplers

    @property
    def kernels(self) -> str:
        return CrossGrid.kind

    def with_axes(self, delays: np.ndarray, dopplers: Real, **changed: Any) -> Self:
        changed |= {"times": delays + len(self.replica) // 2, "frequencies": dopplers}
        return type(self)(**self.arguments() | changed)

    def plane(self, af: Real) -> Plane:
        # An FFT's upper half holds the negative frequencies, so it is drawn below zero.
        is_upper = (self.frequencies > 0.5) | ((self.frequencies == 0.5) & (self.frequencies.max() > 0.5))
        return pooled_plane(self.times, np.where(is_upper, self.frequencies - 1, self.frequencies), af)
