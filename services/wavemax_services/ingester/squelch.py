"""Tells frames that hold no signal by their level, so that no node spends time on receiver noise."""

import logging
import math
from collections import deque
from dataclasses import dataclass

from wavemax_services.ingester.pulses import Pulse, Sketch
from wavemax_services.telemetry.logs import facts

log = logging.getLogger(__name__)

# The recent level is the median of this many frames that passed, so one burst does not move it.
LEVEL_FRAMES = 15
# A weak frame that keeps coming back for this long is a pulse, since noise never repeats.
REPEATED_SECONDS, REPEATED_FRAMES = 10.0, 4
# Pulses that all differ cannot be told from noise that way. After this long, the lower level is taken.
LASTING_SECONDS = 600.0


@dataclass
class _Run:
    """Weak frames that seem to hold a signal."""

    since: float
    frames: int = 0
    accepted: bool = False


class Squelch:
    def __init__(self, shape: tuple[int, ...] = (), level: float | None = None) -> None:
        self.shape = shape
        self._levels: deque[float] = deque([] if level is None else [level] * 3, maxlen=LEVEL_FRAMES)
        self._quiet_since = math.inf
        self._repeats: dict[int, _Run] = {}  # by pulse
        self._echoes: _Run | None = None  # an echo that moves is another pulse in each frame

    @property
    def level(self) -> float | None:
        return sorted(self._levels)[(len(self._levels) - 1) // 2] if self._levels else None

    def passes(self, stream: str, sketch: Sketch, pulse: Pulse, margin: float, now: float) -> bool:
        if sketch.shape != self.shape:
            self.shape = sketch.shape
            self._levels.clear()
        under = 0.0 if (level := self.level) is None else level - sketch.level
        if under <= margin:
            self._repeats.pop(pulse.number, None)
        elif not self._lasts(stream, sketch, pulse, under, now):
            return sketch.is_clear
        self._quiet_since = math.inf
        self._levels.append(sketch.level)
        return True

    def _lasts(self, stream: str, sketch: Sketch, pulse: Pulse, under: float, now: float) -> bool:
        self._quiet_since = min(self._quiet_since, now)
        repeats, echoes = self._count_repeat(pulse, now), self._count_echo(sketch.has_echo, now)
        known = repeats.accepted or (echoes is not None and echoes.accepted)
        repeats.accepted |= pulse.frames > 1 and self._outweighs_level(repeats, now)
        if echoes is not None:
            echoes.accepted |= echoes.frames >= REPEATED_FRAMES and self._outweighs_level(echoes, now)
        lasting = now - self._quiet_since >= LASTING_SECONDS
        if lasting:
            self._levels.clear()
        accepted = lasting or repeats.accepted or (echoes is not None and echoes.accepted)
        if accepted and not known:
            log.warning("accepted a lower level", extra=facts(stream=stream, lower_db=round(under, 1)))
        return accepted

    def _outweighs_level(self, run: _Run, now: float) -> bool:
        """A level that rests on a few first frames gives way to as many weak ones: it may be a burst's."""
        if len(self._levels) < LEVEL_FRAMES and run.frames >= len(self._levels):
            return True
        return run.frames > REPEATED_FRAMES and now - run.since >= REPEATED_SECONDS

    def _count_repeat(self, pulse: Pulse, now: float) -> _Run:
        run = self._repeats[pulse.number] = self._repeats.pop(pulse.number, _Run(now))
        run.frames += 1
        if len(self._repeats) > 2 * LEVEL_FRAMES:
            del self._repeats[next(iter(self._repeats))]
        return run

    def _count_echo(self, has_echo: bool, now: float) -> _Run | None:
        """None for a frame without an echo. Such a frame halves the count, so false alarms never add up."""
        run = self._echoes or _Run(now)
        run.frames = run.frames + 1 if has_echo else run.frames // 2
        self._echoes = run if run.frames else None
        return run if has_echo else None
