"""The page in headless Chromium, against a running pipeline."""

import re
import signal
import sys
from contextlib import ExitStack, closing

import numpy as np
import psutil
from playwright.sync_api import expect

from tests.services.running import WAVEMAX, receive
from tests.services.viewer.client import ADDRESS, wait_for_state
from tests.terminal import Terminal
from wavemax_stream import CrossGrid, DelayDopplerGrid
from wavemax_stream.waveforms import barker, lfm, transmit

GRID = DelayDopplerGrid(32)
AF = GRID.ambiguity(barker(GRID.n))
MARKUP = '<img src=x onerror="document.title=1"><b>rx</b>'
PANELS = ("measured", "fitted", "envelope", "frequency", "spectrum", "errors", "rate", "latency")


def with_seconds(hold, stale):
    """The command, with other times for holding a failure and for going stale, so that no test races them."""
    return (
        sys.executable,
        "-c",
        "from wavemax_services.viewer import streams, verdicts; from wavemax_services.cli.main import main; "
        f"verdicts.HOLD_SECONDS, streams.STALE_SECONDS = {hold}, {stale}; main()",
    )


def viewer(pipeline, *flags, command=WAVEMAX):
    return Terminal([*command, "view", "--output", pipeline.output, "--no-browser", "--port=0", *flags])


def test_the_page_follows_a_pipeline_through_restarts(page, start_pipeline):
    pipeline = start_pipeline()
    faults, requests = [], []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: requests.append(request.url))

    with ExitStack() as stack:
        view, sender = stack.enter_context(viewer(pipeline)), stack.enter_context(pipeline.sender())

        def send_and_see(stream="rx1"):
            seq = sender.send(AF, GRID, stream=stream, sample_rate=20e6 if stream == "rx1" else None)
            sender.flush()
            expect(page.locator("#seq")).to_have_text(str(seq))

        page.goto(url := view.expect(ADDRESS))
        expect(page.locator("#empty")).to_be_visible()
        send_and_see()
        send_and_see()
        expect(page.locator("#status")).to_have_text("recovered")
        for panel in PANELS:
            expect(page.locator(f"#{panel} :is(.hm image, .trace)").first).to_be_attached()
        expect(page.locator("#measured .xtitle")).to_have_text("Delay (ns)")
        expect(page.locator("#measured .ytitle")).to_have_text("Doppler (MHz)")

        # Held, the supervisor leaves the publisher dead for long enough to be seen.
        pipeline.process.send_signal(signal.SIGSTOP)
        pipeline.services("publish")[0].kill()
        expect(page.locator("#link")).to_contain_text("No publisher at")
        pipeline.process.send_signal(signal.SIGCONT)
        send_and_see()
        expect(page.locator("#link")).to_contain_text("Live from")

        sender.send(AF, GRID, stream=MARKUP)
        page.locator("nav button", has_text=MARKUP).click()
        expect(page.locator("#name")).to_have_text(MARKUP)
        expect(page.locator("#measured .xtitle")).to_have_text("Delay (samples)")
        assert page.locator("img, #name b").count() == 0
        assert page.title() == "WaveMax live view"
        assert faults == []

        view.interrupt()
        expect(page.locator("#link")).to_contain_text("not answering")
        stack.enter_context(viewer(pipeline, "--port", url.strip("/").rpartition(":")[2]))
        send_and_see(MARKUP)

    assert [request for request in requests if not request.startswith((url, "data:", "blob:"))] == []


def test_one_glitch_fails_its_limit_on_the_page(page, pipeline, stream, tmp_path):
    chirp, faults = lfm(64), []
    grid = CrossGrid(chirp)
    good, glitched = (grid.ambiguity(transmit(chirp, 0.4, 4, glitch, seed=1)) for glitch in (0, 2))
    np.save(tmp_path / "chirp.npy", chirp)
    page.on("pageerror", faults.append)
    flags = "--intended", tmp_path / "chirp.npy", "--limit=droop_db=0:0.5", "--limit=departure_percent=:20"
    patient = with_seconds(hold=3600, stale=3600)
    with viewer(pipeline, "--stream", stream, *flags, command=patient) as view, pipeline.sender() as sender:

        def send(*afs, grid=grid):
            for af in afs:
                sender.send(af, grid, stream=stream)
            sender.flush()

        page.goto(view.expect(ADDRESS))
        expect(page.locator("#link")).to_contain_text("Live from")
        send(good)
        expect(page.locator("#verdict")).to_have_text("pass")
        expect(page.locator("article .value").first).to_contain_text("0.40")
        for panel, traces in {"envelope": 2, "amplitude-error": 1, "phase-error": 1, "compressed": 2}.items():
            expect(page.locator(f"#{panel} .trace")).to_have_count(traces)

        send(good, glitched, good, good)
        expect(page.locator("#counts")).to_have_text("4 passed, 1 failed, 0 could not be judged")
        expect(page.locator("article .state")).to_have_text(["pass", "fail"])
        expect(page.locator("nav .state")).to_have_text("fail")
        page.locator("#failure").click()
        expect(page.locator("#measured-label")).to_contain_text("frame 2,")

        send(AF, grid=GRID)
        expect(page.locator("#note")).to_contain_text("has 64 samples and the waveform 32")
    assert faults == []


def test_a_mistyped_stream_is_named_beside_the_pipelines_own(page, pipeline, stream):
    with pipeline.sender() as sender, viewer(pipeline, "--stream", f"{stream}x") as view:
        sender.send(AF, GRID, stream=stream)
        sender.flush()
        page.goto(view.expect(ADDRESS))
        told = f"No result has come from “{stream}x”.*--stream. The pipeline has “{stream}”"
        expect(page.locator("#absent")).to_have_text(re.compile(told))
        expect(page.locator("#empty")).to_be_hidden()


def test_the_page_tells_of_a_frozen_solver_and_a_full_queue(page, start_pipeline):
    pipeline = start_pipeline("--queue-mib=0.2", "--overload=block")
    with viewer(pipeline) as view, closing(pipeline.sender()) as sender:
        page.goto(view.expect(ADDRESS))
        sender.send(AF, GRID, stream=MARKUP)
        sender.flush()
        expect(page.locator("#ready")).to_have_text("ready")
        expect(page.locator("#pipeline")).to_contain_text(re.compile("0 waiting.*Last result .* ago.*idle"))

        # Held, the supervisor does not replace the node.
        frozen = [psutil.Process(pipeline.process.pid), *pipeline.services("solve")]
        for process in frozen:
            process.suspend()
        for _ in range(12):
            sender.send(AF, GRID, stream=MARKUP)
        expect(page.locator("#problems")).to_contain_text(re.compile("is frozen.*queue of 0.2 MiB is full"))
        expect(page.locator("#pipeline")).to_contain_text(re.compile(r"waiting, the oldest for .*<img src"))
        expect(page.locator("#link")).to_contain_text("Not ready")
        expect(page.locator("#detail")).to_have_class("stale")
        assert page.locator("img").count() == 0

        for process in reversed(frozen):
            process.resume()
        sender.flush()
        expect(page.locator("#link")).to_contain_text("Live from")
        expect(page.locator("#problems")).to_be_hidden()


def test_a_frozen_viewer_does_not_hold_up_the_pipeline(pipeline):
    with viewer(pipeline, "--stream=frozen") as view, pipeline.subscriber("frozen") as subscriber:
        wait_for_state(view, lambda state: state["connected"])
        view.process.send_signal(signal.SIGSTOP)
        with pipeline.sender() as sender:
            for _ in range(100):  # several times what the publisher sends ahead to one subscriber
                sender.send(AF, GRID, stream="frozen", meta=bytes(50_000))
        assert receive(subscriber, 100)[-1].seq == 99
        view.process.send_signal(signal.SIGCONT)
        wait_for_state(view, lambda state: (state["shown"] or {}).get("seq") == "99")
