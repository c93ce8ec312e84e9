import sqlite3

import numpy as np
import pytest

from tests.wire.plain import SMALL_GRID
from wavemax_services.ingester.repeats import MAX_RUNS, is_repeat, with_frame
from wavemax_services.ingester.spool import Spool
from wavemax_services.runtime.settings import Overload
from wavemax_services.transport import messages
from wavemax_stream import InputError

LARGE = {"af": np.ones((3, 2048)), "grid": SMALL_GRID | {"n": 2048}}  # 48 KiB


def accepted(bench):
    return bench.report()["frames"]["accepted"]


def test_a_repeat_is_acknowledged_and_not_solved_again_even_after_a_crash(bench):
    bench.join(b"n")
    bench.send("a", 0, epoch="run")
    bench.solve(b"n")
    bench.publish()
    bench.wait(0.25)
    bench.crash()
    assert bench.send("a", 0, epoch="run") == {"v": 1, "type": "ack", "stream": "a", "seq": 0}
    assert bench.report()["frames"]["pending"] == 0


@pytest.mark.parametrize("epochs", [(None, None), ("one", "two"), (1, "1"), ("one", None)])
def test_a_restarted_sender_is_never_silenced(bench, epochs):
    for epoch in epochs:
        for seq in range(3):
            bench.send("a", seq, epoch=epoch)
    assert accepted(bench) == 6


def test_a_seq_that_was_skipped_or_refused_can_come_later(bench):
    bench.send("a", 0, epoch=1)
    assert bench.send("a", 1, af=np.zeros((3, 8)), epoch=1)["type"] == "error"
    for seq in (2, 1, 2, 1):
        bench.send("a", seq, epoch=1)
    assert accepted(bench) == 3


def test_the_memory_of_seqs_is_bounded():
    runs = ()
    for seq in range(0, 2000, 2):
        runs = with_frame(runs, "run", seq)
    assert len(runs) == MAX_RUNS
    assert is_repeat(runs, "run", 1998) and not is_repeat(runs, "run", 1997)


def test_block_sheds_nothing_and_has_no_room_when_full(make_bench):
    bench = make_bench(queue_mib=0.25)
    while bench.backlog.has_room:
        bench.send("a", accepted(bench), **LARGE)
    bench.wait(5, alive=[b"n"])
    assert (accepted(bench), bench.statuses()) == (6, [])
    bench.solve(b"n")
    bench.publish()
    assert bench.backlog.has_room


def test_latest_sheds_the_oldest_frames_of_the_busiest_stream(make_bench):
    bench = make_bench(queue_mib=0.25, overload=Overload.LATEST)
    bench.send("quiet", 0, **LARGE)
    bench.send("quiet", 1, **LARGE)
    dropped = []
    for seq in range(20):
        bench.send("busy", seq, **LARGE)
        dropped += bench.publish()
        assert bench.backlog.has_room
    assert [(label.stream, label.seq) for label, _ in dropped] == [("busy", seq) for seq in range(17)]
    assert all(outcome.status == "dropped" and "overload" in outcome.reason for _, outcome in dropped)


def test_latest_sheds_stale_frames_but_not_the_newest_nor_while_no_node_is_ready(make_bench):
    bench = make_bench(overload=Overload.LATEST)
    for seq in range(4):
        bench.send("a", seq)
    bench.wait(10)
    bench.wait(1, alive=[b"n"])
    bench.solve(b"n")
    bench.wait(2, alive=[b"n"])
    bench.solve(b"n")
    bench.solve(b"n")
    assert bench.statuses() == [(0, "recovered"), (1, "recovered"), (2, "dropped"), (3, "recovered")]


def test_frames_solved_behind_a_slow_one_leave_room_for_others_and_outlive_a_crash(make_bench):
    bench = make_bench(queue_mib=0.5)
    bench.join(b"slow", b"n")
    for seq in range(50):
        assert bench.backlog.has_room
        bench.send("a", seq, **LARGE)
        if seq:
            bench.solve(b"n")
    bench.wait(0.25)
    bench.crash()
    assert bench.backlog.has_room
    bench.attach()
    bench.join(b"n")
    while bench.holding(b"n"):
        bench.solve(b"n")
    assert bench.statuses() == [(seq, "recovered") for seq in range(50)]


def test_the_limits_on_size_and_streams_are_named(make_bench):
    bench = make_bench(max_streams=2, max_frame_mib=0.01)
    refusal = bench.send("a", 5, **LARGE)
    assert (refusal["stream"], refusal["seq"]) == ("a", 5)
    assert "limit of 0.01 MiB" in refusal["reason"]
    assert [bench.send(stream)["type"] for stream in "abca"] == ["ack", "ack", "error", "ack"]
    assert "limit of 2 streams" in bench.send("c")["reason"]


@pytest.mark.parametrize("limits", [{"stream_expiry": 60}, {"max_streams": 2}])
def test_idle_streams_expire_and_those_with_frames_do_not(make_bench, limits):
    bench = make_bench(**limits)
    bench.join(b"n")
    bench.send("idle")
    bench.solve(b"n")
    bench.publish()
    bench.send("waiting")
    bench.wait(61, alive=[b"n"])
    assert list(bench.backlog.dispatcher.lanes) == ["waiting"]
    bench.crash()
    assert list(bench.backlog.ledger.streams) == ["waiting"]


def test_a_full_disk_refuses_the_frame_and_leaves_no_gap(bench):
    bench.send("a", 0, epoch=1)
    bench.spool._database.execute("PRAGMA max_page_count = 1")
    assert "cannot store" in bench.send("a", 1, epoch=1, **LARGE)["reason"]
    bench.spool._database.execute("PRAGMA max_page_count = 1000")
    assert bench.send("a", 1, epoch=1, **LARGE)["type"] == "ack"
    assert [ticket.label.position for ticket in bench.backlog.ledger.tickets.values()] == [0, 1]


def test_a_second_publisher_waits_until_the_first_is_gone(bench):
    bench.join(b"n")
    bench.send("a", 0)
    bench.solve(b"n")
    bench.attach(b"second", history="other")
    assert "another publisher" in bench.mail[b"second"].pop()[0].reason
    bench.gone.add(b"publisher")
    bench.attach(b"second", history="other")
    assert [label.seq for label, _ in bench.publish(b"second")] == [0]


@pytest.mark.parametrize(("wishes", "with_frame"), [({}, 0), ({"previews": True}, 1), ({"frames": True}, 5)])
def test_frames_go_on_to_the_publisher_only_when_wanted(bench, wishes, with_frame):
    bench.attach(**wishes)
    bench.join(b"n")
    for seq in range(5):
        bench.send("a", seq)
        bench.solve(b"n")
    assert sum(bool(delivery[-1]) for delivery in bench.mail[b"publisher"]) == with_frame


@pytest.mark.parametrize(
    "packed",
    [
        b"",
        b"\x93\x02\xa4Ping\x00",
        messages.pack(messages.Outcome(1, "great")),
        messages.pack(messages.Published("1")),
    ],
)
def test_a_message_of_another_version_is_refused(bench, packed):
    bench.broker.handle(b"stranger", packed, bench.now)
    assert "one version" in bench.mail[b"stranger"].pop()[0].reason


def test_a_spool_of_a_later_version_is_left_alone(tmp_path):
    database = sqlite3.connect(tmp_path / "spool.sqlite")
    database.execute("PRAGMA user_version = 99")
    database.close()
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        Spool(tmp_path)


def test_a_damaged_spool_is_set_aside(tmp_path):
    (tmp_path / "spool.sqlite").write_bytes(b"not a database" * 1000)
    Spool(tmp_path).close()
    assert next(tmp_path.glob("spool.sqlite.damaged-*[0-9]")).read_bytes() == b"not a database" * 1000


def test_a_spool_has_one_owner(bench, tmp_path):
    with pytest.raises(InputError, match="in use"):
        Spool(tmp_path)
