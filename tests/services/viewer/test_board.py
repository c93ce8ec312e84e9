import json
import math
from dataclasses import replace

import numpy as np

from tests.services.running import wait_for
from wavemax_services.checking.live import specimen_of
from wavemax_services.viewer.board import Board
from wavemax_services.viewer.inspector import MAX_WAITING, Inspector
from wavemax_services.viewer.roster import MAX_STREAMS
from wavemax_services.viewer.streams import STALE_SECONDS
from wavemax_services.viewer.verdicts import HOLD_SECONDS
from wavemax_stream import DelayDopplerGrid, Status
from wavemax_stream.analysis import Checker
from wavemax_stream.waveforms import lfm
from wavemax_stream.wire import Frame, Result

GRID = DelayDopplerGrid(16)
PULSE = lfm(GRID.n)


def result(stream="a", seq=0, af=None, **fields):
    preview = None if af is None else Frame(stream, seq, GRID, af)
    usual = {"status": Status.RECOVERED, "waveform": PULSE, "misfit": 1e-9, "error_estimate": 1e-5}
    return Result(stream, seq, preview=preview, **usual | fields)


def shown(*results, chosen=None):
    board = Board("tcp://127.0.0.1:1")
    for each in results:
        board.add(each, 0.0)
    return json.loads(json.dumps(board.state(chosen, "", 2.0), allow_nan=False))["shown"]


def test_the_chosen_stream_is_shown_or_else_the_one_with_the_newest_frame():
    assert shown() is None
    assert shown(result("b"), result("a"), chosen="b")["name"] == "b"
    assert shown(result("b", received_ns=2), result("a", received_ns=1))["name"] == "b"
    assert shown(result("b"), chosen="gone") is None


def test_the_axes_follow_the_sample_rate():
    af = GRID.ambiguity(PULSE)
    timed, untimed = (shown(result(af=af, sample_rate=rate))["picture"] for rate in (2e6, None))
    assert (timed["time_unit"], timed["frequency_unit"], timed["nyquist"]) == ("µs", "MHz", 1)
    assert (untimed["time_unit"], untimed["nyquist"]) == ("samples", 0.5)


def test_a_picture_is_sent_once():
    board = Board("tcp://127.0.0.1:1")
    board.add(result(af=GRID.ambiguity(PULSE)), 0.0)
    first = board.state("a", "", 1.0)["shown"]
    assert first["picture"] is not None
    assert board.state("a", first["picture_id"], 1.0)["shown"]["picture"] is None


def test_a_failed_frame_shows_its_reason_over_the_last_picture():
    failed = Result("a", 1, Status.FAILED, reason="out of memory")
    stream = shown(result(af=GRID.ambiguity(PULSE)), failed)
    assert (stream["status"], stream["reason"], stream["latency_ms"]) == ("failed", "out of memory", None)
    assert stream["picture"]["afs"]["measured"]["label"].startswith("frame 0,")


def test_a_waveform_is_drawn_alone_only_until_an_af_comes():
    assert shown(result())["picture"]["envelope"]["y"]["shape"] == "16"
    assert shown(result(), result(af=GRID.ambiguity(PULSE)), result())["picture"]["afs"] is not None


def test_an_unbounded_error_and_an_empty_preview_do_not_break_the_page():
    stream = shown(result(af=np.full(GRID.shape, np.nan), error_estimate=math.inf, status=Status.AMBIGUOUS))
    assert (stream["error_estimate"], stream["picture"]["afs"]) == (None, None)


def test_the_longest_silent_stream_makes_room():
    board = Board("tcp://127.0.0.1:1")
    for name in ["busy", "quiet"]:
        board.add(result(name), 0.0)
    for name in ["busy", *map(str, range(MAX_STREAMS - 1))]:
        board.add(result(name), now := 2 * STALE_SECONDS)
    names = {stream["name"] for stream in board.state(None, "", now)["streams"]}
    assert len(names) == MAX_STREAMS
    assert "busy" in names
    assert "quiet" not in names


def test_dropped_frames_do_not_hide_a_fresh_result():
    board, dropped = Board("tcp://127.0.0.1:1"), Result("a", 1, Status.DROPPED)
    board.add(result(noise="a floor at -40 dB", frames=8), 0.0)
    board.add(dropped, 0.5)
    stream = board.state("a", "", 1.0)["shown"]
    told = [stream[key] for key in ("status", "noise", "frames", "dropped_rate")]
    assert told == ["recovered", "a floor at -40 dB", 8, 1]
    board.add(dropped, 5.0)
    assert board.state("a", "", 5.0)["shown"]["status"] == "dropped"


def test_a_frames_own_intended_pulse_is_overlaid_unless_the_frame_was_squelched():
    pulse = result(af=GRID.ambiguity(PULSE))
    pulse = replace(pulse, preview=replace(pulse.preview, intended=PULSE))
    silence = replace(pulse, waveform=0 * PULSE, status=Status.UNCONVERGED, reason="no signal")
    assert shown(pulse)["picture"]["comparison"]["reversible"]
    assert shown(silence)["picture"]["comparison"] is None


def test_a_failure_is_held_and_what_could_not_be_checked_is_counted():
    board = Board("tcp://127.0.0.1:1", Checker(PULSE, ["evm_percent=:5"]))
    inspector = Inspector(board)
    for each in (result(seq=0, waveform=PULSE.conj()), result(seq=1)):
        board.add(each, 0.0)
        board.judge(specimen_of(each).checked_by(board.checker), 0.0)
    for _ in range(MAX_WAITING + 3):
        inspector.offer(result(seq=2))
    inspector.offer(Result("a", 3, Status.DROPPED, missed=10))
    soon = board.state("a", "", 1.0)["shown"]
    board.add(each, now := 2 * HOLD_SECONDS)
    board.judge(specimen_of(each).checked_by(board.checker), now)
    later = board.state("a", "", now)["shown"]
    assert (soon["verdict"], later["verdict"], later["failed_seq"]) == ("fail", "pass", "0")
    assert later["check"]["unchecked"] == 14
    assert any(later["check"]["limits"][0]["trend"]["failed"])


def test_a_crowd_of_streams_keeps_its_places_but_for_one_in_trouble_or_asked_for():
    board = Board("tcp://127.0.0.1:1")
    board.state("399", "", 0.0)
    for now in (0.0, 1.0):
        for number in range(401):
            board.add(
                result(str(number), status=Status.AMBIGUOUS if number == 400 else Status.RECOVERED), now
            )
    state = board.state("399", "", 2.0)
    assert {"399", "400"} <= {stream["name"] for stream in state["streams"]}
    assert (len(state["streams"]), state["left_out"]["count"]) == (MAX_STREAMS, 401 - MAX_STREAMS)
    assert [stream["rate"] for stream in state["streams"]] == [1] * MAX_STREAMS


def test_a_burst_from_many_streams_leaves_each_its_newest_result_to_check():
    board = Board("tcp://127.0.0.1:1", Checker(PULSE, ["evm_percent=:5"]))
    inspector = Inspector(board)
    for each in [result("bad", waveform=PULSE.conj()), *(result(str(n % 400)) for n in range(800))]:
        board.add(each, 0.0)
        inspector.offer(each)
    with inspector.running():
        assert wait_for(lambda: board.state("bad", "", 0.0)["shown"]["failed_seq"]) == "0"


def test_one_strong_pulse_is_not_the_level_that_later_ones_fall_from():
    assert shown(*(result(waveform=gain * PULSE) for gain in (100, 1, 1)))["fall_db"] is None
    assert shown(*(result(waveform=gain * PULSE) for gain in [1] * 5 + [100] + [1] * 5))["fall_db"] is None
