"""FASTA and reflections on the factored problem, as the search stages call them."""

from collections.abc import Iterator

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids.operators import CompiledOperator
from wavemax_stream.recovery.job import Job
from wavemax_stream.recovery.kernels import factored
from wavemax_stream.recovery.kernels.fasta import fasta
from wavemax_stream.recovery.kernels.reflections import reflect
from wavemax_stream.recovery.model.target import View

# Keeps the amplitude differentiable at zero, far below what each precision resolves.
LOWEST_FLOOR = {np.complex64: 1e-14, np.complex128: 1e-30}
# Waveforms that fit have a norm near one. Reflections on an AF that none fits can grow until they overflow.
RUNAWAY = 1e3


def loss_of(view: View, floor: float, taper: Real | float = 1.0, one_sided: bool = False) -> factored.Loss:
    operator = view.operator
    floor, real = max(floor, LOWEST_FLOOR[operator.dtype]), np.finfo(operator.dtype).dtype
    # Most of what an instrument clips lies far under its bound.
    power = (
        view.power if view.clip == -np.inf else np.where(view.power <= view.clip, view.power / 4, view.power)
    )
    return factored.Loss(
        np.sqrt(np.maximum(power + floor, 0)).astype(real),
        (view.weights * taper).astype(real),
        np.array([floor, 0 if one_sided else -np.inf], real),
        np.empty(operator.shape, operator.dtype),
    )


class Descent:
    """One loss, to be descended from any number of starts. `basis` spans the allowed waveforms."""

    def __init__(
        self,
        job: Job,
        view: View,
        floor: float = 0.0,
        taper: Real | float = 1.0,
        basis: Complex | None = None,
    ) -> None:
        assert isinstance(view.operator, CompiledOperator)
        self.clock, self.view, self.operator = job.clock, view, view.operator
        loss = loss_of(view, max(floor, job.noise.floor()), taper)
        rows = np.empty((0, 0), np.complex128) if basis is None else self.operator.unknowns(basis)
        self.problem = factored.Problem(self.operator.model, loss, np.ascontiguousarray(rows))
        self.scale = float(np.sum(loss.weights * np.abs(view.power))) / 2 or 1.0

    def run(self, x: Complex, steps: int) -> tuple[Complex, float]:
        """Where descent from the unknowns `x` ends, and the relative misfit of the amplitudes there."""
        best, value = x.copy(), np.inf
        for part in self.clock.portions(steps, self.operator.work):
            value = fasta(self.problem, best, part)
        return best, float(np.sqrt(value / self.scale))

    def scores(self, candidates: Complex) -> Real:
        """The loss of each row of unknowns."""
        scores = np.empty(len(candidates))
        for i, x in enumerate(candidates):
            self.clock.check()
            scores[i] = fasta(self.problem, x.copy(), 0)
        return scores

    def reflections(self, x: Complex, steps: int, beta: float) -> Iterator[Complex]:
        """The unknowns after each further `steps` reflections, without end. A run that diverges is undone."""
        last, x = x, x.copy()
        state, relaxation = self.operator.respond(x), np.array([beta], self.problem.loss.target.dtype)
        while True:
            for part in self.clock.portions(steps, self.operator.work):
                reflect(self.problem, x, state, part, relaxation)
            if not np.abs(x).max() < RUNAWAY:
                x[:] = last
                state = self.operator.respond(x)
            last = x.copy()
            yield last
