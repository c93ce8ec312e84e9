import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from tests.recovery.test_recover import DELAY_DOPPLER, FRFT, SMOOTH, N, both_grids
from wavemax_stream import DelayDopplerGrid, Tracker, relative_error, waveforms
from wavemax_stream.recovery.least_squares import LeastSquares


def followed(tracker, pulse, grid, af=None):
    result = tracker.recover(grid.ambiguity(pulse) if af is None else af, grid)
    assert result.status == "recovered"
    return result, relative_error(pulse, result.waveform, grid)


@both_grids
@pytest.mark.parametrize("family", ["smooth", "nlfm", "phase-coded"])
def test_a_drifting_pulse_is_followed_with_few_factorizations(family, grid, monkeypatch):
    pulse, tracker = waveforms.random_pulse(family, N, 2003), Tracker()
    followed(tracker, waveforms.drift(pulse, 0.05, 1), grid)
    factorised, factorise = set(), LeastSquares.factorise
    monkeypatch.setattr(LeastSquares, "factorise", lambda *given: (factorised.add(frame), factorise(*given)))
    for frame in range(1, 41):
        result, error = followed(tracker, waveforms.drift(pulse, 0.05 + 1e-3 * frame, 1), grid)
        assert result.tracked
        assert error < 1e-3
    assert len(factorised) < 10
    assert tracker.nbytes > 0


@both_grids
def test_a_sudden_change_is_solved_within_the_same_frame(grid):
    tracker = Tracker()
    for pulse in (SMOOTH, SMOOTH, waveforms.barker(N), waveforms.barker(N)):
        last, error = followed(tracker, pulse, grid)
        assert error < 1e-3
    assert last.tracked


@both_grids
def test_a_noisy_stream_keeps_an_honest_estimate(grid):
    tracker = Tracker()
    for frame in range(6):
        result, error = followed(
            tracker, SMOOTH, grid, waveforms.add_noise(grid.ambiguity(SMOOTH), 30, frame)
        )
        assert error < 3 * result.error_estimate
    assert result.tracked
    assert followed(tracker, SMOOTH, grid)[1] < 1e-3


@both_grids
def test_a_noisy_stream_does_not_lag_behind_a_growing_droop(grid):
    code, tracker = waveforms.random_pulse("phase-coded", N, 2001), Tracker()
    sent = [waveforms.transmit(code, droop_db=0.03 * frame, seed=1) for frame in range(30)]
    for frame, pulse in enumerate(sent):
        af = waveforms.add_noise(grid.ambiguity(pulse), 50, frame)
        result, error = followed(tracker, pulse, grid, af)
        assert error < 3 * result.error_estimate
    assert result.tracked
    assert error < relative_error(sent[-1], sent[0], grid) / 3


def next_frame(tracker, grid):
    return followed(tracker, waveforms.drift(SMOOTH, 2e-3, 1), grid)[0].tracked


@both_grids
def test_a_tracker_goes_on_in_another_process_where_the_kernels_lie_elsewhere(grid):
    tracker = Tracker()
    for amount in (0, 1e-3):
        followed(tracker, waveforms.drift(SMOOTH, amount, 1), grid)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(next_frame, tracker, grid).result()


def test_the_grid_and_the_gain_may_change():
    tracker = Tracker()
    short = waveforms.barker(32)
    for pulse, grid in (
        (SMOOTH, FRFT),
        (9 * SMOOTH, FRFT),
        (SMOOTH, DELAY_DOPPLER),
        (short, DelayDopplerGrid(32)),
    ):
        assert followed(tracker, pulse, grid)[1] < 1e-3


def test_a_frame_that_determines_nothing_is_not_vouched_for_by_the_last():
    tracker, af = Tracker(), DELAY_DOPPLER.ambiguity(SMOOTH)
    tracker.recover(af, DELAY_DOPPLER)
    af[:, DELAY_DOPPLER.delays % 4 != 0] = np.nan
    assert tracker.recover(af, DELAY_DOPPLER).status == "ambiguous"
