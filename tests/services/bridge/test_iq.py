"""The bridge with --iq, and with --filter."""

import re
import subprocess
import time
from types import SimpleNamespace

import numpy as np
import pytest
import zmq

from tests.examples.conftest import EXAMPLES
from tests.services.iq import clean, noisy
from tests.services.running import PATIENCE, receive
from wavemax_services.frontends.bridge.forwarding import Forwarder
from wavemax_services.frontends.bridge.framing import Framer
from wavemax_services.frontends.bridge.inbound import Inbound, Source
from wavemax_services.frontends.bridge.messages import Format, read_pdu, write_pdu, write_tagged
from wavemax_services.frontends.bridge.tally import Tally
from wavemax_services.frontends.bridge.waiting import Waiting
from wavemax_services.frontends.cutting import PeriodCutter
from wavemax_services.runtime.stopping import Stop
from wavemax_stream.wire import IqFrame

N = 256


def window(seed, **faults):
    return noisy(clean(**faults), seed).astype("c8")


def forwarded(source, cutter, messages, waited=0.0):
    """The frames of a live bridge whose pulses have all waited this long."""
    frames, waiting = [], Waiting(source.n, live=True, push=False)
    inbound = Inbound(source, cutter, lambda _: None)
    for message in messages:
        waiting.add(inbound.read(message), time.monotonic() - waited)
    waiting.close()
    sender = SimpleNamespace(send_frame=lambda frame, _: frames.append(frame), poll=list, unacknowledged=0)
    framer = Framer(IqFrame("s", 0, np.empty(0)), source, periodic=False)
    Forwarder(waiting, framer, sender, Tally(), Stop()).send_promptly()
    return frames


def test_each_pulse_has_its_place_and_the_one_after_a_gap_says_so():
    messages = [write_tagged(1000 * k, {}, np.pad(window(k), (0, 1000 - N))) for k in (0, 1, 3, 4)]
    frames = forwarded(Source(Format.TAGGED, N), PeriodCutter(N, 1000), messages, waited=-PATIENCE)
    assert [(frame.first_sample, frame.after_gap) for frame in frames] == [
        (1000 * k, k == 3) for k in (0, 1, 3, 4)
    ]
    np.testing.assert_array_equal(frames[2].iq, window(3))


def test_pulses_that_fall_behind_are_averaged_but_for_an_odd_one():
    pulses = [window(k, droop_db=2 if k == 9 else 0.5) for k in range(16)]
    odd, mean = forwarded(Source(Format.PDU, N), None, [write_pdu({}, x) for x in pulses], waited=0.5)
    assert [(frame.meta["pulses"], frame.first_sample) for frame in (odd, mean)] == [(1, None), (15, None)]
    assert mean.after_gap
    np.testing.assert_array_equal(odd.iq, pulses[9])
    assert np.linalg.norm(mean.iq - clean()) < 0.35 * np.linalg.norm(pulses[0] - clean())


def test_a_short_pdu_is_not_padded_and_integers_at_full_scale_are_clipped():
    shorts = [np.clip(gain * window(0).view("f4"), -(2**15), 2**15 - 1).astype("i2") for gain in (3e5, 6e5)]
    messages = [write_pdu({}, each) for each in shorts]
    frames = forwarded(Source(Format.PDU, 2 * N, sample_type="ci16"), None, messages, waited=-PATIENCE)
    assert [(len(frame.iq), frame.clipped) for frame in frames] == [(N, False), (N, True)]


def peak_sidelobe_db(pulse, taps, delay):
    response = np.abs(np.convolve(pulse, taps))
    return 20 * np.log10(np.delete(response, range(delay - 6, delay + 7)).max() / response[delay])


@pytest.mark.parametrize(("pattern", "kind"), [("pub", zmq.SUB), ("push", zmq.PULL)])
def test_taps_go_to_a_newcomer_and_after_a_change_only(pipeline, bridge, flowgraph_socket, pattern, kind):
    def source():
        socket = flowgraph_socket(kind, connect=bridge.target)
        if kind == zmq.SUB:
            socket.subscribe(b"")
        return socket

    sink = flowgraph_socket(zmq.PUSH, bind=bridge.source)
    flags = (
        f"--iq --pattern push --format pdu --n {N} --filter --taps 400 --mainlobe 6 --to-pattern {pattern}"
    )
    with pipeline.subscriber(bridge.stream) as results:
        bridge.start(pipeline, *flags.split())
        sink.send(write_pdu({}, window(0)))
        with source() as first:
            before = read_pdu(first.recv())
        for samples in (window(1), noisy(0 * clean()).astype("c8"), window(2)):
            sink.send(write_pdu({}, samples))
        assert all(result.from_iq for result in receive(results, 4))
    restarted = source()
    np.testing.assert_array_equal(read_pdu(restarted.recv()).vector, before.vector)
    sink.send(write_pdu({}, window(3, ripple_deg=15)))
    after = read_pdu(restarted.recv())
    assert (before.meta["seq"], after.meta["seq"], len(after.vector)) == (0, 4, 400)
    stale, fresh = (
        peak_sidelobe_db(clean(ripple_deg=15), pdu.vector, pdu.meta["delay"]) for pdu in (before, after)
    )
    assert fresh < -40 < -25 < stale
    assert "Out: 3 filters of 5 results" in bridge.stop()


def test_a_flowgraphs_compressed_pulse_regains_its_sidelobes(
    gnuradio_python, gnuradio_version, pipeline, bridge
):
    bridge.start(
        pipeline, "--live", "--iq", "--threshold", 0.5, "--n", N, "--filter", "--gnuradio", gnuradio_version
    )
    command = [
        *gnuradio_python,
        EXAMPLES / "gnuradio_filter.py",
        "--send",
        bridge.source,
        "--receive",
        bridge.target,
    ]
    printed = subprocess.check_output([*command, "--changes", "1"], text=True, timeout=PATIENCE)
    first, spoilt, regained = map(float, re.findall(r"(\S+) dB", printed))
    assert max(first, regained) < -40 < -25 < spoilt
