"""The instrument's small errors, as unknowns of the fit.

    cell = gain[row] * (P(x delayed by trigger[row]) + floor + receiver * shape) ^ exponent

Each error has a Gaussian prior. Its spread is learnt from the cells, is bounded, and is zero unless the
cells show the error at the false-alarm rate below.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from wavemax_stream.arrays import Complex, Flags, Real
from wavemax_stream.grids.cells import Cells
from wavemax_stream.grids.operators import Operator

FALSE_ALARM = 1e-3
NEPERS_PER_DB = math.log(10) / 10
# A row's response to a trigger error is interpolated between these delays, in samples.
DELAYS = np.array([-0.7, -0.35, 0.35, 0.7])


class Term(NamedTuple):
    name: str
    per_row: bool
    most: float  # the largest spread that is believed; without a bound, any wrong fit could be explained


GAIN = Term("gain", True, 1.0 * NEPERS_PER_DB)
TRIGGER = Term("trigger", True, 0.5)
EXPONENT = Term("exponent", False, 0.05)
FLOOR = Term("floor", False, 1.0)
RECEIVER = Term("receiver", False, 1.0)
BENDING = GAIN, TRIGGER, EXPONENT


def stacked(tables: list[Real], is_transposed: bool) -> Real:
    """Tables of cells as rows x terms x columns. They keep their order in memory, which einsum follows."""
    return np.array(tables).transpose((2, 0, 1) if is_transposed else (1, 0, 2))


@dataclass(frozen=True, eq=False)
class Instrument:
    """Some of the terms, near one waveform. Its tables have the instrument's rows first."""

    terms: tuple[Term, ...]
    slopes: Real  # rows x terms x columns: how each cell changes with each term
    values: Real  # rows x terms; a term that all rows share is repeated
    spreads: Real
    is_transposed: bool  # the instrument's rows are the columns of the cells
    rows: Real | None = None  # for each term, how many rows' worth of the cells show it
    by_delay: Real | None = None  # the coefficients of delay^1 to delay^4 in each cell's power

    @classmethod
    def candidates(
        cls, cells: Cells, operator: Operator, waveform: Complex, fitted: Real, may_bend: bool
    ) -> "Instrument":
        """Every term that this kind of grid can have, each at zero."""
        tables, by_delay = {FLOOR: np.ones(fitted.shape)}, None
        if np.ptp(shape := cells.receiver_shape(waveform)):
            tables[RECEIVER] = np.broadcast_to(shape, fitted.shape)
        if may_bend:
            tables |= {GAIN: fitted, EXPONENT: fitted * np.log(fitted + 1e-300)}
        if may_bend and len(copies := cells.delayed_copies(waveform, DELAYS)):
            changes = np.array([operator.power(operator.unknowns(copy)) - fitted for copy in copies])
            by_delay = np.tensordot(np.linalg.inv(np.vander(DELAYS, 5, increasing=True)[:, 1:]), changes, 1)
            tables[TRIGGER] = by_delay[0]
        slopes = stacked(list(tables.values()), cells.is_transposed)
        spreads = np.array([term.most for term in tables])
        return cls(
            tuple(tables), slopes, np.zeros(slopes.shape[:2]), spreads, cells.is_transposed, None, by_delay
        )

    def oriented(self, table: Real) -> Real:
        """From the cells' layout to the instrument's, or back."""
        return table.T if self.is_transposed else table

    def value(self, term: Term) -> Real:
        """A column with the term's value in each row."""
        return self.values[:, [self.terms.index(term)]] if term in self.terms else np.zeros((1, 1))

    def spread(self, term: Term) -> float:
        return float(self.spreads[self.terms.index(term)]) if term in self.terms else 0.0

    def shared(self, term: Term) -> float:
        """The mean of the rows' errors, or zero if that is small beside its own uncertainty."""
        if self.rows is None or term not in self.terms:
            return 0.0
        rows = max(float(self.rows[self.terms.index(term)]), 1)
        mean = float(self.value(term).sum()) / rows
        return mean if abs(mean) > self.spread(term) / math.sqrt(rows) / 2 else 0.0

    def offsets(self) -> Real:
        """The level that it adds to each cell."""
        added = [
            self.value(t) * self.slopes[:, k] for k, t in enumerate(self.terms) if t in (FLOOR, RECEIVER)
        ]
        return self.oriented(sum(added, np.zeros((1, 1))))

    def corrected(self, power: Real) -> Real:
        """The cells as a perfect instrument would have shown them."""
        if GAIN in self.terms:
            power = power * self.oriented(np.exp(-self.value(GAIN)))
        if EXPONENT in self.terms:
            power = np.sign(power) * np.abs(power) ** (1 / (1 + self.value(EXPONENT)[0, 0]))
        if TRIGGER in self.terms and self.by_delay is not None:
            late = self.oriented(self.value(TRIGGER))
            power = power - sum(table * late ** (k + 1) for k, table in enumerate(self.by_delay))
        return np.asarray(power - self.offsets())

    def log_slopes(self, level: Real) -> Real:
        """The logarithm of how fast each cell rises with its corrected value, near this level."""
        return np.asarray(self.oriented(self.value(GAIN)) + self.value(EXPONENT)[0, 0] * (1 + np.log(level)))

    def learnt(self, earlier: "Instrument | None", residual: Real, weights: Real) -> "Instrument | None":
        """Those of these terms that the cells show, with their values. `residual` is what `earlier` left."""
        residual = self.oriented(residual) + (earlier.effect(earlier.values) if earlier else 0)
        weighted = self.slopes * self.oriented(weights)[:, None]
        gram, pull = (
            np.einsum("rac,rbc->rab", weighted, self.slopes),
            np.einsum("rkc,rc->rk", weighted, residual),
        )
        precisions, per_row = np.einsum("rkk->rk", gram), np.array([term.per_row for term in self.terms])

        def solved(kept: Flags, spreads: Real) -> tuple[Real, _Normal]:
            normal = _Normal(gram[:, kept][:, :, kept], per_row[kept], spreads[kept])
            return normal.solve(pull[:, kept]), normal

        # A term stays if the sum of squares would rise without it by more than noise makes it.
        unknowns = np.where(per_row, np.sum(precisions / (precisions + self.spreads**-2), axis=0), 1)
        needed, kept = chdtri(np.maximum(unknowns, 1), FALSE_ALARM), np.ones(len(per_row), bool)
        while kept.any():
            (values, normal), rises = solved(kept, self.spreads), np.full(len(kept), np.inf)
            rises[kept & ~per_row] = values[0, ~per_row[kept]] ** 2 / normal.shared_variances
            for k in np.flatnonzero(kept & per_row):
                rest = kept & (np.arange(len(kept)) != k)
                rises[k] = np.vdot(values, pull[:, kept]) - np.vdot(
                    solved(rest, self.spreads)[0], pull[:, rest]
                )
            # A term that would need more than its bound is standing in for something else.
            wild = np.zeros(len(kept), bool)
            wild[kept] = (
                np.sum(values**2, axis=0) / np.where(per_row, unknowns + 1e-9, 4 * len(values))[kept]
                > self.spreads[kept] ** 2
            )
            rises[wild] = 0
            if np.all(rises > needed):
                break
            # Shared terms can stand in for each other, so they go one at a time.
            kept &= ~(per_row & (rises < needed / 2))
            kept[np.argmin(rises / needed)] = False
        if not kept.any():
            return None
        spreads = self.spreads.copy()
        for k, column in zip(np.flatnonzero(kept), values.T, strict=True):
            own = _spread(column, precisions[:, k], spreads[k]) if per_row[k] else abs(column[0]) * 3
            spreads[k] = min(max(own, 1e-100), spreads[k])
        most = 3 * self.spreads[kept]
        return replace(
            self,
            terms=tuple(term for term, stays in zip(self.terms, kept, strict=True) if stays),
            slopes=stacked(
                [self.oriented(self.slopes[:, k]) for k in np.flatnonzero(kept)], self.is_transposed
            ),
            values=np.clip(solved(kept, spreads)[0], -most, most),
            spreads=spreads[kept],
            rows=np.sum(precisions / (precisions + spreads**-2), axis=0)[kept],
        )

    def effect(self, values: Real) -> Real:
        """Of these values on the cells, to first order."""
        return np.asarray(np.einsum("rk,rkc->rc", values, self.slopes))


def _spread(values: Real, precisions: Real, widest: float) -> float:
    """The prior's spread that makes these values, fitted at `widest`, likeliest (MacKay, 1992)."""
    pulls, variance = values * (precisions + widest**-2), widest**2
    for _ in range(12):
        shares = variance / (1 + variance * precisions)
        variance = float(np.sum((pulls * shares) ** 2) / (np.sum(precisions * shares) or 1.0))
    return math.sqrt(variance)


class _Normal:
    """The terms' normal equations. Each row's own unknowns are eliminated first (a Schur complement)."""

    def __init__(self, gram: Real, per_row: Flags, spreads: Real) -> None:
        self._own, self._shared = np.flatnonzero(per_row), np.flatnonzero(~per_row)
        prior = np.diag(spreads**-2.0)
        self._by_row = np.linalg.inv((gram + prior)[:, self._own[:, None], self._own])
        coupling = gram[:, self._own[:, None], self._shared]
        self._through = self._by_row @ coupling
        shared = (gram.sum(axis=0) * (1 + 1e-12 * np.eye(len(prior))) + prior)[
            self._shared[:, None], self._shared
        ]
        self._inverse = np.linalg.inv(shared - (coupling.mT @ self._through).sum(axis=0))
        self.shared_variances = np.maximum(self._inverse.diagonal(), 1e-300)

    def solve(self, pull: Real) -> Real:
        """The last two axes are rows and terms. The pulls on a shared term are summed over the rows."""
        own, values = pull[..., self._own, None], np.empty(pull.shape)
        shared = self._inverse @ (pull[..., self._shared, None] - self._through.mT @ own).sum(
            -3, keepdims=True
        )
        values[..., self._shared] = shared[..., 0]
        values[..., self._own] = (self._by_row @ own - self._through @ shared)[..., 0]
        return values


class Elimination:
    """Refits the instrument to any residual in closed form, so that a fit sees only what it cannot explain.

    `scale` turns a change of a cell's power into one of the residual.
    """

    def __init__(self, instrument: Instrument, weights: Real, scale: Real) -> None:
        slopes = instrument.slopes * instrument.oriented(scale)[:, None]
        self.instrument = replace(instrument, slopes=slopes)
        self.weighted = slopes * instrument.oriented(weights)[:, None]
        self.per_row = np.array([term.per_row for term in instrument.terms])
        gram = np.einsum("rac,rbc->rab", self.weighted, slopes)
        self.normal = _Normal(gram, self.per_row, instrument.spreads)
        # The rows' mean error could drift far against the waveform, out of the range where the slopes hold.
        # So a fit holds it, by a Lagrange multiplier.
        shares = np.einsum("rkk->rk", gram) / (np.einsum("rkk->k", gram) + 1e-300)
        self._means = shares * np.eye(len(self.per_row))[self.per_row, None]
        moves = self.normal.solve(self._means)
        self._holds = np.tensordot(
            np.linalg.pinv(np.tensordot(self._means, moves, ((1, 2), (1, 2)))), moves, 1
        )
        # A shared term's prior is counted once, so each row carries its part.
        self._precision = instrument.spreads**-2.0 / np.where(self.per_row, 1, len(slopes))

    def __call__(
        self, residual: Real, is_change: bool = False, holds_means: bool = False
    ) -> tuple[Real, float]:
        """What is left of the fit less the cells, and the prior's penalty. A change starts from no errors."""
        instrument = self.instrument
        values = instrument.values * (not is_change)
        pull = np.einsum("rkc,rc->rk", self.weighted, instrument.oriented(residual))
        step = -self.normal.solve(pull + self._precision * values)
        if holds_means:
            step -= np.tensordot(np.tensordot(self._means, step, 2), self._holds, 1)
        penalty = float(np.sum(self._precision * (values + step) ** 2))
        return residual + instrument.oriented(instrument.effect(step)), penalty
