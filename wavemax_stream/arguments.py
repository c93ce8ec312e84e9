"""Checks of the numbers that a caller passes, with errors that say what to give instead."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import as_numbers
from wavemax_stream.errors import InputError


def whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f", {least} or more" if most == math.inf else f" from {least} to {most}"
        raise InputError(f"{name} is {value!r:.40}: give a whole number{span}")
    return int(value)


def number(name: str, value: object, meaning: str, above: float = 0.0, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) <= most:
        raise InputError(f"{name} is {value!r:.40}: give {meaning}")
    return float(value)


def cycles(name: str, values: ArrayLike, sample_rate: float | None, reach: float = 1.0) -> list[float]:
    """Frequencies in cycles a sample. Beyond 1 that unit makes no sense, so such values are in hertz."""
    array = as_numbers(values, name)
    if array.dtype.kind == "c" or not np.isfinite(array).all():
        raise InputError(f"{name} is {values!r:.60}: give finite, real frequencies")
    if np.abs(array).max(initial=0) > 1:
        if sample_rate is None:
            raise InputError(
                f"{name} is {values!r:.60}: give cycles a sample, or for hertz the sample rate too"
            )
        array = array / sample_rate
        if np.abs(array).max() > reach:
            limit = "the sample rate" if reach == 1 else "half the sample rate"
            raise InputError(f"{name} is {values!r:.60}: give hertz from the carrier, at most {limit}")
    return [float(value) for value in array.ravel()]
