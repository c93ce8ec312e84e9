"""The last few distinct pulses of a stream, so that each is followed through dropouts and alternation."""

import math
from dataclasses import dataclass

import numpy as np

from wavemax_stream.recovery.model.target import Target
from wavemax_stream.recovery.stream.integration import Integral
from wavemax_stream.recovery.stream.tracking import Track
from wavemax_stream.sameness import mismatch

# This many pulses are kept that came more than once, and as many that have not come again yet.
PULSES = 8
# A frame that a pulse's AF misses by more than this, beyond the noise, shows another pulse.
ANOTHER_PULSE = 0.08
# Frames are compared on about this many cells.
SAMPLE = 4096


@dataclass(eq=False)
class Pulse:
    track: Track  # of its single frames
    peak: float
    integral: Integral | None = None
    came_again: bool = False

    def mismatch(self, target: Target) -> float:
        """Up to 1, a frame may show this pulse."""
        if target.grid != self.track.grid:
            return math.inf
        fit, some = self.track.fit, slice(None, None, 1 + target.power.size // SAMPLE * 2)
        measured = target.counts.ravel()[some] > 0
        fitted, power = fit.fitted.ravel()[some][measured], target.power.ravel()[some][measured]
        shown = np.maximum(fitted + fit.noise.offset, fit.noise.clip)
        if fit.noise.ignored is not None:
            power = np.where(power > 8 * shown, shown, power)  # a spur
        # The noise's energy is known only roughly. So is an instrument's, which shows in the first misfit.
        noise = float(fit.noise.variance.at(fitted).sum() / (shown @ shown or math.inf)) + fit.misfit**2
        return float(mismatch(power, shown, drift=math.sqrt(ANOTHER_PULSE**2 + noise)))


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
        misses = [pulse.mismatch(target) for pulse in self._pulses]
        return self._pulses[int(np.argmin(misses))] if min(misses, default=2) <= 1 else None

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
