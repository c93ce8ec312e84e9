"""Opens the SQLite files of the spool and the history."""

import logging
import sqlite3
import time
from pathlib import Path

from wavemax_services.telemetry.logs import facts
from wavemax_stream.errors import InputError

log = logging.getLogger(__name__)

# A process that was just killed may hold its lock for a moment longer.
LOCK_SECONDS = 2.0
# A typical frame spans a few pages; larger pages make each small change dearer.
PAGE_BYTES = 8192
# The write-ahead log shrinks back to this after a large frame.
LOG_BYTES = 16 * 2**20

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_DISK_FAULTS = (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM)


def diagnosis(error: sqlite3.Error) -> str:
    """The error, and what to do about it. Only some of SQLite's errors are the disk's."""
    if (code := _code(error)) == sqlite3.SQLITE_FULL:
        return f"{error}; free the disk of --state"
    if code in _DISK_FAULTS:
        return f"{error}; check that the disk of --state has room and can be written"
    if code in _DAMAGE:
        return f"{error}; restart the service, which sets a damaged file aside"
    return f"{error}; this came from SQLite {sqlite3.sqlite_version}, so try a later one or report it"


def _code(error: sqlite3.Error) -> int:
    """The errors that Python's module raises by itself have none."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def open_database(path: Path, schema: str, version: int, *, fsync: bool) -> sqlite3.Connection:
    """A commit survives a crash of the process, and with `fsync` a power cut as well."""
    try:
        try:
            return _open(path, schema, version, fsync)
        except sqlite3.DatabaseError as error:
            if _code(error) not in _DAMAGE:
                raise
            _set_aside(path)
            return _open(path, schema, version, fsync)
    except sqlite3.Error as error:
        if _code(error) == sqlite3.SQLITE_BUSY:
            raise InputError(f"{path} is in use: stop the other service, or give another --state") from error
        raise InputError(f"cannot open {path}: {diagnosis(error)}") from error


def _open(path: Path, schema: str, version: int, fsync: bool) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=LOCK_SECONDS)
    try:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        found = database.execute("PRAGMA user_version").fetchone()[0]
        if found > version:
            raise InputError(f"{path} has version {found}, not {version}: upgrade wavemax-stream to use it")
        database.executescript(
            f"""
            PRAGMA page_size = {PAGE_BYTES};
            PRAGMA synchronous = {"FULL" if fsync else "OFF"};
            PRAGMA journal_mode = WAL;
            PRAGMA journal_size_limit = {LOG_BYTES};
            PRAGMA secure_delete = OFF;
            BEGIN; {schema}; PRAGMA user_version = {version}; COMMIT;
            """
        )
        if database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            damage = sqlite3.DatabaseError("the file is damaged")
            damage.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
            raise damage
    except BaseException:
        database.close()
        raise
    return database


def _set_aside(path: Path) -> None:
    """Refusing to start would lose every pulse from now on, on top of those in the file."""
    kept = path.with_name(f"{path.name}.damaged-{time.time_ns()}")
    for suffix in ("", "-wal"):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{kept}{suffix}")
    log.error(
        "starting afresh: the state is damaged; --fsync guards against power cuts", extra=facts(kept=kept)
    )
