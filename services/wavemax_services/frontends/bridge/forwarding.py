"""Sends the waiting pulses to the ingester: each of them, or as much as keeps the results fresh."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable

from wavemax_services.frontends.bridge.framing import Framer, Load
from wavemax_services.frontends.bridge.pacing import Pacer
from wavemax_services.frontends.bridge.tally import Tally
from wavemax_services.frontends.bridge.waiting import Arrival, Waiting
from wavemax_services.frontends.sending import NOTICEABLE_SECONDS, send_patiently, settle
from wavemax_services.runtime.stopping import POLL_SECONDS, Stop
from wavemax_stream.errors import InputError
from wavemax_stream.wire import Sender

log = logging.getLogger(__name__)

# After Ctrl-C, a PUB sink's backlog gets this long. It may be hours of work.
BACKLOG_SECONDS = 5.0
# A live frame averages the pulses of this long at most.
SPAN_SECONDS = 1.0
# A live frame that has waited this long for its turn gives way to newer pulses.
STALE_SECONDS = 0.25
# Live pulses of IQ go singly until one has waited this long.
PROMPT_SECONDS = 0.1


class Forwarder:
    def __init__(self, waiting: Waiting, framer: Framer, sender: Sender, tally: Tally, stop: Stop) -> None:
        self._waiting, self._framer, self._sender = waiting, framer, sender
        self._tally, self._stop = tally, stop
        self._missed = self._skipped = 0  # samples and pulses that frames have reported so far

    def send_each(self, *, lossless: bool) -> None:
        stopped_at, told = math.inf, False

        def give_up() -> bool:
            nonlocal stopped_at, told
            now = time.monotonic()
            stopped_at = min(stopped_at, now) if self._stop.requested else stopped_at
            if now > stopped_at + NOTICEABLE_SECONDS and not told:
                told = True
                log.warning("sending %d waiting pulses: Ctrl-C again skips them", len(self._waiting) + 1)
            return self._stop.urgent or (not lossless and now > stopped_at + BACKLOG_SECONDS)

        while not (self._waiting.closed and not self._waiting):
            for arrival in self._take_one():
                if give_up():
                    self._tally.skip(1 + len(self._waiting.take(0)), "the bridge was stopped")
                else:
                    self._send(self._framer.single(arrival), {}, give_up)
        self._finish()

    def send_freshest(self, pacer: Pacer) -> None:
        loads: deque[Load] = deque()
        gathered_at = -math.inf
        while not (self._waiting.closed and not self._waiting and not loads):
            self._sender.poll()
            if not self._stop.requested and not pacer.has_turn(0 if loads else gathered_at):
                continue
            if loads and self._waiting and time.monotonic() > gathered_at + STALE_SECONDS:
                self._tally.skip(_count(loads), "the solver has no time for every distinct pulse")
                loads.clear()
            if not loads and (arrivals := self._waiting.take(POLL_SECONDS)):
                gathered_at = time.monotonic()
                loads.extend(self._gather(arrivals))
            if loads:
                seq = self._tally.frames
                if self._send_counted(loads.popleft()):
                    pacer.sent(seq)
        self._finish()

    def send_promptly(self) -> None:
        """For frames that need no solver: each pulse singly, and the mean of those that fall behind."""
        waiting = self._waiting
        while not (waiting.closed and not waiting):
            if waiting.longest_wait() > PROMPT_SECONDS or len(waiting) > waiting.capacity // 2:
                loads = self._gather(waiting.take(0))
            else:
                loads = [self._framer.single(arrival) for arrival in self._take_one()]
            for load in loads:
                self._send_counted(load)
        self._finish()

    def _take_one(self) -> list[Arrival]:
        """Sending reads the ingester's answers too, so they need a look only when no pulse comes."""
        if not (arrivals := self._waiting.take(POLL_SECONDS, 1)):
            self._sender.poll()
        return arrivals

    def _send_counted(self, load: Load) -> bool:
        skipped, self._skipped = self._skipped, self._tally.skipped
        counts = {"pulses": len(load.arrivals), "skipped": self._skipped - skipped}
        return self._send(load, counts, lambda: self._stop.urgent)

    def _gather(self, arrivals: list[Arrival]) -> list[Load]:
        recent = [arrival for arrival in arrivals if arrival.since > arrivals[-1].since - SPAN_SECONDS]
        self._tally.skip(len(arrivals) - len(recent), "they grew old while the pipeline was busy or away")
        loads = self._framer.averaged(recent)
        self._tally.skip(len(recent) - _count(loads), "they are noise, or too many differ to be averaged")
        return loads

    def _send(self, load: Load, counts: dict[str, int], give_up: Callable[[], bool]) -> bool:
        """Counts the load's pulses, and returns whether the ingester has been given a frame."""
        tally, (capture, since, _) = self._tally, load.arrivals[-1]
        if capture.pulse.clipped:
            tally.warn(f"clipped: the pulse at sample {capture.pulse.start} outlasts the window; raise --n")
        missed, self._missed = self._missed, max(self._missed, capture.missed)
        try:
            frame = self._framer.frame(
                tally.frames, load, {"missed_samples": self._missed - missed, **counts}
            )
        except InputError as error:
            tally.refuse(error)
            frame = None
        if frame is not None and not send_patiently(self._sender, frame, give_up):
            tally.skip(len(load.arrivals), "the bridge was stopped")
            return False
        tally.frames += 1
        tally.longest_wait = max(tally.longest_wait, time.monotonic() - since)
        if len(load.arrivals) == 1:
            tally.sent += 1
        else:
            tally.integrated += len(load.arrivals)
        return frame is not None

    def _finish(self) -> None:
        self._tally.unanswered = settle(self._sender, self._stop)
        self._tally.sending = False


def _count(loads: "deque[Load] | list[Load]") -> int:
    return sum(len(load.arrivals) for load in loads)
