"""How the variance of a cell depends on its level, and how that is read from a table of residuals."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from wavemax_stream.arrays import Flags, Real
from wavemax_stream.recovery.kernels.tally import BANDS

# A test of the noise fails at this many standard deviations: for a few right answers in ten thousand.
SIGMAS = 4.0
# Fewer cells than this say too little about noise.
MIN_CELLS = 30
# A spur is this many times the mean deviation of cells at its level. A noise floor's tail ends near 14.
STANDS_OUT = 16.0


class Variance(NamedTuple):
    """Of a cell of one entry, as constant + linear * P + quadratic * P^2 in the true power P."""

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0

    def at(self, power: Real) -> Real:
        return self.constant + power * (self.linear + power * self.quadratic)

    def times(self, factor: float) -> "Variance":
        return Variance(*(factor * term for term in self))

    def plus(self, other: "Variance") -> "Variance":
        return Variance(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def softened(self, clip: float) -> "Variance":
        """A fit's nulls must not get all of the weight, so the law stops shrinking at low levels.

        The linear term ends where a floor would give it, or at the clip. The quadratic one ends at -40 dB.
        """
        constant = max(self.constant, self.linear * max(self.linear / 4, 1e-9), 1e-10 * self.quadratic)
        linear = max(self.linear, 1e-4 * self.quadratic)
        return Variance(max(constant, linear * max(clip, 0) / 4), linear, self.quadratic)

    @property
    def is_even(self) -> bool:
        return not (self.linear or self.quadratic)


class Bands:
    """Cells sorted by level into bands a factor of four apart, the strongest first."""

    def __init__(self, level: Real) -> None:
        # The exponent of a float is its logarithm, at no cost.
        exponents = np.ascontiguousarray(level, np.float64).view(np.int64).ravel() >> 53
        self._index = np.clip(511 - exponents, 0, BANDS - 1)
        self._index[exponents < 0] = BANDS - 1
        self.level = level

    def sums(self, values: Real | Flags) -> Real:
        return np.asarray(np.bincount(self._index, values.ravel(), BANDS), np.float64)

    def law(self, squares: Real, degrees: Real | Flags) -> Variance:
        """The variance that explains each cell's sum of squares, which has so many degrees of freedom."""
        count, total = self.sums(degrees), self.sums(squares)
        even = total.sum() / (count.sum() or 1.0)
        excess = np.cumsum(total) / (even or np.inf) - np.cumsum(count) * bool(even)
        if np.all(np.abs(excess) <= SIGMAS * np.sqrt(2 * np.cumsum(count)) + SIGMAS**2):
            return Variance(float(even))
        used, weighted = count > 0, degrees * self.level
        terms = np.column_stack([count, self.sums(weighted), self.sums(weighted * self.level)])[used]
        # A band counts by the root of its size, up to the 10% to which any such law holds.
        trust = 1 / np.sqrt(2 / count[used] + 0.01)
        rising = np.maximum.accumulate((total[used] / count[used])[::-1])[::-1]
        expected = (rising + 1e-9 * rising[0]) * count[used]
        for _ in range(2):
            rows = terms * (trust / expected)[:, None]
            scales = np.abs(rows).max(axis=0) + 1e-300
            law = nnls(rows / scales, total[used] * trust / expected)[0] / scales
            expected = terms @ law + 0.1 * expected
        return Variance(*law.tolist())

    def outliers(self, sizes: Real, among: Flags) -> Flags:
        """The cells that stand far out from others at their level. Each round uncovers smaller ones."""
        usual = among.copy()
        for _ in range(8):
            # A band may be nearly empty, so it borrows from those beside it.
            total, cells = (
                np.convolve(self.sums(part), [1, 1, 1], "same") for part in (sizes * usual, usual)
            )
            limit = np.where(cells >= MIN_CELLS, STANDS_OUT * total / np.maximum(cells, 1), np.inf)
            # Noise does not shrink as the level rises, and nothing under -70 dB is a spur.
            under = np.maximum.accumulate(np.where(limit < np.inf, limit, 0)[::-1])[::-1] / 4
            large = usual & (
                sizes > np.maximum(np.maximum(limit, under), 1e-7)[self._index].reshape(sizes.shape)
            )
            if not large.any():
                break
            usual &= ~large
        return among & ~usual


def correlations(values: Real) -> tuple[float, float]:
    """Between neighbouring cells: down the rows, and along them."""
    total = float(np.vdot(values, values)) or 1.0
    along = np.einsum("ij,ij->", values[:, 1:], values[:, :-1])
    return float(np.vdot(values[1:], values[:-1])) / total, float(along) / total


def cells_per_look(values: Real) -> float:
    """How many cells share one independent value.

    An AF is smooth, so a correlation r between neighbours is taken to fall as r^(k^2) at a distance k. The
    answer is the sum of that over the plane.
    """
    distances = np.arange(1, 40)
    return math.prod(
        1 + 2 * float(np.sum(min(max(alike, 0.0), 0.99) ** distances**2)) for alike in correlations(values)
    )


def is_white(values: Real) -> bool:
    """Whether neighbouring cells are unrelated. What a wrong fit leaves of an AF is mostly smooth."""
    neighbours = (values[1:] * values[:-1], values[:, 1:] * values[:, :-1])
    return all(products.sum() <= SIGMAS * np.linalg.norm(products) for products in neighbours)


def decibels(power: float) -> str:
    return f"{10 * math.log10(max(power, 1e-300)):.0f} dB"
