"""Chooses the streams that the page lists, when there are too many for all."""

from collections.abc import Iterable
from enum import IntEnum

from wavemax_services.viewer.streams import STALE_SECONDS, Stream
from wavemax_stream.analysis import Limit
from wavemax_stream.result import Status
from wavemax_stream.wire import Result

# More than a person can scan in a list. It bounds the previews held.
MAX_STREAMS = 256
# The others are only counted. This is twice what a publisher keeps by default.
MAX_LEFT_OUT = 2**14


class Claim(IntEnum):
    """A stream gives its place to one with a higher claim."""

    NONE = 0
    NOT_RECOVERED = 1
    FAILED_A_LIMIT = 2
    ON_SCREEN = 3


class Roster:
    def __init__(self, limits: Iterable[Limit]) -> None:
        self.streams: dict[str, Stream] = {}
        self.left_out: dict[str, bool] = {}  # with whether each has failed a limit
        self.watched: str | None = None  # the stream that a page last asked for
        self._limits = tuple(limits)

    def admit(self, result: Result, now: float, *, failed: bool = False) -> Stream | None:
        """List the stream of this result, if it has room or a claim to another's."""
        name = result.stream
        failed |= self.left_out.pop(name, False)
        if len(self.streams) >= MAX_STREAMS:
            weakest = min(self.streams.values(), key=self._standing)
            claim, heard_at = self._standing(weakest)
            own = self._claim(result, failed)
            # Streams that are all active keep their places, or each would be gone before its next result.
            is_fresher = now - result.held_seconds - heard_at > STALE_SECONDS
            if own < claim or (own == claim and not is_fresher):
                self._leave_out(name, failed)
                return None
            del self.streams[weakest.latest.stream]
            self._leave_out(weakest.latest.stream, weakest.failure is not None)
        self.streams[name] = Stream(result, self._limits, now)
        return self.streams[name]

    def _standing(self, stream: Stream) -> tuple[Claim, float]:
        return self._claim(stream.latest, stream.failure is not None), stream.heard_at

    def _claim(self, result: Result, failed: bool) -> Claim:
        if result.stream == self.watched:
            return Claim.ON_SCREEN
        if failed:
            return Claim.FAILED_A_LIMIT
        return Claim.NONE if result.status in (Status.RECOVERED, Status.DROPPED) else Claim.NOT_RECOVERED

    def _leave_out(self, name: str, failed: bool) -> None:
        self.left_out[name] = failed
        if len(self.left_out) > MAX_LEFT_OUT:
            del self.left_out[next(iter(self.left_out))]
