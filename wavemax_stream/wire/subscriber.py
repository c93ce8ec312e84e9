"""Receives each result once and in order, across restarts of the services."""

import logging
import time
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Self

import msgpack
import zmq

from wavemax_stream.endpoints import DEFAULT_OUTPUT
from wavemax_stream.errors import InputError
from wavemax_stream.grids import KINDS
from wavemax_stream.wire import topics
from wavemax_stream.wire.connection import CONNECT_SECONDS, Connection, deadline_after
from wavemax_stream.wire.fields import read_fields
from wavemax_stream.wire.frames import FRAME_TYPES, read_af
from wavemax_stream.wire.keys import ClientKeys
from wavemax_stream.wire.limits import MAX_SUBSCRIPTION_BYTES
from wavemax_stream.wire.results import Result, decode_result
from wavemax_stream.wire.values import check_name, decode_grid

log = logging.getLogger(__name__)

# Sixteen times the streams that an ingester holds by default; bounds a subscriber that runs for months.
MAX_REMEMBERED_STREAMS = 2**16


class Subscriber:
    """A consumer's connection to the publisher. Use it from one thread.

    Once constructed it gets every later result of `streams` (None: all). It reads the publisher's history
    at its own pace, so it misses results only when it lags by more than that holds; `Result.missed` says so.

    `last` starts with each stream's latest result. `frames` adds `Result.frame` to each result that was not
    dropped, and `previews` adds `Result.preview` to a few a second; a frame of IQ has no AF to shrink, so it
    comes whole, as `Result.frame`. Raises UnreachableError if no publisher answers within `timeout` seconds.
    With `timeout=None` it returns at once and connects while it is read.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_OUTPUT,
        streams: str | Iterable[str] | None = None,
        *,
        last: bool = False,
        frames: bool = False,
        previews: bool = False,
        keys: ClientKeys | None = None,
        timeout: float | None = CONNECT_SECONDS,
    ) -> None:
        if streams is not None:
            streams = [
                check_name(name, "stream") for name in ([streams] if isinstance(streams, str) else streams)
            ]
            if len(msgpack.packb(streams)) > MAX_SUBSCRIPTION_BYTES // 2:
                raise InputError("the list of streams is too long: subscribe to all, and filter the results")
        self.missed = 0
        self._endpoint, self._keys = endpoint, keys
        self._wishes = {"streams": streams, "last": last, "frames": frames, "previews": previews}
        self._wishes["reads"] = [*FRAME_TYPES, *KINDS]  # the publisher holds back any other kind of frame
        self._token = ""
        self._welcomed = False
        self._received = self._uncredited = 0
        self._cursor: tuple[str, int] | None = None  # a history's name, and the last position read in it
        self._mark: tuple[str, int] | None = None  # likewise, for the history's end when `mark` was called
        self._expected: dict[str, tuple[str, int]] = {}  # each stream's series and next index
        self._ready: deque[Result] = deque()
        self._connection = Connection(zmq.SUB, endpoint, keys, self._open_feed, self._take)
        if timeout is not None:
            self._connection.wait_until(lambda: self.connected, timeout, "publisher", "--output")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Result]:
        while (result := self.receive()) is not None:
            yield result

    @property
    def connected(self) -> bool:
        """Whether the publisher was there when `receive` last returned."""
        return self._connection.is_open and self._welcomed

    def receive(self, timeout: float | None = None) -> Result | None:
        """The next result, or None if there is none within `timeout` seconds."""
        deadline = deadline_after(timeout)
        while not self._ready:
            was_connected = self.connected
            busy = self._connection.step(deadline)
            if was_connected and not self.connected:
                log.warning("lost the publisher at %s; waiting for it to come back", self._endpoint)
            if not busy and time.monotonic() >= deadline:
                return None
        return self._ready.popleft()

    def mark(self, timeout: float = CONNECT_SECONDS) -> None:
        """Ask the publisher how far it has come, for `reached_mark`. Raises UnreachableError."""
        # An answer on this feed would wait behind the results that are not yet read.
        with Subscriber(self._endpoint, [], keys=self._keys, timeout=timeout) as newcomer:
            self._mark = newcomer._cursor

    @property
    def reached_mark(self) -> bool:
        """Whether `receive` has given all that was published before the last call of `mark`."""
        if self._mark is None or self._cursor is None or self._ready:
            return False
        return self._cursor[0] == self._mark[0] and self._cursor[1] >= self._mark[1]

    def close(self) -> None:
        self._connection.close()

    def _ask(self, **request: Any) -> None:
        self._connection.subscribe(topics.ASK + msgpack.packb({"token": self._token, **request}), keep=False)

    def _open_feed(self) -> None:
        self._token, self._welcomed = uuid.uuid4().hex, False
        self._received = self._uncredited = 0
        self._connection.subscribe(topics.FEED + self._token.encode())
        self._ask(after=self._cursor, **self._wishes)

    def _take(self, parts: list[memoryview]) -> None:
        header, entry = msgpack.unpackb(parts[1]), parts[2:]
        self._received += bool(entry)
        if header["count"] != self._received or not (self._welcomed or "streams" in header):
            self._connection.reset()  # ZeroMQ dropped something: read on from the cursor
            return
        if entry:
            self._uncredited += topics.feed_cost(entry)
            if self._uncredited >= topics.FEED_WINDOW_BYTES // 4:
                self._ask(credit=self._uncredited)
                self._uncredited = 0
            self._take_result(header, *entry)
        elif not self._welcomed and self._cursor is None:
            self._expected = {stream: (series, index) for stream, series, index in header["streams"]}
            last = map(decode_result, header["last"])
            self._ready.extend(replace(result, held_seconds=_held(result, header)) for result in last)
        if self._mark and not self._welcomed and header["history"] != self._mark[0]:
            self._mark = header["history"], 0  # the marked history is gone
        self._welcomed, self._cursor = True, (header["history"], header["position"])

    def _take_result(
        self, header: dict[str, Any], body: memoryview, frame: memoryview, preview: memoryview
    ) -> None:
        result = decode_result(body)
        series, expected = self._expected.pop(result.stream, (result.series, 0))
        missed = result.index - (expected if series == result.series else 0)
        self._expected[result.stream] = result.series, expected if missed < 0 else result.index + 1
        if len(self._expected) > MAX_REMEMBERED_STREAMS:
            del self._expected[next(iter(self._expected))]
        if missed < 0:
            return  # a repeat
        self.missed += missed
        added: dict[str, Any] = {
            "missed": missed,
            "frame": bytes(frame) or None,
            "held_seconds": _held(result, header),
        }
        if preview:
            added |= {"frame": bytes(preview)} if result.from_iq else _read_preview(preview)
        self._ready.append(replace(result, **added))


def _held(result: Result, header: dict[str, Any]) -> float:
    now_ns: int = header.get("now_ns") or time.time_ns()  # an older publisher does not tell its time
    return max(0.0, (now_ns - result.received_ns) / 1e9 - result.latency_seconds)


def _read_preview(message: memoryview) -> dict[str, Any]:
    fields = read_fields(message)
    whole = decode_grid(bytes(fields.binary(topics.POOLED_FROM))) if topics.POOLED_FROM in fields else None
    return {"preview": read_af(fields), "pooled_from": whole}
