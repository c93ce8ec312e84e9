"""What a testbed sends, through the real solver."""

import time

import numpy as np
import pytest

from tests.services.running import PATIENCE, Pipeline, receive
from wavemax_services.cli.lines import json_line, text_line
from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, relative_error, waveforms
from wavemax_stream.waveforms import Receiver, transmit

N = 32
AUTO, MEANT = DelayDopplerGrid(N), waveforms.lfm(N)
CODES = [transmit(waveforms.random_code(N, seed=seed), seed=seed) for seed in range(8)]
HARD = FrftGrid(512, np.linspace(0, np.pi, 128, endpoint=False))


@pytest.fixture(scope="module")
def integrating(tmp_path_factory):
    with Pipeline(tmp_path_factory.mktemp("integrating"), "--solvers=2", "--integrate=16") as running:
        yield running.wait_ready(nodes=2)


def through(pipeline, stream, grid, afs, **keywords):
    with pipeline.subscriber(stream) as subscriber, pipeline.sender() as sender:
        for af in afs:
            sender.send(af, grid, stream=stream, **keywords)
        return receive(subscriber, len(afs))


def dropout(count):
    noise = np.random.default_rng(0).normal(size=(count, 2 * N)).view(complex)
    return [AUTO.ambiguity(row * np.linalg.norm(CODES[0]) / np.linalg.norm(row) * 10**-2.5) for row in noise]


def distance(one, other):
    """As a matched filter would see it: with no alignment."""
    return np.linalg.norm(one.waveform - other.waveform) / np.linalg.norm(other.waveform)


def test_a_pulse_comes_back_as_it_was_after_a_dropout(pipeline, stream):
    afs = [Receiver(floor_db=-60).measure(CODES[0], AUTO, seed) for seed in range(2)]
    first, *_, last = through(pipeline, stream, AUTO, [afs[0], *dropout(24), afs[1]])
    assert last.status == "recovered"
    assert distance(last, first) < 0.01


def test_live_solves_no_noise_and_counts_the_age_from_the_pulse(start_pipeline):
    pipeline, results = start_pipeline("--live", f"--time-limit={PATIENCE}"), []
    pulse = [AUTO.ambiguity(CODES[0])]
    with pipeline.subscriber() as subscriber, pipeline.sender() as sender:
        for af in pulse * 4 + dropout(50) + pulse:
            sender.send(af, AUTO, pulse_ns=time.time_ns() - 3 * 10**9, options={"deadline": PATIENCE})
            results += receive(subscriber, 1)
    assert {(result.status, result.reason) for result in results[4:-1]} == {("unconverged", "no signal")}
    assert (results[-1].status, distance(results[-1], results[3]) < 0.01) == ("recovered", True)
    assert all(result.age_seconds >= result.latency_seconds + 3 for result in results)


def test_eight_alternating_pulses_are_each_tracked_and_aligned(pipeline, stream):
    afs = [Receiver(floor_db=-60).measure(code, AUTO, seed) for seed, code in enumerate(3 * CODES)]
    results = through(pipeline, stream, AUTO, afs)
    assert all(result.tracked for result in results[8:])
    assert max(distance(result, results[place % 8]) for place, result in enumerate(results)) < 0.01


def test_easy_solves_in_the_pauses_of_a_hard_one_leave_both_whole(pipeline, stream):
    """Which ends first depends on the machine, so the order is tested with a scripted solver."""
    hard = HARD.ambiguity(transmit(waveforms.random_code(HARD.n, 64, seed=1), seed=1))
    with pipeline.subscriber([stream, f"{stream}-hard"]) as subscriber, pipeline.sender() as sender:
        sender.send(hard, HARD, stream=f"{stream}-hard", options={"deadline": 5, "accuracy": 1e-9})
        results = []
        for _ in range(3):
            sender.send(AUTO.ambiguity(MEANT), AUTO, stream=stream)
            results += receive(subscriber, 1)
        results += receive(subscriber, 1)
    *easy, long = sorted(results, key=lambda result: result.stream)
    assert max(relative_error(MEANT, result.waveform, AUTO) for result in easy) < 1e-3
    assert len(long.waveform) == HARD.n


# A single chirp already gains much from the prior of a flat top, so a mean has less left to gain.
@pytest.mark.parametrize(
    ("sent", "gain"), [(CODES[0], 2), (transmit(MEANT, seed=3), 1)], ids=["code", "chirp"]
)
def test_integration_lowers_the_error_through_two_nodes_and_a_new_pulse_starts_afresh(
    integrating, stream, sent, gain
):
    rng = np.random.default_rng(3)
    afs = [waveforms.add_noise(AUTO.ambiguity(pulse), 30, rng) for pulse in [sent] * 24 + [CODES[1]]]
    *results, changed = through(integrating, stream, AUTO, afs)
    singles = through(integrating, f"{stream}-single", AUTO, afs[:5], options={"integrate": 1})
    assert (results[0].frames, results[-1].frames > 8, changed.frames) == (1, True, 1)
    assert {result.frames for result in singles} == {1}
    single = np.median([relative_error(sent, result.waveform, AUTO) for result in singles])
    assert relative_error(sent, results[-1].waveform, AUTO) < single / gain
    assert f"{results[-1].frames} frames" in text_line(results[-1])


def test_the_intended_pulse_places_the_result_and_the_noise_is_named(pipeline, stream):
    code = waveforms.random_code(N, seed=4)  # unlike a chirp or a Barker code, it shows which way time runs
    sent = transmit(code, seed=4)
    af = Receiver(floor_db=-45).measure(sent, AUTO, 4)
    for meant, truth in ((code, sent), (1j * code[::-1], 1j * sent[::-1])):
        (result,) = through(pipeline, stream, AUTO, [af], intended=meant)
        assert np.linalg.norm(result.waveform - truth) < 0.03 * np.linalg.norm(truth)
    assert "floor" in result.noise
    assert result.noise in text_line(result) and result.noise in json_line(result)


def test_what_is_not_recovered_says_why(pipeline, stream):
    (result,) = through(pipeline, stream, AUTO, [np.random.default_rng(0).exponential(size=AUTO.shape)])
    assert (result.status, bool(result.reason)) == ("unconverged", True)
    assert result.reason in text_line(result)


def test_the_error_of_the_samples_enters_the_estimate(pipeline, stream):
    (result,) = through(pipeline, stream, AUTO, [AUTO.ambiguity(MEANT)], iq_error=0.04)
    assert result.error_estimate == pytest.approx(0.04, rel=0.01)


def test_the_sentinel_chirp_comes_through_17_noisy_filters_in_db(pipeline, shared_data, stream):
    chirp = np.load(shared_data / "sentinel1_chirp.npy").astype(complex)
    n, rng = len(chirp), np.random.default_rng(0)
    # The ideal chirp: flat while the transmitter is on, with the real one's mean sweep.
    on = np.flatnonzero(np.abs(chirp) > 0.5 * np.median(np.abs(chirp)))
    times = np.arange(on[0], on[-1] + 1)
    ideal = np.zeros(n, complex)
    ideal[times] = np.exp(1j * np.polyval(np.polyfit(times, np.unwrap(np.angle(chirp[times])), 2), times))
    grid = CrossGrid(ideal, dopplers=np.linspace(-0.2, 0.2, 17))
    iq_error = 0.03
    receiver = Receiver(noise_db=10 * np.log10(iq_error**2 / n))
    db = np.round(10 * np.log10(receiver.measure(chirp, grid, rng)), 2)
    (result,) = through(pipeline, stream, grid, [db], scale="db")
    assert result.status == "recovered"
    assert relative_error(chirp, result.waveform, grid) < 1.5 * iq_error
