"""The order of a recovery: find a fit, estimate its error, cross-check it, and ask for the verdict."""

from contextlib import suppress

import numpy as np

from wavemax_stream.arrays import Complex
from wavemax_stream.recovery.clock import OutOfTimeError
from wavemax_stream.recovery.estimate import Given, bare
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.limits import confined
from wavemax_stream.recovery.model.screen import WRAPS, asymmetry, hint, periodic_twin
from wavemax_stream.recovery.model.target import Target
from wavemax_stream.recovery.rivals import cross_checked
from wavemax_stream.recovery.search import search_for
from wavemax_stream.recovery.verdict import (
    Findings,
    Verdict,
    judge,
)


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
    findings = cross_checked(job, search, fit, given, stayed)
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
    is_vouched_for = fit.explains and not (fit.leftover or fit.noise.inferred)
    if is_poor and not is_vouched_for and (twin := periodic_twin(job.grid)):
        with suppress(OutOfTimeError), job.step("try the grid as periodic"):
            search = search_for(Job(Target.of(job.target.af, twin), job.options, job.clock))
            other = search.polish(np.pad(fit.waveform, (0, twin.n - job.grid.n)))
            other = other if other.explains else search.find(search.attempts()[:1]) or other
            if other.misfit < fit.misfit / 2:
                return WRAPS
    return asymmetry(job.target)
