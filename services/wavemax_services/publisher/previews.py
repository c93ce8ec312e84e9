"""Shrinks a frame to what a picture can show."""

from dataclasses import replace

import msgpack
import numpy as np

from wavemax_stream.grids import BuiltInGrid, Grid
from wavemax_stream.grids.base import MAX_PIXELS
from wavemax_stream.grids.rectangle import RectangularGrid
from wavemax_stream.wire.fields import Buffer, read_fields
from wavemax_stream.wire.frames import Frame, encode_frame, read_frame
from wavemax_stream.wire.topics import POOLED_FROM
from wavemax_stream.wire.values import grid_bytes

MAX_ENTRIES = MAX_PIXELS**2


def preview(message: Buffer) -> Buffer:
    fields = read_fields(message)
    frame = read_frame(fields)
    if not isinstance(frame, Frame):
        return message
    small, pooled_from = shrunk(frame)
    if small is frame:
        return message
    encoded = encode_frame(replace(small, reference=None, meta=None))
    if pooled_from is None:
        return encoded
    return bytes(msgpack.packb(msgpack.unpackb(encoded) | {POOLED_FROM: grid_bytes(fields)}))


def shrunk(frame: Frame) -> tuple[Frame, Grid | None]:
    """A frame of about a picture's size and, if its entries are maxima of groups, the grid they cover."""
    whole = frame.grid
    if frame.af.size <= MAX_ENTRIES or not isinstance(whole, BuiltInGrid):
        return frame, None
    if isinstance(whole, RectangularGrid):
        # A long pulse's peak is narrower than a group, so any one entry of the group would miss it.
        plane = whole.plane(frame.power())
        grid = whole.with_axes(np.floor(plane.delays + 0.5), plane.dopplers)
        return replace(frame, grid=grid, af=plane.power, scale="power", mask=None), whole
    # Each FrFT slice passes through the peak, so whole slices can be left out.
    slices, rows, columns = whole.thinned(MAX_PIXELS)
    kept = np.ix_(rows, columns)
    mask = None if frame.mask is None else frame.mask[kept]
    return replace(frame, grid=slices, af=frame.af[kept], mask=mask), None
