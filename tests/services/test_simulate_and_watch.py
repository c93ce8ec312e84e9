import json
import re
import signal
import subprocess

import numpy as np
import pytest
import zmq

from tests.services.running import PATIENCE, WAVEMAX, receive
from tests.terminal import Terminal, run
from wavemax_services.cli.lines import json_line, text_line
from wavemax_services.frontends.simulator import Source, Transmitter
from wavemax_stream import CrossGrid, DelayDopplerGrid, Status, relative_error
from wavemax_stream.endpoints import free_endpoint
from wavemax_stream.waveforms import Receiver, barker, lfm
from wavemax_stream.wire import Result, decode_frame


def simulate(pipeline, stream, *flags):
    return [*WAVEMAX, "simulate", "--input", pipeline.input, "--stream", stream, "--n=32", *flags]


def test_watch_prints_each_pulse_that_simulate_sends(pipeline):
    name, grid = "sim\x1b[2J", DelayDopplerGrid(32)
    watch = [*WAVEMAX, "watch", "--output", pipeline.output, "--stream", name]
    with Terminal([*watch, "--count=4"]) as watching, pipeline.subscriber(name) as subscriber:
        watching.expect("Watching")
        run(simulate(pipeline, name, "--count=4", "--family=hopped", "--drift=0.05", "--sample-rate=1e6"))
        lines, results = watching.finish(), receive(subscriber, 4)

    assert re.findall(r"(?m)^sim\\x1b\[2J +(\d)  recovered ", lines) == ["0", "1", "2", "3"]
    for result, (pulse, _) in zip(results, Source(name, "hopped", grid, drift=0.05).frames(), strict=False):
        assert relative_error(pulse, result.waveform, grid) < 1e-3
        assert result.sample_rate == 1e6

    last = json.loads(subprocess.check_output([*watch, "--last", "--json", "--count=1"], timeout=PATIENCE))
    assert (last["stream"], last["seq"], last["status"]) == (name, 3, "recovered")


def test_after_ctrl_c_simulate_counts_what_the_pipeline_took(pipeline):
    with pipeline.subscriber("cut") as subscriber, Terminal(simulate(pipeline, "cut")) as simulating:
        results = receive(subscriber, 2)
        sent = int(re.search(r"acknowledged: (\d+)", simulating.interrupt())[1])
        results += receive(subscriber, sent - 2)
    assert [result.seq for result in results] == list(range(sent))


def test_files_and_faults_reach_the_frames(pipeline, run_here):
    chirp, code = lfm(24), barker(20, 7)
    np.save("chirp.npy", chirp)
    np.save("code.npy", code)
    files = "--pulse chirp.npy --pulse code.npy --replica chirp.npy --intended code.npy --integrate 4"
    faults = "--receiver clipped --clip -30 --echo-delay 2 --count 2 --rate 0 --stream files"
    with pipeline.subscriber("files", frames=True) as subscriber:
        assert run_here("simulate", "--input", pipeline.input, *files.split(), *faults.split()).status == 0
        frames = [decode_frame(result.frame) for result in receive(subscriber, 2)]
    for frame, pulse in zip(frames, (chirp, code), strict=True):
        assert (frame.grid, frame.options.integrate) == (CrossGrid(chirp, 26), 4)
        np.testing.assert_array_equal(frame.intended, np.pad(code, (0, 6)))
        clean = frame.grid.ambiguity(np.pad(pulse, (2, 24 - len(pulse))))
        np.testing.assert_allclose(frame.af, np.maximum(clean, 1e-3 * clean.max()), rtol=0.012)


def test_a_fractional_delay_the_instruments_errors_and_the_tolerance_reach_the_frames(pipeline, run_here):
    np.save("chirp.npy", chirp := lfm(24))
    flags = "--replica chirp.npy --echo-delay 1.5 --jitter 1 --tolerance 0.2 --count 1 --stream small"
    errors = "--gain-scatter 0.1 --trigger-error 0.05 --exponent 1.01"
    with pipeline.subscriber("small", frames=True) as subscriber:
        assert run_here("simulate", "--input", pipeline.input, *flags.split(), *errors.split()).status == 0
        frame = decode_frame(receive(subscriber, 1)[0].frame)
    assert (frame.grid, frame.options.tolerance_db) == (CrossGrid(chirp, 27), 0.2)
    source = Source(
        "small",
        "lfm",
        frame.grid,
        pulses=[np.pad(chirp, (0, 3))],
        transmitter=Transmitter(delay=1.5, jitter=1),
        receiver=Receiver(gain_scatter_db=0.1, trigger_error=0.05, exponent=1.01),
    )
    np.testing.assert_allclose(frame.af, next(source.frames())[1], rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--receiver perfect", "use one of floor"),
        ("--pulse a.npy --family lfm", "give one"),
        ("--pulse missing.npy", "missing.npy"),
        ("--bits 0", "bits is 0"),
        ("--droop nan", "droop"),
        ("--echo-doppler 1e6", "cycles a sample"),
        ("--integrate 0", "integrate"),
        ("--echo-delay nan", "delay is nan"),
        ("--echo-delay -1", "delay is -1"),
        ("--jitter inf", "jitter is inf"),
        ("--n 32 --jitter 30", "raise --n"),
        ("--trigger-error 0.1", "give a replica"),
        ("--gain-scatter -1", "gain_scatter_db is -1"),
        ("--exponent 0", "exponent is 0"),
        ("--tolerance -1", "tolerance_db is -1"),
    ],
)
def test_flags_that_cannot_work_are_one_line(run_here, flags, cause):
    outcome = run_here("simulate", "--input", free_endpoint(), *flags.split())
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert cause in outcome.err


def test_at_ctrl_c_simulate_says_what_it_waits_for():
    address = free_endpoint()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as never_answers:
        never_answers.linger = 0
        never_answers.bind(address)
        with Terminal([*WAVEMAX, "simulate", "--input", address, "--n=16"]) as simulating:
            assert never_answers.poll(1000 * PATIENCE)
            simulating.process.send_signal(signal.SIGINT)
            simulating.expect(r"waiting for the ingester to acknowledge \d+ frames.*Ctrl-C again")
            assert re.search(r"acknowledged: 0\s+Frames left unanswered", simulating.interrupt(130))


def test_both_say_so_when_nothing_listens():
    nowhere = free_endpoint()
    with (
        Terminal([*WAVEMAX, "simulate", "--input", nowhere]) as simulating,
        Terminal([*WAVEMAX, "watch", "--output", nowhere]) as watching,
    ):
        for terminal in (simulating, watching):
            assert f"nothing listens at {nowhere}: start `wavemax run`" in terminal.finish(1)


def test_a_frame_without_a_waveform_shows_its_reason_and_a_gap_shows_its_size():
    dropped = Result("a", 7, Status.DROPPED, reason="shed\nunder load", missed=2)
    assert re.fullmatch(r"a +7  dropped +shed\\nunder load  \(2 missed before this one\)", text_line(dropped))
    assert json.loads(json_line(dropped))["error_estimate"] is None
