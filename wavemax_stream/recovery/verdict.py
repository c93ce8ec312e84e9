"""Decides the status. It searches for nothing: `solving` gathers the findings that it is given."""

import math
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from wavemax_stream.recovery.estimate import Estimate
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.sensitivity import LOOSEST_MISFIT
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

_TOO_NOISY = "the noise is too strong, or the cells too few, to determine the waveform"
_NO_ESTIMATE = "time ran out before the fit's error could be narrowed down"
_UNTIED = "the measurement does not tie the phase of one part, such as a far echo, to that of the rest"


class Coverage(IntEnum):
    """Whether the pattern of measured cells can determine a waveform."""

    TOO_LITTLE = auto()  # fewer numbers than unknowns
    GAPPED = auto()  # its pattern leaves long valleys, which a Gaussian posterior describes only from nearby
    THIN = auto()  # only searches that agree can show that it is enough
    DOUBTFUL = auto()  # searches that disagree can show that it is not
    AMPLE = auto()


# Where the coverage is less than ample, the error without a prior must stay under these.
_MOST_ERROR = {Coverage.GAPPED: 0.1, Coverage.THIN: 0.3, Coverage.DOUBTFUL: 0.3}


class Findings(NamedTuple):
    estimate: Estimate  # of the best fit
    coverage: Coverage = Coverage.AMPLE
    lack: str = ""  # what the measurement lacks, unless the coverage is ample
    confirmations: int | None = 0  # how many further searches ended as well or nearby; None if none is asked
    doubt: float = 0.0  # the distance to the farthest waveform that fits as well
    out_of_time: bool = False
    is_untied: bool = False  # a part of the waveform fits as well with another phase
    contradiction: str | None = None  # how the map contradicts its grid


class Verdict(NamedTuple):
    estimate: Estimate  # its errors allow for the rivals
    status: Status
    grounds: str
    warm: bool = False  # found from a start, with no search
    widening: float = 0.0  # the rivals' part of the error, over the error within the fit's own basin


def coverage(job: Job, fit: Fit) -> tuple[Coverage, str]:
    target, basis = job.target, job.limits.basis()
    unknowns, measured = job.grid.n if basis is None else len(basis), target.counts > 0
    # With hardly more numbers than unknowns, any noise is fitted as if it were the pulse.
    if target.cells < (2 * unknowns - 3 if fit.is_exact else LEAST_NOISY_CELLS * unknowns):
        return Coverage.TOO_LITTLE, f"it has {target.cells} distinct entries for {2 * unknowns} real unknowns"
    shown = np.count_nonzero(measured & (target.power > fit.noise.clip))
    gaps = job.grid.cells().gaps(measured, fit.fitted, fit.waveform)
    if gaps.severe:
        return Coverage.GAPPED, gaps.severe
    if shown < AMPLE_CELLS_PER_SAMPLE * unknowns:
        return Coverage.THIN, "it has few entries for so many samples"
    return (Coverage.DOUBTFUL, gaps.slight) if gaps.slight else (Coverage.AMPLE, "")


def judge(found: Findings, accuracy: float) -> Verdict:
    """The table in docs/method.md. The first row that applies decides."""
    estimate, cover, lack, doubt = found.estimate, found.coverage, found.lack, found.doubt
    if cover is not Coverage.AMPLE:
        # A prior can make up for noise, but hardly for cells that are missing.
        estimate = estimate._replace(informed_error=max(estimate.informed_error, estimate.free_error / 2))
    fit, error, posterior = estimate.fit, estimate.error, estimate.posterior
    # Where the coverage is ample, small differences come from noise and belong in the estimate.
    expected = max(error, accuracy, NOISY_ERROR * (cover is Coverage.AMPLE))
    unconverged, ambiguous = Status.UNCONVERGED, Status.AMBIGUOUS
    best = f"fits to {_percent(fit.misfit)}"
    because = f": {lack}" if lack else ""
    most = _MOST_ERROR.get(cover, math.inf)
    # No wholly wrong waveform leaves less than the loosest misfit. Poor coverage has a row of its own.
    needs_a_second = fit.leftover > LOOSEST_MISFIT and found.confirmations == 0 and cover > Coverage.THIN
    # Each row has a condition, a status, the least error that it reports, and its grounds.
    # fmt: off
    table = (
        (found.contradiction,
            unconverged, 1.0, found.contradiction or ""),
        (not fit.explains and found.out_of_time,
            unconverged, 0.0, f"time ran out, and the best waveform so far {best}"),
        (not fit.explains or needs_a_second,
            unconverged, 0.0, f"the best waveform {best} but no better, and what it leaves is not noise"),
        (cover is Coverage.TOO_LITTLE,
            ambiguous, 1.0, f"the measurement is too small: {lack}"),
        (found.is_untied,
            ambiguous, doubt, _UNTIED + because),
        (doubt > CLEARLY_DIFFERENT * expected,
            ambiguous, doubt, f"waveforms {doubt:.2g} apart fit equally well{because}"),
        (cover is not Coverage.AMPLE and found.out_of_time,
            ambiguous, 1.0, f"time ran out before a second search could confirm the fit, and {lack}"),
        (cover <= Coverage.THIN and not found.confirmations,
            ambiguous, 1.0, f"no second search confirmed the fit, and {lack}"),
        (posterior is None and found.out_of_time,
            ambiguous, 0.0, _NO_ESTIMATE),
        (max(error, doubt) > USELESS_ERROR or max(estimate.free_error, doubt) > most,
            ambiguous, max(doubt, estimate.free_error), _TOO_NOISY + because),
        # Two fits with unrelated errors lie the root of two times that error apart.
        (True,
            Status.RECOVERED, doubt / 2**0.5 if cover is Coverage.AMPLE else doubt, _why_recovered(found)),
    )
    # fmt: on
    status, least, grounds = next(row[1:] for row in table if row[0])
    widened = estimate._replace(least=max(estimate.least, least))
    return Verdict(widened, status, grounds, widening=0.0 if fit.is_exact else least / (error or 1.0))


def followed(estimate: Estimate, widening: float) -> Verdict:
    """For a fit that explains its frame and lies near one that the table called `recovered`."""
    grounds = "it follows a waveform that was recovered, and fits as well as that did"
    return widened(Verdict(estimate, Status.RECOVERED, grounds, warm=True), widening)


def widened(verdict: Verdict, widening: float) -> Verdict:
    """A fit from the last waveform meets no rivals, so those that the last search found still count."""
    estimate = verdict.estimate._replace(least=max(verdict.estimate.least, widening * verdict.estimate.error))
    verdict = verdict._replace(estimate=estimate, widening=widening)
    if verdict.status is Status.RECOVERED and estimate.error > USELESS_ERROR:
        return verdict._replace(status=Status.AMBIGUOUS, grounds=_TOO_NOISY)
    return verdict


def _why_recovered(found: Findings) -> str:
    fit, informed = found.estimate.fit, found.estimate.informed
    leaves = "and the estimate bounds the effect of that" if fit.leftover else "and what it leaves is noise"
    fits = f"it fits to {_percent(fit.misfit)}, " + ("as the accuracy needs" if fit.is_exact else leaves)
    fits += f"; the prior is {informed.prior.name}" if informed else ""
    if found.confirmations:
        return f"{fits}; {found.confirmations + 1} searches agree"
    return f"{fits}; " + ("the measurement is ample" if found.coverage is Coverage.AMPLE else "no rival fits")


def _percent(share: float) -> str:
    return (
        f"{100 * share:.2g}%" if 1e-5 <= share < 0.995 else f"{share:.0%}" if share > 0.5 else f"{share:.0e}"
    )
