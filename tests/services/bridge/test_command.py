"""`wavemax bridge` between plain sockets and the pipeline, which needs no GNU Radio."""

import signal

import numpy as np
import pytest
import zmq

from tests.files.samples import PULSE, N
from tests.services.running import PATIENCE, receive, wait_for
from wavemax_services.frontends.bridge.messages import read_pdu, write_pdu, write_tagged

SAMPLES = PULSE.astype("c8")
PDUS = ["--pattern", "push", "--format", "pdu", "--n", N]


def test_gaps_and_times_reach_the_results(pipeline, bridge, flowgraph_socket):
    train = np.tile(np.pad(SAMPLES, (0, 100 - N)), 4)
    sink = flowgraph_socket(zmq.PUSH, bind=bridge.source)
    flowgraph_socket(zmq.PULL, connect=bridge.target)
    bridge.start(pipeline, "--pattern", "push", "--format", "tagged", "--period", 100, "--n", N)
    with pipeline.subscriber(bridge.stream) as subscriber:
        sink.send(write_tagged(0, {"rx_time": 5.0, "rx_rate": 1e6, "rx_freq": 3e9}, train[:105]))
        sink.send(write_tagged(250, {}, train[250:]))
        first, second = receive(subscriber, 2)
    assert (first.time_ns, second.time_ns, second.sample_rate) == (5_000_000_000, 5_000_300_000, 1e6)
    assert second.meta == {"sample": 300, "missed_samples": 145, "clipped": False, "rx_freq": 3e9}
    log = bridge.stop()
    assert "gap: 145 samples were lost" in log
    assert "1 gaps, 1 pulses cut by them" in log


def test_the_tolerance_goes_with_every_frame(pipeline, bridge, flowgraph_socket):
    sink = flowgraph_socket(zmq.PUSH, bind=bridge.source)
    source = flowgraph_socket(zmq.PULL, connect=bridge.target)
    bridge.start(pipeline, *PDUS, "--tolerance", 0.01)
    sink.send(write_pdu({}, SAMPLES))
    assert read_pdu(source.recv()).meta["tolerance_db"] == 0.01


def test_bad_messages_in_mid_run_are_counted_and_the_rest_goes_on(
    pipeline, bridge, flowgraph_socket, tmp_path
):
    np.save(tmp_path / "intended.npy", PULSE)
    sink = flowgraph_socket(zmq.PUSH, bind=bridge.source)
    source = flowgraph_socket(zmq.PULL, connect=bridge.target)
    bridge.start(pipeline, *PDUS, "--reference", tmp_path / "intended.npy")
    good = write_pdu({}, SAMPLES)
    for message in (good, good[:-3], write_pdu({}, 0 * SAMPLES), write_pdu({}, np.nan * SAMPLES), good):
        sink.send(message)
    for seq in (0, 3):
        meta, waveform = read_pdu(source.recv())
        assert meta["seq"] == seq
        np.testing.assert_allclose(waveform, PULSE, atol=1e-3)
    log = bridge.stop()
    assert "In: 4 pulses, 2 refused" in log
    assert "1 unreadable messages" in log


def test_ctrl_c_waits_for_the_pulses_on_their_way(start_pipeline, bridge, flowgraph_socket):
    pipeline = start_pipeline()
    sink = flowgraph_socket(zmq.PUSH, bind=bridge.source)
    source = flowgraph_socket(zmq.PULL, connect=bridge.target)
    bridge.start(pipeline, *PDUS)
    (node,) = pipeline.services("solve")
    node.suspend()
    for _ in range(3):
        sink.send(write_pdu({}, SAMPLES))
    wait_for(lambda: pipeline.status()["frames"]["accepted"] == 3)
    bridge.process.send_signal(signal.SIGINT)
    node.resume()
    assert [read_pdu(source.recv()).meta["seq"] for _ in range(3)] == [0, 1, 2]
    assert bridge.process.wait(PATIENCE) == 0


def test_pulses_sent_while_the_pipeline_is_down_come_back(start_pipeline, bridge, flowgraph_socket):
    pipeline = start_pipeline(nodes=0)
    sink = flowgraph_socket(zmq.PUSH, bind=bridge.source)
    source = flowgraph_socket(zmq.PULL, connect=bridge.target)
    bridge.start(pipeline, *PDUS)
    pipeline.stop()
    for _ in range(3):
        sink.send(write_pdu({}, SAMPLES))
    start_pipeline(input=pipeline.input, output=pipeline.output)
    assert [read_pdu(source.recv()).meta["seq"] for _ in range(3)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--n 8", "give --from, --to or both"),
        ("--from ADDRESS", "give --n"),
        ("--from ADDRESS --n 8", "--tag, --period or --threshold"),
        ("--from ADDRESS --n 8 --tag pulse", "--format tagged"),
        ("--from ADDRESS --n 8 --format pdu --period 9", "mark their own pulses"),
        ("--from ADDRESS --n 8 --af power --type cf32", "an AF is real"),
        ("--from ADDRESS --n 8 --format pdu --accuracy 0", "accuracy"),
        ("--from 5600 --n 8 --format pdu", "5600"),
        ("--to ADDRESS --doubtful", "cannot carry a status"),
        ("--from ADDRESS --n 8 --format pdu --iq --window hann:4", "spectrogram grid"),
        ("--from ADDRESS --n 8 --format pdu --iq --af power", "leave out --af"),
        ("--from ADDRESS --n 8 --format pdu --rbw 1e6", "--sample-rate"),
        ("--from ADDRESS --n 8 --format pdu --filter", "give it --to"),
        ("--to ADDRESS --taps 30", "give --filter"),
        ("--to ADDRESS --filter --filter-dopplers 5kHz", "LOW:HIGH"),
        ("--to ADDRESS --filter --max-loss -1", "0 to 30"),
        ("--to EVERYWHERE", "--insecure"),
        ("--from ADDRESS --n 8 --format pdu", "nothing listens"),
    ],
)
def test_flags_that_cannot_work_are_one_line(run_here, address, flags, message):
    arguments = flags.replace("ADDRESS", address).replace("EVERYWHERE", address.replace("127.0.0.1", "*"))
    outcome = run_here("bridge", *arguments.split(), "--input", address, "--output", address)
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert message in outcome.err
