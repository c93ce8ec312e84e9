"""Array types, and the checks that turn a caller's arrays into them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wavemax_stream.errors import InputError

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]


def as_numbers(values: ArrayLike, name: str) -> np.ndarray:
    """`values` as an array of any numeric type."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array: give rows of equal length") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not values of type {array.dtype}")
    return array


def as_waveform(values: ArrayLike, name: str, n: int | None = None) -> Complex:
    """A fresh, finite, native complex vector, of length `n` if that is given."""
    array = as_numbers(values, name)
    if array.ndim != 1 or array.size == 0 or (n is not None and array.size != n):
        wanted = "a vector of samples" if n is None else f"a vector of the grid's {n} samples"
        raise InputError(f"{name} has shape {array.shape}: give {wanted}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity: give finite samples")
    return np.array(array, dtype=np.complex128)


def white_rows(shape: tuple[int, ...], rng: np.random.Generator) -> Complex:
    """Rows of white noise with a mean energy of 1."""
    return np.asarray((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2 * shape[-1]))
