"""The frame: one measured AF on its way in."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavemax_stream.arrays import Real, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid
from wavemax_stream.measurement import check_measurement, to_power
from wavemax_stream.options import Options
from wavemax_stream.wire.common import DEFAULT_OPTIONS, Epoch, pack_common, read_common
from wavemax_stream.wire.fields import Buffer, Fields, pack_message, read_fields
from wavemax_stream.wire.iq import IqFrame, encode_iq, read_iq
from wavemax_stream.wire.values import decode_grid, grid_bytes, pack_array, pack_grid, read_array

# The `type` of each message that is a frame.
FRAME_TYPES = ("af", "iq")


@dataclass(frozen=True, eq=False)
class Frame:
    """A decoded frame's arrays are read-only views into its message."""

    stream: str
    seq: int
    grid: Grid
    af: np.ndarray
    scale: str = "power"
    mask: np.ndarray | None = None
    time_ns: int | None = None
    sample_rate: float | None = None  # in hertz
    reference: np.ndarray | None = None
    options: Options = DEFAULT_OPTIONS
    meta: Any = None
    epoch: Epoch | None = None
    intended: np.ndarray | None = None
    pulse_ns: int | None = None  # the Unix time of the pulse, from which a result's age runs
    iq_error: float | None = None  # of the samples that the AF was computed from, which the AF cannot show
    first_sample: int | None = None  # the place of the window's first sample in the front-end's stream
    after_gap: bool = False  # the front-end left pulses out just before this one

    def power(self) -> Real:
        """The AF as `recover` takes it: a squared magnitude in native doubles, NaN where not measured."""
        # The shape is checked first, since converting a large AF allocates.
        fits = np.shape(self.af) == self.grid.shape
        af = to_power(self.af, self.scale) if fits else np.broadcast_to(0.0, np.shape(self.af))
        return check_measurement(af, self.grid, self.mask)


AnyFrame = Frame | IqFrame


def encode_frame(frame: AnyFrame, chosen: Collection[str] = ()) -> bytes:
    """Options at their defaults are left to the pipeline's settings, unless `chosen` names them."""
    if isinstance(frame, IqFrame):
        return encode_iq(frame, chosen)
    if not isinstance(frame.grid, Grid):
        raise InputError(f"grid is a {type(frame.grid).__name__}: give a built-in grid, such as a CrossGrid")
    af = np.ma.filled(np.ma.asarray(frame.af, float), np.nan) if np.ma.is_masked(frame.af) else frame.af
    return pack_message(
        "af",
        {
            **pack_common(frame, chosen),
            "grid": pack_grid(frame.grid),
            "scale": None if frame.scale == "power" else frame.scale,
            "reference": pack_array(frame.reference, "reference"),
            "intended": pack_array(frame.intended, "intended"),
            "mask": pack_array(frame.mask, "the mask"),
            "af": pack_array(af, "the AF"),
        },
    )


def decode_frame(message: Buffer) -> AnyFrame:
    """Checks all but the measurement's own shape and values, which `power` or `samples` checks."""
    return read_frame(read_fields(message))


def read_frame(fields: Fields) -> AnyFrame:
    return read_iq(fields) if fields.get("type") == "iq" else read_af(fields)


def read_af(fields: Fields) -> Frame:
    fields.expect("af")
    common = read_common(fields)
    if "iq" in fields and "af" not in fields:
        raise InputError("the frame has iq, but its type is 'af': set the type to 'iq'")
    grid = decode_grid(grid_bytes(fields))
    common["options"].check(grid)
    af = read_array(fields, "af")
    if af is None:
        raise InputError("the frame has no af: add the measured AF as an array")
    return Frame(
        grid=grid,
        af=af,
        scale=fields.get("scale", "power"),
        mask=read_array(fields, "mask"),
        reference=_waveform(fields, "reference", grid),
        intended=_waveform(fields, "intended", grid),
        **common,
    )


def _waveform(fields: Fields, key: str, grid: Grid) -> np.ndarray | None:
    samples = read_array(fields, key)
    if samples is not None:
        as_waveform(samples, key, grid.n)
    return samples
