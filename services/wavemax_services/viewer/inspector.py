"""Checks results on a thread of its own, so that a slow check never makes the page lag."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager

from wavemax_services.checking.live import specimen_of
from wavemax_services.viewer.board import Board
from wavemax_stream.errors import InputError
from wavemax_stream.result import Status
from wavemax_stream.wire import Result

log = logging.getLogger(__name__)

# Room for a burst. Beyond it the oldest results go unchecked, and the page says how many.
MAX_WAITING, MAX_WAITING_BYTES = 256, 2**27
# What Python's objects for one result take, beyond its arrays.
OVERHEAD_BYTES = 2**12


class Inspector:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._waiting: deque[Result] = deque()
        self._counts: Counter[str] = Counter()  # of the waiting results, by stream
        self._bytes, self._closed = 0, False
        self._changed = threading.Condition()

    def offer(self, result: Result) -> None:
        """With limits every result is checked, and otherwise only those that are on the screen."""
        board = self._board
        if not board.checker.limits:
            if result.preview is None or result.stream != board.watched or self._waiting:
                return
        elif unseen := result.missed + (result.status == Status.DROPPED):
            board.pass_over(result.stream, unseen)
        if result.status == Status.DROPPED:
            return
        with self._changed:
            self._waiting.append(result)
            self._counts[result.stream] += 1
            self._bytes += _size(result)
            while (place := self._surplus()) is not None:
                board.pass_over(self._take(place).stream, 1)
            self._changed.notify()

    @contextmanager
    def running(self) -> Iterator[None]:
        threading.Thread(target=self._run, daemon=True).start()
        try:
            yield
        finally:
            with self._changed:
                self._closed = True
                self._changed.notify()

    def inspect(self, result: Result) -> None:
        try:
            checked = specimen_of(result).checked_by(self._board.checker)
        except InputError as error:  # other streams may suit the intended pulse and the limits
            self._board.refuse(result.stream, str(error))
        except Exception as error:  # if this thread ended, the page would show its last pass for ever
            log.exception("could not check frame %d of %r", result.seq, result.stream)
            self._board.refuse(result.stream, f"frame {result.seq} could not be checked: {error!r:.200}")
        else:
            self._board.judge(checked, time.monotonic())

    def _surplus(self) -> int | None:
        """The place of a result that must go. While memory allows, every stream keeps its newest."""
        too_large = self._bytes > MAX_WAITING_BYTES and len(self._waiting) > 1
        if len(self._waiting) > len(self._counts) and (too_large or len(self._waiting) > MAX_WAITING):
            return next(at for at, result in enumerate(self._waiting) if self._counts[result.stream] > 1)
        return 0 if too_large else None

    def _take(self, place: int = 0) -> Result:
        result = self._waiting[place]
        del self._waiting[place]
        self._bytes -= _size(result)
        self._counts[result.stream] -= 1
        if not self._counts[result.stream]:
            del self._counts[result.stream]
        return result

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                result = self._take()
            self.inspect(result)


def _size(result: Result) -> int:
    arrays = result.waveform, result.preview.af if result.preview else None
    return OVERHEAD_BYTES + len(result.frame or b"") + sum(each.nbytes for each in arrays if each is not None)
