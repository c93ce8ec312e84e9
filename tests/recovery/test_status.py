import re

import numpy as np
import pytest

from tests.recovery.test_recover import DELAY_DOPPLER, FRFT, SMOOTH, N, both_grids, check
from wavemax_stream import DelayDopplerGrid, FrftGrid, recover, relative_error, waveforms
from wavemax_stream.recovery import rivals, verdict
from wavemax_stream.recovery.estimate import Estimate
from wavemax_stream.recovery.search.base import Search

FOURTH_DELAYS = DelayDopplerGrid(N, delays=range(4 - N, N, 4))


@both_grids
@pytest.mark.parametrize("snr", [10, 35, 60])
def test_the_estimate_follows_the_error_in_noise(grid, snr):
    af = waveforms.add_noise(grid.ambiguity(SMOOTH), snr, snr)
    assert af.min() < 0
    result = recover(af, grid)
    assert result.status == "recovered"
    assert 1 / 3 < relative_error(SMOOTH, result.waveform, grid) / result.error_estimate < 3


@pytest.mark.parametrize("seed", range(4))
def test_a_drooping_chirps_mirrored_twin_shows_in_the_estimate(seed):
    grid, pulse = DelayDopplerGrid(50), waveforms.lfm(50, 0.4, 1) * np.linspace(1, 0.8, 50)
    check(pulse, grid, 1e-2, waveforms.add_noise(grid.ambiguity(pulse), 100, seed), seed=seed)


@both_grids
def test_noise_that_grows_with_the_af_is_still_noise(grid):
    pulse = waveforms.barker(N)
    gain = 1 + 1e-3 * np.random.default_rng(0).normal(size=grid.shape)
    check(pulse, grid, 1e-2, grid.ambiguity(pulse) * gain)


@pytest.mark.parametrize(
    "grid", [FOURTH_DELAYS, FrftGrid(N, [0.3, 1.5])], ids=["fourth-delays", "two-angles"]
)
@pytest.mark.parametrize("family", ["smooth", "nlfm", "time-limited"])
def test_even_the_truth_is_ambiguous_on_too_little(family, grid):
    pulse = waveforms.random_pulse(family, N, 2002)
    result = recover(grid.ambiguity(pulse), grid, start=pulse)
    assert (result.status, result.misfit < 1e-10) == ("ambiguous", True)
    assert re.search("delays|angles|too small", result.reason)


@pytest.mark.parametrize("seed", range(3))
def test_a_short_gaussian_chirp_is_recovered(seed):
    time = np.arange(32) - 15.5
    check(np.exp(-((time / 5) ** 2) + 0.03j * time**2), DelayDopplerGrid(32), 3e-4, seed=seed)


def test_a_nearly_gaussian_pulse_has_an_honest_estimate():
    grid, pulse = FrftGrid(128, np.linspace(np.pi / 4, 3 * np.pi / 4, 43)), waveforms.smooth(128, 60139)
    result = check(pulse, grid, 1e-2)
    assert relative_error(pulse, result.waveform, grid) < 3 * result.error_estimate


def test_every_fourth_delay_is_ambiguous_until_the_bandwidth_is_stated():
    pulse = waveforms.band_limited(N, 0.15, 3)
    grid = DelayDopplerGrid(N, delays=FOURTH_DELAYS.delays, periodic=True)
    unlimited = recover(grid.ambiguity(pulse), grid)
    assert (unlimited.status, unlimited.misfit < 1e-6) == ("ambiguous", True)
    check(pulse, grid, 1e-3, bandwidth=0.17)


def test_the_phase_between_distant_pulses_is_ambiguous():
    train = np.concatenate([waveforms.barker(7, 7, 1), np.zeros(N - 12), 1j * waveforms.barker(5, 5, 1)])
    assert recover(DELAY_DOPPLER.ambiguity(train), DELAY_DOPPLER).status == "ambiguous"


@both_grids
def test_an_af_spliced_from_two_pulses_is_unconverged(grid):
    af, half = grid.ambiguity(SMOOTH), grid.shape[0] // 2
    af[half:] = grid.ambiguity(waveforms.smooth(N, 2001))[half:]
    result = recover(af, grid)
    assert result.status == "unconverged"
    assert re.search("but no better|not symmetric", result.reason)


@both_grids
def test_limits_are_obeyed_wherever_the_pulse_lies(grid):
    pulse = np.roll(waveforms.time_limited(N, 0.25, 1), 3)
    assert np.count_nonzero(np.abs(check(pulse, grid, 1e-4, duration=0.25).waveform) > 1e-9) <= N // 4


@pytest.mark.parametrize("grid", [FRFT, DELAY_DOPPLER])
def test_limits_that_no_fit_obeys_give_the_closest_waveform_within_them(grid):
    result = recover(grid.ambiguity(waveforms.lfm(N, 0.6)), grid, bandwidth=0.25)
    assert result.status == "unconverged"
    assert np.abs(np.fft.fft(result.waveform))[np.abs(np.fft.fftfreq(N)) > 0.125].max() < 1e-9
    assert 0.01 < result.misfit < 1


def test_a_subclass_of_a_built_in_grid_gets_that_grids_search():
    class Labelled(FrftGrid):
        label = "bench 2"

    grid, pulse = Labelled(32, np.arange(20) * np.pi / 20), waveforms.barker(32)
    result = recover(grid.ambiguity(pulse), grid)
    assert result.status == "recovered"
    assert relative_error(pulse, result.waveform, grid) < 1e-4


@pytest.mark.parametrize(("error", "status"), [(0.5, "recovered"), (0.7, "ambiguous")])
def test_an_error_that_grows_after_the_verdict_is_held_to_the_same_limit(error, status):
    assert verdict.followed(Estimate(None, None, error), 0.0).status == status
    widened = verdict.followed(Estimate(None, None, 0.1), widening=error / 0.1)
    assert (widened.status, widened.estimate.error) == (status, pytest.approx(error))


def test_a_worse_fit_of_another_waveform_confirms_nothing(monkeypatch):
    grid, pulse = DelayDopplerGrid(32), waveforms.barker(32)
    af, find = grid.ambiguity(pulse), Search.find
    monkeypatch.setattr(rivals, "coverage", lambda *_: (verdict.Coverage.THIN, "it is thin"))
    assert "searches agree" in recover(af, grid).grounds

    def astray(search, attempts, purpose="search"):
        if purpose == "search":
            return find(search, attempts)
        return search.job.assess(waveforms.lfm(32))._replace(surplus=0.5)

    monkeypatch.setattr(Search, "find", astray)
    monkeypatch.setattr(rivals, "likeliest", lambda job, view, fit: fit)
    result = recover(af, grid)
    assert (result.status, result.reason[:26]) == ("ambiguous", "no second search confirmed")
