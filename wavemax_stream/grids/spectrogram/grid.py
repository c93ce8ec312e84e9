"""A spectrogram: the power spectra of a signal's overlapping frames."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from wavemax_stream.arrays import Complex, Indices, Real
from wavemax_stream.errors import InputError
from wavemax_stream.grids.axes import checked_axis, checked_length
from wavemax_stream.grids.base import Captions
from wavemax_stream.grids.cross.grid import BLOCK_ENTRIES, MAX_N
from wavemax_stream.grids.rectangle import doppler_lattice
from wavemax_stream.grids.spectrogram.windows import window_samples
from wavemax_stream.grids.tables import cached_table
from wavemax_stream.grids.time_frequency import TimeFrequencyGrid

if TYPE_CHECKING:
    from wavemax_stream.grids.cross.cells import CrossCells


@dataclass(frozen=True, eq=False, init=False)
class SpectrogramGrid(TimeFrequencyGrid):
    """A[i, l] = |sum_k x[times[l] - L // 2 + k] w[k] exp(-2 pi j frequencies[i] k)|^2, for L samples of w.

    window       a name with a length, such as "hann:64", "kaiser:64:8.6" or "hann:64:symmetric", or samples
    n            the length of x, which is zero outside its samples
    hop          samples between frames, by default L // 4; the frames are all that fit inside x
    nfft         the length of the FFT, by default L; the rows are its bins, in its own order
    times        instead of `hop`: each frame's centre, in whole samples
    frequencies  instead of `nfft`: each row's frequency, in cycles a sample
    real         x is real, and the rows run from 0 to half the sample rate
    detrend      each frame's mean is taken off before the window, as `scipy.signal.spectrogram` does

    With `hop` and `nfft`, the rows and columns are those of SciPy's and MATLAB's `spectrogram`.
    """

    kind, label = "spectrogram", "spectrogram"
    captions = Captions("spectrogram", "Time", "Frequency")

    window: Complex
    real: bool
    detrend: bool

    def __init__(
        self,
        window: str | ArrayLike,
        n: int,
        hop: int | None = None,
        nfft: int | None = None,
        times: ArrayLike | None = None,
        frequencies: ArrayLike | None = None,
        real: bool = False,
        detrend: bool = False,
    ) -> None:
        taper = window_samples(window) + 0.0  # -0.0 would hash apart from 0.0
        taper.flags.writeable = False
        object.__setattr__(self, "window", taper)
        for name, switch in (("real", real), ("detrend", detrend)):
            if not isinstance(switch, bool | np.bool_):
                raise InputError(f"{name} is {switch!r:.40}: give true or false")
            object.__setattr__(self, name, bool(switch))
        if (hop is not None and times is not None) or (nfft is not None and frequencies is not None):
            raise InputError("hop and times describe the same axis, as do nfft and frequencies: give one")
        n, length = checked_length(n, MAX_N, "a spectrogram"), len(taper)
        if times is None:
            if length > n:
                raise InputError(f"the window has {length} samples, more than the signal's {n}: raise n")
            times = _frame_centres(length, n, _count("hop", hop, max(length // 4, 1)))
        if frequencies is None:
            frequencies = _bins(_count("nfft", nfft, length), real)
        rows = checked_axis(frequencies, "frequencies")
        if real and (rows.min() < 0 or rows.max() > 0.5 or taper.imag.any()):
            raise InputError(
                "a real signal's spectrogram has a real window, and frequencies from 0 to half the sample "
                "rate: give those, or say that the signal is not real"
            )
        self._set_window(taper.conj(), n, times, rows)

    def arguments(self) -> dict[str, Any]:
        window = self.window if self.window.imag.any() else np.ascontiguousarray(self.window.real)
        found: dict[str, Any] = {"window": window, "n": self.n}
        times, rows = self.times, self.frequencies
        hop = int(times[1] - times[0]) if len(times) > 1 else 0
        is_usual = 0 < hop <= MAX_N and np.array_equal(times, _frame_centres(len(window), self.n, hop))
        found |= {"hop": hop} if is_usual else {"times": times}
        sizes = (2 * len(rows) - 2, 2 * len(rows) - 1) if self.real else (len(rows),)
        fitting = [s for s in sizes if 0 < s <= MAX_N and np.array_equal(rows, _bins(s, self.real))]
        found |= {"nfft": fitting[0]} if fitting else {"frequencies": rows}
        return found | {name: True for name in ("real", "detrend") if getattr(self, name)}

    def with_axes(self, delays: np.ndarray, dopplers: Real, **changed: Any) -> Self:
        return super().with_axes(delays, dopplers, hop=None, nfft=None, **changed)

    def sampling(self) -> str:
        return "{} frequencies, {} frames".format(*self.shape)

    @cached_table
    def cells(self) -> "CrossCells":
        from wavemax_stream.grids.spectrogram.cells import OneSidedCells, SpectrogramCells

        if not self.real:
            return SpectrogramCells(self)
        both_sides = np.concatenate([self.frequencies, -self.frequencies[self.frequencies % 0.5 != 0]])
        return OneSidedCells(self.with_axes(self.delays, both_sides, real=False), self.frequencies)

    def surroundings(self) -> tuple[Self, int]:
        before = int(np.clip(-self.delays.min(), 0, len(self.window) - 1))
        after = int(np.clip(self.delays.max() + len(self.window) - self.n, 0, len(self.window) - 1))
        if before + self.n + after > MAX_N:
            return self, 0
        return self.with_axes(self.delays + before, self.frequencies, n=before + self.n + after), before

    def _frames(self) -> Iterator[tuple[slice, Indices]]:
        """Runs of frames, with the index of each of their samples. The index n stands for a zero."""
        step = max(1, BLOCK_ENTRIES // max(len(self.window), doppler_lattice(self).size, self.shape[0]))
        for first in range(0, len(self.delays), step):
            places = self.delays[first : first + step, None] + np.arange(len(self.window))
            yield slice(first, first + step), np.where((places >= 0) & (places < self.n), places, self.n)

    def _response(self, x: Complex) -> Complex:
        (size, bins), response = doppler_lattice(self), np.empty(self.shape, np.complex128)
        padded = np.append(x, 0)
        for columns, places in self._frames():
            frames = self._detrended(padded[places]) * self.window
            if size and len(self.window) > size:  # an FFT shorter than the frame sees it wrapped around
                frames = np.pad(frames, ((0, 0), (0, -len(self.window) % size)))
                frames = frames.reshape(len(places), -1, size).sum(axis=1)
            response[:, columns] = fft.fft(frames, size)[:, bins].T if size else _phases(self) @ frames.T
        return response

    def _pullback(self, x: Complex, cotangent: Complex) -> Complex:
        (size, bins), gradient = doppler_lattice(self), np.zeros(self.n + 1, np.complex128)
        for columns, places in self._frames():
            if size:
                spread = np.zeros((size, len(places)), np.complex128)
                np.add.at(spread, bins, cotangent[:, columns])
                frames = fft.ifft(spread.T, norm="forward")[:, np.arange(len(self.window)) % size]
            else:
                frames = cotangent[:, columns].T @ _phases(self).conj()
            np.add.at(gradient, places.ravel(), self._detrended(frames * self.window.conj()).ravel())
        return gradient[:-1]

    def _detrended(self, frames: Complex) -> Complex:
        return frames - frames.mean(axis=1, keepdims=True) if self.detrend else frames


def _count(name: str, value: object, default: int) -> int:
    if value is None:
        return default
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= MAX_N:
        raise InputError(f"{name} is {value!r:.40}: give a whole number of samples, from 1 to {MAX_N}")
    return int(value)


def _frame_centres(length: int, n: int, hop: int) -> Indices:
    return np.arange(0, n - length + 1, hop) + length // 2


def _bins(size: int, is_real: bool) -> Real:
    bins = np.arange(size // 2 + 1) if is_real else fft.ifftshift(np.arange(size) - size // 2)
    return np.asarray(bins / size)


@cached_table
def _phases(grid: SpectrogramGrid) -> Complex:
    return np.exp(-2j * np.pi * np.outer(grid.frequencies, np.arange(len(grid.window))))
