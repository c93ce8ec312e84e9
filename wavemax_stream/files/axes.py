"""Axes as files and flags give them, before their meaning and units are settled."""

import re
from dataclasses import dataclass

import numpy as np

from wavemax_stream.arrays import Real
from wavemax_stream.errors import InputError

_ROLES = {
    "delay": r"delay|tau|lag|\u03c4",
    "doppler": r"dop|freq|(?<![a-z])(fd|nu)(?![a-z])|\u03bd",
    "angle": r"angle|alpha|theta|order",
}
_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6, "m": 1e-3}
# Each unit's role, the unit that it is a multiple of, and that multiple.
_UNITS = {
    **{prefix + name: ("delay", "s", size) for prefix, size in _PREFIXES.items() for name in ("s", "sec")},
    **{f"{prefix}hz": ("doppler", "Hz", 1000.0**power) for power, prefix in enumerate(("", "k", "m", "g"))},
    **dict.fromkeys(("second", "seconds"), ("delay", "s", 1.0)),
    "samples": ("delay", "samples", 1.0),
    "cycles": ("doppler", "cycles", 1.0),
    **dict.fromkeys(("deg", "degrees", "\u00b0"), ("angle", "rad", np.pi / 180)),
    **dict.fromkeys(("rad", "radians"), ("angle", "rad", 1.0)),
    **dict.fromkeys(("order", "orders"), ("angle", "rad", np.pi / 2)),
}
_FLAG_UNITS = {"delay": "samples", "doppler": "cycles", "angle": "deg"}
_UNIT_NAMES = {
    "delay": "samples, s, ms, us or ns",
    "doppler": "cycles, Hz, kHz or MHz",
    "angle": "deg or rad",
}
_QUANTITY = re.compile(r"(?P<number>[+-]?(?:inf|nan|[\d._]+(?:e[+-]?\d+)?))\s*(?P<unit>\D*)", re.IGNORECASE)
# Nobody samples a radar pulse at under a kilohertz, so a larger step of time is not in seconds.
LARGEST_STEP_SECONDS = 1e-3
# A plot may show a few periods of Doppler, but no more.
MAX_CYCLES = 8
# Far more than any grid takes, and few enough to allocate before the grid refuses them.
MAX_COUNT = 2**20


@dataclass(frozen=True, eq=False)
class Axis:
    values: Real
    name: str  # for messages
    role: str | None = None  # "delay", "doppler" or "angle"
    unit: str | None = None  # "s", "samples", "Hz", "cycles" (a sample) or "rad"


def check_sample_rate(rate: float | None) -> None:
    if rate is not None and not 0 < rate < np.inf:
        raise InputError(f"the sample rate is {rate}: give a positive number of hertz")


def roles_in(text: str) -> list[str]:
    """The roles that a name or a label mentions, in its order."""
    found = {role: re.search(pattern, text, re.IGNORECASE) for role, pattern in _ROLES.items()}
    return [role for _, role in sorted((match.start(), role) for role, match in found.items() if match)]


def labelled_axis(values: Real, name: str, text: str, role: str | None = None) -> Axis:
    """An axis with the role and the unit that `text` gives it. Text about both axes needs `role`."""
    if role is None and len(roles := roles_in(text)) == 1:
        role = roles[0]
    words = re.findall(r"[a-z\u00b5\u03bc]+|\u00b0", text.lower())
    units = {_UNITS[word] for word in words if word in _UNITS and role in (None, _UNITS[word][0])}
    if len(units) != 1:
        return Axis(values, name, role)
    role, unit, size = units.pop()
    return Axis(values * size, name, role, unit)


def is_monotonic(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(values) > 1 and bool(np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all()))


def is_index(values: np.ndarray) -> bool:
    """Whether these only number the rows or columns, as data frames do."""
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def flag_axis(
    spec: str, role: str, count: int | None = None, rate: float | None = None, flag: str = ""
) -> Axis:
    """A list "A,B,C", or a range "FIRST:LAST[:COUNT][:open]" that takes `count` unless it has its own."""
    flag = flag or f"--{role}s"
    parts = spec.split(":")
    closed = parts[-1] != "open"
    parts = parts if closed else parts[:-1]
    try:
        values, unit = _quantities(spec.split(",") if len(parts) == 1 else parts[:2], role, flag)
        if len(parts) > 1:
            first, last = values
            (count,) = map(int, parts[2:]) if parts[2:] else (count,)
            if count is None and role == "delay":
                in_seconds = (unit or _bare_unit(values, role, f"{flag} {spec!r:.40}", rate)) == "s"
                samples = abs(last - first) * (_needed(rate, flag, "s") if in_seconds else 1)
                count = round(samples) + closed
            if count is None:
                raise InputError(f"{flag} {spec!r:.40} needs a count: give FIRST:LAST:COUNT")
            if not 0 < count <= MAX_COUNT:
                raise InputError(f"{flag} {spec!r:.40} has {count} values: give from 1 to {MAX_COUNT}")
            values = np.linspace(first, last, count, endpoint=closed) if np.isfinite(values).all() else values
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"cannot read {flag} {spec!r:.40}: give FIRST:LAST[:COUNT][:open], or a list A,B,C"
        ) from error
    if not np.isfinite(values).all():
        raise InputError(f"{flag} {spec!r:.40} is not finite: give numbers")
    if unit is None:
        return labelled_axis(values, flag, _bare_unit(values, role, f"{flag} {spec!r:.40}", rate), role)
    return Axis(values, flag, role, unit)


def grid_axis(spec: str, role: str, rate: float | None, flag: str = "") -> Real:
    """A flag's axis in a grid's units: samples, cycles a sample or radians."""
    axis = flag_axis(spec, role, rate=rate, flag=flag)
    if axis.unit == "s":
        return axis.values * _needed(rate, axis.name, axis.unit)
    return axis.values / _needed(rate, axis.name, axis.unit) if axis.unit == "Hz" else axis.values


def _needed(rate: float | None, flag: str, unit: str | None) -> float:
    if rate is None:
        raise InputError(f"{flag} is in {unit}, which needs the sample rate: give --sample-rate in hertz")
    return rate


def _quantities(texts: list[str], role: str, flag: str) -> tuple[Real, str | None]:
    """Numbers such as "-1MHz" in their base unit. One without a unit takes that of the others."""
    matches = [match for text in texts if (match := _QUANTITY.fullmatch(text.strip()))]
    if len(matches) < len(texts):
        raise ValueError(texts)
    words = [match["unit"] for match in matches]
    for word in filter(None, words):
        # "mHz" is far more often a slip for "MHz" than a millihertz, so letter case is ignored.
        if _UNITS.get(word.lower(), ("",))[0] != role:
            raise InputError(f"{flag} has the unit {word!r:.20}: use {_UNIT_NAMES[role]}")
    numbers = np.array([float(match["number"]) for match in matches])
    units = [_UNITS[word.lower()] for word in words if word]
    if not units:
        return numbers, None
    if len({unit for _, unit, _ in units}) > 1:
        raise InputError(f"{flag} mixes kinds of unit: use one of {_UNIT_NAMES[role]}")
    return numbers * [(_UNITS[word.lower()] if word else units[-1])[2] for word in words], units[0][1]


def _bare_unit(values: Real, role: str, quoted: str, rate: float | None) -> str:
    """Numbers that make no sense in a flag's own unit are hertz or seconds, if there is a sample rate."""
    largest = np.abs(values).max()
    if role == "doppler" and largest > MAX_CYCLES:
        if rate and rate / MAX_COUNT < largest < MAX_CYCLES * rate and largest > 1 / LARGEST_STEP_SECONDS:
            return "hz"
        raise InputError(
            f"{quoted} is in cycles a sample, where an AF repeats every 1: "
            "for hertz write the unit, as in -1MHz:1MHz, and give --sample-rate"
        )
    if role == "delay" and 0 < largest < 0.5:
        if rate:
            return "s"
        raise InputError(
            f"{quoted} is in samples: for seconds write the unit, as in -2us:2us, and give --sample-rate"
        )
    return _FLAG_UNITS[role]
