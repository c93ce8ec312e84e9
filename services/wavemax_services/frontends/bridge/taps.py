"""Sends a flowgraph the taps of a receive filter that follows the stream's pulse."""

import time

from wavemax_services.frontends.bridge.links import PATIENCE_SECONDS, Outlet
from wavemax_services.frontends.bridge.outbound import Outbound
from wavemax_services.frontends.bridge.tally import Tally
from wavemax_services.runtime.stopping import Stop
from wavemax_stream.correction import FilterFollower
from wavemax_stream.result import Status
from wavemax_stream.text import printable
from wavemax_stream.wire import Result, Subscriber

# Comparing a pulse with the filter's own takes milliseconds, so only the newest of this long is looked at.
LOOK_SECONDS = 0.05


class TapCarrier:
    def __init__(self, follower: FilterFollower, outbound: Outbound, outlet: Outlet, tally: Tally) -> None:
        self._follower, self._outbound, self._outlet, self._tally = follower, outbound, outlet, tally
        self._origin: Result | None = None  # the result that the filter was made from
        self._is_due = False  # whether the flowgraph has yet to get the filter

    def run(self, subscriber: Subscriber, stop: Stop) -> None:
        while not stop.requested:
            if (result := self._newest(subscriber)) is not None:
                self._follow(result)
            # A flowgraph that starts late or restarts would otherwise wait until the pulse next changes.
            self._is_due |= self._outlet.has_newcomer()
            made = self._follower.filter
            if self._is_due and self._origin and made and self._outlet.has_taker():
                message = self._outbound.write_taps(made, self._origin)
                self._is_due = not self._outlet.offer(message)
                self._tally.delivered += not self._is_due

    def _newest(self, subscriber: Subscriber) -> Result | None:
        """Reads for a moment, and on until nothing waits. A doubtful result hides no good one before it."""
        newest, until = None, time.monotonic() + LOOK_SECONDS
        while (now := time.monotonic()) < until + PATIENCE_SECONDS:
            if (result := subscriber.receive(max(until - now, 0))) is None:
                break
            self._tally.results += 1
            self._tally.missed += result.missed
            if newest is None or result.status == Status.RECOVERED or newest.status != Status.RECOVERED:
                newest = result
        return newest

    def _follow(self, result: Result) -> None:
        if self._follower.follow(result) and (made := self._follower.filter):
            self._origin, self._is_due = result, True
            self._tally.warn(
                f"renewed the filter from frame {result.seq}: {len(made.taps)} taps, peak sidelobe "
                f"{made.figures.peak_sidelobe_db:.1f} dB, loss {made.figures.loss_db:.2f} dB"
            )
        elif self._origin is None or result.status not in (Status.RECOVERED, Status.DROPPED):
            held = "no filter yet" if self._origin is None else "kept the filter"
            self._tally.warn(f"{held}: {printable(self._follower.reason or '')}")
