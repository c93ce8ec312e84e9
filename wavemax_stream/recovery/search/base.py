"""The interface of a search. It finds fits, and leaves it to `verdict` to say what they are worth."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from wavemax_stream.arrays import Complex
from wavemax_stream.recovery.clock import OutOfTimeError
from wavemax_stream.recovery.fit import PATIENT, polished
from wavemax_stream.recovery.job import WRONG_BASIN, Fit, Job
from wavemax_stream.recovery.model.target import View
from wavemax_stream.recovery.search.convex import Lifting, reanchored
from wavemax_stream.recovery.search.spectral import perturbed, spectral_start
from wavemax_stream.recovery.sensitivity import LOOSEST_MISFIT

# A fit this good that is still short of the accuracy is right but for its place; one new start may mend that.
NEARLY_EXACT = 1e-8


@dataclass(frozen=True)
class Attempt:
    """One way to look for the waveform. Each kind of search adds its own settings."""

    name: str  # as `Recovery.explain` shows it


A = TypeVar("A", bound=Attempt)


class Search(ABC, Generic[A]):
    # Up to this expected error, no wrong basin fits as well as the right one if the measurement is ample.
    sure_until = 0.0

    def __init__(self, job: Job) -> None:
        self.job = job
        self._ends: list[Fit] = []  # each attempt's best fit, where that leaves a little that is not noise

    @abstractmethod
    def attempts(self) -> Sequence[A]:
        """The cheapest first. Nearly all pulses fit at the first; the rest bound a hopeless search."""

    def checks(self) -> Sequence[A]:
        """The attempts of a second search, which must not start as the first did. Most draw their starts."""
        return self.attempts()[:3]

    @abstractmethod
    def explore(self, attempt: A) -> Iterator[Complex]:
        """Rough waveforms, each of which may lie in the right basin."""

    def settle(self, waveform: Complex, attempt: A) -> Fit:
        """Find a rough waveform's place, and polish it."""
        return self.polish(waveform)

    def polish(self, waveform: Complex) -> Fit:
        """The nearest minimum."""
        return polished(self.job, self.job.whole, waveform, PATIENT)

    def deepen(self, waveform: Complex, turn: int) -> Fit:
        """The lowest minimum among the waveform's near equivalents. Later turns look elsewhere."""
        return self.polish(waveform)

    def rough_view(self, attempt: A, single: bool = True) -> View:
        """A small problem that is enough to find the basin; in `single` precision, if the grid has that."""
        return self.job.whole

    def fine_view(self, fit: Fit) -> View:
        """A problem that holds all of this fit, and all that the measurement says about it."""
        return self.job.whole

    def tracking_view(self, waveform: Complex) -> View:
        """The least that is needed to follow a clean waveform as it drifts."""
        return self.job.whole

    @abstractmethod
    def lifting(self, view: View) -> Lifting:
        """The convex program on a rough view."""

    def exercise(self, waveform: Complex) -> None:
        """Call the kernels that only some pulses need, so that they are compiled."""
        operator = self.job.whole.operator
        operator.gradient(operator.unknowns(waveform), self.job.whole.weights)
        if operator.has_normal_matrix:
            operator.normal_matrix(operator.unknowns(waveform), self.job.whole.weights)

    def find(self, attempts: Sequence[A], purpose: str = "search") -> Fit | None:
        """The first fit that explains the measurement, or else the best of those that leave little."""
        job, is_convex = self.job, self.job.options.method == "convex"
        for attempt in attempts:
            with job.step(f"{purpose}: {attempt.name}" + ", replaced by the convex program" * is_convex):
                fit = self._fit_among(self._lifted(attempt) if is_convex else self.explore(attempt), attempt)
            if fit and fit.explains:
                return fit
            if fit and (fit := job.tolerated(fit)):
                self._ends = sorted([*self._ends, fit], key=lambda end: end.noise.deviance)
            is_stuck = job.best and job.best.misfit < NEARLY_EXACT and not job.best.explains
            if (is_stuck and attempt is not attempts[0]) or self._has_seen_enough():
                break
        return self._ends.pop(0) if self._ends else None

    def another(self, first: Fit) -> Fit | None:
        """A fit from another start, to compare with the first."""
        if first.leftover and self._ends:
            return self._ends.pop(0)
        return self.find(self.checks()[: 1 if first.leftover else None], "cross-check")

    def _has_seen_enough(self) -> bool:
        """On a clean AF a wrong basin can come up again and again before the right one does."""
        if self.sure_until or len(self._ends) < 2 or self.job.is_clean:
            return bool(self.sure_until and self._ends)
        return self.job.distance(self._ends[0].waveform, self._ends[1].waveform) < WRONG_BASIN

    def _fit_among(self, roughs: Iterator[Complex], attempt: A) -> Fit | None:
        """A wrong basin can leave what looks like noise, so such a fit counts only if none does better."""
        doubtful: list[Fit] = []
        try:
            for rough in roughs:
                if (fit := self.settle(rough, attempt)).explains and not (
                    fit.noise.inferred and fit.noise.offset
                ):
                    return fit
                best = self.job.best or fit
                if best.misfit < LOOSEST_MISFIT and self.job.clock.is_pressing:
                    return self.job.tolerated(best) or fit
                doubtful.append(fit)
        except OutOfTimeError:
            if not any(fit.explains for fit in doubtful):
                raise
        return min(doubtful, key=Fit.rank, default=None)

    def _lifted(self, attempt: A) -> Iterator[Complex]:
        view = self.rough_view(attempt, single=False)
        anchor = perturbed(spectral_start(self.rough_view(attempt)), self.job.rng)
        yield self.to_settle(view.operator.waveform(reanchored(self.job.clock, self.lifting(view), anchor)))

    def to_settle(self, direction: Complex) -> Complex:
        """A unit vector from the convex program, at the scale that `settle` expects."""
        return direction
