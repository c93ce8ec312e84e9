"""The wire forms of arrays, grids and plain values, and their checks."""

import inspect
import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import as_numbers
from wavemax_stream.errors import InputError
from wavemax_stream.grids import KINDS, BuiltInGrid, Grid
from wavemax_stream.wire.fields import Fields, read_fields, too_deep, whole
from wavemax_stream.wire.limits import MAX_GRID_BYTES, MAX_META_BYTES, MAX_NAME_BYTES, MAX_NESTING

# Type strings are looked up, never parsed: NumPy's parser also builds object and record types.
_DTYPES = {
    order + code: np.dtype(order + code)
    for order in ("<", ">", "|", "=", "")
    for code in ("f4", "f8", "c8", "c16", "i4", "i8", "u4", "u8", "b1", "u1", "i1", "i2")
}

# Longer axes travel as arrays, which do not count towards the header's limit.
LONGEST_LIST = 8192


def pack_array(values: ArrayLike | None, name: str) -> dict[str, Any] | None:
    if values is None:
        return None
    array = as_numbers(values, name)
    if array.dtype.str not in _DTYPES:
        array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
    data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
    return {"dtype": array.dtype.str, "shape": array.shape, "data": data}


def read_array(fields: Fields, key: str) -> np.ndarray | None:
    """A read-only view into the message, in the sender's byte order."""
    if key not in fields:
        return None
    if key not in fields.maps:
        raise InputError(f"{key} is not an array: give a map of dtype, shape and data")
    entries = fields.maps[key]
    name, shape, data = entries.require("dtype"), entries.require("shape"), entries.binary("data")
    if not isinstance(name, str) or name not in _DTYPES:
        raise InputError(
            f"{key} has dtype {name!r:.40}: give a 32- or 64-bit NumPy type string, such as '<f8'"
        )
    shape = [whole(length) for length in shape] if type(shape) is list else shape
    if not (
        type(shape) is list and len(shape) <= 2 and all(type(n) is int and 0 <= n < 2**31 for n in shape)
    ):
        raise InputError(f"{key} has shape {shape!r:.40}: give a list of one or two lengths")
    needed = math.prod(shape) * _DTYPES[name].itemsize
    if len(data) != needed:
        raise InputError(f"{key} has {len(data)} bytes of data, but shape {shape} of {name} needs {needed}")
    return np.frombuffer(data, _DTYPES[name]).reshape(shape)


@lru_cache(maxsize=16)
def pack_grid(grid: Grid) -> dict[str, Any]:
    if not isinstance(grid, BuiltInGrid):
        raise InputError(f"grid is a {type(grid).__name__}: give a built-in grid, such as a CrossGrid")
    packed: dict[str, Any] = {"kind": grid.kind}
    for name, value in grid.arguments().items():
        if isinstance(value, np.ndarray):
            value = (
                value.tolist()
                if value.dtype.kind != "c" and value.size <= LONGEST_LIST
                else pack_array(value, name)
            )
        packed[name] = value
    return packed


def grid_bytes(fields: Fields) -> bytes:
    if "grid" not in fields.maps:
        raise InputError("the frame has no grid: add a map with its kind and its fields")
    if len(fields.encoded["grid"]) > MAX_GRID_BYTES:
        raise InputError(f"grid is over the limit of {MAX_GRID_BYTES} bytes: use shorter axes")
    return bytes(fields.encoded["grid"])


# A stream repeats its grid in every frame.
@lru_cache(maxsize=32)
def decode_grid(encoded: bytes) -> Grid:
    fields = read_fields(encoded)
    fields.name = "the grid"

    kind = fields.require("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown grid kind {kind!r:.40}: use one of {', '.join(map(repr, KINDS))}")
    # A grid's fields on the wire are its constructor's arguments.
    arguments = {
        name: read_array(fields, name) if name in fields.maps else whole(fields.require(name))
        for name, parameter in inspect.signature(KINDS[kind]).parameters.items()
        if name in fields or parameter.default is parameter.empty
    }
    return KINDS[kind](**arguments)


def check_name(value: object, key: str) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{key} is {value!r:.40}: give it a name, as text")
    if (size := len(value.encode(errors="replace"))) > MAX_NAME_BYTES:
        raise InputError(f"{key} has {size} bytes, over the limit of {MAX_NAME_BYTES}: use a shorter name")
    return value


def check_seq(value: object) -> int:
    seq = whole(value)
    if type(seq) is not int or seq < 0:
        raise InputError(f"seq is {value!r:.40}: give a whole number, 0 or more")
    return seq


def read_meta(fields: Fields) -> Any:
    if "meta" not in fields:
        return None
    if (size := len(fields.encoded["meta"])) > MAX_META_BYTES:
        raise InputError(f"meta has {size} bytes, over the limit of {MAX_META_BYTES}: send less of it")
    meta = fields.get("meta")
    _check_plain(meta, MAX_NESTING)
    return meta


def _check_plain(value: object, levels: int) -> None:
    """Refuse what a subscriber's msgpack library might refuse when `meta` comes back."""
    if type(value) is dict or type(value) is list:
        if not levels:
            raise too_deep("meta")
        if type(value) is dict and not all(type(key) is str for key in value):
            raise InputError("meta has a key that is not text: use string keys")
        for item in value.values() if type(value) is dict else value:
            _check_plain(item, levels - 1)
    elif not isinstance(value, str | int | float | bytes | None):
        raise InputError("meta holds a msgpack extension type: use text, numbers, bytes, lists and maps")
