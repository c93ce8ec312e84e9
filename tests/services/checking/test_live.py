"""`wavemax check` on a running pipeline."""

import json
import shutil
import subprocess
from dataclasses import replace
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from junitparser import JUnitXml
from prometheus_client.parser import text_string_to_metric_families

from tests.services.running import PATIENCE, WAVEMAX, receive, wait_for
from tests.services.viewer.client import fetch
from tests.terminal import Terminal
from wavemax_services.checking import live
from wavemax_services.checking.live import specimens_from
from wavemax_services.runtime.stopping import Stop
from wavemax_stream import DelayDopplerGrid
from wavemax_stream.endpoints import free_endpoint
from wavemax_stream.waveforms import lfm, transmit
from wavemax_stream.wire import Subscriber

GRID, CHIRP = DelayDopplerGrid(64), lfm(64)
GOOD, GLITCHED = (GRID.ambiguity(transmit(CHIRP, 0.4, 4, glitch, seed=1)) for glitch in (0, 2))
LIMIT = "phase_error_peak_deg=:10"


def checking(pipeline, stream, *flags):
    command = [*WAVEMAX, "check", "--output", pipeline.output, "--stream", stream, "--limit", LIMIT, *flags]
    return Terminal(command)


def test_one_glitch_fails_the_run_and_shows_in_the_metrics(pipeline, stream, tmp_path):
    stream, address = f'{stream}"}} 1\n\\<b>', free_endpoint().removeprefix("tcp://")
    np.save(intended := tmp_path / "chirp.npy", CHIRP)
    flags = "--intended", intended, "--metrics", address, "--junit", tmp_path / "j.xml"
    with checking(pipeline, stream, *flags) as terminal, pipeline.sender() as sender:
        terminal.expect("Checking")
        for af in (GOOD, GLITCHED, GOOD):
            sender.send(af, GRID, stream=stream, sample_rate=1e6)
        sender.flush()
        wait_for(lambda: terminal.text.count(" pass ") == 2)
        text = fetch(f"http://{address}/metrics").decode()
        assert "FAIL: 2 of 3 pulses passed, 1 failed" in terminal.interrupt(3)

    samples = [s for f in text_string_to_metric_families(text) for s in f.samples if "stream" in s.labels]
    assert {sample.labels.pop("stream") for sample in samples} == {stream}
    found = {(s.name.removeprefix("wavemax_check_"), *s.labels.values()): s.value for s in samples}
    assert (found["limit_pulses_total", LIMIT, "fail"], found["limit_state", LIMIT, "pass"]) == (1, 1)
    assert found["figure", "width_s"] == pytest.approx(32e-6, rel=1e-3)
    assert ("figure", "droop_db") not in found  # its sign is unknown
    assert JUnitXml.fromfile(tmp_path / "j.xml").failures == 1
    if shutil.which("promtool"):
        subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)


def test_a_frames_own_intended_pulse_serves(pipeline, stream):
    with checking(pipeline, stream, "--count=2", "--json") as terminal, pipeline.sender() as sender:
        terminal.expect("Checking")
        for _ in range(2):
            sender.send(GOOD, GRID, stream=stream, intended=CHIRP)
        sender.flush()
        lines = [json.loads(line) for line in terminal.finish(0).splitlines() if line.startswith("{")]
    assert [line["evm_percent"] for line in lines] == pytest.approx([5, 5], abs=0.5)


def test_a_check_that_is_stopped_first_reads_what_it_had_fallen_behind_on(pipeline, stream):
    with pipeline.subscriber(stream, frames=True) as lagging, pipeline.subscriber(stream) as prompt:
        with pipeline.sender() as sender:
            sender.send(GOOD, GRID, stream=stream)
            receive(prompt, 1)
            stop = Stop()
            specimens = filter(None, specimens_from(lagging, stop, None, None))
            assert next(specimens).number == 0
            for _ in range(3):
                sender.send(GOOD, GRID, stream=stream)
        receive(prompt, 3)
        stop.request()
        assert [specimen.number for specimen in specimens] == [1, 2, 3]


@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_check_ends_at_the_same_pulse_when_the_pipelines_clock_steps(pipeline, stream, step):
    clock = SimpleNamespace(now=0.0)

    class Stepping(Subscriber):
        def receive(self, timeout=None):
            if (result := super().receive(timeout)) is None or result.seq < 2:
                return result
            return replace(result, received_ns=result.received_ns + step * 10**9)

    with (
        pytest.MonkeyPatch.context() as patch,
        Stepping(pipeline.output, stream, timeout=PATIENCE) as lagging,
        pipeline.subscriber(stream) as prompt,
        pipeline.sender() as sender,
    ):

        def publish(count):
            for _ in range(count):
                sender.send(GOOD, GRID, stream=stream)
            receive(prompt, count)

        patch.setattr(live, "time", SimpleNamespace(monotonic=lambda: clock.now))
        publish(5)
        numbers = []
        # The pulses never pause, so no silence can end the check.
        for specimen in islice(filter(None, specimens_from(lagging, Stop(), 6, None)), 20):
            numbers.append(specimen.number)
            publish(1)
            clock.now = 7.0
    assert numbers == [0, 1, 2, 3, 4, 5]


def test_a_check_whose_publisher_is_gone_at_the_end_is_cut_short(start_pipeline, monkeypatch):
    pipeline = start_pipeline(nodes=0)
    monkeypatch.setattr(live, "CATCH_UP_SECONDS", 0.2)
    with pipeline.subscriber("a") as subscriber:
        pipeline.stop()
        with pytest.raises(live.CutShortError, match="gone at the end"):
            list(specimens_from(subscriber, Stop(1), None, None))


@pytest.mark.parametrize(
    ("flag", "told"), [("--seconds=0.2", "no pulse of"), ("--timeout=0.2", "no result came for 0.2 s")]
)
def test_silence_is_no_pass(run_here, pipeline, stream, flag, told):
    outcome = run_here("check", "--output", pipeline.output, "--stream", stream, flag)
    assert (outcome.status, told in outcome.out) == (3, True)
