"""The spool and the history on an old SQLite, and what their errors are blamed on."""

import sqlite3
from contextlib import closing

import pytest

from tests.services.ingester.bench import Bench
from wavemax_services.publisher.history import History
from wavemax_services.publisher.streams import Stream
from wavemax_services.runtime.database import diagnosis

# Add a function here only if SQLite 3.8.2 has it.
OLD_FUNCTIONS = {"max", "zeroblob"}


@pytest.fixture
def functions(monkeypatch):
    """The names of the SQL functions that are used."""
    used, connect = set(), sqlite3.connect

    def note(action, _, name, *__):
        used.update([name] if action == sqlite3.SQLITE_FUNCTION else [])
        return sqlite3.SQLITE_OK

    def watched(*arguments, **keywords):
        database = connect(*arguments, **keywords)
        database.set_authorizer(note)
        return database

    monkeypatch.setattr(sqlite3, "connect", watched)
    return used


def test_only_old_sql_functions_are_used(functions, tmp_path):
    with closing(History(tmp_path, 100)) as history:
        for index in range(3):
            with history.batch():
                history.append("a", Stream("s", index + 1), bytes(60), b"preview", b"frame")
        assert [*history.after(0, previews=True)][-1][3:] == (b"preview", b"")
        assert [*history.after(0, frames=True)][-1][3:] == (b"", b"frame")
        history.mark(1, tapped=True)
        history.expire(0, 0)
    bench = Bench(tmp_path)
    bench.send()
    bench.wait(0.25)
    bench.crash()
    assert bench.spool.can_store(1)
    bench.spool.close()
    assert functions == OLD_FUNCTIONS


def test_only_a_fault_of_the_disk_is_blamed_on_it(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.sqlite")) as database:
        database.executescript("CREATE TABLE t (x); PRAGMA max_page_count = 2")
        with pytest.raises(sqlite3.Error) as full:
            database.execute("INSERT INTO t VALUES (zeroblob(100000))")
        with pytest.raises(sqlite3.Error) as unknown:
            database.execute("SELECT too_new()")
    assert "free the disk" in diagnosis(full.value)
    assert "disk" not in diagnosis(unknown.value)
    assert sqlite3.sqlite_version in diagnosis(unknown.value)


def test_the_ingester_gives_another_errors_own_cause(tmp_path):
    bench = Bench(tmp_path)
    bench.spool._database.execute("DROP TABLE frames")
    told = [bench.send()["reason"], *bench.report()["problems"]]
    bench.spool.close()
    assert sum("no such table" in text for text in told) == 2
    assert not any("disk" in text for text in told)
