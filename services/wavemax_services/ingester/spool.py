"""The copy on disk of every acknowledged frame that is not yet published."""

import logging
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgpack

from wavemax_services.ingester.ledger import Stream
from wavemax_services.ingester.repeats import Runs
from wavemax_services.ingester.squelch import Squelch
from wavemax_services.ingester.ticket import Ticket
from wavemax_services.runtime.database import diagnosis, open_database
from wavemax_services.telemetry.logs import facts
from wavemax_services.transport.messages import Label, Outcome

log = logging.getLogger(__name__)

# Version 2 added the levels. Versions 2 to 4 added fields at the end of labels or outcomes, which default
# where absent. An older release cannot read the longer ones, so each addition needs a new version.
SPOOL_VERSION = 4
SCHEMA = """
CREATE TABLE IF NOT EXISTS streams (name BLOB PRIMARY KEY, series TEXT, next_position INTEGER, runs BLOB)
    WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS frames (id INTEGER PRIMARY KEY, label BLOB, outcome BLOB, frame BLOB);
CREATE TABLE IF NOT EXISTS levels (name BLOB PRIMARY KEY, squelch BLOB) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS probe (filler BLOB)
"""


class Spool:
    """Only `add` writes at once. Were the other changes lost, a frame would merely be solved again."""

    def __init__(self, folder: Path, *, fsync: bool = False) -> None:
        self._database = open_database(folder / "spool.sqlite", SCHEMA, SPOOL_VERSION, fsync=fsync)
        self._outcomes: dict[int, Outcome] = {}
        self._published: list[tuple[int]] = []
        self._expired: list[tuple[bytes]] = []
        self._squelches: dict[str, Squelch] = {}

    def streams(self) -> Iterator[Stream]:
        rows = self._database.execute("SELECT * FROM streams LEFT JOIN levels USING (name)")
        for name, series, position, runs, level in rows:
            squelch = Squelch(*msgpack.unpackb(level, use_list=False)) if level else Squelch()
            yield Stream(
                name.decode(), series, position, msgpack.unpackb(runs, use_list=False), squelch=squelch
            )

    def frames(self) -> Iterator[tuple[Label, Outcome | None, bytes]]:
        for _, label, outcome, frame in self._database.execute("SELECT * FROM frames ORDER BY id"):
            yield Label(*msgpack.unpackb(label)), outcome and Outcome(*msgpack.unpackb(outcome)), frame

    def add(self, ticket: Ticket, runs: Runs, outcome: Outcome | None = None) -> None:
        """Store a frame and its stream's new state, both or neither."""
        label = ticket.label
        with self._database as database:
            self._write_changes()
            database.execute(
                "INSERT INTO frames VALUES (?, ?, ?, ?)",
                (label.id, msgpack.packb(label), outcome and msgpack.packb(outcome), ticket.frame),
            )
            database.execute(
                "REPLACE INTO streams VALUES (?, ?, ?, ?)",
                (label.stream.encode(), label.series, label.position + 1, msgpack.packb(runs)),
            )
        self._forget_changes()

    def can_store(self, nbytes: int) -> bool:
        """Whether a frame of this size could be written now."""
        try:
            with self._database as database:
                database.execute("INSERT INTO probe VALUES (zeroblob(?))", (nbytes,))
            with self._database as database:
                database.execute("DELETE FROM probe")
        except sqlite3.Error:
            return False
        return True

    def keep_level(self, name: str, squelch: Squelch) -> None:
        """So that a restart in the middle of a dropout does not take noise for the stream's level."""
        self._squelches[name] = squelch

    def keep_outcome_only(self, outcome: Outcome) -> None:
        self._outcomes[outcome.id] = outcome

    def remove(self, id: int) -> None:
        self._outcomes.pop(id, None)
        self._published.append((id,))

    def remove_streams(self, names: Iterable[str]) -> None:
        self._expired.extend((name.encode(),) for name in names)

    def flush(self) -> None:
        try:
            with self._database as database:
                levels = [(n.encode(), msgpack.packb((s.shape, s.level))) for n, s in self._squelches.items()]
                if levels:
                    database.executemany("REPLACE INTO levels VALUES (?, ?)", levels)
                self._write_changes()
        except sqlite3.Error as error:
            log.error("cannot update the spool", extra=facts(reason=diagnosis(error)))
        else:
            self._squelches = {}
            self._forget_changes()

    def close(self) -> None:
        self.flush()
        self._database.close()

    def _write_changes(self) -> None:
        outcomes = [(msgpack.packb(outcome), id) for id, outcome in self._outcomes.items()]
        for statement, rows in (
            ("DELETE FROM frames WHERE id = ?", self._published),
            ("DELETE FROM streams WHERE name = ?", self._expired),
            ("DELETE FROM levels WHERE name = ?", self._expired),
            ("UPDATE frames SET outcome = ?, frame = x'' WHERE id = ?", outcomes),
        ):
            if rows:
                self._database.executemany(statement, rows)

    def _forget_changes(self) -> None:
        self._outcomes, self._published, self._expired = {}, [], []
