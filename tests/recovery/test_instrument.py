"""The instrument's small errors, noise in the samples, and maps that contradict their grid."""

import re

import numpy as np
import pytest

from tests.recovery.test_measured import error_of
from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, Tracker, recover, relative_error, waveforms
from wavemax_stream.recovery.least_squares import LeastSquares
from wavemax_stream.recovery.model.instrument import GAIN, TRIGGER
from wavemax_stream.waveforms import Pulse, Receiver, add_noise

N, ROWS = 96, np.linspace(-0.3, 0.3, 17)
families = pytest.mark.parametrize("family", Pulse.FAMILIES)


def pair(family, seed=1, n=N):
    """The pulse that was meant, the one that arrives, and a bank for it."""
    pulse = Pulse.random(family, n, seed)
    return pulse.meant(), pulse.arriving(0.8, 5, seed=seed), CrossGrid(pulse.meant(), dopplers=ROWS)


def number_after(words, result):
    return float(re.search(words + r" (-?[\d.]+)", result.noise)[1])


@families
@pytest.mark.parametrize(
    ("fault", "words", "size", "within"),
    [
        ({"gain_scatter_db": 0.2}, "row gains that differ by", 0.2, 0.1),
        ({"trigger_error": 0.05}, "trigger errors of", 0.05, 0.03),
        ({"exponent": 1.02}, "a detector exponent of", 1.02, 0.002),
    ],
    ids=["gains", "triggers", "exponent"],
)
def test_an_instruments_error_is_fitted_and_named(family, fault, words, size, within):
    _, sent, grid = pair(family)
    result = recover(Receiver(noise_db=-65, **fault).measure(sent, grid, 1), grid)
    assert error_of(sent, result, grid) < 0.03
    assert number_after(words, result) == pytest.approx(size, abs=within)


@families
def test_a_perfect_instrument_is_given_no_errors(family):
    _, sent, grid = pair(family)
    assert not re.search(
        "gains|trigger|exponent", recover(Receiver(floor_db=-55).measure(sent, grid, 1), grid).noise
    )


def test_a_pulses_own_af_may_have_uneven_rows():
    sent, grid = pair("phase-coded")[1], DelayDopplerGrid(N)
    result = recover(Receiver(floor_db=-60, gain_scatter_db=0.2).measure(sent, grid, 1), grid)
    assert error_of(sent, result, grid) < 0.005
    assert "row gains" in result.noise


def test_the_slope_with_the_instrument_eliminated_is_that_of_finite_differences():
    _, sent, grid = pair("nlfm", n=48)
    tracker = Tracker()
    tracker.recover(
        Receiver(noise_db=-65, gain_scatter_db=0.2, trigger_error=0.05).measure(sent, grid, 1), grid
    )
    estimate = tracker._memory._pulses[0].track.judged.estimate
    assert {GAIN, TRIGGER} <= set(estimate.view.instrument.terms)
    solver, move = LeastSquares(estimate.view), 1e-6 * np.random.default_rng(0).normal(size=96).view(complex)
    x = estimate.fit.waveform + 300 * move
    rise = solver.objective(x + move) - solver.objective(x - move)
    solver.objective(x)
    assert 4 * np.vdot(solver._search.best[1], move).real == pytest.approx(rise, rel=1e-4)


def test_a_stream_with_uneven_gains_is_followed():
    _, sent, grid = pair("nlfm")
    tracker, receiver = Tracker(), Receiver(floor_db=-55, gain_scatter_db=0.2)
    results = [tracker.recover(receiver.measure(sent, grid, draw, gain_seed=1), grid) for draw in range(8)]
    assert max(error_of(sent, result, grid) for result in results) < 0.03
    assert sum(len(result.steps) == 1 for result in results) >= 5


@families
@pytest.mark.parametrize("is_own", [False, True], ids=["bank", "own"])
def test_noise_in_the_samples_of_an_exact_af_enters_the_estimate(family, is_own):
    _, sent, bank = pair(family)
    grid = DelayDopplerGrid(N) if is_own else bank
    capture = sent + 0.03 / np.sqrt(2 * N) * np.random.default_rng(1).normal(size=2 * N).view(complex)
    result = recover(grid.ambiguity(capture), grid)
    assert result.error_estimate == pytest.approx(error_of(sent, result, grid), rel=0.35)
    assert number_after("receiver noise at", result) == pytest.approx(10 * np.log10(0.03**2 / N), abs=3)


def test_a_chirp_that_fills_the_window_shows_its_noise_in_the_unused_band():
    chirp = waveforms.lfm(256, 0.4, 1)
    capture = chirp + 0.03 / np.sqrt(512) * np.random.default_rng(1).normal(size=512).view(complex)
    grid = CrossGrid(chirp, dopplers=np.linspace(-0.45, 0.45, 17))
    assert recover(grid.ambiguity(capture), grid).error_estimate == pytest.approx(0.03, rel=0.35)


def test_a_pulse_that_looks_like_noise_is_recovered_and_says_what_cannot_be_seen():
    pulse, grid = np.random.default_rng(0).normal(size=128).view(complex), DelayDopplerGrid(64)
    result = recover(grid.ambiguity(pulse), grid)
    assert error_of(pulse, result, grid) < 1e-4
    assert "cannot be seen" in result.noise


@pytest.mark.parametrize(("iq_error", "status"), [(0.05, "recovered"), (0.7, "ambiguous")])
def test_a_stated_error_of_the_samples_counts_before_the_verdict(iq_error, status):
    _, sent, grid = pair("nlfm")
    result = recover(grid.ambiguity(sent), grid, iq_error=iq_error)
    assert (result.status, result.error_estimate) == (status, pytest.approx(iq_error, rel=0.01))


@families
@pytest.mark.parametrize("value", [0.0, np.nan], ids=["zero", "missing"])
def test_a_map_without_its_weak_cells_claims_no_more_than_it_holds(family, value):
    _, sent, grid = pair(family)
    af = Receiver(noise_db=-65).measure(sent, grid, 1)
    result = recover(np.where(af < 0.01 * af.max(), value, af), grid)
    assert relative_error(sent, result.waveform, grid) < 4 * result.error_estimate


@pytest.mark.parametrize("n", [200, 600], ids=["matrix", "solves"])
@pytest.mark.parametrize(
    "faults", [{}, {"step_db": 0.01}, {"floor_db": -60}], ids=["clean", "steps", "floor"]
)
def test_a_far_echo_whose_phase_is_free_is_named(n, faults):
    replica, scene = waveforms.lfm(32, 0.5, 1), np.zeros(n, complex)
    scene[10:42], scene[-50:-18] = replica, 0.05j * replica
    grid = CrossGrid(replica, n, dopplers=np.linspace(-0.4, 0.4, 17))
    result = recover(Receiver(**faults).measure(scene, grid, 1), grid)
    assert (result.status, "does not tie" in result.reason) == ("ambiguous", True)
    assert 0.03 < result.error_estimate < 0.3


@families
def test_a_small_leftover_gives_a_result_with_a_bound(family):
    _, sent, grid = pair(family)
    ripple = 1 + 0.02 * np.sin(np.arange(grid.shape[1]) / 2)
    result = recover(grid.ambiguity(sent) * ripple, grid)
    assert error_of(sent, result, grid) < result.error_estimate < 0.1
    assert "unexplained" in result.noise


def test_steps_are_found_whatever_the_shape_of_the_map():
    sent, grid = pair("phase-coded", n=64)[1], DelayDopplerGrid(64, dopplers=np.arange(-512, 512) / 1024)
    assert "steps of 0.5 dB" in recover(Receiver(step_db=0.5, clip_db=-40).measure(sent, grid), grid).noise


@families
def test_a_banks_map_taken_for_an_own_af_names_the_replica(family):
    meant = pair(family)[0]
    sent, bank = waveforms.transmit(meant, 0.8, 6, seed=1), CrossGrid(meant)
    result = recover(Receiver(floor_db=-70).measure(sent, bank, 1), DelayDopplerGrid(N))
    assert (result.status, "--replica" in result.reason) == ("unconverged", True)


def test_a_map_that_wraps_names_the_flag():
    replica = waveforms.lfm(64, 0.5, 1)
    scene = np.roll(np.pad(waveforms.transmit(replica, seed=1), (0, 64)), 20)
    axes = {"delays": np.arange(128), "dopplers": ROWS}
    af = Receiver(floor_db=-70).measure(scene, CrossGrid(replica, 128, periodic=True, **axes), 1)
    result = recover(af, CrossGrid(replica, 128, **axes))
    assert (result.status, "--periodic" in result.reason) == ("unconverged", True)


@pytest.mark.parametrize("family", ["lfm", "nlfm"])
def test_the_evidence_chooses_a_flat_top_for_a_chirp_in_strong_noise(family):
    grid, errors = FrftGrid(128, np.arange(43) * np.pi / 43), []
    for seed in range(5):
        sent = waveforms.random_pulse(family, 128, seed)
        result = recover(add_noise(grid.ambiguity(sent), 20, seed), grid)
        errors.append(error_of(sent, result, grid))
        assert "a flat top" in result.grounds and result.error_without_prior > result.error_estimate
    assert np.median(errors) < 0.07


def test_a_chirps_partly_mirrored_twin_is_not_passed_off_as_the_chirp():
    grid = DelayDopplerGrid(N)
    for seed in range(6):
        pulse = Pulse.random("lfm", N, seed).arriving(1.0, 0, seed=seed)
        sent = pulse * np.exp(0.08j * np.sin(1.4 * np.arange(N) + seed))
        assert error_of(sent, recover(Receiver(bits=8).measure(sent, grid), grid), grid) < 0.05


def test_a_chirp_that_has_slid_along_its_ridge_is_the_same_pulse():
    grid, times = DelayDopplerGrid(N), np.arange(N)
    for seed in range(8):
        sent = Pulse.random("lfm", N, seed).arriving(seed=seed)
        slid = np.fft.ifft(np.fft.fft(sent) * np.exp(-0.8j * np.pi * np.fft.fftfreq(N))) * np.exp(
            0.02j * times
        )
        assert relative_error(sent, slid, grid) < 3e-3
