"""Checks a grid's length and axes, and thins an axis for a picture."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Indices, Real, as_numbers
from wavemax_stream.errors import InputError

MIN_N = 2


def checked_length(n: object, largest: int, grid_name: str) -> int:
    if isinstance(n, bool) or not isinstance(n, Integral):
        raise InputError(f"n is {n!r:.40}: give the waveform's length as a whole number of samples")
    if int(n) < MIN_N:
        raise InputError(f"n is {n}: a waveform needs at least {MIN_N} samples")
    if int(n) > largest:
        raise InputError(f"n is {n}, over the limit of {largest} for {grid_name}: use a shorter window")
    return int(n)


def checked_axis(values: ArrayLike, name: str) -> Real:
    """A read-only copy of an axis."""
    array = as_numbers(values, name)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} has shape {array.shape}: give a list of at least one number")
    if array.dtype.kind in "bc" or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite real numbers")
    axis = np.array(array, dtype=np.float64) + 0.0  # -0.0 would hash apart from 0.0
    axis.flags.writeable = False
    return axis


def whole_samples(axis: Real, name: str = "delays") -> Indices:
    # The tolerance admits an axis in seconds times a sample rate.
    if np.abs(axis).max() > 2**31 or np.abs(axis - np.rint(axis)).max() > 1e-6:
        raise InputError(f"{name} must be whole numbers of samples: multiply seconds by the sample rate")
    delays = np.rint(axis).astype(np.int64)
    delays.flags.writeable = False
    return delays


def thinned_places(axis: np.ndarray, most: int) -> Indices:
    """Evenly spaced places, among them the one nearest zero, where an AF peaks."""
    step = -(-len(axis) // most)
    return np.arange(np.abs(axis).argmin() % step, len(axis), step)
