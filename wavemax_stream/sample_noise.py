"""Noise that was in the samples before the AF was made.

The AF of one noisy capture is an exact AF, so a fit takes this noise for part of the pulse and leaves no
residual. It shows only where the pulse is not: in the dead time, or else in the unused band.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from wavemax_stream.arrays import Complex, Real

# Powers are averaged over this many neighbours.
RUN = 8
# A pulse is absent where it is this far under its top, in power.
ABSENT = 0.1

UNSEEN = "the pulse looks like noise and has no dead time, so noise in its samples cannot be seen"


class SampleNoise(NamedTuple):
    """Both are energies over the whole window, as shares of the waveform's."""

    heard: float  # all that lies where the pulse is not
    expected: float  # the part of that which the noise on the cells accounts for
    is_bound: bool = False  # too little dead time shows it, so it may be part of the pulse

    @property
    def energy(self) -> float:
        return max(self.heard - self.expected, 0.0)


def sample_noise(waveform: Complex, errors: Complex, is_cyclic: bool) -> SampleNoise | None:
    """None if nothing shows it. `errors` are draws of the fit's relative error, as rows."""
    # A fit may have left out the ends of the window, and then they show nothing.
    first, last = np.flatnonzero(np.any(errors, axis=0) if errors.any() else np.ones(len(waveform)))[[0, -1]]
    found = _heard(
        waveform[first : last + 1] / np.linalg.norm(waveform), errors[:, first : last + 1], is_cyclic
    )
    wider = len(waveform) / (last + 1 - first)
    return found and found._replace(heard=found.heard * wider, expected=found.expected * wider)


def _heard(x: Complex, errors: Complex, is_cyclic: bool) -> SampleNoise | None:
    if len(x) < 2 * RUN:
        return SampleNoise(0.0, 0.0)
    if is_cyclic:
        turn = -int(np.argmin(_runs(np.abs(np.append(x, x[: RUN - 1])) ** 2))) - RUN // 2
        x, errors = np.roll(x, turn), np.roll(errors, turn, axis=1)
    dead, runs = _in_dead_time(x, errors, RUN)
    if runs >= RUN:
        return dead
    dead = dead or _in_dead_time(x, errors, RUN // 2)[0]
    # A short dead time may be only a fade or a skirt, so the band has its say.
    band = _in_unused_band(x, errors)
    # A pulse that fades again and again may hide noise of its own band.
    fades = np.count_nonzero(np.diff(np.abs(x) ** 2 < 0.25 / len(x))) / 2
    if dead is None and band and band.heard < 1e-4 and fades > 3 and np.abs(x).std() > 0.4 * np.abs(x).mean():
        return None
    found = dead if band is None or (dead and dead.heard < 4 * band.heard) else band
    return found and found._replace(is_bound=True)


def _in_dead_time(x: Complex, errors: Complex, run: int) -> tuple[SampleNoise | None, int]:
    """The noise, and how many runs of samples show it."""
    power = x.real**2 + x.imag**2
    levels = _runs(power, run)
    first, last = np.flatnonzero(levels >= ABSENT * _top(levels))[[0, -1]]
    # Each run that ends a little before the pulse, or starts a little after it.
    dead = np.r_[: max(first - 2, 0), last + 3 : len(levels)]
    if not len(dead):
        return None, 0
    # A smooth tail, or the ringing of an edge, follows from one sample to the next. Noise does not.
    alike = np.abs(_runs(x[1:] * x[:-1].conj(), run - 1)[dead]) ** 2
    both = _runs(power[1:], run - 1)[dead] * _runs(power[:-1], run - 1)[dead]
    unforeseen = np.minimum(10 * (1 - alike / np.maximum(both, 1e-300)), 1)
    expected = (
        _runs(np.mean(errors.real**2 + errors.imag**2, axis=0), run)[dead] if len(errors) else np.zeros(1)
    )
    # Nor does noise die away: a quarter of its samples lie under 0.29 of its mean.
    heard = min(
        _quantile(levels[dead] * unforeseen, 0.5),
        4 * _quantile(power[np.union1d(dead, dead + run - 1)], 0.25) / 0.29,
    )
    return SampleNoise(len(x) * heard, len(x) * _quantile(expected, 0.5)), len(dead)


def _in_unused_band(x: Complex, errors: Complex) -> SampleNoise | None:
    """The most that white noise can be."""
    # The taper keeps the window's own edges from filling the band.
    taper = np.hanning(len(x) + 2)[1:-1]
    spectra = np.abs(fft.fft(np.vstack([x, errors]) * taper)) ** 2 / np.mean(taper**2)
    levels = _runs(fft.fftshift(spectra[0]))
    # A code's spectrum has no unused part, but its envelope is flat. Noise makes that rough.
    rough = len(x) * _quantile(np.diff(np.abs(x), 2) ** 2, 0.5) / (3 * 0.455)
    unused = np.flatnonzero(levels < ABSENT * _top(levels) / 4)
    if len(unused) < RUN / 2:
        return SampleNoise(rough, 0.0) if rough < ABSENT / 4 else None
    expected = _runs(fft.fftshift(spectra[1:].mean(axis=0)))[unused] if len(errors) else np.zeros(1)
    # The skirts of the pulse's band count as unused too, so a low quantile is taken and scaled to a mean.
    heard = _quantile(levels[unused], 0.25) / 0.66
    return SampleNoise(min(heard, 2 * rough), _quantile(expected, 0.5))


def _quantile(values: Real, share: float) -> float:
    """As NumPy's, without its overhead. Every tracked frame pays for this."""
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])


def _runs(values: np.ndarray, length: int = RUN) -> np.ndarray:
    return np.convolve(values, np.full(length, 1 / length), "valid")


def _top(levels: Real) -> float:
    """Half of the energy lies above this level, so neither dead time nor a spike moves it."""
    rising = np.sort(levels)
    total = np.cumsum(rising)
    return float(rising[np.searchsorted(total, total[-1] / 2)]) or math.ulp(0)
