"""A measurement made ready to fit: folded into cells, and scaled to a peak of one."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavemax_stream.arrays import Complex, Indices, Real
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid
from wavemax_stream.grids.operators import Operator
from wavemax_stream.recovery.model.instrument import BENDING, Elimination, Instrument, stacked
from wavemax_stream.recovery.model.law import MIN_CELLS

# Single precision rounds a thousand times below this misfit.
SINGLE_PRECISION = 1e-4


class View(NamedTuple):
    """Some of the cells, with the operator that predicts them."""

    operator: Operator
    power: Real
    weights: Real  # 0 where nothing was measured
    clip: float = -np.inf  # a power at or below this only says "at most so much"
    rows: slice | Indices = slice(None)
    columns: Indices | None = None
    instrument: Instrument | None = None  # its errors are fitted along with the waveform

    def part(self, cells: Real) -> Real:
        """This view's part of a table that has all the cells."""
        return cells[self.rows] if self.columns is None else np.take(cells[self.rows], self.columns, axis=1)

    def elimination(self, floor: float = 0.0) -> Elimination | None:
        """For residuals of power or, with a floor, of amplitude."""
        if (whole := self.instrument) is None:
            return None
        # An offset hardly trades against the waveform, and amplitudes would give it a bias.
        kept = [k for k, term in enumerate(whole.terms) if term in BENDING]
        slopes = stacked([self.part(whole.oriented(whole.slopes[:, k])) for k in kept], whole.is_transposed)
        rows = (slice(None) if self.columns is None else self.columns) if whole.is_transposed else self.rows
        scale = 0.5 / np.sqrt(np.maximum(self.power, 0) + floor) if floor else 1.0
        terms = tuple(whole.terms[k] for k in kept)
        part = Instrument(
            terms, slopes, whole.values[rows][:, kept], whole.spreads[kept], whole.is_transposed
        )
        return Elimination(part, self.weights, np.where(self.power > self.clip, scale, 0.0))

    def squares(self, x: Complex) -> float:
        residual = censored(self.operator.power(x) - self.power, self.power, self.clip)
        return float(np.vdot(self.weights * residual, residual))

    def energy(self) -> float:
        return float(np.vdot(self.weights * self.power, self.power)) or 1.0

    def precise_to(self, misfit: float) -> "View":
        """In single precision, if that is ample for a fit that ends at this misfit."""
        return (
            self._replace(operator=self.operator.in_single_precision()) if misfit > SINGLE_PRECISION else self
        )

    def by_amplitude(self, floor: float) -> "View":
        """Cells weighted by 1 / (A + floor). Near a solution that is the amplitude loss."""
        return self._replace(weights=self.weights / (np.abs(self.power) + floor))


def censored(residual: Real, power: Real, clip: float) -> Real:
    """A prediction under a clipped cell's level is no error."""
    return residual if clip == -np.inf else np.where((residual < 0) & (power <= clip), 0, residual)


@dataclass(frozen=True, eq=False)
class Target:
    grid: Grid
    af: Real  # as it was measured
    peak: float
    power: Real  # the mean of each cell's entries, over the peak
    counts: Real  # how many entries that is
    scatter: Real  # their sum of squared deviations from the mean
    cells: int  # how many are measured
    energy: float  # the sum of squares of the measured entries
    unexplained: float  # the part of `energy` that no waveform could fit
    beyond: float  # the mean of the entries that lie where every waveform's AF is zero

    @classmethod
    def of(cls, af: Real, grid: Grid) -> "Target":
        peak = float(np.fmax.reduce(af, axis=None))
        counts, mean, scatter = grid.cells().folded(af, 1 / peak)
        if not (mean[:-1] > 0).any():
            raise InputError(
                "the AF has no positive entry at a delay within the window: check n and the delays"
            )
        squares = np.einsum("ij,ij,ij->i", counts, mean, mean)
        spread, cells = float(scatter.sum()), int(np.count_nonzero(counts[:-1]))
        energy, unexplained = squares.sum() + spread, squares[-1] + spread
        tables = mean[:-1], counts[:-1], scatter[:-1]
        return cls(
            grid,
            af,
            peak,
            *tables,
            cells,
            energy,
            unexplained,
            float(counts[-1] @ mean[-1] / (counts[-1].sum() or 1)),
        )

    @cached_property
    def has_mirrors(self) -> bool:
        """Whether enough cells have two entries for their scatter to show the noise."""
        return bool(self.counts.sum() - self.cells >= MIN_CELLS)

    @property
    def unit(self) -> float:
        """A waveform that fits `power`, times this, fits the measurement."""
        return float(self.peak ** (1 / self.grid.degree))

    def misfit(self, fitted: Real) -> float:
        """Of an AF on the cells against the measurement as it stands, noise and all."""
        residual = fitted - self.power
        return float(np.sqrt((np.vdot(self.counts * residual, residual) + self.unexplained) / self.energy))
