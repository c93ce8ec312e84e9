"""The real node around a solver that takes a set time and obeys the frame's seed. Needs no compiling."""

import os
import signal
import sys
import time

import numpy as np

from wavemax_services.node import service
from wavemax_services.runtime.process import service_process
from wavemax_stream import FrftGrid, pauses
from wavemax_stream.result import Recovery, Status

DIE, HANG, RAISE, DAWDLE, OUTLAST_THREE = 1, 2, 3, 4, 5
GRID = FrftGrid(8, [0, 1, 2])


def add_nodes(pipeline, count, seconds=0.0):
    return [pipeline.add(sys.executable, "-P", __file__, pipeline.jobs, seconds) for _ in range(count)]


def send(sender, count, grid=GRID, **keywords):
    for _ in range(count):
        sender.send(np.ones(grid.shape), grid, **keywords)


class Scripted:
    takes_turns = True
    pausing = staticmethod(pauses.pausing)

    def __init__(self, seconds):
        self.seconds, self.begun = seconds, 0

    def prepare(self, on_compile):
        pass

    def rest(self):
        pass

    def recover(self, job, af, grid, keywords):
        self.begun = number = self.begun + 1
        while keywords["seed"] == OUTLAST_THREE and self.begun < number + 3:
            time.sleep(0.01)
            pauses.pause()
        if keywords["seed"] == DIE:
            os.kill(os.getpid(), signal.SIGKILL)
        if keywords["seed"] == RAISE:
            raise ZeroDivisionError("as scripted")
        if seconds := {HANG: 3600, DAWDLE: keywords["deadline"]}.get(keywords["seed"], self.seconds):
            time.sleep(seconds)
        return Recovery(np.linspace(1, 2j, grid.n), Status.RECOVERED, 0.0, 1e-9)


if __name__ == "__main__":
    service.HUNG_SECONDS = 0.0
    with service_process("node", "info", "json", supervised=False) as stop:
        service.Node(str(os.getpid()), Scripted(float(sys.argv[2])), sys.argv[1], None).run(stop)
