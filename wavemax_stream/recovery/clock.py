"""A recovery's deadline, and the portions in which it works."""

import math
import time
from collections.abc import Iterator

from wavemax_stream.pauses import pause

# A recovery that others wait for comes to a checkpoint about this often.
TURN_SECONDS = 0.1
# The time of one step of a fit for each of its cells, on a slow machine.
SECONDS_PER_CELL = 1e-7
# What a recovery costs before its first step and after its last, in passes over the frame.
OPENING_PASSES, CLOSING_PASSES = 2.0, 1.5


class OutOfTimeError(Exception):
    """The deadline has passed."""


class Clock:
    def __init__(self, began: float, deadline: float | None) -> None:
        self.began, self.ends, self._pass = began, began + (deadline or math.inf), 0.0

    def folded(self, cells: int) -> None:
        """The frame has been read once. Time is kept back for the passes that describe the result."""
        # Loading a kernel may have taken longer than the pass did.
        self._pass = min(time.monotonic() - self.began, SECONDS_PER_CELL * cells)
        self.ends -= CLOSING_PASSES * self._pass

    @property
    def can_begin(self) -> bool:
        """Whether there is time to study the noise, which cannot be cut short."""
        return time.monotonic() + OPENING_PASSES * self._pass < self.ends

    @property
    def is_pressing(self) -> bool:
        """Whether a search should settle for less, and leave time to estimate the error."""
        return time.monotonic() - self.began > 0.4 * (self.ends - self.began)

    def check(self) -> float:
        """The seconds that may pass until the next call. Raises OutOfTimeError after the deadline."""
        others_wait = pause()
        if (left := self.ends - time.monotonic()) <= 0:
            raise OutOfTimeError
        return min(left, TURN_SECONDS) if others_wait else left

    def portions(self, steps: int, cells: int) -> Iterator[int]:
        """`steps` of a fit in one part, or in several if the deadline or a checkpoint falls among them."""
        cost = SECONDS_PER_CELL * cells
        while steps > 0:
            part = int(min(steps, max(1, self.check() / cost)))
            began = time.monotonic()
            yield part
            cost, steps = max(cost, (time.monotonic() - began) / part), steps - part
