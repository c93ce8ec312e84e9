"""Whether a transmitter passes: a recovery's figures, held against limits."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.alignment import aligned
from wavemax_stream.analysis.api import Analysis, analysed, unit
from wavemax_stream.analysis.figures import BY_NAME, Figure, is_physical
from wavemax_stream.analysis.limits import Limit, State
from wavemax_stream.analysis.placement import POOR_MATCH
from wavemax_stream.analysis.plausible import Plausible, PlausibleErrors, blind
from wavemax_stream.arrays import Complex, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid, Symmetry
from wavemax_stream.options import Options
from wavemax_stream.result import Status
from wavemax_stream.sample_noise import sample_noise

# Sample rates this close are one rate, written with different numbers of digits.
SAME_RATE = 1e-6
# A prior can take away a fault of about three times the noise. Without the AF, errors count this much more.
PRIOR_BIAS = 1.5

_MAY_BE_NOISE = "the pulse has neither edges nor a band, so only a matching --intended can tell it from noise"
_MEANINGS: dict[str, str] = {
    Status.AMBIGUOUS: "clearly different waveforms fit the measurement",
    Status.UNCONVERGED: "the best waveform found does not explain the measurement",
}


class Outcome(Protocol):
    """What a `Recovery` and a published result have in common."""

    @property
    def waveform(self) -> np.ndarray | None: ...
    @property
    def status(self) -> str: ...
    @property
    def error_estimate(self) -> float | None: ...
    @property
    def reason(self) -> str | None: ...


@dataclass(frozen=True, eq=False)
class Check:
    """One pulse against the limits. A waveform that is not `recovered` has no figures."""

    figures: Analysis | None
    states: Mapping[Limit, State]
    status: str
    reason: str | None = None  # why there are no figures, or why none can pass

    @property
    def verdict(self) -> State:
        return State.UNKNOWN if self.figures is None else State.worst(self.states.values())

    def figure(self, name: str) -> Figure:
        return Figure(name, (), self.reason) if self.figures is None else self.figures[name]

    def finding(self, limit: Limit) -> str:
        """Why the limit has its state, in words."""
        figure, state = self.figure(limit.name), self.states[limit]
        if not figure.readings:
            return f"{limit.name} is unknown: {figure.unknown}"
        told = f"{limit.name} is {figure}, and must be {limit.in_words()}"
        if state is not State.UNKNOWN:
            return told
        return f"{told}: {figure.unknown or self.reason or 'the measurement is too uncertain to tell'}"

    def findings(self) -> list[str]:
        """All that keeps the pulse from passing."""
        if self.figures is None:
            return [f"{self.status}: {self.reason}"]
        return [self.finding(limit) for limit, state in self.states.items() if state is not State.PASS]


class Checker:
    """Holds pulse after pulse against one intended pulse and one set of limits. Use it from one thread.

    intended      the pulse that was meant
    limits        `Limit`s, or text such as "droop_db=-0.5:0.5"
    sample_rate   that of the intended pulse, in hertz
    pad           whether a shorter intended pulse is to be filled out with dead time
    tolerance_db  how far the calibration may be off; a result's own tolerance counts if it is larger
    """

    def __init__(
        self,
        intended: ArrayLike | None = None,
        limits: Iterable[Limit | str] = (),
        *,
        sample_rate: float | None = None,
        pad: bool = False,
        tolerance_db: float = 0.0,
    ) -> None:
        self.tolerance_db = Options(tolerance_db=tolerance_db).tolerance_db
        self.intended = None if intended is None else as_waveform(intended, "the intended pulse")
        if self.intended is not None and not self.intended.any():
            raise InputError("the intended pulse is all zeros: give a pulse that has energy")
        parsed = (Limit.parse(limit) if isinstance(limit, str) else limit for limit in limits)
        self.limits = tuple(dict.fromkeys(parsed))
        self._sample_rate, self._pad, self._errors = sample_rate, pad, PlausibleErrors()

    def check(
        self,
        result: Outcome,
        grid: Grid | None = None,
        af: ArrayLike | None = None,
        *,
        sample_rate: float | None = None,
        intended: ArrayLike | None = None,
        symmetry: Symmetry | None = None,
    ) -> Check:
        """Check a `Recovery` or a published result.

        grid, af     what it was recovered from; they make the uncertainties as small as the data allow
        sample_rate  that of the waveform
        intended     a frame's own intended pulse, for a checker that has none
        symmetry     what the measurement cannot show, if there is no grid; by default, all that an AF hides
        """
        rate = self.rate_for(sample_rate)
        meant = self.intended_for(result.waveform, grid, intended)
        if result.waveform is None or result.status != Status.RECOVERED:
            reason = result.reason or _MEANINGS.get(result.status, "there is no waveform")
            return Check(None, dict.fromkeys(self.limits, State.UNKNOWN), str(result.status), reason)
        for limit in self.limits:
            _check_measurable(limit, meant, rate)
        if not result.waveform.any() or not math.isfinite(result.error_estimate or 0):
            reason = "its error is unknown" if result.waveform.any() else "the waveform is all zeros"
            return Check(None, dict.fromkeys(self.limits, State.UNKNOWN), "unusable", reason)
        symmetry = symmetry or (Symmetry.WINDOWED if grid is None else grid.symmetry)
        pulse = unit(result.waveform, "the waveform", None if grid is None else grid.n)
        checks = [
            self._judged(analysed(plausible, meant, symmetry, rate), str(result.status), pulse)
            for plausible in self._plausible(pulse, result, grid, af, symmetry)
        ]
        first, last = checks[0], checks[-1]
        is_odd = any(_apart(first.figure(limit.name), last.figure(limit.name)) for limit in self.limits)
        return first if first.verdict is State.FAIL or (is_odd and last.verdict is State.PASS) else last

    def _plausible(
        self, pulse: Complex, result: Outcome, grid: Grid | None, af: ArrayLike | None, symmetry: Symmetry
    ) -> Iterator[Plausible]:
        """What the check may rest on: the AF at hand alone, and then the result if that knows more."""
        stated = result.error_estimate or 0.0
        error = max(getattr(result, "error_without_prior", None) or 0.0, stated)
        tolerance_db = max(self.tolerance_db, getattr(result, "tolerance_db", None) or 0.0)
        alone = None
        if (error or tolerance_db) and grid is not None and af is not None:
            alone = self._errors.measured(pulse, error, grid, af, tolerance_db)
        is_mean = (getattr(result, "frames", None) or 1) > 1
        if alone:
            yield alone
        error *= PRIOR_BIAS if error > 1.1 * stated else 1.0
        if alone and is_mean and not tolerance_db:
            # One frame's errors have the shape of the mean's.
            same_way = aligned(pulse, alone.pulse, grid, error) if grid else pulse
            yield Plausible(same_way, alone.errors * min(error / (alone.error or 1.0), 1.0), stated)
        elif not alone or is_mean or alone.error > 2 * error:
            # The AF at hand may be a thinned copy of the one that was solved.
            yield blind(pulse, error, symmetry, tolerance_db)

    def _judged(self, figures: Analysis, status: str, pulse: Complex) -> Check:
        states = {limit: limit.judge(figures[limit.name]) for limit in self.limits}
        if State.PASS in states.values() and _may_be_noise(pulse, figures):
            unsure = {
                limit: State.UNKNOWN if state is State.PASS else state for limit, state in states.items()
            }
            return Check(figures, unsure, status, _MAY_BE_NOISE)
        return Check(figures, states, status)

    def rate_for(self, sample_rate: float | None) -> float | None:
        """The one rate of a waveform and the intended pulse. Raises InputError if they differ."""
        own = self._sample_rate
        if own and sample_rate and not math.isclose(own, sample_rate, rel_tol=SAME_RATE):
            raise InputError(
                f"the intended pulse has a sample rate of {own:.9g} Hz and the waveform one of "
                f"{sample_rate:.9g} Hz: give the intended pulse at the waveform's rate"
            )
        return sample_rate or own

    def intended_for(
        self, waveform: np.ndarray | None, grid: Grid | None, fallback: ArrayLike | None = None
    ) -> Complex | None:
        """The intended pulse in the window of a waveform or a grid. Raises InputError if it does not fit."""
        if self.intended is None:
            return None if fallback is None else as_waveform(fallback, "the intended pulse")
        length = len(self.intended)
        n = len(waveform) if waveform is not None else length if grid is None else grid.n
        # A filter bank's window may be longer than its replica, to hold a late echo.
        may_pad = self._pad or length == len(getattr(grid, "replica", ()))
        if length > n or (length < n and not may_pad):
            remedy = ", or --pad if it only lacks the dead time" if length < n else ""
            raise InputError(
                f"the intended pulse has {length} samples and the waveform {n}: "
                f"give both at one length and sample rate{remedy}"
            )
        return np.pad(self.intended, (0, n - length))


def _apart(alone: Figure, mean: Figure) -> bool:
    """Whether a frame's own reading rules out that of the mean that it went into."""
    gaps = [
        abs(one.value - other.value) - one.uncertainty for one in alone.readings for other in mean.readings
    ]
    return min(gaps, default=0.0) > 0


def _may_be_noise(pulse: Complex, figures: Analysis) -> bool:
    """Whether nothing tells the pulse from noise: not its dead time, its band or an intended pulse."""
    if figures.intended is not None and abs(np.vdot(figures.intended, figures.waveform)) > POOR_MATCH:
        return False
    return sample_noise(pulse, np.empty((0, len(pulse)), np.complex128), is_cyclic=False) is None


def _check_measurable(limit: Limit, intended: Complex | None, sample_rate: float | None) -> None:
    quantity = BY_NAME[limit.name]
    if quantity.needs_intended and intended is None:
        raise InputError(f"the limit on {limit.name} needs the pulse that was meant: give --intended")
    if is_physical(limit.name) and sample_rate is None:
        raise InputError(
            f"the limit on {limit.name} needs a sample rate, and none is known: "
            f"give --sample-rate, or limit {quantity.name(physical=False)}"
        )
