"""Notices that a stream's pulses have grown weak. Its plots and most limits are blind to scale."""

import math
from collections import deque
from statistics import median_low

import numpy as np

from wavemax_stream.arrays import Complex

# A smaller fall may be an echo's ordinary fading.
NOTABLE_DB = 10.0
# A level is the median of this many pulses, so that one burst does not set it.
PULSES = 5
# Levels compare only within one length of window, and are kept for this many lengths.
LENGTHS = 16


class Level:
    def __init__(self) -> None:
        self._lengths: dict[int, tuple[deque[float], float]] = {}  # the recent levels, and the highest
        self.fall_db: float | None = None  # of the latest pulse under the highest level, if that is notable

    def add(self, waveform: Complex) -> None:
        """The level is the power where the energy lies, sum |x|^4 / sum |x|^2, whatever the width."""
        amplitudes = np.abs(waveform)
        if not 0 < (peak := float(amplitudes.max())) < math.inf:
            return
        power = (amplitudes / peak) ** 2
        level = 20 * math.log10(peak) + 10 * math.log10(power @ power / power.sum())
        recent, highest = self._lengths.pop(len(waveform), (deque(maxlen=PULSES), -math.inf))
        fall = max(highest, median_low(recent or [level])) - level
        self.fall_db = fall if fall >= NOTABLE_DB else None
        recent.append(level)
        self._lengths[len(waveform)] = (
            recent,
            max(highest, median_low(recent)) if len(recent) == PULSES else highest,
        )
        if len(self._lengths) > LENGTHS:
            del self._lengths[next(iter(self._lengths))]
