"""Lays a pulse on the intended one. Its delay and carrier offset are no fault of the transmitter's."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from wavemax_stream.analysis.envelope import Extent
from wavemax_stream.arrays import Complex

# A slow gain, of up to this many half cycles over the pulse, is kept from passing for a delay.
SLOW_TERMS = 12
# Interpolation makes hard edges ring, so a fraction of a sample must explain this share of what is left.
WORTHWHILE = 0.2
# Under this correlation, as with a wrong chirp rate, the best match no longer says where the pulse is.
POOR_MATCH = 0.7
# A chirp can slide along its ridge until a glitch near its end falls outside the intended pulse. With the
# envelopes' overlap counting more than the match itself, that never pays.
ENVELOPE_WEIGHT = 2.0
NEWTON_STEPS = 4


class Placement(NamedTuple):
    delay: float  # in samples
    offset: float  # of the carrier, in cycles a sample
    distance: float  # between the two pulses once they are laid together, at unit energy

    def undone(self, pulses: Complex) -> Complex:
        """Each row with the offset and then the delay, which is cyclic, taken out."""
        n = pulses.shape[-1]
        pulses = pulses * np.exp(-2j * np.pi * self.offset * np.arange(n))
        if self.delay == round(self.delay):
            return np.asarray(np.roll(pulses, -round(self.delay), axis=-1))
        return np.asarray(fft.ifft(fft.fft(pulses) * np.exp(2j * np.pi * self.delay * fft.fftfreq(n))))


def place(pulse: Complex, intended: Complex, noise: float = 0.0) -> Placement:
    """Both have unit energy and one length, and `noise` is the energy of the pulse's error.

    Delays are cyclic, so pad both where the window is not.
    """
    n = len(pulse)
    tried: dict[int, tuple[float, float]] = {}

    def match(delay: int) -> float:
        if delay not in tried:
            tried[delay] = _strongest_tone(pulse * np.roll(intended, delay).conj())
        return tried[delay][0]

    def merit(delay: int) -> float:
        return match(delay) + ENVELOPE_WEIGHT * float(np.abs(pulse) @ np.abs(np.roll(intended, delay)))

    likely = _likely_delays(pulse, intended)
    delay = max(likely, key=merit)
    # A chirp matches almost as well all along a ridge, whose top is where the two overlap most.
    while (better := max((delay, delay - 1, delay + 1), key=merit)) != delay:
        delay = better
    if match(delay) < POOR_MATCH:
        delay = likely[0]
    height, offset = tried[delay]
    whole = Placement((delay + n // 2) % n - n // 2, offset, _distance(height))
    return _between_samples(pulse, intended, whole, noise)


def _likely_delays(pulse: Complex, intended: Complex) -> list[int]:
    """Peaks of correlations of the pulses and of their lag products. The first ignores slow phase errors."""
    lags = [lag for lag in (0, 1, 4, 16) if 4 * lag < len(pulse)]
    ours, theirs = (np.array([x, *(x * np.roll(x, lag).conj() for lag in lags)]) for x in (pulse, intended))
    heights = np.abs(fft.ifft(fft.fft(ours) * fft.fft(theirs).conj()))
    return [int(heights[1:].sum(axis=0).argmax()), *map(int, heights.argmax(axis=1))]


def _strongest_tone(values: Complex) -> tuple[float, float]:
    """The amplitude of the sum at the frequency where it is greatest, and that frequency."""
    times = np.flatnonzero(values)
    if len(times) < 2:
        return float(np.abs(values).sum()), 0.0
    values = values[times[0] : times[-1] + 1]
    size = fft.next_fast_len(4 * len(values))
    frequency = float(np.abs(fft.fft(values, size)).argmax()) / size
    slopes = -2j * np.pi * (np.arange(len(values)) - len(values) / 2)
    for _ in range(NEWTON_STEPS):
        terms = values * np.exp(slopes * frequency)
        total, first, second = terms.sum(), terms @ slopes, terms @ slopes**2
        if (curvature := abs(first) ** 2 + (second * total.conj()).real) >= 0:
            break
        frequency -= min(max((first * total.conj()).real / curvature, -1 / size), 1 / size)
    return float(abs(values @ np.exp(slopes * frequency))), (frequency + 0.5) % 1 - 0.5


def _between_samples(pulse: Complex, intended: Complex, whole: Placement, noise: float) -> Placement:
    n, on = len(pulse), Extent.of(np.abs(intended)).on
    progress = np.clip((np.arange(n) - on[0]) / max(np.ptp(on), 1), 0, 1)
    terms = min(SLOW_TERMS, 2 + len(on) // 8)
    slow = np.linalg.qr(np.polynomial.legendre.legvander(2 * progress - 1, terms - 1) * intended[:, None])[0]

    def unexplained(values: Complex) -> Complex:
        return np.asarray(values - slow @ (values @ slow.conj()))

    def needed(misfit: float) -> float:
        """Noise is no part of what a delay could explain, but a delay explains a little of it by chance."""
        return max(WORTHWHILE * (misfit - noise), 8 * min(noise, misfit) / len(on))

    moved, misfits = whole, []
    for _ in range(2 * NEWTON_STEPS):
        laid = moved.undone(pulse)
        left = unexplained(laid)
        misfits.append(float(np.vdot(left, left).real))
        by_delay = fft.ifft(fft.fft(laid) * 2j * np.pi * fft.fftfreq(n))
        slope = unexplained(by_delay)
        step = -np.vdot(slope, left).real / (np.vdot(slope, slope).real + 1e-12)
        if len(misfits) == 1 and -step * np.vdot(slope, left).real <= needed(misfits[0]) / 4 + 1e-24:
            return whole
        if abs(step) < 1e-9:
            break
        delay = moved.delay + min(max(step, -0.5), 0.5)
        offset = _strongest_tone(moved._replace(delay=delay).undone(pulse) * intended.conj())[1]
        moved = Placement(delay, moved.offset + offset, 0.0)
    if misfits[0] - misfits[-1] < needed(misfits[0]):
        return whole
    return moved._replace(distance=_distance(float(abs(np.vdot(intended, moved.undone(pulse))))))


def _distance(match: float) -> float:
    return float(np.sqrt(max(2 - 2 * match, 0)))
