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


class Level:
    def __init__(self) -> None:
        self._length = 0
        self._recent: deque[float] = deque(maxlen=PULSES)
        self._highest = -math.inf
        self.fall_db: float | None = None  # of the latest pulse under the highest level, if that is notable

    def add(self, waveform: Complex) -> None:
        energy = float(np.vdot(waveform, waveform).real)
        if not 0 < energy < math.inf:
            return
        if len(waveform) != self._length:
            self._length, self._highest = len(waveform), -math.inf
            self._recent.clear()
        level = 10 * math.log10(energy)
        fall = max(self._highest, median_low(self._recent or [level])) - level
        self.fall_db = fall if fall >= NOTABLE_DB else None
        self._recent.append(level)
        if len(self._recent) == PULSES:
            self._highest = max(self._highest, median_low(self._recent))
