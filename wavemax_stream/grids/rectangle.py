"""What the grids with Doppler down the rows and delay along the columns share."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Complex, Indices, Real
from wavemax_stream.errors import InputError
from wavemax_stream.grids.axes import checked_axis, thinned_places, whole_samples
from wavemax_stream.grids.base import MAX_PIXELS, BuiltInGrid, Plane, StoredAxis
from wavemax_stream.grids.tables import cached_table

# A Doppler counts as on a bin when its phase is off by less than this over the whole window, in cycles.
BIN_TOLERANCE = 1e-11
# Beyond this many bins for each Doppler, a matrix product is faster than the FFT.
MAX_BINS_PER_DOPPLER = 16


class Lattice(NamedTuple):
    """dopplers = bins / size, modulo one. A size of 0 means that no FFT of a useful size holds them."""

    size: int
    bins: Indices


class RectangularGrid(BuiltInGrid):
    row_name = "doppler"
    stored_axes = (StoredAxis("dopplers", "doppler", "doppler"), StoredAxis("delays", "delay", "delay"))

    delays: Indices
    dopplers: Real
    periodic: bool

    def _set_axes(self, n: int, delays: ArrayLike | None, dopplers: ArrayLike | None, periodic: bool) -> None:
        if not isinstance(periodic, bool | np.bool_):
            raise InputError(f"periodic is {periodic!r:.40}: give true or false")
        object.__setattr__(self, "n", n)
        object.__setattr__(self, "periodic", bool(periodic))
        usual = self._default_axes()
        delays = whole_samples(checked_axis(usual["delays"] if delays is None else delays, "delays"))
        object.__setattr__(self, "delays", delays)
        object.__setattr__(
            self, "dopplers", checked_axis(usual["dopplers"] if dopplers is None else dopplers, "dopplers")
        )
        self._check_size()

    def _default_axes(self) -> dict[str, np.ndarray]:
        """Those of MATLAB's `ambgfun`, or N of each if periodic."""
        n = self.n
        size = n if self.periodic else 1 << (2 * n - 2).bit_length()
        return {
            "delays": np.arange(n) - n // 2 if self.periodic else np.arange(1 - n, n),
            "dopplers": (np.arange(size) - size // 2) / size,
        }

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.dopplers), len(self.delays)

    def arguments(self) -> dict[str, Any]:
        axes = {
            name: getattr(self, name)
            for name, usual in self._default_axes().items()
            if not np.array_equal(getattr(self, name), usual)
        }
        return {"n": self.n, "periodic": self.periodic, **axes}

    def thinned(self, most: int) -> tuple[Self, Indices, Indices]:
        rows, columns = thinned_places(self.dopplers, most), thinned_places(self.delays, most)
        return self.with_axes(self.delays[columns], self.dopplers[rows]), rows, columns

    def with_axes(self, delays: np.ndarray, dopplers: Real, **changed: Any) -> Self:
        """A grid of the same kind on other axes, with any other arguments that are `changed`."""
        changed |= {"delays": delays, "dopplers": dopplers}
        return type(self)(**self.arguments() | changed)

    def sampling(self) -> str:
        return "{} Dopplers, {} delays".format(*self.shape)

    def plane(self, af: Real) -> Plane:
        return pooled_plane(self.delays, self.dopplers, af)


def pooled_plane(across: np.ndarray, down: np.ndarray, af: Real) -> Plane:
    rows, power = _pooled(down, af)
    columns, power = _pooled(across, power.T)
    return Plane(columns, rows, power.T)


def _pooled(axis: np.ndarray, rows: Real) -> tuple[Real, Real]:
    """Sort the rows, and keep the maximum of neighbours that share a pixel, so that no thin ridge is lost."""
    order = np.argsort(axis)
    starts = np.arange(0, axis.size, -(-axis.size // MAX_PIXELS))
    centres = np.add.reduceat(axis[order], starts) / np.diff(starts, append=axis.size)
    return centres, np.fmax.reduceat(rows[order], starts)


@cached_table
def doppler_lattice(grid: RectangularGrid) -> Lattice:
    """The smallest FFT whose bins hold every Doppler of the grid."""
    cycles = grid.dopplers % 1
    gaps = np.diff(np.sort(np.append(cycles, [0.0, 1.0])))
    coarsest = 1 / gaps[gaps > BIN_TOLERANCE].min()
    for multiple in range(1, MAX_BINS_PER_DOPPLER + 1):
        size = round(multiple * coarsest)
        if size > MAX_BINS_PER_DOPPLER * len(cycles):
            break
        bins = np.rint(cycles * size)
        if np.abs(cycles - bins / size).max() * grid.n < BIN_TOLERANCE:
            return Lattice(size, bins.astype(np.int64) % size)
    return Lattice(0, np.arange(len(cycles)))


@cached_table
def doppler_phases(grid: RectangularGrid) -> Complex:
    return np.exp(2j * np.pi * np.outer(grid.dopplers, np.arange(grid.n)))
