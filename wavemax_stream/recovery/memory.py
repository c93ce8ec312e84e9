"""The last few distinct pulses of a stream, so that each is followed through dropouts and alternation."""

import math
from dataclasses import dataclass

import numpy as np

from wavemax_stream.recovery.integration import Integral
from wavemax_stream.recovery.target import Target
from wavemax_stream.recovery.tracking import Track

# This many pulses are kept that came more than once, and as many that have not come again yet.
PULSES = 8
# A frame that a pulse's AF misses by more than this, beyond the noise, shows another pulse.
ANOTHER_PULSE = 0.08
# Frames are compared on about this many cells.
SAMPLE = 4096


@dataclass(eq=False)
class Pulse:
    track: Track
    peak: float
    integral: Integral | None = None
    came_again: bool = False
    studied: int = 1  # how many frames were averaged when the track's noise was studied

    def distance(self, target: Target) -> float:
        """By what share its AF misses a frame's, beyond what their noise may account for."""
        if target.grid != self.track.grid:
            return math.inf
        fit, some = self.track.fit, slice(None, None, 1 + target.power.size // SAMPLE * 2)
        fitted, counts = fit.fitted.ravel()[some], target.counts.ravel()[some]
        power = fit.noise.power(target).ravel()[some]
        energy = float(counts @ fitted**2)
        # The peak that a frame is scaled to is as noisy as any other entry.
        gain = float(counts @ (fitted * power)) / (energy or math.inf)
        frames = self.integral.frames if self.integral else 1
        # One frame is noisier than the mean that was fitted. The rest is room for a poor estimate.
        noise = 1.3 * frames * float(fit.noise.variance.at(fitted) @ (counts > 0))
        residual = np.maximum(gain * fitted, fit.noise.clip) - power
        if fit.noise.ignored is not None:
            is_spur = (residual < 0) & (power > 8 * fitted)
            residual = np.where(is_spur, 0, residual)
        squares = max(float(counts @ residual**2) - noise, 0)
        return math.sqrt(squares / energy) / gain if gain > 0 else math.inf


class Memory:
    def __init__(self) -> None:
        self._pulses: list[Pulse] = []  # the most recent last

    @property
    def nbytes(self) -> int:
        return sum(
            pulse.track.nbytes + (pulse.integral.nbytes if pulse.integral else 0) for pulse in self._pulses
        )

    def nearest(self, target: Target) -> Pulse | None:
        """The pulse that this frame may show."""
        distances = [pulse.distance(target) for pulse in self._pulses]
        return self._pulses[int(np.argmin(distances))] if min(distances, default=1) < ANOTHER_PULSE else None

    def remember(self, pulse: Pulse) -> None:
        if pulse in self._pulses:
            self._pulses.remove(pulse)
            pulse.came_again = True
        self._pulses.append(pulse)
        alike = [other for other in self._pulses if other.came_again == pulse.came_again]
        if len(alike) > PULSES:
            # In a dropout every frame of noise is a new and faint pulse, which must not push out a real one.
            faint = [other for other in alike if other.peak < max(other.peak for other in alike) / 100]
            self._pulses.remove((alike if pulse.came_again else faint[:-1] or alike)[0])
