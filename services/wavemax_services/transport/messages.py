"""The messages between the services. Nodes and the publisher all talk to the ingester alone.

Each is a msgpack list: the protocol's number, the message's name, then its fields. A frame travels as a part
of its own, in the bytes that its sender wrote.
"""

from typing import Any, NamedTuple, TypeVar

import msgpack

from wavemax_stream.errors import InputError
from wavemax_stream.wire.fields import Buffer

PROTOCOL = 4
# Each side of a link speaks this often, so that silence means trouble.
BEAT_SECONDS = 0.25
# A `time_ns` further back than this is taken to be on some other clock than Unix time.
OLDEST_PULSE_NS = 86_400 * 10**9
# Above this N, one LAPACK call can hold Python's lock, and with it the heartbeat, for seconds.
LONG_N = 1024


class NodeBeat(NamedTuple):
    name: str
    state: str  # "starting", "compiling" or "ready"
    credit: int  # how many jobs the node will hold at once
    supervised: bool = False  # whether `wavemax run` started it
    takes_turns: bool = False  # whether a long solve pauses for other streams' frames


class Job(NamedTuple):
    """Followed by the frame."""

    id: int
    series: str
    time_limit: float
    pulse: int = 0  # names the one of its stream's pulses that the frame seems to show
    pulse_frame: int = 0  # counts the frames of that pulse
    hint: bytes = b""  # a recovered waveform to start from, for a node that has not followed the pulse
    hint_frame: int = -1  # the `pulse_frame` that the hint came from; -1 if it is another pulse's
    n: int = 0
    integrate: int = 1
    live: bool = False


class Outcome(NamedTuple):
    id: int
    status: str
    reason: str | None = None
    node: str | None = None
    waveform: bytes = b""  # little-endian complex doubles
    misfit: float | None = None
    error_estimate: float | None = None
    seconds: float = 0.0
    tracked: bool = False
    noise: str | None = None
    frames: int = 1
    error_without_prior: float | None = None
    tolerance_db: float = 0.0


class Leave(NamedTuple):
    """From a node that stops of its own accord. The ingester says it back."""


class PublisherBeat(NamedTuple):
    history: str  # tells a restarted publisher from a second one
    frames: bool  # whether it wants every frame with its outcome
    previews: bool  # whether it wants a few a second
    subscriptions: int
    supervised: bool = False
    disk_error: str | None = None


class Label(NamedTuple):
    """What a result repeats of its frame, and the frame's place in its stream."""

    id: int
    stream: str
    series: str
    position: int
    received_ns: int
    seq: int
    epoch: str | int | float | bytes | None
    time_ns: int | None
    sample_rate: float | None
    meta: bytes  # still encoded, as is the grid
    grid: bytes  # empty for a frame of IQ
    n: int
    has_reference: bool
    integrate: int = 1
    pulse_ns: int | None = None
    first_sample: int | None = None
    after_gap: bool = False

    @property
    def is_iq(self) -> bool:
        return not self.grid

    def age(self, now_ns: int) -> float:
        """Seconds since the pulse if the frame says when that was, and else since the frame's arrival."""
        if self.pulse_ns is not None:
            origin = min(self.pulse_ns, self.received_ns)
        elif self.time_ns is not None and 0 <= self.received_ns - self.time_ns < OLDEST_PULSE_NS:
            origin = self.time_ns
        else:
            origin = self.received_ns
        return max(0, now_ns - origin) / 1e9


class Delivery(NamedTuple):
    """Followed by a Label, an Outcome, and the frame or an empty part."""

    preview: bool


class Published(NamedTuple):
    ids: list[int]


class Status(NamedTuple):
    """The publisher asks with no report, and the ingester answers with its own."""

    report: Any = None


class Ping(NamedTuple):
    pass


class Refusal(NamedTuple):
    reason: str


Message = (
    NodeBeat | Job | Outcome | Leave | PublisherBeat | Label | Delivery | Published | Status | Ping | Refusal
)
Kind = TypeVar("Kind", bound=Message)

_KINDS = {kind.__name__: kind for kind in Message.__args__}
_TYPES = {
    name: [
        object if hint is Any else list if hint == list[int] else hint
        for hint in kind.__annotations__.values()
    ]
    for name, kind in _KINDS.items()
}


def allowance(n: int) -> float:
    """How many times longer than usual a service may be silent while it works on a pulse of `n` samples."""
    return min(max(1.0, n / LONG_N), 4.0) ** 2


def pack(message: Message) -> bytes:
    packed: bytes = msgpack.packb([PROTOCOL, type(message).__name__, *message])
    return packed


def unpack(packed: Buffer) -> Message:
    try:
        protocol, name, *values = msgpack.unpackb(packed)
        if protocol == PROTOCOL and all(isinstance(*pair) for pair in zip(values, _TYPES[name], strict=True)):
            message: Message = _KINDS[name](*values)
            return message
    except (ValueError, TypeError, KeyError, msgpack.UnpackException):
        pass
    raise InputError(
        "this is not a message of this version's services: send frames to --input, point nodes and the "
        "publisher at --jobs, and run one version of wavemax-stream on every host"
    )


def unpack_as(kind: type[Kind], packed: Buffer) -> Kind:
    message = unpack(packed)
    if not isinstance(message, kind):
        raise InputError(f"got a {type(message).__name__} in place of a {kind.__name__}")
    return message
