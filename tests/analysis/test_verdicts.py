"""Nothing that helps a recovery may let a fault pass."""

import numpy as np
import pytest

from wavemax_stream import CrossGrid, DelayDopplerGrid, InputError, Recovery, Status, Tracker, recover
from wavemax_stream.analysis import Checker, analyse
from wavemax_stream.waveforms import Pulse, Receiver, lfm, nlfm, transmit

ROWS = np.linspace(-0.25, 0.25, 17)
MEANT = nlfm(128)
BANK = CrossGrid(MEANT, dopplers=ROWS)
with_or_without_the_af = pytest.mark.parametrize("has_af", [True, False], ids=["af", "blind"])


def verdict(checker, result, grid, af, has_af):
    return checker.check(result, grid, af if has_af else None).verdict


@with_or_without_the_af
def test_the_intended_pulse_hides_no_fast_ripple(has_af):
    verdicts = []
    for seed in range(8):
        sent = MEANT * np.exp(1j * np.radians(2.5) * np.sin(2 * np.pi * 19 * np.arange(128) / 64 + seed))
        af = Receiver(noise_db=-50).measure(sent, BANK, seed)
        result = recover(af, BANK, intended=MEANT)
        verdicts.append(verdict(Checker(MEANT, ["phase_ripple_deg=:2"]), result, BANK, af, has_af))
    assert "pass" not in verdicts
    assert verdicts.count("fail") >= 4 * has_af


@with_or_without_the_af
@pytest.mark.parametrize("intended", [None, MEANT], ids=["alone", "intended"])
@pytest.mark.parametrize("integrate", [1, 8])
@pytest.mark.parametrize("limit", ["phase_error_peak_deg=:25", "droop_db=-0.7:0.7"])
def test_a_fault_in_every_sixth_pulse_fails_every_time(limit, integrate, intended, has_af):
    good = transmit(MEANT, 0.3, 3, seed=1)
    bad = (
        transmit(MEANT, 1.3, 3, seed=1) if "droop" in limit else good * np.where(np.arange(128) == 60, 1j, 1)
    )
    tracker, checker = Tracker(integrate), Checker(MEANT, [limit])
    for frame in range(24):
        is_bad = frame % 6 == 5
        af = Receiver(noise_db=-60).measure(bad if is_bad else good, BANK, frame)
        result = tracker.recover(af, BANK, intended=intended)
        # A prior empties the dead time, so without the AF nothing shows that the error is white.
        allowed = ["fail" if is_bad else "pass", *["unknown"] * (not has_af and intended is not None)]
        assert verdict(checker, result, BANK, af, has_af) in allowed, frame
        # An odd frame stands alone, and does not end the mean.
        assert result.frames == (1 if is_bad else min(frame - frame // 6 + 1, integrate))


@with_or_without_the_af
@pytest.mark.parametrize("stated_to", ["recover", "check"])
@pytest.mark.parametrize("cause", ["replica", "rows"])
def test_a_stated_tolerance_keeps_a_calibration_error_from_passing_a_droop(cause, stated_to, has_af):
    meant = lfm(128, 0.4)
    grid, sent = CrossGrid(meant, dopplers=ROWS), transmit(meant, 0.7, 5, seed=1)
    actual = CrossGrid(transmit(meant, 0.5, 0), dopplers=ROWS) if cause == "replica" else grid
    af = Receiver(floor_db=-50).measure(sent, actual, 1) * 10 ** (0.08 * ROWS[:, None] * (cause == "rows"))
    limits = ["droop_db=-0.5:0.5"]
    assert Checker(meant, limits).check(recover(af, grid), grid, af).figures["droop_db"].value < 0.5
    result = recover(af, grid, tolerance_db=0.5 * (stated_to == "recover"))
    checker = Checker(meant, limits, tolerance_db=0.5 * (stated_to == "check"))
    assert verdict(checker, result, grid, af, has_af) == "unknown"


def test_a_tolerance_widens_the_estimate_and_must_make_sense():
    af = Receiver(floor_db=-70).measure(MEANT, BANK, 1)
    assert recover(af, BANK, tolerance_db=0.5).error_estimate > 3 * recover(af, BANK).error_estimate
    with pytest.raises(InputError, match="decibels"):
        Checker(tolerance_db=-1)


def test_a_pulse_that_looks_like_noise_passes_only_against_an_intended_one_that_it_matches():
    pulse, other = np.random.default_rng(0).normal(size=(2, 128)).view(complex)
    grid, limits = DelayDopplerGrid(64), ["peak_to_average_db=:20"]
    result = recover(af := grid.ambiguity(pulse), grid)
    checks = [Checker(intended, limits).check(result, grid, af) for intended in (pulse, other, None)]
    assert [check.verdict for check in checks] == ["pass", "unknown", "unknown"]
    assert "neither edges nor a band" in checks[2].findings()[0]


@pytest.mark.parametrize("droop", [-1.0, 0.0, 1.0])
@pytest.mark.parametrize("delay", [-0.4, 0.0, 0.25])
@pytest.mark.parametrize("chip", [3, 6])
def test_a_receivers_filter_does_not_tilt_a_codes_droop(chip, delay, droop):
    barker = np.pi * np.array([0, 0, 0, 0, 0, 1, 1, 0, 0, 1, 0, 1, 0])
    pulse = Pulse(n=13 * chip + 24, start=12, length=13 * chip, chips=tuple(barker), delay=delay, rise=0.5)
    figures = analyse(pulse.arriving(droop, 3, seed=1), pulse.meant())
    assert figures["droop_db"].value == pytest.approx(droop, abs=0.15)


def test_a_mean_does_not_pass_a_frame_whose_own_reading_rules_it_out():
    good, bad = (transmit(MEANT, droop, 3, seed=1) for droop in (0.3, 0.7))
    mean = Recovery(good, Status.RECOVERED, 1e-3, 3e-3, frames=8)
    checker, receiver = Checker(MEANT, ["droop_db=:0.7"]), Receiver(noise_db=-55)
    assert checker.check(mean, BANK, receiver.measure(good, BANK, 1)).verdict == "pass"
    assert checker.check(mean, BANK, receiver.measure(bad, BANK, 1)).verdict == "unknown"
