"""The bridge's two sockets towards a flowgraph."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

import zmq
from zmq.utils.monitor import recv_monitor_message

from wavemax_services.frontends.bridge.messages import MismatchError
from wavemax_services.runtime.stopping import POLL_SECONDS
from wavemax_services.transport.sockets import bound
from wavemax_stream.wire.connection import RETRY_SECONDS, connect, new_socket, receive_parts

POLL_MILLISECONDS = round(1000 * POLL_SECONDS)
# A flowgraph that was started at the same moment has bound its socket by then.
PATIENCE_SECONDS = 3.0
# A flowgraph that is just stopping may break off one handshake, but not this many in a row.
MAX_REJECTIONS = 5
# In effect never, yet unlike -1 it keeps the messages that had arrived when the connection ended.
NO_RECONNECTION = 2**30
# Lets the last waveforms leave at shutdown, and no more.
LINGER_MILLISECONDS = 1000

_ENDED = zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED | zmq.EVENT_CONNECT_RETRIED


@dataclass(frozen=True)
class Link:
    endpoint: str
    push: bool  # PUSH and PULL, or else PUB and SUB
    topic: str = ""


def receive(
    link: Link, warn: Callable[[str], None], on_lost: Callable[[], None]
) -> Generator[bytes | None, None, None]:
    """Each message of a ZMQ sink, and None whenever none waits, at least every POLL_SECONDS.

    Every connection has a socket of its own, so `on_lost` comes exactly between the messages of two.
    """
    complain_at = time.monotonic() + PATIENCE_SECONDS
    rejections = 0
    filtered = f", and that its Filter Key begins with --topic {link.topic!r}" if link.topic else ""
    silent = f"the sink at {link.endpoint} sends nothing: check that the flowgraph runs{filtered}"
    with zmq.Context() as context:
        while True:
            with new_socket(context, zmq.PULL if link.push else zmq.SUB, link.endpoint) as socket:
                socket.reconnect_ivl = NO_RECONNECTION
                if not link.push:
                    socket.subscribe(link.topic)
                with socket.get_monitor_socket() as monitor:
                    connect(socket, link.endpoint, None)
                    seen = yield from _until_lost(socket, monitor, lambda: warn(silent))
                    socket.disable_monitor()
            shook_hands = seen & zmq.EVENT_HANDSHAKE_SUCCEEDED
            rejections = rejections + 1 if seen & zmq.EVENT_CONNECTED and not shook_hands else 0
            if shook_hands:
                on_lost()
                complain_at = time.monotonic() + PATIENCE_SECONDS
            elif rejections == MAX_REJECTIONS:
                this, other = ("PUSH", "pub") if link.push else ("PUB", "push")
                raise MismatchError(
                    f"what listens at {link.endpoint} is no ZMQ {this} Sink: check --from, "
                    f"or pass --pattern {other}"
                )
            elif not rejections and time.monotonic() > complain_at:
                warn(f"nothing listens at {link.endpoint}; waiting. Start the flowgraph, or check --from")
                complain_at = math.inf
            time.sleep(RETRY_SECONDS)
            yield None


def _until_lost(
    socket: zmq.Socket[bytes], monitor: zmq.Socket[bytes], on_silence: Callable[[], None]
) -> Generator[bytes | None, None, int]:
    """Returns the events of this connection."""
    poller = zmq.Poller()
    poller.register(socket, zmq.POLLIN)
    poller.register(monitor, zmq.POLLIN)
    seen, complain_at = 0, time.monotonic() + PATIENCE_SECONDS
    while True:
        while parts := receive_parts(socket):
            complain_at = math.inf
            yield bytes(parts[-1])  # a PUB sink's key is a part of its own
        if seen & _ENDED:
            return seen
        yield None
        if seen & zmq.EVENT_HANDSHAKE_SUCCEEDED and time.monotonic() > complain_at:
            complain_at = math.inf
            on_silence()
        if monitor in dict(poller.poll(POLL_MILLISECONDS)):
            seen |= int(recv_monitor_message(monitor)["event"])


class Outlet:
    """Gives messages to a ZMQ source. PUSH keeps them until it is there; PUB does not."""

    def __init__(
        self,
        socket: zmq.Socket[bytes],
        link: Link,
        warn: Callable[[str], None],
        monitor: zmq.Socket[bytes] | None,
    ) -> None:
        """A PUSH socket does not show who connects, so it comes with a `monitor` of its handshakes."""
        self._socket, self._link, self._warn, self._monitor = socket, link, warn, monitor
        self._subscribers, self._came = 0, False
        source = "PULL" if link.push else "SUB"
        self._nobody = (
            f"no ZMQ {source} Source takes waveforms at {link.endpoint}: check --to and the pattern"
        )

    def has_taker(self) -> bool:
        """Whether a message could go at once. If not, it says so."""
        self._note_peers()
        has_one = bool(self._socket.poll(0, zmq.POLLOUT)) if self._link.push else self._subscribers > 0
        if not has_one:
            self._warn(self._nobody)
        return has_one

    def has_newcomer(self) -> bool:
        """Whether a source has connected since the last call."""
        self._note_peers()
        came, self._came = self._came, False
        return came

    def offer(self, message: bytes) -> bool:
        """Sends only if that needs no wait."""
        return self.has_taker() and self.send(message, lambda: True)

    def _note_peers(self) -> None:
        while not self._link.push and self._socket.poll(0):
            subscribed = self._socket.recv().startswith(b"\x01")
            self._subscribers += 1 if subscribed else -1
            self._came |= subscribed
        while self._monitor is not None and receive_parts(self._monitor):
            self._came = True

    def send(self, message: bytes, give_up: Callable[[], bool]) -> bool:
        self._note_peers()
        if not (self._link.push or self.has_taker()):
            return False
        complain_at = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                self._socket.send(message)
            except zmq.Again:
                if give_up():
                    return False
                if time.monotonic() > complain_at:
                    self._warn(self._nobody)
                    complain_at = math.inf
            else:
                return True


@contextmanager
def outlet(link: Link, warn: Callable[[str], None]) -> Iterator[Outlet]:
    with zmq.Context() as context:
        socket = new_socket(context, zmq.PUSH if link.push else zmq.XPUB, link.endpoint)
        socket.linger, socket.sndtimeo = LINGER_MILLISECONDS, POLL_MILLISECONDS
        if not link.push:
            socket.xpub_verboser = (
                True  # every source's coming and going, and not only the first and the last
            )
        monitor = socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) if link.push else None
        with monitor or nullcontext(), bound(socket, link.endpoint):
            try:
                yield Outlet(socket, link, warn, monitor)
            finally:
                socket.disable_monitor()
