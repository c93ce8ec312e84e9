"""IQ, spectrograms and swept traces through a running pipeline."""

import numpy as np
import pytest

from tests.services.iq import clean, noisy
from tests.services.running import receive
from wavemax_services.frontends.recording import record
from wavemax_services.frontends.simulator import Source, Transmitter
from wavemax_services.runtime.stopping import Stop
from wavemax_stream import SpectrogramGrid, SweptGrid, relative_error
from wavemax_stream.files import read_pulses
from wavemax_stream.files.recording import RecordingWriter
from wavemax_stream.waveforms import lfm
from wavemax_stream.wire import decode_frame

# Each differs from the one before by what an alignment would take out, or in its length.
PULSES = [noisy(x) for x in (clean(), 2j * clean(delay=3.4, carrier=0.01), clean()[::-1], clean(500))]


def test_samples_come_back_untouched_and_are_recorded_and_replayed(pipeline, stream, run_here, tmp_path):
    with pipeline.subscriber(stream, frames=True) as taped, pipeline.subscriber(stream) as results:
        with pipeline.sender() as sender:
            for k, pulse in enumerate(PULSES):
                sender.send_iq(
                    pulse, stream=stream, first_sample=1000 * k, after_gap=k == 2, intended=clean()
                )
        with RecordingWriter(tmp_path / "iq.wmx") as writer:
            assert record(taped, writer, Stop(), len(PULSES)).frames == len(PULSES)
        assert run_here("replay", "iq.wmx", "--flat-out", "--input", pipeline.input).status == 0
        for k, result in enumerate(receive(results, 2 * len(PULSES))):
            np.testing.assert_array_equal(result.waveform, PULSES[k := k % len(PULSES)])
            assert (result.status, result.from_iq, result.symmetry) == ("recovered", True, "phase")
            assert (result.first_sample, result.after_gap) == (1000 * k, k == 2)


def simulated(pipeline, run_here, stream, flags, count):
    with pipeline.subscriber(stream, frames=True) as subscriber:
        usual = "--input", pipeline.input, "--stream", stream, "--count", count, "--rate", 0
        outcome = run_here("simulate", *usual, *flags.split())
        assert outcome.status == 0, outcome.err
        return receive(subscriber, count)


def test_the_simulator_sends_a_files_pulse_at_its_level_and_a_node_integrates_it(pipeline, run_here, stream):
    np.save("drive.npy", drive := 0.5 * lfm(100, 0.4, 1) * 10)
    flags = "--iq --pulse drive.npy --gain -6.0206 --noise -60 --integrate 4 --period 5000"
    results = simulated(pipeline, run_here, stream, flags, 4)
    assert [(result.frames, result.first_sample) for result in results] == [
        (k + 1, 5000 * k) for k in range(4)
    ]
    errors = [np.linalg.norm(result.waveform - np.pad(drive / 2, 32)) for result in results]
    assert errors[-1] < 0.6 * errors[0] < 0.6 * 0.04


@pytest.mark.parametrize(
    ("flags", "kind"), [("--window hann:16", SpectrogramGrid), ("--rbw 2e6 --sample-rate 20e6", SweptGrid)]
)
def test_spectrograms_and_swept_traces_give_the_pulse(pipeline, run_here, stream, flags, kind):
    (result,) = simulated(pipeline, run_here, stream, f"--family lfm --n 48 --droop 1 {flags}", 1)
    grid = decode_frame(result.frame).grid
    truth, _ = next(Source(stream, "lfm", grid, transmitter=Transmitter(droop_db=1)).frames())
    assert (type(grid), result.status, result.symmetry) == (kind, "recovered", "phase")
    assert relative_error(truth, result.waveform, grid) < 1e-3


@pytest.mark.parametrize("name", ["out.npy", "out.cf32", "out.mat", "out.csv"])
def test_a_capture_shows_the_amplifier_at_the_drives_own_level(run_here, name):
    np.save("drive.npy", drive := np.repeat([0.01, 1.0, 0.5j], 20))
    flags = "--iq --pulse drive.npy --compression 2 --am-pm 10 --period 200 --count 3"
    assert run_here("simulate", *flags.split(), "-o", name).status == 0
    gains = read_pulses(name)[0].reshape(3, 200)[:, 32:92] / drive
    np.testing.assert_allclose(20 * np.log10(np.abs(gains[:, [0, 20]])), [[0, -2]] * 3, atol=0.01)
    np.testing.assert_allclose(np.degrees(np.angle(gains[:, [0, 20]])), [[0, 10]] * 3, atol=0.01)


def test_a_drawn_pulse_drives_the_amplifier_to_full_scale(run_here):
    for name, flags in (("plain.npy", "--drift 0"), ("turned.npy", "--am-pm 20 --reflection -200")):
        assert run_here("simulate", "--iq", "--n", 128, "--ideal", *flags.split(), "-o", name).status == 0
    plain, turned = np.load("plain.npy"), np.load("turned.npy")
    assert np.degrees(np.angle(np.vdot(plain, turned))) == pytest.approx(20)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--iq --floor -40", "only --noise and --bits"),
        ("--iq --window hann:8", "spectrogram grid"),
        ("-o out.npy", "give --iq"),
        ("--iq --period 10", "at least the window's"),
        ("--iq -o out.npy --count 1000000", "over the limit"),
        ("--compression -1", "compression"),
    ],
)
def test_flags_that_do_not_go_together_are_named(run_here, flags, words):
    outcome = run_here("simulate", *flags.split())
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert words in outcome.err
