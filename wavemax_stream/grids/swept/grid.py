"""A swept analyser in zero span: the power through its resolution filter over time, at each tuning."""

import math
from dataclasses import dataclass
from numbers import Real as Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Complex
from wavemax_stream.errors import InputError
from wavemax_stream.grids.axes import checked_length
from wavemax_stream.grids.base import Captions
from wavemax_stream.grids.cross.grid import MAX_N
from wavemax_stream.grids.time_frequency import TimeFrequencyGrid

# The impulse response is cut off this many standard deviations from its centre, where it is 157 dB down.
REACH = 6
# In cycles a sample. A wider filter would still pass more than -75 dB half a sample rate away.
WIDEST_RBW = 0.2
NARROWEST_RBW = 1e-5


@dataclass(frozen=True, eq=False, init=False)
class SweptGrid(TimeFrequencyGrid):
    """A[i, l] = |sum_t x[t] h[t - times[l]] exp(-2 pi j frequencies[i] t)|^2, a row for each tuning.

    h is a Gaussian filter with a gain of 1 and a 3 dB bandwidth of `rbw` cycles a sample. x has `n` samples
    and is zero outside them. `times` are whole samples, by default all n. `frequencies` are the tunings in
    cycles a sample from the carrier. By default they cover the sample rate, at most `rbw` / 2 apart.
    """

    kind, label = "swept", "swept"
    captions = Captions("traces", "Time", "Tuning")

    rbw: float

    def __init__(
        self, rbw: float, n: int, times: ArrayLike | None = None, frequencies: ArrayLike | None = None
    ) -> None:
        if isinstance(rbw, bool) or not isinstance(rbw, Number) or not NARROWEST_RBW <= rbw <= WIDEST_RBW:
            raise InputError(
                f"rbw is {rbw!r:.40} cycles a sample: give the resolution bandwidth over the sample rate, "
                f"from {NARROWEST_RBW:g} to {WIDEST_RBW:g}"
            )
        object.__setattr__(self, "rbw", float(rbw))
        n = checked_length(n, MAX_N, "swept traces")
        usual = _usual_axes(self.rbw, n)
        self._set_window(
            resolution_filter(self.rbw),
            n,
            usual["times"] if times is None else times,
            usual["frequencies"] if frequencies is None else frequencies,
        )

    def arguments(self) -> dict[str, Any]:
        axes = {
            name: getattr(self, name)
            for name, usual in _usual_axes(self.rbw, self.n).items()
            if not np.array_equal(getattr(self, name), usual)
        }
        return {"rbw": self.rbw, "n": self.n, **axes}

    def sampling(self) -> str:
        return "{} tunings, {} times".format(*self.shape)


def resolution_filter(rbw: float) -> Complex:
    """h[t] = c exp(-t^2 / (2 s^2)) with s = sqrt(ln 2) / (pi rbw) samples, and c such that h sums to 1."""
    spread = math.sqrt(math.log(2)) / (math.pi * rbw)
    reach = math.ceil(REACH * spread)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread) ** 2)
    return np.asarray(taps / taps.sum(), np.complex128)


def _usual_axes(rbw: float, n: int) -> dict[str, np.ndarray]:
    count = math.ceil(2 / rbw)
    return {"times": np.arange(n), "frequencies": (np.arange(count) - count // 2) / count}
