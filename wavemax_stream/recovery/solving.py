"""The order of a recovery: find a fit, denoise it, cross-check it, and ask for the verdict."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from wavemax_stream.arrays import Complex
from wavemax_stream.recovery.clock import OutOfTimeError
from wavemax_stream.recovery.denoise import Estimate, denoised
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.limits import confined
from wavemax_stream.recovery.screen import hint
from wavemax_stream.recovery.search import search_for
from wavemax_stream.recovery.search.base import Search
from wavemax_stream.recovery.verdict import (
    CLEARLY_DIFFERENT,
    NOISY_ERROR,
    Coverage,
    Findings,
    Verdict,
    coverage,
    judge,
)
from wavemax_stream.shifts import is_nearly_symmetric

# Further searches that a fit is compared with, by how well the measurement covers it...
CROSS_CHECKS = {Coverage.TOO_LITTLE: 0, Coverage.THIN: 3, Coverage.DOUBTFUL: 2, Coverage.AMPLE: 0}
# ...and where noise may hide a better basin.
NOISY_CHECKS = 2
# With noise, a rival counts if its sum of squares is within this many variances of the best.
RIVAL_VARIANCES = 25.0
# A polish that ends this far from its start owes nothing to it, and counts as a search.
FAR_FROM_START = 0.5


def solve(
    job: Job, starts: dict[str, Complex], intended: Complex | None, most_attempts: int | None = None
) -> tuple[Verdict, Estimate]:
    """The best waveform and what can be said of it. The named `starts` are tried before any search."""
    search, fit, start = search_for(job), None, None
    try:
        for name, waveform in starts.items():
            with job.step(f"polish from {name}"):
                start = job.scaled_to_fit(waveform)
                job.note(start)
                fit = search.polish(start)
            if fit.explains:
                break
        else:
            fit, start = search.find(search.attempts()[:most_attempts]), None
    except OutOfTimeError:
        return _unconverged(job, out_of_time=True)
    if fit is None:
        return _unconverged(job, out_of_time=False)
    stayed_at_start = start is not None and _moved(start, fit.waveform) < FAR_FROM_START
    findings, estimate = _cross_checked(job, search, fit, intended, stayed_at_start)
    return judge(findings, job.options.accuracy)._replace(warm=start is not None), estimate


def first_guess(job: Job) -> Fit:
    """For a frame that allows nothing better."""
    pulse = np.hanning(job.grid.n + 2)[1:-1].astype(np.complex128)
    return job.assess(job.scaled_to_fit(confined(pulse, job.limits.basis()))).rejected()


def _unconverged(job: Job, out_of_time: bool) -> tuple[Verdict, Estimate]:
    best = job.best.rejected() if job.best and job.best.waveform.any() else first_guess(job)
    verdict = judge(Findings(best, job.worst_error(best), out_of_time=out_of_time), job.options.accuracy)
    return verdict._replace(grounds=verdict.grounds + hint(job.target)), Estimate(best, verdict.error)


def _moved(start: Complex, end: Complex) -> float:
    overlap = abs(np.vdot(start, end)) / (np.linalg.norm(start) * np.linalg.norm(end) or 1.0)
    return math.sqrt(max(2 - 2 * overlap, 0))


def _checks_needed(cover: Coverage, first: Estimate, is_trusted: bool) -> int:
    fit = first.fit
    if is_trusted or fit.is_exact or cover is Coverage.TOO_LITTLE:
        return CROSS_CHECKS[cover]
    hidden_basins = first.error > NOISY_ERROR or fit.noise.may_be_made_up or is_nearly_symmetric(fit.waveform)
    return max(CROSS_CHECKS[cover], NOISY_CHECKS * hidden_basins)


def _is_as_good(job: Job, rival: Fit, best: Fit) -> bool:
    if best.is_exact:
        return rival.is_exact
    return rival.explains and rival.score <= best.score * (1 + RIVAL_VARIANCES / job.target.cells)


def _confirms(job: Job, rival: Fit, best: Estimate) -> bool:
    """A worse fit elsewhere shows nothing. An equal one elsewhere counts as doubt."""
    if _is_as_good(job, rival, best.fit):
        return True
    apart = job.distance(best.fit.waveform, rival.waveform)
    return apart <= CLEARLY_DIFFERENT * max(best.error, job.options.accuracy)


def _settles_it(job: Job, cover: Coverage, first: Estimate, other: Estimate) -> bool:
    """Whether a further search would add nothing: two exact fits differ, or two noisy ones are the same."""
    if not (first.fit.is_exact or cover is Coverage.AMPLE):
        return False
    apart = job.distance(first.fit.waveform, other.fit.waveform)
    if first.fit.is_exact:
        return apart > CLEARLY_DIFFERENT * job.options.accuracy
    return apart < first.error


def _cross_checked(
    job: Job, search: Search[Any], fit: Fit, intended: Complex | None, stayed_at_start: bool
) -> tuple[Findings, Estimate]:
    """Compare a fit with those of further searches, as far as the measurement leaves room for doubt."""
    (cover, lack), found, is_done = coverage(job, fit), [Estimate(fit, job.worst_error(fit))], False
    with suppress(OutOfTimeError):
        found[0] = denoised(job, search.fine_view, fit, intended, stayed_at_start)
        is_trusted = stayed_at_start or found[0].error < search.sure_until
        for _ in range(_checks_needed(cover, found[0], is_trusted)):
            if other := search.find(search.checks(), "cross-check"):
                found.append(denoised(job, search.fine_view, other, intended, False))
                if _settles_it(job, cover, found[0], found[-1]):
                    break
        is_done = True
    if not stayed_at_start:
        found.sort(key=lambda estimate: estimate.fit.score)
    best, rivals = found[0], [estimate.fit for estimate in found[1:]]
    # Measurements that miss the sense of a chirp are too common to leave to chance.
    mirrored = [] if cover is Coverage.AMPLE else [job.assess(best.fit.waveform.conj())]
    equals = [rival for rival in rivals + mirrored if _is_as_good(job, rival, best.fit)]
    doubt = max((job.distance(best.fit.waveform, rival.waveform) for rival in equals), default=0.0)
    confirmations = sum(_confirms(job, rival, best) for rival in rivals)
    return Findings(best.fit, best.error, cover, lack, confirmations, doubt, not is_done), best
