"""The order of a recovery: find a fit, estimate its error, cross-check it, and ask for the verdict."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from wavemax_stream.arrays import Complex
from wavemax_stream.recovery.clock import OutOfTimeError
from wavemax_stream.recovery.estimate import Estimate, Given, bare, estimated
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.limits import confined
from wavemax_stream.recovery.model.screen import WRAPS, asymmetry, hint, periodic_twin
from wavemax_stream.recovery.model.target import Target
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
# With noise, a rival counts if its deviance is within this many variances of the best.
RIVAL_VARIANCES = 25.0


def solve(job: Job, starts: dict[str, Complex], given: Given, most_attempts: int | None = None) -> Verdict:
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
            if most_attempts == 0:
                fit = fit and job.tolerated(fit)
            else:
                fit, start = search.find(search.attempts()[:most_attempts]), None
    except OutOfTimeError:
        return _unconverged(job, out_of_time=True)
    if fit is None:
        return _unconverged(job, out_of_time=False)
    # A polish that ends far from its start owes nothing to it, and counts as a search.
    stayed = start is not None and abs(np.vdot(start, fit.waveform)) > 0.875 * np.vdot(start, start).real
    findings = _cross_checked(job, search, fit, given, stayed)
    findings = findings._replace(contradiction=_contradiction(job, findings.estimate.fit))
    return judge(findings, job.options.accuracy)._replace(warm=start is not None)


def first_guess(job: Job) -> Fit:
    """For a frame that allows nothing better."""
    pulse = np.hanning(job.grid.n + 2)[1:-1].astype(np.complex128)
    return job.assess(job.scaled_to_fit(confined(pulse, job.limits.basis())), shown=job.noise).rejected()


def _unconverged(job: Job, out_of_time: bool) -> Verdict:
    best = job.best.rejected() if job.best and job.best.waveform.any() else first_guess(job)
    findings = Findings(bare(job, best), out_of_time=out_of_time, contradiction=_contradiction(job, best))
    verdict = judge(findings, job.options.accuracy)
    return verdict._replace(grounds=verdict.grounds + hint(job.target))


def _contradiction(job: Job, fit: Fit) -> str | None:
    """How the map contradicts its grid, if it does."""
    if fit.is_exact:
        return None
    twin = periodic_twin(job.grid) if fit.leftover or fit.noise.inferred or not fit.explains else None
    with suppress(OutOfTimeError):
        if twin is not None:
            with job.step("try the grid as periodic"):
                search = search_for(Job(Target.of(job.target.af, twin), job.options, job.clock))
                other = search.polish(fit.waveform)
                other = other if other.explains else search.find(search.attempts()[:1]) or other
            if other.misfit < fit.misfit / 2:
                return WRAPS
    return asymmetry(job.target)


def _checks_needed(cover: Coverage, first: Estimate, is_trusted: bool) -> int:
    fit = first.fit
    if fit.leftover and cover is not Coverage.TOO_LITTLE:
        return CROSS_CHECKS[Coverage.THIN]
    if is_trusted or fit.is_exact or cover is Coverage.TOO_LITTLE:
        return CROSS_CHECKS[cover]
    hidden_basins = first.free_error > NOISY_ERROR or fit.noise.inferred or is_nearly_symmetric(fit.waveform)
    return max(CROSS_CHECKS[cover], NOISY_CHECKS * hidden_basins)


def _ranked(found: list[Estimate]) -> list[tuple[float, Estimate]]:
    """Each with its deviance, the likeliest first. Priors count only if all of the fits have one."""
    correlation, have_priors = found[0].fit.noise.correlation, all(each.informed for each in found)
    deviances = [
        -math.inf
        if each.fit.is_exact
        else each.fit.noise.deviance / correlation + each.prior_cost * have_priors
        for each in found
    ]
    return sorted(zip(deviances, found, strict=True), key=lambda pair: pair[0])


def _settles_it(job: Job, cover: Coverage, found: list[Estimate]) -> bool:
    """Whether a further search would add nothing: two exact fits differ, or the two best noisy ones agree."""
    (_, best), (_, other) = _ranked(found)[:2]
    if best.fit.is_exact:
        return job.distance(best.waveform, found[-1].waveform) > CLEARLY_DIFFERENT * job.options.accuracy
    return cover is Coverage.AMPLE and job.distance(best.waveform, other.waveform) < best.error


def _cross_checked(job: Job, search: Search[Any], fit: Fit, given: Given, stayed_at_start: bool) -> Findings:
    """Compare a fit with those of further searches, as far as the measurement leaves room for doubt."""
    found, is_done = [bare(job, fit)], False
    cover, lack = (Coverage.AMPLE, "") if given.is_review else coverage(job, fit)
    with suppress(OutOfTimeError):
        with job.step("estimate the error"):
            found[0] = first = estimated(job, search.fine_view(fit), fit, given)
        is_trusted = stayed_at_start or first.free_error < search.sure_until
        for _ in range(0 if given.is_review else _checks_needed(cover, first, is_trusted)):
            if not (other := search.another(first.fit)):
                continue
            if other.is_exact and first.fit.is_exact:
                found.append(bare(job, other))
            elif not other.is_exact and job.distance(first.fit.waveform, other.waveform) < first.error / 2:
                found.append(first)
            else:
                with job.step("estimate the error"):
                    found.append(estimated(job, search.fine_view(other), other, given))
            if _settles_it(job, cover, found):
                break
        is_done = True
    ranked = _ranked(found)
    least, best = next(pair for pair in ranked if pair[1] is found[0] or not stayed_at_start or fit.leftover)
    rivals = [(deviance, job.distance(best.waveform, each.waveform)) for deviance, each in ranked]
    rivals.remove(next(rival for rival, pair in zip(rivals, ranked, strict=True) if pair[1] is best))
    # A worse fit elsewhere shows nothing. An equal one elsewhere counts as doubt.
    near = CLEARLY_DIFFERENT * max(best.error, job.options.accuracy)
    confirmations = sum(deviance <= least + RIVAL_VARIANCES or apart <= near for deviance, apart in rivals)
    doubts = [apart for deviance, apart in rivals if deviance <= least + RIVAL_VARIANCES]
    # Measurements that miss the sense of a chirp are too common to leave to chance.
    if cover is not Coverage.AMPLE and (mirrored := job.assess(best.fit.waveform.conj())).explains:
        gap = (mirrored.noise.deviance - best.fit.noise.deviance) / best.fit.noise.correlation
        if mirrored.is_exact or (not best.fit.is_exact and gap < RIVAL_VARIANCES):
            doubts.append(job.distance(best.fit.waveform, mirrored.waveform))
    agreeing = None if given.is_review else confirmations
    return Findings(best, cover, lack, agreeing, max(doubts, default=0.0), not is_done)
