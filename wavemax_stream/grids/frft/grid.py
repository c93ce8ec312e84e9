"""The paper's grid: slices through the origin of the delay-Doppler plane, one for each FrFT angle."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Complex, Indices, Real
from wavemax_stream.errors import InputError
from wavemax_stream.grids.axes import checked_axis, checked_length, thinned_places
from wavemax_stream.grids.base import BuiltInGrid, Plane, StoredAxis, Symmetry
from wavemax_stream.grids.frft.chirp import chirp_matrix
from wavemax_stream.grids.frft.hermite import hermite_basis
from wavemax_stream.grids.frft.plane import slices_on_plane
from wavemax_stream.grids.tables import cached_table

if TYPE_CHECKING:
    from wavemax_stream.grids.frft.cells import FrftCells

# The unitary kernel keeps one N x N table, the chirp kernel one for each angle.
MAX_N = {"unitary": 2048, "chirp": 512}
MAX_CHIRP_ENTRIES = 2**24
# More than it takes to resolve the rim of the largest window.
MAX_ANGLES = 8192


@dataclass(frozen=True, eq=False, init=False)
class FrftGrid(BuiltInGrid):
    """A[i, k] = |sum_n |(F(angles[i]) x)[n]|^2 exp(-2 pi j k n / N)|^2, with k in FFT order.

    `angles` are in radians. `kernel` names the discrete FrFT F: "unitary" (Hermite eigenvectors) or "chirp"
    (Ozaktas's fast transform, which the paper's authors use).
    """

    kind, label, row_name = "frft", "FrFT", "angle"
    stored_axes = (StoredAxis("angles", "angle", "angle"),)

    n: int
    angles: Real
    kernel: str

    def __init__(self, n: int, angles: ArrayLike, kernel: str = "unitary") -> None:
        if not isinstance(kernel, str) or kernel not in MAX_N:
            raise InputError(f"unknown FrFT kernel {kernel!r:.40}: use 'unitary' or 'chirp'")
        object.__setattr__(self, "n", checked_length(n, MAX_N[kernel], f"the {kernel} FrFT kernel"))
        object.__setattr__(self, "angles", checked_axis(angles, "angles"))
        object.__setattr__(self, "kernel", kernel)
        most = min(MAX_ANGLES, MAX_CHIRP_ENTRIES // self.n**2) if kernel == "chirp" else MAX_ANGLES
        if len(self.angles) > most:
            raise InputError(
                f"{len(self.angles)} angles are over the limit of {most} for the {kernel} kernel at n = {n}: "
                "use fewer angles"
            )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.angles), self.n

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry.CYCLIC

    @property
    def kernels(self) -> str:
        return self.kernel

    def arguments(self) -> dict[str, Any]:
        return {"n": self.n, "angles": self.angles, "kernel": self.kernel}

    def thinned(self, most: int) -> tuple[Self, Indices, Indices]:
        rows = thinned_places(self.angles, most**2 // self.n)
        return type(self)(self.n, self.angles[rows], self.kernel), rows, np.arange(self.n)

    @cached_table
    def cells(self) -> "FrftCells":
        from wavemax_stream.grids.frft.cells import FrftCells

        return FrftCells(self)

    def sampling(self) -> str:
        return f"{len(self.angles)} FrFT slices"

    def plane(self, af: Real) -> Plane:
        return slices_on_plane(af, self.angles)

    def _transforms(self, x: Complex) -> Complex:
        if self.kernel == "chirp":
            return chirp_matrices(self) @ x
        vectors = hermite_basis(self.n).vectors
        return real_product(rotations(self) * real_product(x, vectors), vectors.T)

    def _response(self, x: Complex) -> Complex:
        return np.fft.fft(np.abs(self._transforms(x)) ** 2)

    def _pullback(self, x: Complex, cotangent: Complex) -> Complex:
        rows = 2 * self.n * np.fft.ifft(cotangent).real * self._transforms(x)
        if self.kernel == "chirp":
            return np.conj(rows.conj().ravel() @ chirp_matrices(self).reshape(-1, self.n))
        vectors = hermite_basis(self.n).vectors
        return real_product((rotations(self).conj() * real_product(rows, vectors)).sum(axis=0), vectors.T)


def real_product(values: Complex, matrix: Real) -> Complex:
    """`values @ matrix` without a complex copy of the matrix."""
    return np.ascontiguousarray(values.real) @ matrix + 1j * (np.ascontiguousarray(values.imag) @ matrix)


@cached_table
def rotations(grid: FrftGrid) -> Complex:
    """The unitary kernel's eigenvalues: a row for each angle, a column for each Hermite mode."""
    return np.exp(-1j * np.outer(grid.angles, hermite_basis(grid.n).orders))


@cached_table
def chirp_matrices(grid: FrftGrid) -> Complex:
    matrices = np.empty((len(grid.angles), grid.n, grid.n), dtype=np.complex128)
    for matrix, angle in zip(matrices, grid.angles, strict=True):
        matrix[:] = chirp_matrix(grid.n, angle)
    return matrices
