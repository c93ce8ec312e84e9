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
# Dead time measures the noise if it has this many samples. With fewer, the unused band bounds it.
FEWEST_DEAD = 12
# White noise has a roughness of 1.3, and noise in a sixth of the band 0.1. A pulse's smooth tail has less.
ROUGH = 0.1
# Noise this far under the pulse's power moves no figure, and is mostly rounding.
NEGLIGIBLE = 1e-9

NO_SIGNAL = "no signal"
UNSEEN = "the pulse looks like noise and has no dead time, so noise in its samples cannot be seen"


class SampleNoise(NamedTuple):
    """Both are energies over the whole window, as shares of the waveform's."""

    heard: float  # all that lies where the pulse is not
    expected: float  # the part of that which the noise on the cells accounts for
    is_bound: bool = False  # too little dead time shows it, so it may be part of the pulse

    @property
    def energy(self) -> float:
        return max(self.heard - self.expected, 0.0)


class NoiseLevel(NamedTuple):
    """The noise in IQ samples, in their own units."""

    power: float = 0.0  # of one sample
    doubt: float = 0.0  # the relative standard error of `power`
    likeness: complex = 0j  # the correlation of neighbouring samples; 0 for white noise


def noise_level(samples: Complex) -> NoiseLevel:
    """The noise in one window of IQ, from its dead time or else its unused band. Zero if nothing shows it."""
    # Exact zeros at the ends are padding, or a gate, and say nothing of the noise on the pulse.
    heard = np.flatnonzero(samples)
    if len(heard) < 2 * RUN:
        return NoiseLevel()
    peak = float(np.abs(samples).max())
    x = samples[heard[0] : heard[-1] + 1] / peak
    levels = _runs(x.real**2 + x.imag**2)
    top = _top(levels)
    first, last = np.flatnonzero(levels >= ABSENT * top)[[0, -1]]
    outside = np.concatenate([levels[:first], levels[last + 1 :]])
    quiet = levels <= (5 * _quantile(outside, 0.25) if len(outside) else -1)
    quiet[max(first - 2, 0) : last + 3] = False
    dead = x[np.convolve(quiet, np.ones(RUN, bool))]
    if len(dead) >= FEWEST_DEAD:
        found = dead_time_noise(dead)
    else:
        # The transmitter's own noise would show in the unused band too, so this may be all signal.
        energy = float(np.vdot(x, x).real)
        band = _in_unused_band(x / math.sqrt(energy), np.empty((0, len(x)), np.complex128))
        least = 20 * float(_runs(np.abs(x) ** 2, 3).min())
        found = NoiseLevel(min(band.heard * energy / len(x), least) if band else 0.0, 0.5)
    power = found.power * peak * peak
    return (
        found._replace(power=power) if found.power > NEGLIGIBLE * top and power < math.inf else NoiseLevel()
    )


def dead_time_noise(dead: Complex) -> NoiseLevel:
    """The noise in samples that hold no pulse. A steady leak of the carrier is not noise."""
    x = dead - dead.mean()
    energy = float(np.vdot(x, x).real)
    if not energy:
        return NoiseLevel()
    # x[k-1] x[k+1] = x[k]^2 holds wherever a signal is smooth, whatever its frequency.
    roughness = min(float(np.abs(y[2:] * y[:-2] - y[1:-1] ** 2).sum()) for y in (x, dead)) / energy
    likeness = complex(np.vdot(x[:-1], x[1:])) / energy
    if abs(likeness) ** 2 < 5 / len(x):  # white noise shows this much by chance
        likeness = 0j
    power = energy / (len(x) - 1) * (roughness > ROUGH)
    return NoiseLevel(power, math.sqrt(float(crowding(abs(likeness))) / len(x)), likeness)


def crowding(likeness: Real | float) -> Real:
    """The sample rate over the width B of a flat band of noise whose neighbours are sinc(B) alike."""
    bands = np.linspace(0.05, 1, 20)[::-1]
    return np.asarray(1 / np.interp(likeness, np.sinc(bands), bands))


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
