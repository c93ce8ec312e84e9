"""Measures a receiver's noise, which the AF of a noisy pulse cannot show."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from wavemax_services.frontends.cutting import Pulse
from wavemax_services.frontends.integration.likeness import Differences, Likeness, energies, noise_range

# Six of each pulse, for a radar that alternates between eight; fewer if they exceed this many samples.
RECENT_PULSES, RECENT_SAMPLES = 48, 2**19
# The scatter is the median of this many readings, of which each update makes a few, so glitches do not count.
READINGS, NEW_READINGS = 9, 3
# Captures that differ by more than this share of their energy (-15 dB) are taken for different pulses,
# unless the dead time around them is about as noisy.
UNEXPLAINED_SCATTER = 0.03
# Fewer samples of dead time say too little about the noise.
QUIET_SAMPLES = 4


class NoiseGauge:
    """Two measures of the noise's energy in one capture. Each may be unknown, and each errs on the high side.

    `scatter` is how much the repeats of a pulse differ, and `floor` is what the window's dead time suggests.
    """

    def __init__(self, likeness: Likeness, size: int, has_dead_time: bool) -> None:
        self.floor: float | None = None
        self._likeness, self._size, self._has_dead_time = likeness, size, has_dead_time
        self._recent: deque[Pulse] = deque(maxlen=min(RECENT_PULSES, max(RECENT_SAMPLES // size, 2)))
        self._readings: deque[float] = deque(maxlen=READINGS)
        self._unread = 0

    @property
    def scatter(self) -> float | None:
        return median(self._readings) if self._readings else None

    @property
    def is_settled(self) -> bool:
        return len(self._readings) == READINGS

    def before(self, count: int) -> list[Pulse]:
        """The recent pulses, without the newest `count`."""
        return [*self._recent][:-count]

    def add(self, pulses: Sequence[Pulse]) -> None:
        self._recent.extend(pulses)
        self._unread += len(pulses)

    def update(self) -> None:
        captures = np.array([pulse.samples for pulse in self._recent])
        fresh, self._unread = min(self._unread, NEW_READINGS, len(captures)), 0
        with np.errstate(all="ignore"):  # a capture may be all zeros, or damaged
            if self._has_dead_time:
                length = self._recent[-1].length
                as_long = [pulse.length == length for pulse in self._recent]
                self.floor = _floor(captures[as_long, :length])
            features = self._likeness.features(captures)
            for row in range(len(features) - fresh, len(features)):
                self._read(features[row], np.delete(features, row, axis=0))

    def error_of(self, pulse: Pulse) -> float | None:
        """The relative error of a single capture's samples."""
        known = [energy for energy in (self.scatter, self.floor) if energy is not None]
        energy = float(np.linalg.norm(pulse.samples.astype(np.complex128))) ** 2
        return math.sqrt(min(known) / energy) if known and 0 < energy < math.inf else None

    def _read(self, capture: np.ndarray, others: np.ndarray) -> None:
        noise = Differences.of(self._likeness.aligned(others, capture)[0], capture).noise()
        if (nearest := noise.min(initial=np.inf)) < np.inf:
            scatter = float(np.median(noise[noise <= nearest * noise_range(self._size)]))
            explained = noise_range(self._size) * (self.floor or 0)
            if scatter <= max(explained, UNEXPLAINED_SCATTER * float(energies(capture))):
                self._readings.append(scatter)


def _floor(captures: np.ndarray) -> float | None:
    """The noise's energy in a capture, if the quietest samples stand clearly apart from the pulse."""
    power = np.sort((np.abs(captures.astype(np.complex128)) ** 2).mean(axis=0))
    means = np.cumsum(power) / np.arange(1, len(power) + 1)
    # The quiet samples end before the first that lies five deviations above the mean of those below it.
    ends = np.flatnonzero(power[1:] > means[:-1] * (1 + 5 / math.sqrt(len(captures))))
    ends = ends[ends >= max(QUIET_SAMPLES, len(power) // 16) - 1]
    if not len(ends) or not means[ends[0]] < means[-1] / 2 < math.inf:
        return None
    return float(means[ends[0]] * len(power))
