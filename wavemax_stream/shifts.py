"""Delay and Doppler shifts of a sampled waveform, and where a waveform sits in time and frequency."""

import math
from functools import lru_cache

import numpy as np

from wavemax_stream.arrays import Complex, Real

# The circular moment of a flat pulse over 0.72 of the window. Noise-like pulses that fill it stay below.
GATHERED = 0.35
# The overlap with its own reversal that a hard-edged symmetric pulse keeps, off the samples and in noise.
SYMMETRIC = 0.9


def delayed(x: Complex, samples: float) -> Complex:
    """A cyclic delay; a fraction of a sample is interpolated."""
    if samples == round(samples):
        return np.roll(x, round(samples))
    return np.fft.ifft(np.fft.fft(x) * np.exp(-2j * np.pi * samples * np.fft.fftfreq(len(x))))


def modulated(x: Complex, doppler: float) -> Complex:
    """A Doppler shift in cycles per sample, with no change of phase at the middle of the window."""
    return x * np.exp(2j * np.pi * doppler * (np.arange(len(x)) - (len(x) - 1) / 2))


def mean_time(x: Complex) -> float:
    """The centre of energy, in samples from the middle of the window."""
    power = np.abs(x) ** 2
    return float(power @ np.arange(len(x)) / (power.sum() or 1.0)) - (len(x) - 1) / 2


def mean_frequency(x: Complex) -> float:
    """The circular mean of the spectrum, in cycles per sample."""
    return float(np.angle(np.vdot(x[:-1], x[1:]))) / (2 * np.pi)


def shifted(x: Complex, shifts: Real) -> Complex:
    """A copy of `x` for each row of `shifts`: a cyclic delay in samples and a Doppler in DFT bins."""
    n = len(x)
    delays, by_delay = np.unique(shifts[:, 0], return_inverse=True)
    bins, by_bin = np.unique(shifts[:, 1], return_inverse=True)
    late = np.fft.ifft(np.fft.fft(x) * np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(n))))
    carriers = np.exp(2j * np.pi * np.outer(bins, np.arange(n) - (n - 1) / 2) / n)
    return np.asarray(late[by_delay] * carriers[by_bin])


def circular_moments(x: Complex) -> tuple[complex, complex]:
    """In time and in frequency: the angle says where the energy is, the size how gathered (0 to 1)."""
    energy = float(np.vdot(x, x).real) or 1.0
    return complex(np.vdot(x, x * _turns(len(x)))) / energy, complex(np.vdot(x[:-1], x[1:])) / energy


@lru_cache(maxsize=8)
def _turns(n: int) -> Complex:
    return modulated(np.ones(n, np.complex128), 1 / n)


def centred(x: Complex) -> Complex:
    """`x` in the middle of the window and of the band, unless it fills them and so has no centre."""
    in_time, in_frequency = circular_moments(x)
    if abs(in_frequency) > GATHERED:
        x = modulated(x, -float(np.angle(in_frequency)) / (2 * np.pi))
    if abs(in_time) > GATHERED:
        x = delayed(x, -float(np.angle(in_time)) * len(x) / (2 * np.pi))
    return x


def is_nearly_symmetric(x: Complex) -> bool:
    """Whether `x` is so like its time reversal that its AF hardly shows which way each asymmetry points."""
    middle = delayed(modulated(x, -mean_frequency(x)), -mean_time(x))
    return bool(abs(np.vdot(middle, middle[::-1])) > SYMMETRIC * np.vdot(x, x).real)


def strongest_run(power: Real, length: int, cyclic: bool) -> int:
    """Where the `length` consecutive entries with the most power begin."""
    total = np.cumsum(np.concatenate([[0.0], power, power[: length - 1] if cyclic else []]))
    return int(np.argmax(total[length:] - total[:-length]))


def spreads(x: Complex) -> tuple[float, float]:
    """The RMS duration in samples and the RMS bandwidth in cycles per sample, at most white noise's."""
    in_time, in_frequency = (
        min(math.sqrt(-2 * math.log(min(max(abs(moment), 0.1), 1 - 1e-12))) / (2 * math.pi), 12**-0.5)
        for moment in circular_moments(x)
    )
    return in_time * len(x), in_frequency


def time_bandwidth(x: Complex) -> float:
    """The product of the spreads, scaled to be 1 for a Gaussian pulse."""
    duration, bandwidth = spreads(x)
    return max(1.0, 4 * np.pi * duration * bandwidth)


def gaussian_excess(x: Complex) -> float:
    """By how much the time-bandwidth product exceeds a Gaussian's, once a linear chirp is taken out."""
    x = modulated(x, -mean_frequency(x))
    late = x * (np.arange(len(x)) - (len(x) - 1) / 2 - mean_time(x))
    high = np.fft.ifft(np.fft.fft(x) * (2 * np.pi * np.fft.fftfreq(len(x))))
    area = np.vdot(late, late).real * np.vdot(high, high).real - np.vdot(late, high).real ** 2
    return 2 * math.sqrt(max(area, 0)) / (float(np.vdot(x, x).real) or 1.0) - 1


def unseen_changes(x: Complex) -> Complex:
    """As rows, how `x` changes with its phase, its carrier and its delay. None is a fault of the pulse."""
    by_delay = np.fft.ifft(np.fft.fft(x) * np.fft.fftfreq(len(x)))
    return np.asarray(1j * np.array([x, x * np.linspace(-1, 1, len(x)), by_delay]))


def slow_gains(x: Complex, count: int) -> Complex:
    """Rows of x * cos(pi k u) for k = 1 to `count`, where u runs from 0 to 1 over the pulse."""
    energy = np.cumsum(np.abs(x) ** 2)
    # A flat pulse has 2% of its energy in the first 2% of its length, and noise hardly moves that place.
    first, last = np.interp([0.02, 0.98], energy / energy[-1], np.arange(len(x)) + 0.5)
    progress = np.clip(0.02 + 0.96 * (np.arange(len(x)) - first) / max(last - first, 1), 0, 1)
    return np.asarray(x * np.cos(np.pi * np.outer(np.arange(1, count + 1), progress)))
