"""The result: what became of one frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wavemax_stream.arrays import Complex
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid
from wavemax_stream.result import Status
from wavemax_stream.wire.common import Epoch
from wavemax_stream.wire.fields import Buffer, pack_message, read_fields
from wavemax_stream.wire.frames import Frame
from wavemax_stream.wire.values import check_name, check_seq, pack_array, read_array

_NUMBER = (int, float)
_OPTIONAL_FIELDS: dict[str, tuple[type, ...]] = {
    "misfit": _NUMBER,
    "error_estimate": _NUMBER,
    "reason": (str,),
    "noise": (str,),
    "frames": (int,),
    "tracked": (bool,),
    "solve_seconds": _NUMBER,
    "latency_seconds": _NUMBER,
    "age_seconds": _NUMBER,
    "received_ns": (int,),
    "node": (str,),
    "series": (str,),
    "index": (int,),
    "time_ns": (int,),
    "sample_rate": _NUMBER,
    "epoch": (str, bytes, *_NUMBER),
    "error_without_prior": _NUMBER,
    "tolerance_db": _NUMBER,
    "first_sample": (int,),
    "after_gap": (bool,),
    "from_iq": (bool,),
    "symmetry": (str,),
}
# These are written only where they are true.
_FLAGS = ("from_iq", "after_gap")


@dataclass(frozen=True, eq=False)
class Result:
    stream: str
    seq: int
    status: Status
    waveform: Complex | None = None  # None if dropped or failed, as are the next two
    misfit: float | None = None
    error_estimate: float | None = None
    reason: str | None = None  # why it is not `recovered`
    tracked: bool = False  # solved from the stream's previous waveform
    solve_seconds: float = 0.0
    latency_seconds: float = 0.0  # from reaching the ingester to being published
    received_ns: int = 0  # when it reached the ingester, as Unix time
    node: str | None = None  # the solver node's name
    series: str = ""  # changes when `index` starts again
    index: int = 0  # counts the stream's results without gaps, whatever the sender does with `seq`
    time_ns: int | None = None  # this and the next three are the frame's own
    sample_rate: float | None = None
    epoch: Epoch | None = None
    meta: Any = None

    # A Subscriber adds these; they are not part of the message.
    missed: int = 0  # results of this stream, just before this one, that the subscriber will never get
    frame: bytes | None = None  # the frame's message as it was sent
    preview: Frame | None = None  # the frame, with a large AF shrunk to a picture's size

    noise: str | None = None  # what the solver found in the measurement, such as "a floor at -40 dB"
    frames: int = 1  # how many frames the waveform rests on
    age_seconds: float = 0.0  # from the pulse to being published; the latency if the frame has no time
    error_without_prior: float | None = None  # the error that the measurement alone leaves
    tolerance_db: float = 0.0  # how far the calibration was said to be off; both errors allow for it

    # A Subscriber adds these too.
    held_seconds: float = 0.0  # from being published to being sent to this subscriber
    pooled_from: Grid | None = None  # the frame's grid, if each entry of `preview` is a group's maximum

    # Part of the message again.
    from_iq: bool = False  # the waveform is a frame's own samples, with their place, carrier, phase and power
    first_sample: int | None = None  # this and the next are the frame's own
    after_gap: bool = False
    symmetry: str | None = None  # what the measurement cannot show: a `Symmetry`'s name in lower case


def encode_result(result: Result) -> bytes:
    return pack_message(
        "result",
        {
            "stream": result.stream,
            "seq": result.seq,
            "status": str(result.status),
            **{key: getattr(result, key) for key in _OPTIONAL_FIELDS},
            **{key: getattr(result, key) or None for key in _FLAGS},
            "meta": result.meta,
            "waveform": pack_array(result.waveform, "the waveform"),
        },
    )


def decode_result(message: Buffer) -> Result:
    fields = read_fields(message)
    fields.expect("result")
    optional = {key: fields.get(key) for key in _OPTIONAL_FIELDS if key in fields}
    for key, value in optional.items():
        if not isinstance(value, _OPTIONAL_FIELDS[key]):
            raise InputError(f"the result's {key} is {value!r:.40}: the message is damaged")
    optional.setdefault("age_seconds", optional.get("latency_seconds", 0.0))  # release 0.1.0 had no age
    try:
        status = Status(fields.get("status"))
    except ValueError as error:
        raise InputError(f"the result has the unknown status {fields.get('status')!r:.40}") from error
    waveform = read_array(fields, "waveform")
    return Result(
        stream=check_name(fields.require("stream"), "stream"),
        seq=check_seq(fields.require("seq")),
        status=status,
        waveform=None if waveform is None else waveform.astype(np.complex128),
        meta=fields.get("meta"),
        **optional,
    )
