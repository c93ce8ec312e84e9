"""Runs the viewer: threads read results, check them, ask for the pipeline's health and serve the page."""

import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from wavemax_services.runtime.stopping import POLL_SECONDS, Stop
from wavemax_services.runtime.terminal import remark
from wavemax_services.telemetry.health import summary
from wavemax_services.transport.inquiry import health_report
from wavemax_services.viewer.board import Board
from wavemax_services.viewer.inspector import Inspector
from wavemax_services.viewer.server import PageServer
from wavemax_stream.wire import ClientKeys, Subscriber, UnreachableError

# How long to try before saying why there is no publisher. The viewer keeps trying after that.
NOTICE_SECONDS = 2.0
HEALTH_SECONDS = 1.0


@contextmanager
def serving(board: Board, port: int, *, open_browser: bool) -> Iterator[None]:
    def state(chosen: str | None, drawn: str, failure: bool) -> dict[str, Any]:
        return board.state(chosen, drawn, time.monotonic(), failure)

    with PageServer(port, state) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            print(f"The live view is at {server.url} (Ctrl-C stops it)", flush=True)
            if open_browser:
                # Some browsers do not return until they are closed.
                threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
            yield
        finally:
            server.shutdown()


def follow(
    board: Board, output: str, stop: Stop, streams: list[str] | None = None, keys: ClientKeys | None = None
) -> None:
    """Put the publisher's results on the board until `stop`."""
    # A limit's uncertainty depends on the whole frame.
    frames = bool(board.checker.limits)
    subscribe = partial(Subscriber, output, streams, last=True, frames=frames, previews=True, keys=keys)
    try:
        subscriber = subscribe(timeout=NOTICE_SECONDS)
    except UnreachableError as error:
        remark(f"wavemax: {error}. The view keeps trying.")
        subscriber = subscribe(timeout=None)
    inspector = Inspector(board)
    threading.Thread(target=_watch_health, args=[board, output, keys, stop], daemon=True).start()
    with subscriber, inspector.running():
        while not stop.requested:
            board.connected = subscriber.connected
            if (result := subscriber.receive(POLL_SECONDS)) is not None:
                board.add(result, time.monotonic())
                inspector.offer(result)


def _watch_health(board: Board, output: str, keys: ClientKeys | None, stop: Stop) -> None:
    while not stop.requested:
        report = health_report(output, keys)
        board.health = {"ready": report["ready"], "problems": report["problems"], "lines": summary(report)}
        board.compare_names([stream["name"] for stream in report.get("streams", ())])
        time.sleep(HEALTH_SECONDS)
