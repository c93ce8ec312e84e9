"""The scalar keywords of `recover`, checked once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid

METHODS = ("auto", "convex")
# Each step of the lifted program diagonalises an N x N matrix.
MAX_CONVEX_N = 256
MAX_INTEGRATE = 4096
# The model of a calibration error is linear, which holds up to about this size.
MAX_TOLERANCE_DB = 3.0


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    accuracy: float = 1e-4
    bandwidth: float | None = None
    duration: float | None = None
    deadline: float | None = None
    seed: int = 0
    integrate: int = 1
    tolerance_db: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r:.40}: use 'auto' or 'convex'")
        _check_range("accuracy", self.accuracy, 1, "a relative error above 0 and at most 1")
        for name, largest, meaning in (
            ("bandwidth", 1, "a fraction of the sample rate, above 0 and at most 1"),
            ("duration", 1, "a fraction of the window, above 0 and at most 1"),
            ("deadline", math.inf, "a number of seconds above 0"),
        ):
            if getattr(self, name) is not None:
                _check_range(name, getattr(self, name), largest, meaning)
        if isinstance(self.tolerance_db, bool) or self.tolerance_db != 0:
            meaning = f"decibels from 0 to {MAX_TOLERANCE_DB:g}"
            _check_range("tolerance_db", self.tolerance_db, MAX_TOLERANCE_DB, meaning)
        if isinstance(self.seed, bool) or not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"seed is {self.seed!r:.40}: give a whole number, 0 or more")
        count = self.integrate
        if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= MAX_INTEGRATE:
            raise InputError(f"integrate is {count!r:.40}: give a number of frames from 1 to {MAX_INTEGRATE}")

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "Options":
        """Options by name; None stands for the default."""
        known = [field.name for field in fields(cls)]
        for name in values:
            if name not in known:
                raise InputError(f"unknown option {name!r:.40}: the options are {', '.join(known)}")
        return cls(**{name: value for name, value in values.items() if value is not None})

    def check(self, grid: Grid) -> None:
        """Refuse a method that cannot handle this grid."""
        if self.method == "convex" and grid.n > MAX_CONVEX_N:
            raise InputError(
                f"n is {grid.n}, over the limit of {MAX_CONVEX_N} for method 'convex': use method 'auto'"
            )


def _check_range(name: str, value: object, largest: float, meaning: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= largest:
        raise InputError(f"{name} is {value!r:.40}: give {meaning}")
