"""Feeds the project's subscribers from the history, each as fast as it reads."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import msgpack

from wavemax_services.publisher.history import History
from wavemax_stream.grids import KINDS
from wavemax_stream.wire import topics
from wavemax_stream.wire.fields import Buffer, read_fields
from wavemax_stream.wire.frames import FRAME_TYPES

# Entries looked at for one feed before the others, and new results, get a turn.
BATCH_ENTRIES = 64
# With the window in flight, these stay under the socket's high-water mark.
LAST_WINDOWS = 7
# The types of frame and kinds of grid that a subscriber reads if it does not say, as before release 0.3.0.
FIRST_KINDS = ("af", "frft", "delay-doppler", "cross")


@dataclass
class Feed:
    topic: bytes
    streams: frozenset[str] | None
    frames: bool
    previews: bool
    position: int
    unreadable: frozenset[str] = frozenset()  # the types of frame and kinds of grid that it does not know
    credit: int = topics.FEED_WINDOW_BYTES
    count: int = 0  # results sent, by which the reader notices one that ZeroMQ dropped

    def wants(self, stream: str) -> bool:
        return self.streams is None or stream in self.streams

    def readable(self, frame: bytes) -> bytes:
        """The frame, or nothing if it would make an older subscriber raise an error."""
        if not (frame and self.unreadable):
            return frame
        fields = read_fields(frame)
        kind = fields.get("type")
        return (
            b"" if (fields.maps["grid"].get("kind") if kind == "af" else kind) in self.unreadable else frame
        )


class Feeds:
    def __init__(self, history: History, send: Callable[[Sequence[Buffer]], None]) -> None:
        self.open: dict[bytes, Feed] = {}
        self._history, self._send = history, send
        self._listening: set[bytes] = set()

    @property
    def behind(self) -> list[Feed]:
        return [feed for feed in self.open.values() if feed.position < self._history.end]

    def listen(self, topic: bytes) -> None:
        self._listening.add(topic)

    def close(self, topic: bytes) -> None:
        self._listening.discard(topic)
        self.open.pop(topic, None)

    def ask(self, packed: bytes) -> None:
        """Open a feed, or give it credit. Anything else is ignored, since there is nobody to tell."""
        try:
            request = msgpack.unpackb(packed)
            topic = topics.FEED + request["token"].encode()
            if "credit" in request:
                feed = self.open[topic]
                feed.credit = min(feed.credit + int(request["credit"]), topics.FEED_WINDOW_BYTES)
            elif topic in self._listening:
                self._open(topic, request)
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, msgpack.UnpackException):
            return

    def pump(self) -> bool:
        """True if a feed could take more at once."""
        for feed in self.behind:
            entries = self._history.after(feed.position, previews=feed.previews, frames=feed.frames)
            for entry in islice(entries, BATCH_ENTRIES if feed.credit > 0 else 0):
                feed.position = entry.position
                if feed.wants(entry.stream):
                    parts = entry.result, feed.readable(entry.frame), feed.readable(entry.preview)
                    feed.credit -= topics.feed_cost(parts)
                    feed.count += 1
                    self._tell(feed, {}, *parts)
                if feed.credit <= 0:
                    break
        return any(feed.credit > 0 for feed in self.behind)

    def hurry(self) -> None:
        """Before the end, send on what ZeroMQ can hold for a reader that is busy."""
        for feed in self.open.values():
            feed.credit += LAST_WINDOWS * topics.FEED_WINDOW_BYTES

    def remind(self) -> None:
        """Repeat each feed's count, in case its last message was the one dropped."""
        for feed in self.open.values():
            self._tell(feed, {})

    def _open(self, topic: bytes, request: dict[str, Any]) -> None:
        history, streams = self._history, request["streams"]
        name, position = request["after"] or (history.name, history.end)
        feed = self.open[topic] = Feed(
            topic=topic,
            streams=None if streams is None else frozenset(streams),
            frames=bool(request["frames"]),
            previews=bool(request["previews"]),
            # All of a history that the reader has not seen came after the one that it has.
            position=min(max(int(position), 0), history.end) if name == history.name else 0,
            unreadable=frozenset([*FRAME_TYPES, *KINDS]).difference(request.get("reads", FIRST_KINDS)),
        )
        last = history.last_results(0, history.end) if request["last"] and not request["after"] else ()
        welcome = {
            "streams": [stream for stream in history.streams() if feed.wants(stream[0])],
            "last": [entry.result for entry in last if feed.wants(entry.stream)],
        }
        self._tell(feed, welcome)

    def _tell(self, feed: Feed, extra: dict[str, Any], *parts: bytes) -> None:
        header = {"history": self._history.name, "position": feed.position, "count": feed.count, **extra}
        # The reader tells a result's age from this, since its own clock may be another host's.
        self._send((feed.topic, msgpack.packb(header | {"now_ns": time.time_ns()}), *parts))
