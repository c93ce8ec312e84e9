"""The order of a recovery: find a fit, estimate its error, cross-check it, and ask for the verdict."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from wavemax_stream.alignment import partly_mirrored
from wavemax_stream.arrays import Complex
from wavemax_stream.recovery.clock import OutOfTimeError
from wavemax_stream.recovery.estimate import Estimate, Given, bare, estimated, likeliest, under_a_prior
from wavemax_stream.recovery.fit import QUICK, minimum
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

# Further searches that a fit is compared with, by how well the measurement covers it...
CROSS_CHECKS = {
    Coverage.TOO_LITTLE: 0,
    Coverage.GAPPED: 3,
    Coverage.THIN: 3,
    Coverage.DOUBTFUL: 2,
    Coverage.AMPLE: 0,
}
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
    # A wrap that leaves less than this is no worse than noise.
    is_poor = fit.noise.tally(job.target, fit.fitted).squares > 3e-3**2 * job.target.energy
    twin = (
        periodic_twin(job.grid)
        if is_poor and (fit.leftover or fit.noise.inferred or not fit.explains)
        else None
    )
    with suppress(OutOfTimeError):
        if twin is not None:
            with job.step("try the grid as periodic"):
                search = search_for(Job(Target.of(job.target.af, twin), job.options, job.clock))
                other = search.polish(np.pad(fit.waveform, (0, twin.n - job.grid.n)))
                other = other if other.explains else search.find(search.attempts()[:1]) or other
            if other.misfit < fit.misfit / 2:
                return WRAPS
    return asymmetry(job.target)


def _checks_needed(cover: Coverage, first: Estimate, is_trusted: bool) -> int:
    """How many further searches the fit is compared with."""
    if first.fit.leftover and cover is not Coverage.TOO_LITTLE:
        return CROSS_CHECKS[Coverage.THIN]
    if is_trusted or first.fit.is_exact or cover is Coverage.TOO_LITTLE:
        return CROSS_CHECKS[cover]
    return max(
        CROSS_CHECKS[cover], NOISY_CHECKS * (first.free_error > NOISY_ERROR or first.fit.noise.inferred)
    )


def _lead(job: Job, one: Estimate, other: Estimate) -> float:
    """By how many variances one fit is better than another. Priors count only if both fits have one."""
    if one.fit.is_exact or other.fit.is_exact:
        return 0.0 if one.fit.is_exact == other.fit.is_exact else math.inf if one.fit.is_exact else -math.inf
    # Each fit has learnt its own noise, so both are held against both.
    gaps = [
        (noise.chi_square(job.target, other.fit.fitted) - noise.chi_square(job.target, one.fit.fitted))
        / noise.correlation
        for noise in (one.fit.noise, other.fit.noise)
    ]
    return sum(gaps) / 2 + (other.prior_cost - one.prior_cost if one.informed and other.informed else 0.0)


def _apart(job: Job, one: Estimate, other: Estimate) -> float:
    if one.informed and other.informed:
        return job.distance(one.waveform, other.waveform)
    return job.distance(one.fit.waveform, other.fit.waveform)


def _twin(job: Job, first: Estimate, start: Complex) -> Estimate:
    """The fit from a start in which part of a nearly symmetric pulse is mirrored in time.

    Its own AF hardly shows which way each small asymmetry points, and searches tend to make the same choice.
    """
    assert first.view is not None
    with job.step("cross-check: a partly mirrored twin"):
        fit = first.fit
        end = minimum(job, first.view, start, job.basis_of(fit.waveform), QUICK, fit.noise)
        return bare(job, job.assess(*end, shown=fit.noise)._replace(leftover=fit.leftover))


def _cross_checked(job: Job, search: Search[Any], fit: Fit, given: Given, stayed_at_start: bool) -> Findings:
    """Compare a fit with those of further searches, as far as the measurement leaves room for doubt."""
    best, rivals, twins, untried, is_done = bare(job, fit), [], [], [], False
    cover, lack = (Coverage.AMPLE, "") if given.is_review else coverage(job, fit)
    # The start that was given stands against an equal fit, so that a stream keeps its place.
    margin = RIVAL_VARIANCES if stayed_at_start else 4.0

    def studied(found: Fit) -> Estimate:
        with job.step("estimate the error"):
            return estimated(job, search.fine_view(found), found, given)

    with suppress(OutOfTimeError):
        with job.step("fit under the noise"):
            fit = likeliest(job, search.fine_view(fit), fit)
        best = studied(fit)
        if best.view and not (given.is_review or fit.is_exact):
            untried = partly_mirrored(fit.waveform, job.grid)
        while untried:
            if (twin := _twin(job, best, untried[-1])).fit.explains:
                if _lead(job, twin, best) > margin:
                    best, twin = studied(twin.fit), best
                twins.append(twin)
            untried.pop()
        best = under_a_prior(best, given)
        is_trusted = stayed_at_start or best.free_error < search.sure_until
        for _ in range(0 if given.is_review else _checks_needed(cover, best, is_trusted)):
            if not (other := search.another(fit)):
                continue
            rival = bare(job, likeliest(job, search.fine_view(other), other))
            if best.informed and cover is Coverage.AMPLE:
                rival = (
                    best
                    if _apart(job, best, rival) < best.error / 2
                    else under_a_prior(studied(rival.fit), given)
                )
            if _lead(job, rival, best) > margin:
                best, rival = rival if rival.posterior else under_a_prior(studied(rival.fit), given), best
            rivals.append(rival)
            # A further search would add nothing if two exact fits differ, or two noisy ones agree.
            apart = _apart(job, best, rival)
            if rival.fit.is_exact and apart > CLEARLY_DIFFERENT * max(best.error, job.options.accuracy):
                break
            if cover is Coverage.AMPLE and apart < best.error:
                break
        is_done = True
    # A worse fit elsewhere shows nothing. An equal one elsewhere counts as doubt.
    near = CLEARLY_DIFFERENT * max(best.error, job.options.accuracy)
    compared = [(_lead(job, best, rival) < RIVAL_VARIANCES, _apart(job, best, rival)) for rival in rivals]
    confirmations = (
        None if given.is_review else sum(is_equal or apart <= near for is_equal, apart in compared)
    )
    # Measurements that miss the sense of a chirp are too common to leave to chance.
    if cover is not Coverage.AMPLE and (mirrored := job.assess(best.fit.waveform.conj())).explains:
        twins.append(bare(job, mirrored))
    # A twin within the posterior's own spread lies in the same flat valley, and is counted there.
    others = [(twin, apart) for twin in twins if (apart := _apart(job, best, twin)) > best.free_error]
    compared += [(_lead(job, best, twin) < RIVAL_VARIANCES, apart) for twin, apart in others]
    doubt = max((apart for is_equal, apart in compared if is_equal), default=0.0)
    # A twin that there was no time for may be the better fit.
    least = max([best.least, *(job.distance(fit.waveform, start) / 2 for start in untried)])
    return Findings(best._replace(least=least, local=None), cover, lack, confirmations, doubt, not is_done)
