"""A node's loop. It solves in the thread that owns the socket, so that a job changes no hands."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from wavemax_services.node.budgets import Budgets
from wavemax_services.node.iq import Repeats
from wavemax_services.node.solvers import Solver, solve
from wavemax_services.node.turns import Turns
from wavemax_services.runtime.stopping import Stop
from wavemax_services.telemetry.logs import facts
from wavemax_services.transport.messages import (
    BEAT_SECONDS,
    Job,
    Leave,
    Message,
    NodeBeat,
    Outcome,
    allowance,
)
from wavemax_services.transport.uplink import Uplink
from wavemax_stream.wire.fields import Buffer
from wavemax_stream.wire.keys import ClientKeys

log = logging.getLogger(__name__)

# Enough for the paused solves, and for quick frames to start without a trip to the ingester.
CREDIT = 64
# Outcomes are held back for up to this long while more than a few jobs wait, and then sent together.
GATHER_SECONDS, FEW_JOBS = 0.008, 4
# The solver looks at its deadline between steps. Overrunning it by both of these is a hang.
HUNG_FACTOR, HUNG_SECONDS = 1.5, 10.0
# For the ingester to confirm that it has the last outcome.
FAREWELL_SECONDS = 1.0


class Node:
    def __init__(
        self,
        name: str,
        solver: Solver,
        jobs: str,
        keys: ClientKeys | None,
        *,
        live: bool = False,
        supervised: bool = False,
    ) -> None:
        self.stepped, self.allowance = time.monotonic(), 1.0
        self._live, self._supervised = live, supervised
        self._name, self._solver = name, solver
        self._state = "starting"
        self._solved = 0
        self._turns, self._budgets, self._repeats = Turns(self._solve), Budgets(), Repeats()
        self._stop = Stop()
        self._outcomes: list[Outcome] = []
        self._gathering_since = 0.0
        self._hung_at = math.inf
        self._dismissed = False
        # After a new connection the ingester has given the old one's jobs to others.
        self._uplink = Uplink(jobs, keys, self._beat, self._take, on_open=self._turns.give_back)
        self._socket_lock = threading.Lock()
        self._done = threading.Event()

    def problems(self) -> list[str]:
        return ([] if self._state == "ready" else [f"the node is {self._state}"]) + self._uplink.problems()

    def report(self) -> dict[str, Any]:
        return {"solved": self._solved}

    def run(self, stop: Stop, on_ready: Callable[[], None] = lambda: None) -> None:
        """Work until `stop`, finish the frames that are begun, and give the others back."""
        self._stop = stop
        stand_in = threading.Thread(target=self._stand_in, args=[stop], daemon=True)
        with self._socket_lock:
            stand_in.start()
            try:
                with self._away(math.inf):
                    self._solver.prepare(self._announce_compiling)
                self._state = "ready"
                self._uplink.beat()
                log.info("ready", extra=facts(node=self._name))
                on_ready()
                while self._step() or not stop.requested:
                    pass
            finally:
                self._done.set()
                self._leave()

    def _step(self) -> bool:
        """Give one stream its turn. False if none has work."""
        self.stepped = time.monotonic()
        if self._turns.jobs <= FEW_JOBS or self.stepped > self._gathering_since + GATHER_SECONDS:
            self._exchange()
        if self._stop.requested:
            self._turns.give_back()
        if (line := self._turns.next()) is None:
            self.allowance = 1.0
            self._solver.rest()
            self._uplink.step(wait=not self._stop.requested)
        elif self.stepped < (free_at := self._turns.free_at(line)):
            self._uplink.step(wait=True, until=free_at)
        else:
            job, frame = self._turns.begin(line)
            self.allowance = allowance(job.n)
            with self._away(max(line.began + HUNG_FACTOR * job.time_limit, self.stepped) + HUNG_SECONDS):
                outcome = self._turns.run(line, job, frame)
            if outcome is not None:
                self._turns.finish(line)
                self._solved += 1
                self._outcomes.append(outcome)
        return line is not None

    def _exchange(self) -> None:
        self._send_outcomes()
        self._gathering_since = time.monotonic()
        while self._uplink.step(wait=False):
            pass

    def _send_outcomes(self) -> None:
        for outcome in self._outcomes:
            self._uplink.send(outcome)
        self._outcomes.clear()

    def _solve(self, job: Job, frame: Buffer, checkpoint: Callable[[], None]) -> Outcome:
        live = job.live or self._live
        with self._solver.pausing(checkpoint):
            outcome = solve(
                self._solver,
                self._repeats,
                job,
                frame,
                self._name,
                self._budgets.seconds(job) if live else None,
            )
        if live:
            self._budgets.note(job, outcome)
        return outcome

    @contextmanager
    def _away(self, hung_at: float) -> Iterator[None]:
        """Leave the socket to the stand-in."""
        self._hung_at = hung_at
        self._socket_lock.release()
        try:
            yield
        finally:
            self._socket_lock.acquire()

    def _stand_in(self, stop: Stop) -> None:
        """Keeps the link alive during long work, and ends the process if that work cannot be waited for."""
        while not self._done.wait(BEAT_SECONDS):
            if not self._socket_lock.acquire(blocking=False):
                continue
            try:
                if self._done.is_set():
                    return
                self.stepped = time.monotonic()
                if self.stepped > self._hung_at:
                    log.critical("the solver has overrun --time-limit and hangs; ending the node")
                    os._exit(1)
                if stop.urgent or (stop.requested and self._state != "ready"):
                    self._leave()
                    os._exit(0)
                self._exchange()
            finally:
                self._socket_lock.release()

    def _announce_compiling(self) -> None:
        self._state = "compiling"
        log.warning("compiling the solver: this takes a minute or two, once; frames wait until then")

    def _beat(self) -> Message:
        if self._done.is_set():
            return Leave()
        credit = CREDIT if self._state == "ready" and not self._stop.requested else 0
        return NodeBeat(self._name, self._state, credit, self._supervised, self._solver.takes_turns)

    def _take(self, message: Message, parts: list[memoryview]) -> None:
        if isinstance(message, Job):
            self._turns.add(message, parts[0])
        self._dismissed |= isinstance(message, Leave)

    def _leave(self) -> None:
        self._done.set()
        self._send_outcomes()
        self._uplink.beat()
        deadline = time.monotonic() + FAREWELL_SECONDS
        while self._uplink.connection.is_open and not self._dismissed and time.monotonic() < deadline:
            self._uplink.step(wait=True)
        self._uplink.connection.close()
