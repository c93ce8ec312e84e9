"""Lines captures up with each other, taking out what changes between repeats of one pulse."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import fft

from wavemax_stream.arrays import Real
from wavemax_stream.measurement import to_power

# Captures further apart in level than this (3 dB) are kept apart, so that a loss of power shows.
GAIN_RANGE = 2**0.5
# A template must explain this share of a capture's energy. Noise alone would otherwise be lined up with it,
# and average into a copy of it.
EXPLAINED = 0.5
# From a parabola's start, these leave under a thousandth of a sample.
NEWTON_STEPS = 2


class Likeness(ABC):
    """Captures are the rows of a matrix. Their features keep energies and distances."""

    has_even_noise: bool  # whether a capture's noise is about as strong in each of its samples

    @abstractmethod
    def features(self, captures: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def aligned(self, features: np.ndarray, template: np.ndarray) -> tuple[np.ndarray, Real]:
        """Each row, moved as near to the template as it can be without changing its pulse, and its delay."""

    @abstractmethod
    def samples(self, features: np.ndarray) -> np.ndarray:
        """The features as the samples that a mean is made of."""

    @abstractmethod
    def mean(self, aligned: np.ndarray, captures: np.ndarray) -> np.ndarray:
        """The capture that stands for these, given both as aligned features and as they came."""


class IqLikeness(Likeness):
    """Each repeat has a phase of its own, and a delay that need not be a whole number of samples."""

    has_even_noise = True

    def __init__(self, n: int, periodic: bool = False) -> None:
        self._n, self._size = n, n if periodic else fft.next_fast_len(2 * n)
        radians = 2 * np.pi * fft.fftfreq(self._size)
        self._radians = radians.astype(np.float32)
        self._derivatives = np.column_stack([(1j * radians) ** k for k in range(3)]).astype(np.complex64)

    def features(self, captures: np.ndarray) -> np.ndarray:
        return np.asarray(fft.fft(captures.astype(np.complex64), self._size, norm="ortho"))

    def aligned(self, features: np.ndarray, template: np.ndarray) -> tuple[np.ndarray, Real]:
        cross = features * template.conj()
        delays = self._rough_delays(cross)
        for _ in range(NEWTON_STEPS):
            # Climbs |c|^2, where c is the correlation at the delay, and c1 and c2 are its derivatives.
            c, c1, c2 = ((cross * self._ramps(delays)) @ self._derivatives).astype(np.complex128).T
            slope, curvature = (c.conj() * c1).real, np.abs(c1) ** 2 + (c.conj() * c2).real
            delays -= np.where(curvature < 0, slope / curvature, 0).clip(-0.5, 0.5)
        moved = features * self._ramps(delays)
        moved *= np.exp(-1j * np.angle(moved @ template.conj()))[:, None]
        return np.asarray(moved), delays

    def samples(self, features: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(fft.ifft(features, norm="ortho")[..., : self._n])

    def mean(self, aligned: np.ndarray, captures: np.ndarray) -> np.ndarray:
        return self.samples(aligned.mean(axis=0, dtype=np.complex128))

    def _rough_delays(self, cross: np.ndarray) -> Real:
        """The top of a parabola through the correlation's peak and its two neighbours."""
        heights = np.abs(fft.ifft(cross))
        peaks = heights.argmax(axis=1)
        before, top, after = (heights[np.arange(len(peaks)), (peaks + k) % self._size] for k in (-1, 0, 1))
        bend = before - 2 * top + after
        whole = (peaks + self._size // 2) % self._size - self._size // 2
        return np.asarray(whole + np.where(bend < 0, (before - after) / (2 * bend), 0))

    def _ramps(self, delays: Real) -> np.ndarray:
        """exp(j radians delay). Single-precision sines are several times as fast as a complex exponential."""
        phases = np.outer(delays.astype(np.float32), self._radians)
        ramps = np.empty(phases.shape, np.complex64)
        ramps.real, ramps.imag = np.cos(phases), np.sin(phases)
        return ramps


class AfLikeness(Likeness):
    """An AF is the same for every repeat. AFs are compared and averaged as power."""

    has_even_noise = False

    def __init__(self, scale: str) -> None:
        self._scale = scale

    def features(self, captures: np.ndarray) -> np.ndarray:
        power = to_power(captures, self._scale)
        return np.where(np.isnan(power), 0, power)

    def aligned(self, features: np.ndarray, template: np.ndarray) -> tuple[np.ndarray, Real]:
        return features, np.zeros(len(features))

    def samples(self, features: np.ndarray) -> np.ndarray:
        return features

    def mean(self, aligned: np.ndarray, captures: np.ndarray) -> np.ndarray:
        return np.asarray(to_power(captures, self._scale).mean(axis=0))


class Differences(NamedTuple):
    """Of each aligned row from a template."""

    gains: Real
    residuals: Real  # the energy that the scaled template leaves; infinite for a row that is not like it

    @classmethod
    def of(cls, aligned: np.ndarray, template: np.ndarray) -> "Differences":
        gains = (aligned @ template.conj()).real / energies(template)
        residuals = energies(aligned - gains[:, None].astype(template.real.dtype) * template)
        like = (gains > 1 / GAIN_RANGE) & (gains < GAIN_RANGE)
        return cls(
            gains, np.where(like & (residuals < (1 - EXPLAINED) * energies(aligned)), residuals, np.inf)
        )

    def noise(self) -> Real:
        """Each row's noise, without that of the template, which is one capture."""
        return np.asarray(self.residuals / (1 + np.nan_to_num(self.gains) ** 2))


def energies(rows: np.ndarray) -> Real:
    parts = rows.view(rows.real.dtype)
    return np.asarray(np.einsum("...i,...i", parts, parts), np.float64)


def noise_range(size: int) -> float:
    """A capture's noise stays under this multiple of its usual energy, even if a filter has coloured it."""
    return float(2 + 8 / size**0.5)
