"""Sends frames to an ingester, and sends them again until it has acknowledged them."""

import time
import uuid
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import msgpack
import numpy as np
import zmq
from numpy.typing import ArrayLike

from wavemax_stream.arrays import as_numbers
from wavemax_stream.endpoints import DEFAULT_INPUT
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid
from wavemax_stream.options import Options
from wavemax_stream.wire.connection import CONNECT_SECONDS, Connection, UnreachableError, deadline_after
from wavemax_stream.wire.frames import AnyFrame, Frame, encode_frame
from wavemax_stream.wire.iq import IqFrame
from wavemax_stream.wire.keys import ClientKeys
from wavemax_stream.wire.limits import MAX_FRAME_BYTES, MIB

# Unacknowledged frames: enough to keep a link busy, and a small share of the ingester's default queue.
WINDOW_FRAMES = 128
WINDOW_BYTES = 8 * MIB
# Outlasts a supervisor's longest pause before a restart, and the start itself.
PATIENCE_SECONDS = 60.0


class RefusedError(InputError):
    """The ingester answered a frame with an error."""

    def __init__(self, stream: str, seq: int, reason: str) -> None:
        super().__init__(stream, seq, reason)
        self.stream, self.seq, self.reason = stream, seq, reason

    def __str__(self) -> str:
        return f"the ingester refused frame {self.seq} of stream {self.stream!r}: {self.reason}"


class _Unanswered(NamedTuple):
    stream: str
    seq: int
    message: bytes


class Sender:
    """A front-end's connection to the ingester. Use it from one thread.

    Raises UnreachableError if no ingester answers within `timeout` seconds, or if one that went away is not
    back after `patience` seconds of waiting for it. A refused frame goes to `on_refusal`; without one, the
    next call raises RefusedError and sends nothing.
    Leaving a `with` block waits until every frame is acknowledged.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_INPUT,
        *,
        keys: ClientKeys | None = None,
        timeout: float = CONNECT_SECONDS,
        patience: float = PATIENCE_SECONDS,
        on_refusal: Callable[[RefusedError], None] | None = None,
    ) -> None:
        self._patience = patience
        self._refusals: deque[RefusedError] = deque()
        self._on_refusal = on_refusal or self._refusals.append
        self._unanswered: deque[_Unanswered] = deque()
        self._unanswered_bytes = 0
        self._streams: dict[str, tuple[str, int]] = {}  # the epoch and the next seq
        self._lost_at: float | None = None
        self._connection = Connection(zmq.DEALER, endpoint, keys, self._resend, self._take_answer)
        self._connection.wait_until(lambda: self.connected, timeout, "ingester", "--input")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self.flush()
        finally:
            self.close()

    @property
    def connected(self) -> bool:
        return self._connection.is_open

    @property
    def unacknowledged(self) -> int:
        return len(self._unanswered)

    def send(
        self,
        af: ArrayLike,
        grid: Grid,
        *,
        stream: str = "default",
        scale: str = "power",
        mask: ArrayLike | None = None,
        time_ns: int | None = None,
        pulse_ns: int | None = None,
        iq_error: float | None = None,
        sample_rate: float | None = None,
        reference: ArrayLike | None = None,
        intended: ArrayLike | None = None,
        options: Mapping[str, Any] | None = None,
        meta: Any = None,
        first_sample: int | None = None,
        after_gap: bool = False,
        timeout: float | None = None,
    ) -> int:
        """Send the stream's next frame and return its seq. `options` are `recover`'s scalar keywords.

        Waits while the ingester pushes back. After `timeout` seconds of that it raises TimeoutError, and the
        frame is not sent.
        """
        frame = Frame(
            stream=stream,
            seq=self._streams.get(stream, ("", 0))[1],
            grid=grid,
            af=af if isinstance(af, np.ndarray) else as_numbers(af, "the AF"),
            scale=scale,
            mask=None if mask is None else as_numbers(mask, "the mask"),
            time_ns=time_ns,
            pulse_ns=pulse_ns,
            iq_error=iq_error,
            sample_rate=sample_rate,
            intended=None if intended is None else as_numbers(intended, "intended"),
            reference=None if reference is None else as_numbers(reference, "reference"),
            options=Options.from_mapping(options or {}),
            meta=meta,
            first_sample=first_sample,
            after_gap=after_gap,
        )
        self._send(frame, timeout, _named(options))
        return frame.seq

    def send_iq(
        self,
        iq: ArrayLike,
        *,
        stream: str = "default",
        sample_rate: float | None = None,
        time_ns: int | None = None,
        first_sample: int | None = None,
        after_gap: bool = False,
        pulse_ns: int | None = None,
        clipped: bool = False,
        iq_error: float | None = None,
        intended: ArrayLike | None = None,
        options: Mapping[str, Any] | None = None,
        meta: Any = None,
        timeout: float | None = None,
    ) -> int:
        """Like `send`, for one pulse's own samples. Keep some dead time on each side, which shows the noise.

        `first_sample` or `time_ns` places the first of them in the stream, which gives the pulses' intervals.
        """
        frame = IqFrame(
            stream,
            self._streams.get(stream, ("", 0))[1],
            iq if isinstance(iq, np.ndarray) else as_numbers(iq, "iq"),
            sample_rate=sample_rate,
            time_ns=time_ns,
            first_sample=first_sample,
            after_gap=after_gap,
            pulse_ns=pulse_ns,
            clipped=clipped,
            iq_error=iq_error,
            intended=None if intended is None else as_numbers(intended, "intended"),
            options=Options.from_mapping(options or {}),
            meta=meta,
        )
        self._send(frame, timeout, _named(options))
        return frame.seq

    def send_frame(self, frame: AnyFrame, timeout: float | None = None) -> None:
        """Like `send`, with the frame's own seq. The epoch is the sender's, renewed if seq goes back."""
        self._send(frame, timeout, [])

    def _send(self, frame: AnyFrame, timeout: float | None, chosen: list[str]) -> None:
        epoch, next_seq = self._streams.get(frame.stream, ("", 0))
        if not epoch or frame.seq < next_seq:
            epoch = uuid.uuid4().hex
        message = encode_frame(replace(frame, epoch=epoch), chosen)
        if len(message) > MAX_FRAME_BYTES:
            raise InputError(
                f"the frame has {len(message)} bytes, over the limit of {MAX_FRAME_BYTES}: "
                "send single precision, or fewer delays"
            )
        self._wait(self._has_room, timeout)
        self._streams[frame.stream] = epoch, frame.seq + 1
        self._unanswered.append(_Unanswered(frame.stream, frame.seq, message))
        self._unanswered_bytes += len(message)
        self._connection.send(message)

    def poll(self) -> None:
        """Read answers and mend a lost connection, without waiting. Call it now and then while idle."""
        self._wait(lambda: True, None)

    def flush(self, timeout: float | None = None) -> None:
        """Wait until every frame is answered; TimeoutError after `timeout` seconds."""
        self._wait(lambda: not self._unanswered, timeout)

    def close(self) -> None:
        """Close at once. Frames that are not acknowledged yet may or may not arrive."""
        self._connection.close()

    def _has_room(self) -> bool:
        return len(self._unanswered) < WINDOW_FRAMES and self._unanswered_bytes < WINDOW_BYTES

    def _wait(self, done: Callable[[], bool], timeout: float | None) -> None:
        deadline = deadline_after(timeout)
        while self._connection.step(0.0):
            pass
        while not (self._refusals or done()):
            now = time.monotonic()
            if not self.connected:
                self._lost_at = self._lost_at or now
                if now >= self._lost_at + self._patience:
                    raise self._connection.unreachable("ingester", "--input")
            if now >= deadline:
                raise TimeoutError(
                    f"the ingester has not acknowledged {self.unacknowledged} frames: see `wavemax status`"
                )
            self._connection.step(deadline)
        if self._refusals:
            raise self._refusals.popleft()

    def _resend(self) -> None:
        self._lost_at = None
        for frame in self._unanswered:
            self._connection.send(frame.message)

    def _take_answer(self, parts: list[memoryview]) -> None:
        # The ingester answers every message of a connection, in order.
        answer = msgpack.unpackb(parts[-1])
        if not isinstance(answer, dict):
            raise UnreachableError("this is where solver nodes join, not where frames go: check --input")
        frame = self._unanswered.popleft()
        self._unanswered_bytes -= len(frame.message)
        if answer["type"] != "ack":
            self._on_refusal(RefusedError(frame.stream, frame.seq, answer["reason"]))


def _named(options: Mapping[str, Any] | None) -> list[str]:
    return [name for name, value in (options or {}).items() if value is not None]
