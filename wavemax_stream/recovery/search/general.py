"""The search for any grid that has a forward model and a gradient: descent from many starts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavemax_stream.arrays import Complex
from wavemax_stream.errors import InputError
from wavemax_stream.recovery.least_squares import LeastSquares
from wavemax_stream.recovery.model.target import View
from wavemax_stream.recovery.search.base import Attempt, Search
from wavemax_stream.recovery.search.convex import Lifting, OperatorLifting
from wavemax_stream.recovery.search.spectral import perturbed, spectral_start

# Descent compares amplitudes only above a floor, which falls through these shares of the mean power.
# A high floor smooths false minima away.
FLOORS, STEPS_PER_FLOOR = (1.0, 0.03, 1e-3), 60


@dataclass(frozen=True)
class Starts(Attempt):
    count: int  # how many starts race; the best is polished
    is_random: bool = False  # they ignore the first guess


class GeneralSearch(Search[Starts]):
    def attempts(self) -> list[Starts]:
        return [
            Starts("descent from the first guess", 1),
            Starts("3 starts around the first guess", 3),
            Starts("6 random starts", 6, is_random=True),
            Starts("12 starts around the first guess", 12),
            Starts("24 random starts", 24, is_random=True),
        ]

    def explore(self, attempt: Starts) -> Iterator[Complex]:
        job, start = self.job, self.first_guess()
        starts = (perturbed(start * (not attempt.is_random), job.rng) for _ in range(attempt.count))
        yield min((self._descended(job.scaled_to_fit(x)) for x in starts), key=lambda end: end[0])[1]

    def first_guess(self) -> Complex:
        return self.job.whole.operator.waveform(spectral_start(self.job.whole))

    def to_settle(self, direction: Complex) -> Complex:
        return self.job.scaled_to_fit(direction)

    def lifting(self, view: View) -> Lifting:
        if self.job.grid.degree != 2:
            raise InputError("method 'convex' does not serve this kind of grid: use method 'auto'")
        return OperatorLifting(view, self.job.noise.floor())

    def _descended(self, waveform: Complex) -> tuple[float, Complex]:
        job, view = self.job, self.job.whole
        solver = LeastSquares(view, job.limits.basis())
        x, mean = solver.unknowns(waveform), float(np.abs(view.power[view.weights > 0]).mean())
        for share in FLOORS:
            solver.floor = max(share * mean, job.noise.floor())
            value = solver.run(job.clock, x, STEPS_PER_FLOOR)
        job.note(end := view.operator.waveform(x))
        return value, end
