"""Operators predict an AF's cells (see `cells`) from a waveform's unknowns. The solver knows only these."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids.base import Grid
from wavemax_stream.grids.kernels import Model, calls, linked

# With more unknowns than this, a normal matrix costs more than it saves.
MAX_DENSE = 512
# Up to this many, one matrix is affordable for the sake of the error estimate.
MAX_MATRIX = 1024
# The most entries that a Jacobian from finite differences may have.
MAX_JACOBIAN = 2**24
# A spectral start is half a norm from the truth at best, so a rough eigenvector is enough.
POWER_STEPS = 12


class Operator(ABC):
    """The cells' power for `size` complex unknowns. It may own work arrays, so each thread needs its own."""

    size: int
    shape: tuple[int, int]
    dtype: type = np.complex128  # the precision in which it computes; unknowns are always double

    @abstractmethod
    def power(self, x: Complex) -> Real:
        """The AF on the cells."""

    @abstractmethod
    def gradient(self, x: Complex, weights: Real) -> Complex:
        """The gradient of sum(weights * power(x))."""

    def normal_matrix(self, x: Complex, weights: Real) -> Real:
        """J^T diag(weights) J for the Jacobian J of the power, on interleaved real and imaginary parts.

        `weights` may leave out the last rows of the cells. Here J comes from finite differences.
        """
        step = 1e-5 * (float(np.linalg.norm(x)) or 1.0)
        moves = step * np.eye(2 * self.size).view(np.complex128)
        changes = np.array([(self.power(x + move) - self.power(x - move))[: len(weights)] for move in moves])
        columns = (changes * np.sqrt(weights) / (2 * step)).reshape(len(moves), -1)
        return np.asarray(columns @ columns.T)

    @property
    def is_dense(self) -> bool:
        """Whether a fit should use the normal matrix."""
        return self.size <= MAX_DENSE

    @property
    def work(self) -> int:
        """About how many cells' worth of arithmetic one prediction takes."""
        return self.shape[0] * self.shape[1]

    @property
    def has_normal_matrix(self) -> bool:
        """Whether one normal matrix is affordable, even if a fit does better without."""
        return self.size <= MAX_MATRIX

    def in_single_precision(self) -> "Operator":
        """A twin that is good to about 1e-7 and up to twice as fast, or this one if there is none."""
        return self

    def preconditioned(self, gradient: Complex) -> Complex:
        """A gradient with the operator's uneven gain taken out, for fits that have no normal matrix."""
        return gradient

    def spectral_start(self, power: Real) -> Complex:
        """A unit vector whose AF is strong where `power` is: the leading direction of the back-projection."""
        weights = np.sqrt(np.maximum(power, 0))
        chirp: Complex = np.exp(1j * np.arange(self.size) ** 2 / self.size).astype(np.complex128)
        x = chirp * np.hanning(self.size + 2)[1:-1]
        for _ in range(POWER_STEPS):
            image = self.gradient(x, weights)
            x = image / np.linalg.norm(image) if image.any() else x
        return np.asarray(x / np.linalg.norm(x))

    def unknowns(self, waveform: Complex) -> Complex:
        """The unknowns that stand for a waveform, or for each row of a stack of waveforms."""
        return np.array(waveform, np.complex128)

    def waveform(self, x: Complex) -> Complex:
        """The samples that the unknowns stand for."""
        return np.array(x, np.complex128)


class PlainOperator(Operator):
    """A grid's own `ambiguity` and `gradient`."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.size, self.shape = grid, grid.n, grid.shape

    def power(self, x: Complex) -> Real:
        return self.grid.ambiguity(x)

    def gradient(self, x: Complex, weights: Real) -> Complex:
        return np.asarray(self.grid.gradient(x, weights), np.complex128)

    @property
    def is_dense(self) -> bool:
        return super().is_dense and 2 * self.size * self.shape[0] * self.shape[1] <= MAX_JACOBIAN

    @property
    def has_normal_matrix(self) -> bool:
        return self.is_dense


class CompiledOperator(Operator):
    """The power is |S(x)|^2 for a complex response S, which a compiled model gives (see `kernels`)."""

    tables: tuple[Any, ...]

    @property
    def model(self) -> Model:
        return linked(self.tables, self.dtype)

    def respond(self, x: Complex) -> Complex:
        out: Complex = np.empty(self.shape, self.dtype)
        calls.respond(self.model, np.array(x, np.complex128), out)
        return out

    def pull_back(self, x: Complex, cotangent: Complex) -> Complex:
        """The gradient of Re <cotangent, S> at the x last given to `respond`. Overwrites `cotangent`."""
        out = np.empty(self.size, np.complex128)
        calls.pull_back(self.model, np.array(x, np.complex128), np.ascontiguousarray(cotangent), out)
        return out

    def power(self, x: Complex) -> Real:
        return calls.squared_magnitudes(self.respond(x))

    def gradient(self, x: Complex, weights: Real) -> Complex:
        return self.pull_back(x, (2 * weights * self.respond(x)).astype(self.dtype, copy=False))

    def leading_vector(self, cotangent: Complex, x: Real | Complex) -> Complex:
        """From `x` towards the unit vector that maximises the quadratic form Re <cotangent, S(x)>."""
        start: Complex = (x / np.linalg.norm(x)).astype(np.complex128)
        cotangent = cotangent.astype(self.dtype)
        for _ in range(POWER_STEPS):
            self.respond(start)
            image = self.pull_back(start, cotangent.copy())
            start = image / np.linalg.norm(image) if image.any() else start
        return start


def real_form(hermitian: Complex, symmetric: Complex | float = 0.0) -> Real:
    """The matrix of Re(v^H hermitian v + v^T symmetric v) on interleaved real and imaginary parts."""
    total, difference = hermitian + symmetric, hermitian - symmetric
    matrix = np.empty((2 * len(hermitian), 2 * len(hermitian)))
    matrix[0::2, 0::2], matrix[0::2, 1::2] = total.real, -total.imag
    matrix[1::2, 0::2], matrix[1::2, 1::2] = difference.imag, difference.real
    return (matrix + matrix.T) / 2
