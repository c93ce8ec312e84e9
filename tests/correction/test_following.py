"""The follower renews its filter when the pulse changes, and at no other time."""

from dataclasses import replace

import numpy as np
import pytest

from tests.correction.bench import chirp, compressed, noisy
from wavemax_stream.correction import FilterFollower
from wavemax_stream.result import Status
from wavemax_stream.shifts import delayed
from wavemax_stream.wire import Result

GOOD, RIPPLED = (np.pad(chirp(100, 0.5, ripple, 5.3), 24) for ripple in (0, 8))


def result(pulse, error, rng, symmetry="phase"):
    return Result("rx", 0, Status.RECOVERED, noisy(pulse, error, rng), 0.0, error, symmetry=symmetry)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def follower(rng):
    follower = FilterFollower(taps=200, mainlobe=4)
    assert follower.follow(result(GOOD, 0.01, rng))
    return follower


def test_noise_gain_and_a_moving_trigger_renew_nothing(follower, rng):
    first = follower.filter
    for _ in range(40):
        arrived = delayed(GOOD, rng.uniform(-5, 5)) * rng.uniform(0.5, 2) * np.exp(2j * np.pi * rng.random())
        assert not follower.follow(result(arrived, 0.01, rng))
    assert follower.filter is first
    assert "not changed" in follower.reason


def test_a_change_brings_the_sidelobes_back_without_moving_the_peak(follower, rng):
    before = follower.filter
    assert compressed(RIPPLED, before.taps, 4)[0] > -25
    assert follower.follow(result(1j * np.roll(RIPPLED, 7), 0.01, rng))
    assert compressed(RIPPLED, follower.filter.taps, 4)[0] < -38
    old, new = np.convolve(GOOD, before.taps), np.convolve(RIPPLED, follower.filter.taps)
    assert np.abs(old).argmax() == np.abs(new).argmax() == follower.filter.delay
    assert abs(np.angle(new[before.delay] / old[before.delay])) < 0.02


@pytest.mark.parametrize(
    ("doubt", "reason"),
    [
        ({"status": Status.AMBIGUOUS}, "ambiguous"),
        ({"status": Status.UNCONVERGED}, "unconverged"),
        ({"status": Status.DROPPED, "waveform": None}, "dropped"),
        ({"error_estimate": np.inf}, "error"),
        ({"error_estimate": np.nan}, "error"),
        ({"error_without_prior": 0.9}, "error"),
        ({"waveform": RIPPLED * np.nan}, "damaged"),
        ({"symmetry": "windowed"}, "direction of time"),
        ({"symmetry": None}, "direction of time"),
    ],
)
def test_a_doubtful_result_leaves_the_last_good_filter(follower, rng, doubt, reason):
    first = follower.filter
    assert not follower.follow(replace(result(RIPPLED, 0.01, rng), **doubt))
    assert follower.filter is first
    assert reason in follower.reason


def test_a_much_better_measurement_replaces_a_noisy_one(rng):
    follower = FilterFollower(taps=200, mainlobe=4)
    assert follower.follow(result(RIPPLED, 0.1, rng))
    assert follower.follow(result(RIPPLED, 0.001, rng))
    assert not follower.follow(result(RIPPLED, 0.1, rng))


def test_another_waveform_in_another_window_keeps_the_number_of_taps(rng):
    follower = FilterFollower()
    other = np.pad(chirp(80, -0.4), 10)
    assert [follower.follow(result(pulse, 0.001, rng)) for pulse in (GOOD, other, other)] == [
        True,
        True,
        False,
    ]
    assert len(follower.filter.taps) == 300
    assert compressed(other, follower.filter.taps, follower.filter.mainlobe)[0] < -40
