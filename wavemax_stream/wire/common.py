"""The keys that every frame may have, whether it carries an AF or IQ samples."""

import math
from collections.abc import Collection
from typing import Any, cast

from wavemax_stream.errors import InputError
from wavemax_stream.options import Options
from wavemax_stream.wire.fields import Fields, whole
from wavemax_stream.wire.limits import MAX_NAME_BYTES
from wavemax_stream.wire.values import check_name, check_seq, read_meta

Epoch = str | int | float | bytes

DEFAULT_OPTIONS = Options()

_PLAIN_KEYS = (
    "stream",
    "seq",
    "epoch",
    "time_ns",
    "pulse_ns",
    "first_sample",
    "iq_error",
    "sample_rate",
    "meta",
)


def pack_common(frame: Any, chosen: Collection[str]) -> dict[str, Any]:
    """Options at their defaults are left to the pipeline's settings, unless `chosen` names them."""
    defaults = vars(DEFAULT_OPTIONS)
    options = {
        key: value for key, value in vars(frame.options).items() if key in chosen or value != defaults[key]
    }
    packed = {key: getattr(frame, key) for key in _PLAIN_KEYS}
    return packed | {"after_gap": bool(frame.after_gap) or None, "options": options or None}


def read_common(fields: Fields) -> dict[str, Any]:
    """The checked values, as keywords of either class of frame."""
    return {
        "stream": check_name(fields.require("stream"), "stream"),
        "seq": check_seq(fields.require("seq")),
        "time_ns": _count(fields, "time_ns", "nanoseconds"),
        "pulse_ns": _count(fields, "pulse_ns", "nanoseconds"),
        "first_sample": _count(fields, "first_sample", "samples"),
        "after_gap": read_flag(fields, "after_gap"),
        "iq_error": _iq_error(fields.get("iq_error")),
        "sample_rate": _sample_rate(fields.get("sample_rate")),
        "options": _options(fields.get("options")),
        "meta": read_meta(fields),
        "epoch": _epoch(fields.get("epoch")),
    }


def read_flag(fields: Fields, key: str) -> bool:
    value = fields.get(key, False)
    if value not in (False, True):  # which 0 and 1 equal
        raise InputError(f"{key} is {value!r:.40}: give true or false")
    return bool(value)


def _count(fields: Fields, key: str, unit: str) -> int | None:
    value = fields.get(key)
    # MATLAB and JavaScript write every number as a double.
    if type(value) is float and abs(value) < 2**63:
        return round(value)
    if value is not None and type(value) is not int:
        raise InputError(f"{key} is {value!r:.40}: give a whole number of {unit}")
    return value


def _sample_rate(value: Any) -> float | None:
    if value is None:
        return None
    if type(value) not in (int, float) or not 0 < value < math.inf:
        raise InputError(f"sample_rate is {value!r:.40}: give a number of hertz above 0")
    return float(value)


def _iq_error(value: Any) -> float | None:
    if value is not None and (type(value) not in (int, float) or not 0 <= value < math.inf):
        raise InputError(f"iq_error is {value!r:.40}: give a relative error, 0 or more")
    return None if value is None else float(value)


def _options(values: Any) -> Options:
    if values is None:
        return DEFAULT_OPTIONS
    if not isinstance(values, dict):
        raise InputError(f"options is {values!r:.40}: give a map, such as {{'accuracy': 1e-6}}")
    return Options.from_mapping({name: whole(value) for name, value in values.items()})


def _epoch(value: Any) -> Epoch | None:
    is_name = isinstance(value, str | bytes) and len(value) <= MAX_NAME_BYTES
    if value is None or is_name or (isinstance(value, int | float) and math.isfinite(value)):
        return cast(Epoch | None, value)
    raise InputError(
        f"epoch is {value!r:.40}: give a number, or text within the limit of {MAX_NAME_BYTES} bytes"
    )
