"""The frames in the ingester's care: admits them within the limits, and sees each to one outcome."""

import logging
import math
import sqlite3
import time
from collections import Counter, deque

from wavemax_services.ingester.dispatch import MAX_STRIKES, Dispatcher
from wavemax_services.ingester.ledger import Ledger, Stream
from wavemax_services.ingester.pulses import Sketch, recognise
from wavemax_services.ingester.repeats import is_repeat, with_frame
from wavemax_services.ingester.spool import Spool
from wavemax_services.ingester.ticket import Ticket
from wavemax_services.runtime.database import diagnosis
from wavemax_services.runtime.settings import Limits, Overload
from wavemax_services.telemetry.histogram import Histogram
from wavemax_services.telemetry.logs import facts
from wavemax_services.transport.messages import Label, Outcome
from wavemax_services.transport.outcomes import no_signal
from wavemax_stream.errors import InputError
from wavemax_stream.result import Status
from wavemax_stream.wire.fields import Buffer
from wavemax_stream.wire.limits import MIB

log = logging.getLogger(__name__)

# At the limit on streams, those idle for this long make room. It outlasts a Sender's attempts to repeat.
EVICTION_SECONDS = 60.0
# ZeroMQ reads smaller messages into a shared buffer of this size, all of which one of them would keep alive.
SHARED_BUFFER_BYTES = 8192
# With --live, a frame may wait this long if only frames of its stream's other pulses have come since.
ALTERNATION_SECONDS = 0.25


class Backlog:
    """Times are seconds on a steady clock."""

    def __init__(self, spool: Spool, limits: Limits, now: float) -> None:
        self.limits, self.began = limits, now
        self.ledger = Ledger()
        self.dispatcher = Dispatcher(limits.node_timeout, live=limits.live)
        self.outgoing: deque[Ticket] = deque()  # released, and yet to be sent to the publisher
        self.keeps_frames = False  # whether a subscriber wants them with their results
        self.counts: Counter[str] = Counter()
        self.published: Counter[str] = Counter()
        self.solve_seconds, self.latency_seconds, self.age_seconds = Histogram(), Histogram(), Histogram()
        self.published_at: float | None = None  # of the last result with a waveform, as is the age
        self.last_age: float | None = None
        self.blocked_at = self.crowded_at = -math.inf  # when a sender last had to wait; a stream was refused
        self.disk_error: str | None = None
        self._unstored_bytes = 0  # of the frame that met that error
        self.capacity = int(limits.queue_mib * MIB)
        self._spool = spool
        self._last_id = 0
        self._served_since = math.inf
        self._restore(now)

    @property
    def has_room(self) -> bool:
        """The frame that fills the queue may overshoot it, so that one larger than the queue gets through."""
        return self.ledger.nbytes < self.capacity

    def admit(
        self, label: Label, frame: Buffer, sketch: Sketch | None, now: float, ready: Outcome | None = None
    ) -> None:
        """Give the frame its place, and store it. A repeat is passed over.

        A frame that needs no node comes with its outcome `ready`, and needs a sketch only for the squelch.
        That outcome is not stored: after a restart, a node makes it again from the frame.
        """
        stream = self.ledger.streams.get(label.stream) or self._new_stream(label.stream, now)
        stream.active = now
        if is_repeat(stream.runs, label.epoch, label.seq):
            self.counts["repeated"] += 1
            return
        # Unique across restarts, since a node may still answer a job of the ingester before this one.
        self._last_id = max(self._last_id + 1, label.received_ns)
        label = label._replace(id=self._last_id, series=stream.series, position=stream.next_position)
        ticket = Ticket(label, bytes(frame) if len(frame) < SHARED_BUFFER_BYTES else frame, arrived=now)
        runs = with_frame(stream.runs, label.epoch, label.seq)
        outcome = None
        if sketch is not None:
            ticket.pulse = recognise(stream.pulses, sketch, now)
            ticket.pulse_frame = ticket.pulse.frames
            outcome = None if self._has_signal(stream, sketch, ticket, now) else no_signal(label.id, label.n)
        try:
            self._spool.add(ticket, runs, outcome)
        except sqlite3.Error as error:
            self.disk_error, self._unstored_bytes = diagnosis(error), len(frame)
            raise InputError(
                f"the ingester cannot store the frame ({self.disk_error}): send it again after that"
            ) from error
        stream.runs, stream.next_position = runs, label.position + 1
        stream.accepted += 1
        self.counts["accepted"] += 1
        if label.pulse_ns is not None:
            stream.lag, stream.lag_at = label.age(label.received_ns), now
        self.ledger.add(ticket)
        if outcome is not None:
            self.counts["squelched"] += 1
            self._settle(ticket, outcome)
        elif ready is not None:
            self._settle(ticket, ready._replace(id=label.id))
        else:
            self.dispatcher.add(ticket)
        self._make_room()

    def solved(self, peer: bytes, outcome: Outcome, now: float) -> None:
        ticket = self.ledger.tickets.get(outcome.id)
        if ticket is not None and ticket.outcome is not None:
            ticket = None
        self.dispatcher.finish(peer, outcome, ticket, now)
        if ticket is not None:
            self.solve_seconds.add(outcome.seconds)
            self.counts["tracked"] += outcome.tracked
            self._settle(ticket, outcome)

    def remove_node(self, peer: bytes, now: float, *, blame: bool) -> None:
        for ticket in self.dispatcher.remove(peer, now, blame=blame):
            log.error("gave up on a frame", extra=facts(stream=ticket.label.stream, seq=ticket.label.seq))
            reason = f"{MAX_STRIKES} solver nodes died or hung on this frame: see their logs and their memory"
            self._settle(ticket, Outcome(ticket.label.id, Status.FAILED.value, reason))

    def confirm(self, id: int, now: float) -> None:
        if (ticket := self.ledger.confirm(id, now)) and ticket.outcome:
            self._spool.remove(id)
            self.published[ticket.outcome.status] += 1
            stream = self.ledger.streams[ticket.label.stream]
            stream.published[ticket.outcome.status] += 1
            if ticket.outcome.waveform:
                self.published_at = now
                self.last_age = ticket.label.age(time.time_ns())
                self.age_seconds.add(self.last_age)
                self.latency_seconds.add((time.time_ns() - ticket.label.received_ns) / 1e9)

    def drop_all(self, reason: str) -> None:
        self.dispatcher.clear()
        for ticket in self.ledger.tickets.values():
            if ticket.outcome is None:
                self._drop(ticket, reason)

    def shed_stale(self, now: float) -> None:
        # Waiting for a first node is no overload, unless only fresh frames are wanted.
        overloaded = self.limits.live or self._served_since < now - self.limits.max_wait
        if self.limits.overload == Overload.LATEST and overloaded:
            spared_after = now - ALTERNATION_SECONDS if self.limits.live else math.inf
            for ticket in self.dispatcher.shed_stale(now - self.limits.max_wait, spared_after):
                self._drop(
                    ticket, f"overload: it waited over {self.limits.max_wait:g} s, and newer frames came"
                )

    def tick(self, now: float) -> None:
        served = any(node.beat.state == "ready" or node.solved for node in self.dispatcher.nodes.values())
        self._served_since = min(self._served_since, now) if served else math.inf
        self._make_room()
        crowded = len(self.ledger.streams) >= self.limits.max_streams
        patience = min(self.limits.stream_expiry, EVICTION_SECONDS if crowded else math.inf)
        expired = self.ledger.expire(now - patience)
        for name in expired:
            self.dispatcher.lanes.pop(name, None)
        self._spool.remove_streams(expired)
        self._spool.flush()
        if self.disk_error and self._spool.can_store(self._unstored_bytes):
            self.disk_error = None

    def _has_signal(self, stream: Stream, sketch: Sketch, ticket: Ticket, now: float) -> bool:
        if not self.limits.squelch:
            return True
        self._spool.keep_level(stream.name, stream.squelch)
        return stream.squelch.passes(stream.name, sketch, ticket.pulse, self.limits.squelch, now)

    def _new_stream(self, name: str, now: float) -> Stream:
        if len(self.ledger.streams) >= self.limits.max_streams:
            self.crowded_at = now
            raise InputError(
                f"a new stream would pass the limit of {self.limits.max_streams} streams: "
                "reuse the names, or raise --max-streams"
            )
        return self.ledger.streams.setdefault(name, Stream(name, active=now))

    def _make_room(self) -> None:
        while self.limits.overload == Overload.LATEST and not self.has_room:
            if (ticket := self.dispatcher.shed_one()) is None:
                return
            self._drop(ticket, f"overload: the queue of {self.limits.queue_mib:g} MiB was full")

    def _drop(self, ticket: Ticket, reason: str) -> None:
        self._settle(ticket, Outcome(ticket.label.id, Status.DROPPED.value, reason))

    def _settle(self, ticket: Ticket, outcome: Outcome) -> None:
        released = self.ledger.settle(outcome)
        self.outgoing += released
        # Solved frames that wait behind a slow one must not fill the queue, and so shut other streams out.
        in_the_way = not (released or self.keeps_frames) and 2 * self.ledger.nbytes > self.capacity
        if in_the_way or outcome.status == Status.DROPPED:
            self.ledger.discard_frame(ticket)
            self._spool.keep_outcome_only(outcome)

    def _restore(self, now: float) -> None:
        for stream in self._spool.streams():
            stream.active = now
            self.ledger.streams[stream.name] = stream
        for label, outcome, frame in self._spool.frames():
            ticket, self._last_id = Ticket(label, frame, arrived=now), label.id
            self.counts["restored"] += 1
            self.ledger.add(ticket)
            if outcome is None:
                self.dispatcher.add(ticket)
            else:
                self.ledger.settle(outcome)
