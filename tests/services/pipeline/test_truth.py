"""Real processes that freeze or cannot write: what is said of it, and how results resume."""

import resource
import socket

import psutil
import pytest

from tests.services.pipeline import scripted
from tests.services.running import get, receive, wait_for
from wavemax_services.transport.inquiry import health_report
from wavemax_stream import DelayDopplerGrid, waveforms
from wavemax_stream.endpoints import free_endpoint

GRID = DelayDopplerGrid(16)
AF = GRID.ambiguity(waveforms.barker(16, 7))


def test_each_frozen_service_is_named_and_replaced_and_no_frame_is_lost(start_pipeline, run_here):
    address = free_endpoint().removeprefix("tcp://")
    pipeline = start_pipeline("--node-timeout=3", "--metrics", address)
    status = "status", "--output", pipeline.output, "--input", pipeline.input, "--timeout=3"
    supervisor = psutil.Process(pipeline.process.pid)

    def first_line():
        return run_here(*status).out.partition("\n")[0]

    with pipeline.subscriber() as subscriber, pipeline.sender() as sender:
        for number, (service, name) in enumerate(
            {"solve": "node", "publish": "publisher", "ingest": "ingester"}.items()
        ):
            (victim,) = pipeline.wait_ready().services(service)
            # Held, the supervisor cannot replace the victim before all of this has been seen.
            supervisor.suspend()
            victim.suspend()
            for _ in range(5):
                sender.send(AF, GRID)
            if service != "ingest":
                assert name in wait_for(lambda: (answer := get(address, "/healthz"))[0] == 503 and answer[1])
                assert "frozen" in get(address, "/readyz")[1]
            verdict = wait_for(lambda name=name: name in (line := first_line()) and "frozen" in line and line)
            assert verdict.startswith("Not ready")
            supervisor.resume()
            sender.flush()
            results = receive(subscriber, 5)
            assert [(r.seq - 5 * number, r.status) for r in results] == [(k, "recovered") for k in range(5)]
            assert not victim.is_running()
    wait_for(lambda: health_report(pipeline.output, None)["ready"])
    assert get(address, "/healthz") == (200, "ok\n")
    log = pipeline.log()
    ended = [line["name"] for line in log if line["message"] == "a service is frozen; ending it"]
    assert ended == ["solve", "publish", "ingest"]
    assert not [line for line in log if "key" in line["message"]]


def test_a_peer_that_says_nothing_is_not_blamed_on_keys(run_here):
    def ask(endpoint):
        return run_here("status", "--output", endpoint, "--timeout=0.5")

    with socket.create_server(("127.0.0.1", 0)) as mute:
        endpoint = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        # On a busy machine, the connection itself may not be made in so short a time.
        outcome = wait_for(lambda: "frozen" in (told := ask(endpoint)).err and told)
        report = wait_for(lambda: "frozen" in str(told := health_report(endpoint, None, 0.5)) and told)
    assert (outcome.status, report["ready"]) == (1, False)
    for text in (outcome.err, report["problems"][0]):
        assert "frozen" in text and "key" not in text


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it limits a running process, as only Linux can")
def test_a_publisher_that_cannot_write_says_so_and_goes_on_when_it_can(start_scripted):
    pipeline = start_scripted()
    (publisher,) = pipeline.services("publish")
    with pipeline.subscriber() as subscriber, pipeline.sender() as sender:
        publisher.rlimit(psutil.RLIMIT_FSIZE, (16384, psutil.RLIM_INFINITY))
        scripted.send(sender, 50)
        sender.flush()
        wait_for(lambda: any("publisher cannot store" in text for text in pipeline.status()["problems"]))
        publisher.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
        assert [result.index for result in receive(subscriber, 50)] == list(range(50))
    wait_for(lambda: pipeline.status()["ready"])
    assert pipeline.services("publish") == [publisher]
