import numpy as np
import pytest

from tests.wire import plain
from wavemax_services.node import trackers
from wavemax_services.node.iq import Repeats
from wavemax_services.node.solvers import solve
from wavemax_services.node.trackers import EXPIRY_SECONDS, STALE_FRAMES, Trackers
from wavemax_services.transport.messages import Job
from wavemax_stream import FrftGrid

GRID, HINT = FrftGrid(8, [0, 1, 2]), np.ones(8, complex).tobytes()


class Witness:
    """Stands for a Tracker, and answers with itself and whether it was given a start."""

    nbytes = 100

    def recover(self, af, grid, start=None):
        return self, start is not None


@pytest.fixture(autouse=True)
def _witnesses(monkeypatch):
    monkeypatch.setattr(trackers, "Tracker", Witness)


def recover(held, series, frame=1, hint=b"", now=0.0, pulse=1, hint_frame=None):
    job = Job(0, series, 1.0, pulse, frame, hint, frame - 1 if hint_frame is None else hint_frame)
    return held.recover(job, None, GRID, {}, now)


def test_a_stream_keeps_its_tracker_and_takes_the_hint_only_when_behind():
    held = Trackers()
    first, started = recover(held, "a", 5, HINT)
    assert started
    assert recover(held, "b")[0] is not first
    assert recover(held, "a", 8, HINT) == (first, False)
    assert recover(held, "a", 10 + STALE_FRAMES, HINT) == (first, True)


def test_each_pulse_takes_its_own_hint_once_and_never_another_pulses():
    held = Trackers()
    assert [recover(held, "a", 5, HINT, pulse=pulse)[1] for pulse in (1, 2, 1, 2)] == [
        True,
        True,
        False,
        False,
    ]
    assert not recover(held, "a", 1, HINT, pulse=3, hint_frame=-1)[1]


def test_a_hint_of_another_length_is_not_used():
    assert not recover(Trackers(), "a", 5, HINT * 2)[1]


@pytest.mark.parametrize("bound", [{"max_trackers": 2}, {"max_bytes": 250}])
def test_the_longest_unused_tracker_makes_room(bound):
    held = Trackers(**bound)
    for series in "abac":
        recover(held, series)
    assert (list(held.held), held.nbytes) == (["a", "c"], 200)


def test_trackers_expire():
    held = Trackers()
    recover(held, "a", now=0)
    recover(held, "b", now=10)
    held.expire(EXPIRY_SECONDS + 5)
    assert list(held.held) == ["b"]


@pytest.mark.parametrize(("options", "deadline"), [({}, 60), ({"deadline": 2}, 2), ({"deadline": 99}, 60)])
def test_the_solver_gets_the_earlier_deadline_and_its_error_fails_the_frame(options, deadline):
    class Failing:
        def recover(self, job, af, grid, keywords):
            raise MemoryError(f"within {keywords['deadline']:g} s")

    outcome = solve(Failing(), Repeats(), Job(1, "a", 60.0), plain.frame(options=options), "n")
    assert (outcome.status, outcome.waveform) == ("failed", b"")
    assert f"MemoryError: within {deadline} s" in outcome.reason
