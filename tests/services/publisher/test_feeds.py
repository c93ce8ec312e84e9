import msgpack
import numpy as np
import pytest

from tests.wire import plain
from wavemax_services.publisher.feeds import Feeds
from wavemax_services.publisher.history import History
from wavemax_services.publisher.streams import Stream
from wavemax_stream.wire.topics import FEED, FEED_WINDOW_BYTES, MIN_FEED_COST

CAPACITY = 100_000


@pytest.fixture
def history(tmp_path):
    history = History(tmp_path, CAPACITY)
    yield history
    history.close()


def append(history, name, index, size=100, frame=b""):
    with history.batch():
        history.append(name, Stream("s", index + 1), f"{name}{index}".ljust(size).encode(), b"", frame)


def names(entries):
    return [entry.result.decode().strip() for entry in entries]


class Reader:
    def __init__(self, history, **wishes):
        self.messages = []
        self.feeds = Feeds(history, self.messages.append)
        self.feeds.listen(FEED + b"t")
        self.ask(
            **{"streams": None, "last": False, "frames": False, "previews": False, "after": None} | wishes
        )
        self.welcome = msgpack.unpackb(self.messages.pop()[1])

    def ask(self, **request):
        self.feeds.ask(msgpack.packb({"token": "t", **request}))

    def read(self):
        self.messages.clear()
        while self.feeds.pump():
            pass
        return [message[2].decode().strip() for message in self.messages]


def test_the_history_is_bounded_and_keeps_each_streams_last_result(history, tmp_path):
    append(history, "early", 0)
    for index in range(1000):
        append(history, "a", index, size=1000)
    kept = names(history.after(0))
    assert kept[0] == "early0"
    assert kept[1:] == [f"a{index}" for index in range(1001 - len(kept), 1000)]
    assert 0.8 * CAPACITY < 1000 * (len(kept) - 2) <= CAPACITY
    history.close()
    assert (tmp_path / "history.sqlite").stat().st_size < 3 * CAPACITY


def test_an_entry_larger_than_the_history_is_still_read(history):
    append(history, "a", 0, frame=bytes(2 * CAPACITY))
    assert [len(entry.frame) for entry in history.after(0, frames=True)] == [2 * CAPACITY]


def test_a_restart_finds_everything_again(history, tmp_path):
    with history.batch():
        history.append("a\0b", stream := Stream("s", 4, b"anchor", 2), b"result", b"", b"")
    history.mark(3, tapped=True)
    history.close()
    again = History(tmp_path, CAPACITY)
    assert (again.resumed, again.name, again.end, again.settled, again.tapped) == (
        True,
        history.name,
        6,
        3,
        True,
    )
    assert again.stream("a\0b") == stream
    again.close()


def test_streams_expire_by_number_and_age(history):
    for name in "abc":
        append(history, name, 0)
    history.expire(3600, most=2)
    assert sorted(history.streams()) == [("b", "s", 1), ("c", "s", 1)]
    history.expire(-1, most=2)
    assert history.streams() == []


def test_a_feed_runs_only_as_far_as_its_credit(history):
    reader, window = Reader(history), FEED_WINDOW_BYTES // MIN_FEED_COST
    for index in range(window + 10):
        append(history, "a", index)
    assert len(reader.read()) == window
    reader.ask(credit=2 * MIN_FEED_COST)
    assert reader.read() == [f"a{window}", f"a{window + 1}"]


def test_a_feed_has_only_its_streams_and_begins_where_it_was_asked_to(history):
    for index in range(3):
        append(history, "a", index)
        append(history, "b", index)
    late = Reader(history, streams=["b"], last=True)
    assert ([result.strip() for result in late.welcome["last"]], late.read()) == ([b"b2"], [])
    assert Reader(history, streams=["b"], after=[history.name, 200]).read() == ["b1", "b2"]
    assert Reader(history, streams=["b"], after=["an earlier history", 200]).read() == ["b0", "b1", "b2"]


@pytest.mark.parametrize("asked", [{"credit": "much"}, {"streams": 5, "after": None}, {"token": 5}, {}])
def test_a_malformed_request_changes_nothing(history, asked):
    reader = Reader(history)
    reader.ask(**asked)
    reader.feeds.ask(b"\xc1")
    append(history, "a", 0)
    assert reader.read() == ["a0"]


def test_an_older_subscriber_gets_every_result_but_no_frame_that_it_could_not_read(history):
    old, new = Reader(history, frames=True), Reader(history, frames=True, reads=["af", "iq", "frft", "swept"])
    frames = [
        plain.frame(),
        plain.iq_frame(np.ones(8)),
        plain.frame(grid={"kind": "swept", "rbw": 0.1, "n": 8}),
    ]
    for index, frame in enumerate(frames):
        append(history, "a", index, frame=frame)
    assert old.read() == new.read() == ["a0", "a1", "a2"]
    assert [message[3] for message in old.messages] == [frames[0], b"", b""]
    assert [message[3] for message in new.messages] == frames
