"""The pulses that have been cut and not yet sent, between the reading thread and the sending one."""

import itertools
import threading
import time
from collections import deque
from typing import NamedTuple

from wavemax_services.frontends.bridge.inbound import Capture

# A PUB sink drops unseen what the bridge does not take, so its backlog is kept here, where it shows.
BACKLOG_BYTES = 64 * 2**20
BYTES_A_SAMPLE, BYTES_A_PULSE = 8, 600
# A PUSH sink waits, and loses nothing if the bridge is killed.
PUSHED_PULSES = 128
# Averaging this many samples takes some tens of milliseconds.
LIVE_SAMPLES = 2**18
# However long a pulse is, this many may wait.
LEAST_PULSES = 16


class Arrival(NamedTuple):
    capture: Capture
    since: float  # when its message came, on the monotonic clock
    number: int = 0  # counts the pulses that were cut


class Waiting:
    def __init__(self, size: int, *, live: bool, push: bool) -> None:
        most = PUSHED_PULSES if push else BACKLOG_BYTES // (BYTES_A_SAMPLE * size + BYTES_A_PULSE)
        self.capacity = max(LIVE_SAMPLES // size if live else most, LEAST_PULSES)
        self.closed = False  # nothing more will come
        self._arrivals: deque[Arrival] = deque()
        self._numbers = itertools.count()
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._arrivals)

    def add(self, captures: list[Capture], since: float) -> None:
        with self._changed:
            self._arrivals.extend([Arrival(capture, since, next(self._numbers)) for capture in captures])
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    def trim(self) -> int:
        """Drops the oldest beyond its capacity, and returns how many."""
        with self._changed:
            excess = max(len(self) - self.capacity, 0)
            for _ in range(excess):
                self._arrivals.popleft()
        return excess

    def has_room(self, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: len(self) < self.capacity, timeout)

    def longest_wait(self) -> float:
        with self._changed:
            return time.monotonic() - self._arrivals[0].since if self._arrivals else 0.0

    def take(self, timeout: float, most: int | None = None) -> list[Arrival]:
        """The oldest `most`, or all. Waits for the first."""
        with self._changed:
            self._changed.wait_for(lambda: self._arrivals or self.closed, timeout)
            taken = [self._arrivals.popleft() for _ in range(min(len(self), most or len(self)))]
            self._changed.notify_all()
        return taken
