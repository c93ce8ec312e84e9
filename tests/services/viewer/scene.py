"""A viewer without a pipeline: the test plays the publisher and the clock, and Chromium shows the page."""

import threading
from contextlib import contextmanager

from wavemax_services.checking.live import specimen_of
from wavemax_services.publisher.previews import shrunk
from wavemax_services.viewer.board import Board
from wavemax_services.viewer.server import PageServer
from wavemax_stream import Status
from wavemax_stream.wire import Frame, Result, encode_frame


class Scene:
    def __init__(self, checker):
        self.now, self.url = 1000.0, ""
        self.board = Board("tcp://127.0.0.1:1", checker)
        self.board.connected, self.board.health = True, {"ready": True, "problems": [], "lines": []}

    def state(self, chosen, drawn, failure):
        return self.board.state(chosen, drawn, self.now, failure)

    def publish(self, pulse, grid, seq=0, stream="a", **fields):
        frame = Frame(stream, seq, grid, grid.ambiguity(pulse))
        preview, pooled_from = shrunk(frame)
        usual = {"status": Status.RECOVERED, "misfit": 1e-9, "error_estimate": 1e-6, "age_seconds": 0.019}
        added = {"frame": encode_frame(frame), "preview": preview, "pooled_from": pooled_from}
        result = Result(stream, seq, waveform=pulse, **usual | added | fields)
        self.board.add(result, self.now)
        if self.board.checker.limits:
            self.board.judge(specimen_of(result).checked_by(self.board.checker), self.now)


@contextmanager
def staged(checker=None):
    scene = Scene(checker)
    with PageServer(0, scene.state) as server:
        scene.url = server.url
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield scene
        finally:
            server.shutdown()
