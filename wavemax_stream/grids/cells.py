"""An AF as the solver sees it: a table of cells, and operators that predict them.

Entries of an AF that are equal in theory share a cell. A pulse's own AF is symmetric about its origin, so
that halves the work, and the scatter within the cells shows the noise.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavemax_stream.arrays import Complex, Flags, Indices, Real
from wavemax_stream.grids.base import Grid
from wavemax_stream.grids.kernels.fold import fold
from wavemax_stream.grids.operators import Operator, PlainOperator

# A part of an AF ties samples together only if it reaches this share of the peak.
LINKING = 1e-4
# With this many slices or delays, every pulse that was tried came back.
AMPLE_LINES = 8


class Layout(NamedTuple):
    """Entry (i, j) of an AF belongs to the cell bases[j] + offsets[i, maps[j]] of the flattened cells."""

    bases: Indices
    maps: Indices
    offsets: Indices


class Folded(NamedTuple):
    """Each has a last, extra row for the entries in which no waveform's AF can be other than zero."""

    counts: Real
    mean: Real
    scatter: Real  # the sum of squared deviations from the mean


class Gaps(NamedTuple):
    """What a pattern of measured cells lacks, in plain words. None where it lacks nothing."""

    severe: str | None = None  # only searches that agree can show that it is enough
    slight: str | None = None  # searches that disagree can show that it is not enough


class Cells:
    """Serves any grid: each entry is a cell, and the operator calls the grid's own model."""

    # The cell that no other exceeds, whatever the waveform; None if there is no such cell.
    origin: tuple[int | slice, int | slice] | None = None
    # Whether the AF's rows, which each have a gain of their own, are the columns of the cells.
    is_transposed = False

    def __init__(self, grid: Grid) -> None:
        self.grid, self.shape = grid, grid.shape

    @cached_property
    def layout(self) -> Layout:
        rows, columns = self.shape
        return Layout(np.arange(columns), np.zeros(columns, np.int64), np.arange(rows)[:, None] * columns)

    def operator(self) -> Operator:
        """Predicts all of the cells from all of the waveform."""
        return PlainOperator(self.grid)

    def gaps(self, measured: Flags, fitted: Real, waveform: Complex) -> Gaps:
        """`fitted` is the AF of `waveform` on the cells, with a peak near one."""
        return Gaps(severe="nothing is known of what this grid determines")

    def receiver_shape(self, waveform: Complex) -> Real | float:
        """The mean power that noise in the samples adds to each cell, and that a fit cannot take in.

        It is for each unit of variance in a sample, and zero where it is the same in all cells.
        """
        return 0.0

    def delayed_copies(self, waveform: Complex, delays: Real) -> Complex:
        """The waveform as a row hears it with each trigger error. Empty if the grid shows no delay."""
        return np.empty((0, len(waveform)), np.complex128)

    def row_shapes(self) -> list[Real]:
        """A tilt and a bow over the AF's rows, on the cells. Each is 1 from its lowest to its highest."""
        axis = np.asarray(getattr(self.grid, "dopplers", np.arange(self.grid.shape[0])), float)
        places = np.broadcast_to(((axis - axis.min()) / (np.ptp(axis) or 1) - 0.5)[:, None], self.grid.shape)
        return [self.folded(shape, 1.0).mean[:-1] for shape in (places, 4 * places**2 - 1 / 3)]

    def folded(self, af: Real, gain: float) -> Folded:
        """The cells of gain * af. NaN is left out."""
        tables = np.zeros((3, self.shape[0] + 1, self.shape[1]))
        values = np.ascontiguousarray(af).view()
        values.flags.writeable = False  # one compiled version then serves read-only input too
        fold(values, gain, *self.layout, *tables.reshape(3, -1))
        return Folded(*tables)

    def unfolded(self, cells: Real) -> Real:
        """A value for each entry of the AF, from one for each cell."""
        bases, maps, offsets = self.layout
        return np.asarray(np.append(cells, np.zeros(self.shape[1]))[bases + offsets[:, maps]])


def widest_gap(cycles: Real) -> float:
    ordered = np.sort(cycles % 1)
    return float(np.diff(ordered, append=ordered[:1] + 1).max(initial=0))
