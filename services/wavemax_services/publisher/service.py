"""The publisher's loop."""

import logging
import math
import sqlite3
import time
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import zmq

from wavemax_services.publisher.history import History
from wavemax_services.publisher.outlet import Outlet
from wavemax_services.publisher.previews import preview
from wavemax_services.runtime.database import diagnosis
from wavemax_services.runtime.settings import Limits
from wavemax_services.runtime.state import state_folder
from wavemax_services.runtime.stopping import Stop
from wavemax_services.telemetry.health import unreachable
from wavemax_services.telemetry.logs import facts
from wavemax_services.transport import messages
from wavemax_services.transport.security import Door, guarded
from wavemax_services.transport.sockets import bound
from wavemax_services.transport.uplink import Uplink
from wavemax_stream.errors import InputError
from wavemax_stream.wire.connection import new_socket
from wavemax_stream.wire.fields import pack_message
from wavemax_stream.wire.keys import ClientKeys
from wavemax_stream.wire.limits import MAX_SUBSCRIPTION_BYTES, MIB
from wavemax_stream.wire.results import encode_result
from wavemax_stream.wire.topics import result_topic

log = logging.getLogger(__name__)

# Results that ZeroMQ holds for a plain subscriber that lags: ten seconds at the tracked rate, about 10 MB.
UNREAD_RESULTS = 4096
# Subscribers of a publisher that was restarted are back within this, and get what they would have missed.
RETURN_SECONDS = 10.0
TICK_SECONDS = 1.0
# A result has left the process, for a subscriber that keeps up, after this many ticks.
SETTLE_TICKS = 2
# At the end: for lagging feeds to catch up, and then for ZeroMQ to send what it holds.
FAREWELL_SECONDS = 3.0
LINGER_MILLISECONDS = 1000
# Outcomes that have piled up are stored in one write, up to this many.
BATCH = 32
# An ingester that takes longer over a status report is frozen.
ANSWER_SECONDS = 2.0


class _Delivery(NamedTuple):
    label: messages.Label
    outcome: messages.Outcome
    frame: memoryview
    with_preview: bool


class Publisher:
    def __init__(
        self,
        socket: zmq.Socket[bytes],
        history: History,
        jobs: str,
        keys: ClientKeys | None,
        limits: Limits,
        *,
        supervised: bool,
    ) -> None:
        self.stepped = self._tick_at = time.monotonic()
        self._history, self._limits, self._supervised = history, limits, supervised
        self.allowance = 1.0
        self._deliveries: list[_Delivery] = []  # the ingester sends only a few ahead of their confirmation
        self._disk_error: str | None = None
        self._outlet = Outlet(socket, history, self._ask_status)
        self._uplink = Uplink(jobs, keys, self._beat, self._take, on_open=self._deliveries.clear)
        self._uplink.connection.wake_for(socket)
        self._counts: Counter[str] = Counter()
        self._askers: dict[bytes, float] = {}  # status topics, and since when they wait
        self._ends = deque([history.settled], maxlen=SETTLE_TICKS)
        self._returned_at = self.stepped + RETURN_SECONDS
        if history.resumed:
            self._outlet.replay_after = history.settled
        self._tapped_until = self._returned_at if history.tapped else -math.inf
        self._more = False

    def problems(self) -> list[str]:
        disk = [f"the publisher cannot store results ({self._disk_error})"] if self._disk_error else []
        return self._uplink.problems() + disk

    def report(self) -> dict[str, Any]:
        return {"results": self._counts["results"], "repeats": self._counts["repeats"]}

    def run(self, stop: Stop) -> None:
        """What the ingester has not had confirmed when this returns, it gives to the next publisher."""
        with closing(self._uplink.connection):
            while not stop.requested:
                self._step()
            self._outlet.feeds.hurry()
            self._more = True
            deadline = time.monotonic() + FAREWELL_SECONDS
            while self._outlet.feeds.behind and not stop.urgent and time.monotonic() < deadline:
                self._step()
        if self._outlet.replay_after is None and not self._disk_error:
            self._history.mark(self._history.end, tapped=self._tapped)

    @property
    def _tapped(self) -> bool:
        return self.stepped < self._tapped_until

    def _step(self) -> None:
        busy = self._uplink.step(wait=not self._more)
        for _ in range(BATCH):
            if not (busy and self._uplink.connection.has_message):
                break
            self._uplink.step(wait=False)
        self.stepped = time.monotonic()
        try:
            self._work()
        except sqlite3.Error as error:
            if not self._disk_error:
                log.error("cannot store results", extra=facts(reason=diagnosis(error)))
            self._disk_error = diagnosis(error)
        if self._askers and (
            self._uplink.problems() or self.stepped > min(self._askers.values()) + ANSWER_SECONDS
        ):
            problems = self._uplink.problems() or ["the ingester does not answer: it is frozen or cut off"]
            self._answer_status(unreachable("ingester", problems[0]))

    def _work(self) -> None:
        if self._deliveries and not self._disk_error:
            self._publish()
        self._outlet.read()
        self._more = self._outlet.feeds.pump()
        if any(feed.frames for feed in self._outlet.feeds.open.values()):
            if not self._tapped:
                # Outcomes on their way have no frames. On a new connection the ingester sends them again.
                self._uplink.connection.reset()
                self._history.mark(self._history.settled, tapped=True)
            self._tapped_until = self.stepped + RETURN_SECONDS
        if self.stepped >= self._tick_at:
            self._tick()

    def _tick(self) -> None:
        self._tick_at = self.stepped + TICK_SECONDS
        self._outlet.feeds.remind()
        if self._disk_error:
            self._publish()
        if self.stepped >= self._returned_at:
            self._outlet.replay_after = None
        settled = self._ends[0] if self._outlet.replay_after is None else self._history.settled
        self._history.mark(settled, tapped=self._tapped)
        self._ends.append(self._history.end)
        # Later than the ingester forgets them, or a stream's count would seem to jump.
        self._history.expire(2 * self._limits.stream_expiry, 2 * self._limits.max_streams)
        if self._disk_error:
            self._disk_error = None
            log.info("results are stored again")

    def _beat(self) -> messages.PublisherBeat:
        previews = any(feed.previews for feed in self._outlet.feeds.open.values())
        return messages.PublisherBeat(
            self._history.name,
            self._tapped,
            previews,
            self._outlet.subscriptions,
            self._supervised,
            self._disk_error,
        )

    def _take(self, message: messages.Message, parts: list[memoryview]) -> None:
        if isinstance(message, messages.Status):
            self._answer_status(message.report)
        elif isinstance(message, messages.Delivery):
            label, outcome = (
                messages.unpack_as(messages.Label, parts[0]),
                messages.unpack_as(messages.Outcome, parts[1]),
            )
            self._deliveries.append(_Delivery(label, outcome, parts[2], message.preview))

    def _publish(self) -> None:
        """A result leaves, and is confirmed, only once it is stored."""
        results = []
        self.allowance = max((messages.allowance(d.label.n) for d in self._deliveries), default=1.0)
        with self._history.batch():
            for label, outcome, frame, with_preview in self._deliveries:
                if not (stream := self._history.stream(label.stream)).is_repeat(label):
                    result = encode_result(stream.advance(label, outcome))
                    shown = preview(frame) if with_preview else b""
                    self._history.append(label.stream, stream, result, shown, frame if self._tapped else b"")
                    results.append((result_topic(label.stream), result))
                    self.stepped = time.monotonic()
        for message in results:
            self._outlet.send(message)
        if self._deliveries:
            self._uplink.send(messages.Published([delivery.label.id for delivery in self._deliveries]))
        self._counts.update(results=len(results), repeats=len(self._deliveries) - len(results))
        self._deliveries.clear()
        self.allowance = 1.0

    def _ask_status(self, topic: bytes) -> None:
        self._askers[topic] = self.stepped
        self._uplink.beat()
        self._uplink.send(messages.Status())

    def _answer_status(self, report: dict[str, Any]) -> None:
        while self._askers:
            self._outlet.send((self._askers.popitem()[0], pack_message("status", report)))


@contextmanager
def open_publisher(
    output: Door,
    jobs: str,
    keys: ClientKeys | None,
    limits: Limits,
    state: Path | None,
    history_mib: float,
    *,
    fsync: bool,
    supervised: bool = False,
) -> Iterator[Publisher]:
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    socket = new_socket(context, zmq.XPUB, output.endpoint)
    socket.xpub_manual = True
    socket.sndhwm, socket.maxmsgsize, socket.linger = (
        UNREAD_RESULTS,
        MAX_SUBSCRIPTION_BYTES,
        LINGER_MILLISECONDS,
    )
    with context, socket, guarded(context, {socket: output}), bound(socket, output.endpoint):
        folder = state_folder(state, output.endpoint)
        try:
            with closing(History(folder, int(history_mib * MIB), fsync=fsync)) as history:
                log.info("listening", extra=facts(output=output.endpoint, state=folder))
                yield Publisher(socket, history, jobs, keys, limits, supervised=supervised)
        except sqlite3.Error as error:
            raise InputError(f"cannot keep the history in {folder}: {diagnosis(error)}") from error
