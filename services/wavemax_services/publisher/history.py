"""The latest results and each stream's state, on disk.

An entry's position is the number of bytes written up to its end, so bounding the bytes needs no tally.
"""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from wavemax_services.publisher.anchors import Anchors
from wavemax_services.publisher.streams import Stream
from wavemax_services.runtime.database import open_database
from wavemax_stream.wire.fields import Buffer

# Version 2 added the anchors. A stream that has none starts from its one `anchor`.
HISTORY_VERSION = 2
SCHEMA = """
CREATE TABLE IF NOT EXISTS marks (name TEXT, trimmed INTEGER, settled INTEGER, tapped INTEGER);
CREATE TABLE IF NOT EXISTS entries
    (position INTEGER PRIMARY KEY, stream BLOB, result BLOB, preview BLOB, frame BLOB);
CREATE TABLE IF NOT EXISTS streams (name BLOB PRIMARY KEY, position INTEGER, time REAL,
    series TEXT, next_index INTEGER, trust INTEGER, anchor BLOB, result BLOB);
CREATE TABLE IF NOT EXISTS anchors
    (name BLOB, slot INTEGER, position INTEGER, sightings INTEGER, waveform BLOB, PRIMARY KEY (name, slot))
"""
# Streams whose state is also kept in memory.
CACHED_STREAMS, CACHED_BYTES = 1024, 64 * 2**20


class Entry(NamedTuple):
    position: int
    stream: str
    result: bytes
    preview: bytes = b""
    frame: bytes = b""


class History:
    def __init__(self, folder: Path, capacity: int, *, fsync: bool = False) -> None:
        self._capacity = capacity
        self._database = open_database(folder / "history.sqlite", SCHEMA, HISTORY_VERSION, fsync=fsync)
        marks = self._database.execute("SELECT * FROM marks").fetchone()
        self.resumed = marks is not None
        if marks is None:
            marks = secrets.token_hex(8), 0, 0, False
            with self._database as database:
                database.execute("INSERT INTO marks VALUES (?, ?, ?, ?)", marks)
        self.name: str = marks[0]
        self._trimmed: int = marks[1]
        self.settled: int = marks[2]  # entries up to here had surely left the process
        self.tapped = bool(marks[3])  # whether a subscriber wanted frames
        self.end: int = self._database.execute("SELECT max(position) FROM entries").fetchone()[0] or 0
        self._cached: dict[str, tuple[Stream, int]] = {}  # with their sizes, the longest unused first
        self._cached_bytes = 0
        self._unsaved: dict[str, tuple[Stream, int, bytes]] = {}  # with the last position and result

    def stream(self, name: str) -> Stream:
        if held := self._unsaved.get(name) or self._cached.get(name):
            return held[0]
        query = "SELECT series, next_index, anchor, trust FROM streams WHERE name = ?"
        stream = Stream(*self._database.execute(query, (name.encode(),)).fetchone() or ())
        query = "SELECT slot, sightings, waveform FROM anchors WHERE name = ? ORDER BY position"
        stored = self._database.execute(query, (name.encode(),)).fetchall()
        stream.pulses = Anchors(stored or [(0, 2, stream.anchor)] * bool(stream.trust))
        return stream

    def streams(self) -> list[tuple[str, str, int]]:
        """Each stream's name, series and next index."""
        rows = self._database.execute("SELECT name, series, next_index FROM streams")
        return [(name.decode(), series, index) for name, series, index in rows]

    @contextmanager
    def batch(self) -> Iterator[None]:
        """What is appended inside is stored in one write: all of it, or on an error none."""
        before = self.end, self._trimmed
        try:
            with self._database as database:
                yield
                for name, state in self._unsaved.items():
                    self._save_stream(name, *state)
                # In steps, so that most batches delete nothing.
                if self.end - self._trimmed > self._capacity:
                    self._trimmed = min(
                        self.end - max(1, self._capacity - min(self._capacity // 8, 2**20)),
                        max(before[0], self._trimmed),
                    )
                    database.execute("DELETE FROM entries WHERE position <= ?", (self._trimmed,))
                    database.execute("UPDATE marks SET trimmed = ?", (self._trimmed,))
        except BaseException:
            (self.end, self._trimmed), self._cached, self._cached_bytes = before, {}, 0
            raise
        finally:
            self._unsaved = {}

    def append(self, name: str, stream: Stream, result: bytes, preview: Buffer, frame: Buffer) -> None:
        """Call it inside `batch`."""
        self.end += len(result) + len(preview) + len(frame)
        self._database.execute(
            "INSERT INTO entries VALUES (?, ?, ?, ?, ?)", (self.end, name.encode(), result, preview, frame)
        )
        self._unsaved[name] = stream, self.end, result

    def after(self, position: int, *, previews: bool = False, frames: bool = False) -> Iterator[Entry]:
        """Where entries are gone, each stream's last result still stands, and so shows what was missed."""
        if position < self._trimmed:
            yield from self.last_results(position, self._trimmed)
        rows = self._database.execute(
            "SELECT position, stream, result, CASE WHEN ? THEN preview ELSE x'' END, "
            "CASE WHEN ? THEN frame ELSE x'' END FROM entries WHERE position > ? ORDER BY position",
            (previews, frames, position),
        )
        try:
            for at, stream, *parts in rows:
                yield Entry(at, stream.decode(), *parts)
        finally:
            rows.close()

    def last_results(self, after: int, until: int) -> Iterator[Entry]:
        """The last result of each stream that has it between these positions."""
        query = "SELECT position, name FROM streams WHERE position > ? AND position <= ? ORDER BY position"
        for position, name in self._database.execute(query, (after, until)).fetchall():
            (result,) = self._database.execute(
                "SELECT result FROM streams WHERE name = ?", (name,)
            ).fetchone()
            yield Entry(position, name.decode(), result)

    def mark(self, settled: int, *, tapped: bool) -> None:
        if (settled, tapped) != (self.settled, self.tapped):
            with self._database as database:
                database.execute("UPDATE marks SET settled = ?, tapped = ?", (settled, tapped))
            self.settled, self.tapped = settled, tapped

    def expire(self, seconds: float, most: int) -> None:
        """Forget the streams that were idle for `seconds`, and all but the `most` latest."""
        with self._database as database:
            gone = database.execute(
                "DELETE FROM streams WHERE time < ? OR name IN "
                "(SELECT name FROM streams ORDER BY position DESC LIMIT -1 OFFSET ?)",
                (time.time() - seconds, most),
            ).rowcount
            if gone:
                database.execute("DELETE FROM anchors WHERE name NOT IN (SELECT name FROM streams)")
                self._cached, self._cached_bytes = {}, 0

    def _save_stream(self, name: str, stream: Stream, position: int, result: bytes) -> None:
        key, state = name.encode(), (stream.series, stream.next_index, stream.trust, stream.anchor)
        self._database.execute(
            "REPLACE INTO streams VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (key, position, time.time(), *state, result),
        )
        for slot, pulse in stream.pulses.changed.items():
            samples = pulse.value.waveform.astype("<c16", copy=False).tobytes()
            self._database.execute(
                "REPLACE INTO anchors VALUES (?, ?, ?, ?, ?)", (key, slot, position, pulse.sightings, samples)
            )
        stream.pulses.changed.clear()
        self._cached_bytes += (size := stream.pulses.nbytes) - self._cached.pop(name, (None, 0))[1]
        self._cached[name] = stream, size
        while len(self._cached) > CACHED_STREAMS or (
            len(self._cached) > 1 and self._cached_bytes > CACHED_BYTES
        ):
            self._cached_bytes -= self._cached.pop(next(iter(self._cached)))[1]

    def close(self) -> None:
        self._database.close()
