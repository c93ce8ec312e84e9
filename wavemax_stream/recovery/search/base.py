"""The interface of a search. It finds fits, and leaves it to `verdict` to say what they are worth."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from wavemax_stream.arrays import Complex
from wavemax_stream.recovery.clock import OutOfTimeError
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.polish import PATIENT, polished
from wavemax_stream.recovery.search.convex import Lifting, reanchored
from wavemax_stream.recovery.search.spectral import perturbed, spectral_start
from wavemax_stream.recovery.target import View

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

    def fine_view(self, waveform: Complex) -> View:
        """A problem that holds all of this waveform, and all that the measurement says about it."""
        return self.job.whole

    def tracking_view(self, waveform: Complex) -> View:
        """The least that is needed to follow this waveform as it drifts."""
        return self.fine_view(waveform)

    @abstractmethod
    def lifting(self, view: View) -> Lifting:
        """The convex program on a rough view."""

    def exercise(self, waveform: Complex) -> None:
        """Call the kernels that only some pulses need, so that they are compiled."""
        operator = self.job.whole.operator
        operator.gradient(operator.unknowns(waveform), self.job.whole.weights)
        if operator.is_dense:
            operator.normal_matrix(operator.unknowns(waveform), self.job.whole.weights)

    def find(self, attempts: Sequence[A], purpose: str = "search") -> Fit | None:
        """The first fit that explains the measurement."""
        job, is_convex = self.job, self.job.options.method == "convex"
        for attempt in attempts:
            with job.step(f"{purpose}: {attempt.name}" + ", replaced by the convex program" * is_convex):
                fit = self._fit_among(self._lifted(attempt) if is_convex else self.explore(attempt), attempt)
            if fit is not None:
                return fit
            is_stuck = job.best and job.best.misfit < NEARLY_EXACT and not job.best.explains
            if is_stuck and attempt is not attempts[0]:
                break
        return None

    def _fit_among(self, roughs: Iterator[Complex], attempt: A) -> Fit | None:
        """A wrong basin can leave what looks like a floor, so such a fit counts only if none does better."""
        doubtful: list[Fit] = []
        try:
            for rough in roughs:
                if (fit := self.settle(rough, attempt)).explains:
                    if not fit.noise.may_be_made_up:
                        return fit
                    doubtful.append(fit)
        except OutOfTimeError:
            if not doubtful:
                raise
        return min(doubtful, key=Fit.rank, default=None)

    def _lifted(self, attempt: A) -> Iterator[Complex]:
        view = self.rough_view(attempt, single=False)
        anchor = perturbed(spectral_start(self.rough_view(attempt)), self.job.rng)
        yield self.to_settle(view.operator.waveform(reanchored(self.job.clock, self.lifting(view), anchor)))

    def to_settle(self, direction: Complex) -> Complex:
        """A unit vector from the convex program, at the scale that `settle` expects."""
        return direction
