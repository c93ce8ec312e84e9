"""The squelch, what --live sheds, and a long solve that gives way."""

import numpy as np
import pytest

from wavemax_services.ingester import squelch
from wavemax_services.ingester.dispatch import MAX_LONG_SOLVES
from wavemax_services.runtime.settings import LIVE
from wavemax_services.transport import messages
from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, waveforms
from wavemax_stream.waveforms import Receiver
from wavemax_stream.wire.values import pack_grid

N = 32
CHIRP, AUTO = waveforms.transmit(waveforms.lfm(N), seed=0), DelayDopplerGrid(N)
GRIDS = [AUTO, FrftGrid(N, np.arange(16) * np.pi / 16), CrossGrid(CHIRP, dopplers=np.arange(-8, 9) / N)]


def show(bench, pulse, grid=AUTO, stream="a", **fields):
    """Send a pulse's AF. True if it was squelched."""
    before = bench.backlog.counts["squelched"]
    af = Receiver(floor_db=-45).measure(pulse, grid, bench.backlog.counts["accepted"])
    assert (
        bench.send(stream, bench.backlog.counts["accepted"], af, pack_grid(grid), **fields)["type"] == "ack"
    )
    return bench.backlog.counts["squelched"] > before


def settle(bench, pulse=CHIRP, grid=AUTO):
    assert not any(show(bench, pulse, grid) for _ in range(squelch.LEVEL_FRAMES))


def noise(seed, db=-30):
    samples = np.random.default_rng(seed).normal(size=2 * N).view(complex)
    return samples * np.linalg.norm(CHIRP) / np.linalg.norm(samples) * 10 ** (db / 20)


@pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: grid.kind)
def test_noise_is_squelched_for_minutes_and_the_pulse_passes_again_at_once(make_bench, grid):
    bench = make_bench(squelch=15)
    assert not show(bench, CHIRP, grid)
    for seed in range(200):
        bench.now += 1
        assert show(bench, noise(seed), grid)
    assert not show(bench, CHIRP, grid)


@pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: grid.kind)
@pytest.mark.parametrize(("db", "squelched"), [(-14, False), (-16, True)])
def test_the_margin_is_in_db_of_the_signal_on_every_grid(make_bench, grid, db, squelched):
    bench = make_bench(squelch=15)
    settle(bench, CHIRP, grid)
    assert show(bench, CHIRP * 10 ** (db / 20), grid) == squelched


def test_a_squelched_frame_needs_no_node_and_keeps_its_place(make_bench):
    bench = make_bench(squelch=15)
    bench.join(b"n")
    show(bench, CHIRP)
    show(bench, noise(0))
    assert bench.statuses() == []
    bench.solve(b"n")
    assert bench.holding(b"n") == []
    outcome = bench.publish()[1][1]
    assert (outcome.status, outcome.reason, outcome.waveform) == ("unconverged", "no signal", bytes(16 * N))


def test_a_weaker_pulse_that_lasts_is_accepted_and_logged(make_bench, caplog):
    bench, verdicts = make_bench(squelch=15), []
    settle(bench)
    for _ in range(30):
        bench.now += 1
        verdicts.append(show(bench, CHIRP / 100))
    assert verdicts == [True] * 10 + [False] * 20
    assert caplog.text.count("accepted a lower level") == 1


CODE = waveforms.random_code(32, 32, 4, seed=1, duration=1)
BANKS = {
    "17 filters": CrossGrid(CODE, 128, dopplers=np.arange(-8, 9) / 128),
    "one filter": CrossGrid(CODE, 128, dopplers=[0.0]),
    "a chirp": CrossGrid(waveforms.lfm(32, duration=1), 128, dopplers=np.arange(-8, 9) / 128),
}


def echo(grid, frame, db=0.0):
    """It moves by several samples a frame, in receiver noise that is 30 dB under the full echo's samples."""
    samples = np.roll(np.pad(grid.replica, (0, 96)), 7 * frame % 96) * 10 ** (db / 20)
    hiss = np.random.default_rng(frame).normal(size=2 * grid.n).view(complex)
    return samples + hiss * np.abs(grid.replica).max() * 10 ** (-30 / 20) / np.sqrt(2)


@pytest.mark.parametrize("grid", BANKS.values(), ids=BANKS)
def test_a_moving_echo_that_falls_is_accepted_and_the_noise_after_it_is_not(make_bench, grid):
    bench, verdicts = make_bench(squelch=15), []
    for frame in range(45):
        bench.now += 1
        verdicts.append(show(bench, echo(grid, frame, -20 * (frame >= 15)), grid))
    assert verdicts == [False] * 15 + [True] * 10 + [False] * 20
    assert all(show(bench, echo(grid, frame, -300) / 10, grid) for frame in range(45, 100))


@pytest.mark.parametrize("grid", BANKS.values(), ids=BANKS)
def test_a_banks_noise_never_adds_up_to_an_echo(make_bench, grid):
    bench = make_bench(squelch=15)
    show(bench, echo(grid, 0), grid)
    for frame in range(500):
        bench.now += 1
        assert show(bench, echo(grid, frame, -300), grid)


@pytest.mark.parametrize("strong", [1, 2, 5])
def test_strong_first_frames_squelch_no_more_than_their_number(make_bench, strong):
    bench = make_bench(squelch=15)
    verdicts = [show(bench, gain * CHIRP) for gain in [100] * strong + [1] * 20]
    assert verdicts == [False] * strong + [True] * (strong - 1) + [False] * (21 - strong)


def test_a_strong_first_frame_does_not_squelch_a_moving_echo_for_long(make_bench):
    bench, grid = make_bench(squelch=15), BANKS["17 filters"]
    verdicts = [show(bench, echo(grid, frame, 0 if frame else 40), grid) for frame in range(20)]
    assert verdicts == [False] + [True] * 3 + [False] * 16


def test_weaker_pulses_that_all_differ_are_accepted_in_the_end(make_bench):
    bench = make_bench(squelch=15)
    show(bench, CHIRP)
    assert show(bench, noise(0))
    bench.now += squelch.LASTING_SECONDS
    assert not (show(bench, noise(1)) or show(bench, noise(2)))


def test_one_burst_does_not_raise_the_level_and_a_restart_does_not_lose_it(make_bench):
    bench = make_bench(squelch=15)
    assert not any(show(bench, gain * CHIRP) for gain in (1, 1, 100, 1))
    bench.wait(0.25)
    bench.crash()
    assert show(bench, noise(0))


def test_live_keeps_the_newest_frame_of_each_known_pulse_and_no_other(make_bench):
    bench, other = make_bench(**vars(LIVE)), waveforms.barker(N, 13)
    bench.join(b"n")
    for pulse in (CHIRP, other):
        show(bench, pulse)
        bench.solve(b"n")
    for pulse in (CHIRP, CHIRP, other, other, CHIRP, CHIRP):
        show(bench, pulse)
    bench.now += 0.05
    bench.broker.pump(bench.now)
    while bench.holding(b"n"):
        bench.solve(b"n")
    assert [seq for seq, status in bench.statuses() if status == "recovered"] == [0, 1, 2, 5, 7]


def test_a_long_solve_gets_another_streams_frames_beside_it(bench):
    bench.join(b"n")
    for seq in range(3):
        bench.send("hard", seq)
    bench.wait(0.25, alive=[b"n"])
    bench.send("easy", 0)
    assert bench.holding(b"n") == [("hard", 0), ("easy", 0)]


def test_a_node_that_cannot_pause_gets_nothing_beside_a_long_solve(bench):
    bench.tell(b"dask", messages.NodeBeat("dask", "ready", 16))
    bench.send("hard", 0)
    bench.wait(0.25)
    bench.send("easy", 0)
    assert bench.holding(b"dask") == [("hard", 0)]


def test_paused_solves_are_bounded_and_a_stream_known_to_be_easy_still_gets_in(bench):
    bench.join(b"n")
    bench.send("easy", 0)
    bench.solve(b"n", seconds=0.001)
    for number in range(20):
        bench.send(f"hard{number}", 0)
        bench.wait(0.25, alive=[b"n"])
    bench.send("easy", 1)
    assert len(bench.holding(b"n")) == 2 * MAX_LONG_SOLVES + 1
    assert bench.holding(b"n")[-1] == ("easy", 1)


@pytest.mark.parametrize(("flag", "fields"), [(8, {}), (1, {"options": {"integrate": 8}})])
def test_an_integrated_stream_stays_on_one_node(make_bench, flag, fields):
    bench = make_bench(integrate=flag)
    bench.join(b"m", b"n")
    for seq in range(6):
        bench.send("a", seq, **fields)
    (node,) = (node for node in (b"m", b"n") if bench.holding(node))
    assert bench.mail[node][0][0].integrate == 8
    assert [bench.solve(node)[1] for _ in range(6)] == list(range(6))
