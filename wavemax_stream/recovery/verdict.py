"""Decides the status. It searches for nothing: `solving` gathers the findings that it is given."""

from enum import Enum, auto
from typing import NamedTuple

from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.result import Status

# Four cells for each real unknown determined every pulse that was tried.
AMPLE_CELLS_PER_SAMPLE = 8
# In noise, fewer cells than this for each sample determine nothing.
LEAST_NOISY_CELLS = 2.5
# Two fits are clearly different at this many times the error that either should have.
CLEARLY_DIFFERENT = 6.0
# From this error on, noise can hide the difference between basins.
NOISY_ERROR = 0.01
# With a larger expected error than this, noise leaves the waveform undetermined.
USELESS_ERROR = 0.6

_TOO_NOISY = "the noise is too strong: the frame holds little else"
_NO_ESTIMATE = "time ran out before the fit's error could be narrowed down"


class Coverage(Enum):
    """Whether the pattern of measured cells can determine a waveform."""

    TOO_LITTLE = auto()  # fewer numbers than unknowns
    THIN = auto()  # only searches that agree can show that it is enough
    DOUBTFUL = auto()  # searches that disagree can show that it is not
    AMPLE = auto()


class Findings(NamedTuple):
    fit: Fit  # the best
    error: float  # what the noise or the misfit leaves of doubt within its basin
    coverage: Coverage = Coverage.AMPLE
    lack: str = ""  # what the measurement lacks, unless the coverage is ample
    confirmations: int = 0  # how many further searches ended in a fit as good, or near this one
    doubt: float = 0.0  # the distance to the farthest waveform that fits as well
    out_of_time: bool = False


class Verdict(NamedTuple):
    fit: Fit
    status: Status
    error: float
    grounds: str
    warm: bool = False  # found from a start, with no search


def coverage(job: Job, fit: Fit) -> tuple[Coverage, str]:
    target, basis = job.target, job.limits.basis()
    unknowns, measured = job.grid.n if basis is None else len(basis), target.counts > 0
    # With hardly more numbers than unknowns, any noise is fitted as if it were the pulse.
    if target.cells < (2 * unknowns - 3 if fit.is_exact else LEAST_NOISY_CELLS * unknowns):
        return Coverage.TOO_LITTLE, f"it has {target.cells} distinct entries for {2 * unknowns} real unknowns"
    gaps = job.grid.cells().gaps(measured, fit.fitted, fit.waveform)
    if gaps.severe or target.cells < AMPLE_CELLS_PER_SAMPLE * unknowns:
        return Coverage.THIN, gaps.severe or "it has few entries for so many samples"
    return (Coverage.DOUBTFUL, gaps.slight) if gaps.slight else (Coverage.AMPLE, "")


def judge(found: Findings, accuracy: float) -> Verdict:
    """The table in docs/method.md. The first row that applies decides."""
    fit, error, cover, lack, doubt = found.fit, found.error, found.coverage, found.lack, found.doubt
    # Where the coverage is ample, small differences come from noise and belong in the estimate.
    expected = max(error, accuracy, NOISY_ERROR * (cover is Coverage.AMPLE))
    unconverged, ambiguous, unknown = Status.UNCONVERGED, Status.AMBIGUOUS, max(doubt, 1.0)
    best = f"fits to {_percent(fit.misfit)}"
    because = f": {lack}" if lack else ""
    # Two fits with unrelated errors lie the root of two times that error apart.
    estimate = max(error, doubt / 2**0.5 if cover is Coverage.AMPLE else doubt)
    # fmt: off
    table = (
        (not fit.explains and found.out_of_time,
            unconverged, error, f"time ran out, and the best waveform so far {best}"),
        (not fit.explains,
            unconverged, error, f"the best waveform {best} but no better, and what it leaves is not noise"),
        (cover is Coverage.TOO_LITTLE,
            ambiguous, unknown, f"the measurement is too small: {lack}"),
        (doubt > CLEARLY_DIFFERENT * expected,
            ambiguous, max(doubt, error), f"waveforms {doubt:.2g} apart fit equally well{because}"),
        (cover is not Coverage.AMPLE and found.out_of_time,
            ambiguous, unknown, f"time ran out before a second search could confirm the fit, and {lack}"),
        (cover is Coverage.THIN and not found.confirmations,
            ambiguous, unknown, f"no second search confirmed the fit, and {lack}"),
        (max(error, doubt) > USELESS_ERROR,
            ambiguous, max(doubt, error), _NO_ESTIMATE if found.out_of_time else _TOO_NOISY),
        (True,
            Status.RECOVERED, estimate, _why_recovered(found)),
    )
    # fmt: on
    return next(Verdict(fit, status, error, grounds) for applies, status, error, grounds in table if applies)


def refused(guess: Fit, reason: str) -> Verdict:
    """For a frame that is not worth a search, or that comes too late for one."""
    return Verdict(guess, Status.UNCONVERGED, 1.0, reason)


def followed(fit: Fit, error: float) -> Verdict:
    """For a fit that explains its frame and lies near one that the table called `recovered`."""
    grounds = "it follows a waveform that was recovered, and fits as well as that did"
    return with_error(Verdict(fit, Status.RECOVERED, error, grounds, warm=True), error)


def with_error(verdict: Verdict, error: float) -> Verdict:
    """The verdict on a fit whose error may be this large after all."""
    verdict = verdict._replace(error=max(verdict.error, error))
    if verdict.status is Status.RECOVERED and verdict.error > USELESS_ERROR:
        return verdict._replace(status=Status.AMBIGUOUS, grounds=_TOO_NOISY)
    return verdict


def _why_recovered(found: Findings) -> str:
    fits = f"it fits to {_percent(found.fit.misfit)}, " + (
        "as the accuracy needs" if found.fit.is_exact else "and what it leaves is noise"
    )
    if found.confirmations:
        return f"{fits}; {found.confirmations + 1} searches agree"
    return f"{fits}; " + ("the measurement is ample" if found.coverage is Coverage.AMPLE else "no rival fits")


def _percent(share: float) -> str:
    return (
        f"{100 * share:.2g}%" if 1e-5 <= share < 0.995 else f"{share:.0%}" if share > 0.5 else f"{share:.0e}"
    )
