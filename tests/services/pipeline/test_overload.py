import json
import time
from collections import Counter
from itertools import count

import numpy as np
import pytest
import zmq
from prometheus_client.parser import text_string_to_metric_families

from tests.services.pipeline import scripted
from tests.services.running import get, receive, wait_for
from tests.wire import plain
from wavemax_stream.endpoints import free_endpoint

SECONDS_A_FRAME = 0.02
LARGE = {"af": np.ones((128, 128)), "grid": {"kind": "delay-doppler", "n": 128, "periodic": True}}  # 128 KiB


@pytest.fixture
def address():
    return free_endpoint().removeprefix("tcp://")


def scrape(address):
    totals = Counter()
    for family in text_string_to_metric_families(get(address, "/metrics")[1]):
        for sample in family.samples:
            totals[sample.name] += sample.value
            totals[sample.name, *sample.labels.values()] = sample.value
    return totals


def offer(socket, seqs, frames):
    """Offer frames at ten times the node's rate. Returns how many the socket took."""
    began, taken = time.monotonic(), 0
    for number in range(frames):
        time.sleep(max(0, began + number * SECONDS_A_FRAME / 10 - time.monotonic()))
        if socket.poll(0, zmq.POLLOUT):
            socket.send(plain.frame("busy", next(seqs), **LARGE))
            taken += 1
    return taken


@pytest.mark.parametrize("policy", ["block", "latest"])
def test_trap_at_ten_times_the_rate_memory_is_flat_and_every_frame_is_accounted_for(
    start_scripted, address, policy
):
    pipeline = start_scripted(
        "--overload", policy, "--queue-mib=4", "--metrics", address, seconds=SECONDS_A_FRAME
    )
    services, seqs = pipeline.services("ingest") + pipeline.services("publish"), count()
    with plain.PlainClient(pipeline) as client, pipeline.subscriber("busy") as subscriber:
        socket = client.socket(zmq.DEALER, pipeline.input, sndhwm=4)
        sent = offer(socket, seqs, 500)
        before = sum(service.memory_info().rss for service in services)
        sent += offer(socket, seqs, 1500)  # 190 MiB
        assert sum(service.memory_info().rss for service in services) < before + 16 * 2**20
        assert scrape(address)["wavemax_queue_bytes"] < 4.25 * 2**20
        results = receive(subscriber, sent)
    assert [result.seq for result in results] == list(range(sent))
    assert results[-1].status == "recovered"
    dropped = [result for result in results if result.status == "dropped"]
    assert all(result.waveform is None and "overload" in result.reason for result in dropped)
    assert bool(dropped) if policy == "latest" else not dropped and sent < 2000
    wait_for(lambda: not scrape(address)["wavemax_frames_pending"])
    metrics = scrape(address)
    assert metrics["wavemax_frames_accepted_total"] == metrics["wavemax_results_published_total"] == sent
    assert metrics["wavemax_results_published_total", "dropped"] == len(dropped)


def test_trap_a_blocked_sender_outlasts_a_full_queue_and_does_not_starve_a_quiet_stream(start_scripted):
    """ZMTP heartbeats would abort the ingester here, where its receive queue stays full."""
    pipeline = start_scripted("--queue-mib=0.05", seconds=0.01)
    (ingester,) = pipeline.services("ingest")
    with (
        pipeline.subscriber() as subscriber,
        plain.PlainClient(pipeline) as client,
        pipeline.sender() as sender,
    ):
        for seq in range(300):
            client.dealer.send(plain.frame("busy", seq))
        results = receive(subscriber, 10)
        scripted.send(sender, 5, stream="quiet")
        sender.flush()
        accepted = pipeline.status()["frames"]["accepted"]
        results += receive(subscriber, 295)
    # The queue holds 40, which came before the quiet frames and were solved after them.
    assert max(place for place, result in enumerate(results) if result.stream == "quiet") < accepted - 10
    assert pipeline.services("ingest") == [ingester]


def test_one_node_serves_an_easy_stream_in_the_middle_of_a_hard_solve(start_scripted):
    pipeline = start_scripted()
    with pipeline.subscriber() as subscriber, pipeline.sender() as sender:
        scripted.send(sender, 1, stream="hard", options={"seed": scripted.OUTLAST_THREE})
        sender.flush()
        wait_for(lambda: pipeline.status()["nodes"][0]["stream"] == "hard")
        results = []
        for _ in range(3):
            scripted.send(sender, 1, stream="easy")
            results += receive(subscriber, 1)
        results += receive(subscriber, 1)
    assert [result.stream for result in results] == ["easy"] * 3 + ["hard"]


def test_health_readiness_and_status_follow_the_nodes(start_scripted, address, run_here):
    pipeline, name = start_scripted("--metrics", address, nodes=0), 'rx"1\\\n[red]'
    assert get(address, "/healthz") == (200, "ok\n")
    assert get(address, "/readyz") == (503, "no solver node is ready\n")
    assert "Not ready: no solver node" in run_here("status", "--output", pipeline.output).out
    with pipeline.sender() as sender:
        scripted.send(sender, 3, stream=name)
    scripted.add_nodes(pipeline, 1)
    wait_for(lambda: scrape(address)["wavemax_stream_results_published_total", "recovered", name] == 3)
    assert get(address, "/readyz") == (200, "ok\n")
    table = run_here("status", "--output", pipeline.output).out
    assert table.splitlines()[-1].split() == ["3", "0", "3", "0", "0", "0", "0", 'rx"1\\\\n[red]']
    for flag, endpoint in (("--output", pipeline.output), ("--input", pipeline.input)):
        report = json.loads(run_here("status", flag, endpoint, "--json").out)
        assert (report["ready"], report["frames"]["accepted"], report["streams"][0]["name"]) == (
            True,
            3,
            name,
        )
    pipeline.services("ingest")[0].suspend()
    (problem,) = pipeline.status()["problems"]
    assert "the ingester" in problem and "frozen" in problem
