"""Integrating the repeats of a pulse that comes as IQ."""

import numpy as np
import pytest

from tests.services.iq import clean, noisy
from wavemax_services.node.iq import Repeats
from wavemax_services.transport.messages import Job
from wavemax_stream.wire import IqFrame


def measured(pulses, integrate=16, repeats=None, **job):
    repeats = repeats or Repeats()
    return [
        repeats.measure(
            Job(**{"id": k, "series": "s"} | job, time_limit=1.0, integrate=integrate), IqFrame("s", k, x)
        )
        for k, x in enumerate(pulses)
    ]


@pytest.mark.parametrize("unit", [1, 1e-60])
def test_the_mean_has_less_noise_and_the_newest_pulses_place_carrier_phase_and_power(unit):
    rng = np.random.default_rng(1)
    truths = [
        clean(delay=rng.uniform(-3, 3), carrier=rng.normal(0, 3e-6))
        * np.exp(rng.normal(0, 0.05) + 2j * np.pi * rng.random())
        for _ in range(20)
    ]
    results = measured([unit * noisy(truth, seed) for seed, truth in enumerate(truths)])
    assert [result.frames for result in results] == [*range(1, 17), *[16] * 4]
    error = np.linalg.norm(results[-1].waveform / unit - truths[-1])
    assert error < 0.33 * results[0].error_estimate
    assert results[-1].error_estimate == pytest.approx(error, rel=0.3)


@pytest.mark.parametrize(
    "odd", [clean(droop_db=1), clean(carrier=1e-3), clean() / 2, clean(sweep=-0.4), clean(300)]
)
def test_a_pulse_that_differs_stands_alone_and_spoils_no_later_mean(odd):
    pulses = [noisy(x, seed) for seed, x in enumerate([*[clean()] * 8, odd, clean()])]
    *_, alone, after = measured(pulses)
    assert (alone.frames, after.frames) == (1, 9)
    np.testing.assert_array_equal(alone.waveform, pulses[-2])


def test_a_job_that_comes_again_counts_once():
    assert [result.frames for result in measured([noisy(clean())] * 3, id=5)] == [1, 1, 1]


def test_the_captures_of_all_streams_are_bounded():
    repeats = Repeats(max_bytes=20_000)
    for series in "abcdefgh":
        results = measured([noisy(clean(), seed) for seed in range(4)], repeats=repeats, series=series)
        assert (results[-1].frames, repeats.nbytes <= 20_000) == (4, True)
