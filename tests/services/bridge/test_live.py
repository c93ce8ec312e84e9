"""A radar that is faster than the pipeline, with and without --live."""

import re
import signal

import numpy as np
import pytest
import zmq

from tests.files.samples import PULSE, N
from tests.services.bridge.radar import BRIDGE_FLAGS, WINDOW, radar, single_error, train, transmitted
from tests.services.running import PATIENCE, receive, wait_for
from wavemax_services.frontends.bridge.messages import read_pdu, write_pdu
from wavemax_stream import CrossGrid, DelayDopplerGrid, Status, relative_error, waveforms

GRID = DelayDopplerGrid(WINDOW)
CHIRP, CODE = transmitted("lfm", 1), transmitted("phase-coded", 1)
PDUS = ["--pattern", "push", "--format", "pdu", "--n", N]


def account(log):
    """The pulses that were sent singly, integrated and skipped, which must be all of them."""
    found = re.search(r"(\d+) sent singly, (\d+) integrated into \d+ frames, (\d+) skipped", log)
    counts = [*map(int, found.groups())]
    assert f"In: {sum(counts)} pulses" in log
    return counts


def test_a_real_flowgraph_at_1_khz_is_averaged_and_followed_through_a_change(
    gnuradio_python, start_pipeline, bridge, tmp_path
):
    pipeline = start_pipeline("--live", "--solvers=1")
    with (
        pipeline.subscriber(bridge.stream) as subscriber,
        radar(gnuradio_python, bridge.source, tmp_path, [CHIRP, CODE], 1000, 128, 30) as switch,
    ):
        bridge.start(pipeline, "--live", *BRIDGE_FLAGS, back=False)
        for index, pulse in enumerate([CHIRP, CODE]):
            switch(index)

            def shown(pulse=pulse):
                (result,) = receive(subscriber, 1)
                good = (
                    result.status == Status.RECOVERED and relative_error(pulse, result.waveform, GRID) < 0.1
                )
                return good and result

            results = [wait_for(shown) for _ in range(15)]
            errors = np.array([relative_error(pulse, result.waveform, GRID) for result in results])
            assert np.median(errors) < single_error(30) / 4
            assert np.median(errors / [r.error_estimate for r in results]) == pytest.approx(1, abs=0.3)
        sent, integrated, _ = account(bridge.stop())
    assert integrated > 20 * sent


def test_live_sends_no_more_than_comes_back_and_then_the_newest(start_pipeline, bridge, flowgraph_socket):
    pipeline = start_pipeline("--solvers=1")
    sink = flowgraph_socket(zmq.PUSH, bind=bridge.source)
    bridge.start(pipeline, "--live", *PDUS, back=False)
    (node,) = pipeline.services("solve")
    old, new, count = PULSE.astype("c8"), np.exp(-0.2j * np.arange(N) ** 2).astype("c8"), 1
    with pipeline.subscriber(bridge.stream) as subscriber:
        sink.send(write_pdu({}, old))
        receive(subscriber, 1)
        node.suspend()
        while "results have not come" not in bridge.log():
            assert count < 50 * PATIENCE
            sink.send(write_pdu({}, old))
            count += 1
            subscriber.receive(0.02)
        assert pipeline.status()["frames"]["accepted"] <= 6
        for _ in range(10):
            sink.send(write_pdu({}, new))
        node.resume()
        used = 0
        while used < 10:
            (result,) = receive(subscriber, 1)
            used += result.meta["pulses"] * (relative_error(new, result.waveform, DelayDopplerGrid(N)) < 0.01)
    assert sum(account(bridge.stop())) == count + 10


def test_without_live_a_backlog_is_reported_and_counts_towards_age(start_pipeline, bridge, flowgraph_socket):
    pipeline = start_pipeline("--solvers=1")
    sink = flowgraph_socket(zmq.XPUB, bind=bridge.source)
    bridge.start(pipeline, "--format", "pdu", "--n", N, back=False)
    sink.recv()
    (ingester,) = pipeline.services("ingest")
    with pipeline.subscriber(bridge.stream) as subscriber:
        ingester.suspend()
        for _ in range(200):
            sink.send(write_pdu({}, PULSE.astype("c8")))
        told = wait_for(lambda: re.search(r"flowgraph by ([\d.]+) s, with \d+ pulses.*--live", bridge.log()))
        assert float(told[1]) >= 2
        ingester.resume()
        last = receive(subscriber, 200)[-1]
    assert last.age_seconds - last.latency_seconds > 2
    assert account(bridge.stop()) == [200, 0, 0]


def test_ctrl_c_says_what_it_waits_for_and_a_second_counts_what_is_left(
    start_pipeline, bridge, flowgraph_socket
):
    pipeline = start_pipeline(nodes=0)
    sink = flowgraph_socket(zmq.PUSH, bind=bridge.source)
    bridge.start(pipeline, "--pattern", "push", "--period", N, "--n", N, back=False)
    pipeline.stop()
    sink.send(np.tile(PULSE.astype("c8"), 300).tobytes())
    wait_for(lambda: "the flowgraph is held up" in bridge.log())
    bridge.process.send_signal(signal.SIGINT)
    wait_for(lambda: "sending 172 waiting pulses" in bridge.log())
    log = bridge.stop()
    assert account(log) == [128, 0, 172]
    assert "unanswered, which may or may not have arrived: 128" in log


def test_a_single_pulses_estimate_covers_the_receivers_noise(pipeline, bridge, flowgraph_socket):
    sink = flowgraph_socket(zmq.PUSH, bind=bridge.source)
    bridge.start(pipeline, "--pattern", "push", *BRIDGE_FLAGS, back=False)
    with pipeline.subscriber(bridge.stream) as subscriber:
        sink.send(train(CODE, 128, 30, 0, 5).tobytes())
        results = receive(subscriber, 5)
    for result in results:
        assert result.error_estimate == pytest.approx(relative_error(CODE, result.waveform, GRID), rel=0.5)


def test_a_replica_keeps_the_echos_delay_and_frames_are_integrated(
    pipeline, bridge, flowgraph_socket, tmp_path
):
    replica = waveforms.nlfm(16, duration=1)
    echo = np.pad(waveforms.transmit(replica, seed=1), (5, 3))
    np.save(tmp_path / "replica.npy", replica)
    np.save(tmp_path / "meant.npy", np.pad(replica, (5, 3)))
    sink = flowgraph_socket(zmq.PUSH, bind=bridge.source)
    source = flowgraph_socket(zmq.PULL, connect=bridge.target)
    flags = ["--replica", tmp_path / "replica.npy", "--intended", tmp_path / "meant.npy", "--integrate", 3]
    bridge.start(pipeline, "--pattern", "push", "--format", "pdu", "--n", 24, *flags)
    for _ in range(4):
        sink.send(write_pdu({}, echo.astype("c8")))
    back = [read_pdu(source.recv()) for _ in range(4)]
    assert [pdu.meta["frames"] for pdu in back] == [1, 2, 3, 3]
    assert relative_error(echo, back[-1].vector, CrossGrid(replica, 24)) < 1e-3
    assert np.linalg.norm(back[-1].vector - echo) < 0.05  # in the phase of the intended pulse
