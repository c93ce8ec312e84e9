"""Frames of IQ in the ingester."""

import numpy as np
import pytest

from tests.services.iq import NOISE, clean, noisy
from tests.wire.plain import iq_frame
from wavemax_services.ingester.intake import QUICK_SAMPLES

PULSE = noisy(clean())


def test_a_short_frame_has_its_result_with_no_node(bench):
    assert bench.take(iq_frame(PULSE, first_sample=7, after_gap=True))["type"] == "ack"
    ((label, outcome),) = bench.publish()
    assert (label.is_iq, label.first_sample, label.after_gap, outcome.status) == (True, 7, True, "recovered")
    np.testing.assert_array_equal(np.frombuffer(outcome.waveform, complex), PULSE)
    assert outcome.error_estimate == pytest.approx(NOISE * len(PULSE) ** 0.5, rel=0.3)


def test_long_and_integrated_frames_go_to_a_node_and_keep_their_streams_order(bench):
    bench.join(b"n")
    bench.take(iq_frame(np.pad(PULSE, (0, QUICK_SAMPLES)), seq=0))
    bench.take(iq_frame(PULSE, seq=1))
    bench.take(iq_frame(PULSE, seq=2, options={"integrate": 4}))
    assert bench.statuses() == []
    assert [bench.solve(b"n")[1] for _ in range(2)] == [0, 2]
    assert [seq for seq, _ in bench.statuses()] == [0, 1, 2]


def test_a_frame_outlasts_a_crash_and_is_not_taken_twice(bench):
    bench.take(message := iq_frame(PULSE, epoch="e", first_sample=7))
    bench.crash()
    bench.take(message)
    bench.attach()
    bench.join(b"n")
    assert bench.mail[b"n"][0][1] == message
    bench.solve(b"n")
    assert [(label.is_iq, label.first_sample) for label, _ in bench.publish()] == [(True, 7)]


@pytest.mark.parametrize("squelch", [0, 15])
def test_noise_is_no_signal_but_a_weak_pulse_keeps_its_power(make_bench, squelch):
    bench, weak = make_bench(squelch=squelch), noisy(clean() / 100, noise=NOISE / 100)
    for seq, samples in enumerate([*[PULSE] * 20, noisy(0 * PULSE), 0 * PULSE, weak]):
        bench.take(iq_frame(samples, seq=seq))
    *_, noise, zeros, last = (outcome for _, outcome in bench.publish())
    for outcome in noise, zeros:
        assert (outcome.status, outcome.reason, any(outcome.waveform)) == ("unconverged", "no signal", False)
    assert (last.status, last.waveform) == ("recovered", weak.tobytes())


def test_a_frame_that_its_sender_calls_clipped_is_doubtful(bench):
    bench.take(iq_frame(PULSE, clipped=True))
    ((_, outcome),) = bench.publish()
    assert outcome.status == "ambiguous"
    assert "clipped" in outcome.reason


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_samples_in_any_unit_are_taken(make_bench, scale):
    bench = make_bench(squelch=15)
    assert bench.take(iq_frame(PULSE * scale))["type"] == "ack"
    assert bench.statuses() == [(0, "recovered")]
