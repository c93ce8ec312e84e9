"""The frame of IQ: one pulse's own samples, from a front-end that has them."""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from wavemax_stream.arrays import Real, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.options import Options
from wavemax_stream.wire.common import DEFAULT_OPTIONS, Epoch, pack_common, read_common, read_flag
from wavemax_stream.wire.fields import Fields, pack_message
from wavemax_stream.wire.limits import MAX_IQ_SAMPLES, MIN_IQ_SAMPLES
from wavemax_stream.wire.values import pack_array, read_array


@dataclass(frozen=True, eq=False)
class IqFrame:
    """A decoded frame's arrays are read-only views into its message."""

    stream: str
    seq: int
    iq: np.ndarray  # a vector of complex or real samples, or N rows of I and Q
    _: KW_ONLY
    time_ns: int | None = None  # of the first sample
    sample_rate: float | None = None  # in hertz
    first_sample: int | None = None  # the place of the first sample in the front-end's stream
    after_gap: bool = False  # the front-end left pulses out just before this one
    clipped: bool = False  # the front-end knows that the receiver was overloaded
    intended: np.ndarray | None = None  # of any length
    options: Options = DEFAULT_OPTIONS  # only `integrate` and `tolerance_db` apply to samples
    meta: Any = None
    epoch: Epoch | None = None
    pulse_ns: int | None = None  # the Unix time of the pulse, from which a result's age runs
    iq_error: float | None = None  # the samples' relative error, if the front-end has measured it

    # So that `checker.check(result, frame.grid, frame.power())` serves either class of frame.
    grid: ClassVar[None] = None
    af: ClassVar[None] = None

    def power(self) -> Real | None:
        """None, since there is no AF."""
        return None

    def samples(self) -> np.ndarray:
        """A vector of doubles, real if the samples are. Integers of 8 or 16 bits have full scale 1."""
        values = np.asarray(self.iq)
        is_paired = values.ndim == 2 and values.shape[1] == 2 and values.dtype.kind != "c"
        # MATLAB has no vectors, only rows and columns.
        if not is_paired and values.ndim == 2 and 1 in values.shape:
            values = values.ravel()
        if not (is_paired or values.ndim == 1):
            raise InputError(
                f"iq has shape {values.shape}: give one pulse a frame, as a vector or as N rows of I and Q"
            )
        if not MIN_IQ_SAMPLES <= len(values) <= MAX_IQ_SAMPLES:
            raise InputError(
                f"iq has {len(values)} samples, outside the limits of {MIN_IQ_SAMPLES} to {MAX_IQ_SAMPLES}: "
                "send one pulse a frame, with some dead time on each side"
            )
        if values.dtype.kind in "ub":
            raise InputError(
                f"iq has the type {values.dtype}, which has no sign: subtract the converter's zero"
            )
        samples = values.astype(np.complex128 if values.dtype.kind == "c" else np.float64, order="C")
        if values.dtype.kind == "i" and values.itemsize <= 2:
            samples /= 2 ** (8 * values.itemsize - 1)
        if not np.isfinite(samples).all():
            raise InputError("iq holds NaN or infinity: give finite samples")
        return samples.view(np.complex128).ravel() if is_paired else samples


def encode_iq(frame: IqFrame, chosen: Collection[str]) -> bytes:
    if np.ma.is_masked(frame.iq):
        raise InputError("iq has masked samples: give every sample of the pulse")
    arrays = {"intended": pack_array(frame.intended, "intended"), "iq": pack_array(frame.iq, "iq")}
    return pack_message("iq", pack_common(frame, chosen) | {"clipped": bool(frame.clipped) or None} | arrays)


def read_iq(fields: Fields) -> IqFrame:
    fields.expect("iq")
    common = read_common(fields)
    iq, intended = read_array(fields, "iq"), read_array(fields, "intended")
    if iq is None:
        raise InputError("the frame has no iq: add the pulse's samples as an array")
    if intended is not None:
        if intended.size > MAX_IQ_SAMPLES:
            raise InputError(f"intended has {intended.size} samples, over the limit of {MAX_IQ_SAMPLES}")
        as_waveform(intended, "intended")
    return IqFrame(iq=iq, intended=intended, clipped=read_flag(fields, "clipped"), **common)
