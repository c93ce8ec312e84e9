"""The compiled FrFT models as an operator on Hermite coefficients."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import get_blas_funcs

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids.frft.grid import FrftGrid, chirp_matrices, real_product, rotations
from wavemax_stream.grids.frft.hermite import half_axis, hermite_basis
from wavemax_stream.grids.frft.kernels import chirp, unitary
from wavemax_stream.grids.operators import CompiledOperator
from wavemax_stream.grids.tables import cached_table
from wavemax_stream.pauses import pause

# Rows of the Jacobian are made and used in blocks of about this many entries, which stay in the CPU's cache.
JACOBIAN_BLOCK = 2**15
# The paper's spectral initializer keeps the largest sixth of the autocorrelations.
KEPT_SHARE = 1 / 6


class FrftOperator(CompiledOperator):
    """The first `columns` values of k, from the first `modes` Hermite coefficients."""

    def __init__(self, grid: FrftGrid, modes: int, columns: int, single: bool = False) -> None:
        self.grid, self.angles = grid, grid.angles
        self.size, self.shape = modes, (columns, len(grid.angles))
        self.vectors = hermite_basis(grid.n).vectors[:, :modes]
        single = single and grid.kernel == "unitary"
        self.dtype = np.complex64 if single else np.complex128
        real = np.float32 if single else np.float64
        angles, times = len(grid.angles), (grid.n + 1) // 2
        self.slices = unitary.Slices(
            _waves(grid.n, columns, real),
            np.empty((2, angles, times), real),
            np.empty((2, *self.shape), real),
        )
        if grid.kernel == "chirp":
            transforms, scratch = np.empty((2, angles, grid.n), np.complex128)
            self.tables = chirp.Tables(_chirp_on_modes(grid, modes), self.slices, transforms, scratch)
        else:
            transforms, scratch = np.empty((2, 2, 2 * angles, times), real)
            work = (np.empty((rows, (modes + 1) // 2), real) for rows in (2, 2 * angles))
            self.tables = unitary.Tables(
                *_unitary_tables(grid, modes, real), self.slices, next(work), next(work), transforms, scratch
            )

    @cached_property
    def _single(self) -> "FrftOperator":
        return FrftOperator(self.grid, self.size, self.shape[0], single=True)

    def in_single_precision(self) -> "FrftOperator":
        return self if self.dtype is np.complex64 or self.grid.kernel == "chirp" else self._single

    @property
    def work(self) -> int:
        return super().work * max(1, self.size // 256)

    def spectral_start(self, power: Real) -> Complex:
        """The paper's initializer."""
        cosines = self.slices.waves[0]
        both_signs = np.where(np.arange(len(power)) == 0, 1, 2)[:, None]
        lags = cosines.T @ (both_signs * power)
        cotangent = both_signs * (cosines @ (lags >= np.quantile(lags, 1 - KEPT_SHARE)).astype(float))
        return self.leading_vector(cotangent, 1 / (1.0 + np.arange(self.size)))

    def unknowns(self, waveform: Complex) -> Complex:
        return real_product(waveform, self.vectors)

    def waveform(self, x: Complex) -> Complex:
        parts = x.astype(np.complex128).view(np.float64).reshape(-1, 2)
        return (self.vectors @ parts).view(np.complex128).ravel()

    def normal_matrix(self, x: Complex, weights: Real) -> Real:
        scaled: Complex = (np.sqrt(weights) * self.respond(x)[: len(weights)]).astype(self.dtype)
        half = (self.size + 1) // 2
        upper = np.zeros((4 * half, 4 * half), scaled.real.dtype, order="F")
        add_products = get_blas_funcs("syrk", (upper,))
        for rows in self._jacobian(scaled):
            add_products(16.0, rows.reshape(-1, 4 * half).T, beta=1.0, c=upper, overwrite_c=True)
            pause()
        matrix = upper + upper.T
        np.fill_diagonal(matrix, upper.diagonal())
        interleaved = np.arange(4 * half).reshape(4, half).T.ravel()[: 2 * self.size]
        return matrix.T.take(interleaved, 0).take(interleaved, 1).astype(np.float64)

    def _jacobian(self, scaled: Complex) -> Iterator[Real]:
        """Blocks of rows, as `unitary.jacobian_rows` makes them."""
        (columns, angles), half = scaled.shape, (self.size + 1) // 2
        if isinstance(self.tables, chirp.Tables):
            n = self.grid.n
            waves = np.exp(2j * np.pi * np.outer(np.arange(columns), np.arange(n) - (n - 1) / 2) / n)
            rows = np.zeros((columns, 2 * half), np.complex128)
            for i, matrix in enumerate(self.tables.matrices.reshape(angles, n, -1)):
                pulls = (scaled[:, i, None] * waves).real * self.tables.transforms[i].conj()
                rows[:, : self.size] = np.conj(pulls @ matrix)
                yield rows.view(np.float64).reshape(columns, half, 4).mT
            return
        assert isinstance(self.tables, unitary.Tables)
        count = max(1, JACOBIAN_BLOCK // (columns * self.size))
        block = np.empty((count, columns, 2, 2, half), scaled.real.dtype)
        for first in range(0, angles, count):
            unitary.jacobian_rows(self.tables, scaled, first, block[: angles - first])
            yield block[: angles - first]


@cached_table
def _waves(n: int, columns: int, real: type) -> np.ndarray:
    time, count = half_axis(n)
    phase = 2 * np.pi * np.outer(np.arange(columns), time) / n
    return np.array([count * np.cos(phase), -count * np.sin(phase)], real)


@cached_table
def _unitary_tables(grid: FrftGrid, modes: int, real: type) -> tuple[np.ndarray, np.ndarray]:
    def by_parity(table: Real) -> np.ndarray:
        padded = np.pad(table[:, :modes], ((0, 0), (0, modes % 2)))
        return np.array([padded[:, 0::2], padded[:, 1::2]], real)

    half = hermite_basis(grid.n).vectors[grid.n // 2 :]
    # Entries this small are rounding noise, and their products would be slow denormals in single precision.
    half = np.where(np.abs(half) < np.finfo(real).eps / 100, 0, half)
    turns = rotations(grid)
    return np.ascontiguousarray(by_parity(half).mT), by_parity(np.vstack([turns.real, turns.imag]))


@cached_table
def _chirp_on_modes(grid: FrftGrid, modes: int) -> Complex:
    return chirp_matrices(grid).reshape(-1, grid.n) @ hermite_basis(grid.n).vectors[:, :modes]
