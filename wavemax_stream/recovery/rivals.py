"""Compares a fit with its rivals. A Gaussian posterior knows nothing of other basins."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from wavemax_stream.alignment import partly_mirrored
from wavemax_stream.arrays import Complex
from wavemax_stream.recovery.clock import OutOfTimeError
from wavemax_stream.recovery.estimate import Estimate, Given, bare, estimated, likeliest, under_a_prior
from wavemax_stream.recovery.fit import QUICK, minimum
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.search.base import Search
from wavemax_stream.recovery.verdict import (
    CLEARLY_DIFFERENT,
    NOISY_ERROR,
    Coverage,
    Findings,
    coverage,
)

# A fit is compared with up to this many further searches: where the coverage is poor, and otherwise.
MOST_CHECKS, CHECKS = 3, 2
# With noise, a rival fits as well if it is within this many variances of the best.
RIVAL_VARIANCES = 25.0


def cross_checked(job: Job, search: Search[Any], fit: Fit, given: Given, stayed_at_start: bool) -> Findings:
    """The best of a fit and its rivals, as far as the measurement leaves room for doubt."""
    best, is_untied, is_done = bare(job, fit), False, False
    rivals: list[Estimate] = []
    twins: list[Estimate] = []
    untried: list[Complex] = []
    cover, lack = (Coverage.AMPLE, "") if given.is_review else coverage(job, fit)
    # The start that was given stands against an equal fit, so that a stream keeps its place.
    margin = RIVAL_VARIANCES if stayed_at_start else 4.0

    def studied(found: Fit) -> Estimate:
        with job.step("estimate the error"):
            return estimated(job, search.fine_view(found), found, given)

    def try_twins(starts: list[Complex]) -> bool:
        """Whether one stays where it was put, well away from the best fit, and fits as well there."""
        nonlocal best
        untried.extend(starts)
        stays = False
        while untried:
            if (twin := _twin(job, best, untried[-1])).fit.explains:
                lead, moved = _lead(job, twin, best), job.distance(untried[-1], twin.fit.waveform)
                stays |= abs(lead) < RIVAL_VARIANCES and _apart(job, best, twin) > max(
                    best.error / 2, 2 * moved
                )
                if lead > margin:
                    best, twin = studied(twin.fit), best
                twins.append(twin)
            untried.pop()
        return stays

    with suppress(OutOfTimeError):
        with job.step("fit under the noise"):
            fit = likeliest(job, search.fine_view(fit), fit)
        best = studied(fit)
        has_twins = best.view is not None and not given.is_review
        try_twins(partly_mirrored(fit.waveform, job.grid) if has_twins and not fit.is_exact else [])
        best = under_a_prior(best, given)
        is_trusted = stayed_at_start or best.free_error < search.sure_until
        for _ in range(0 if given.is_review else _checks_needed(cover, best, is_trusted)):
            if not (other := search.another(fit)):
                continue
            rival = bare(job, likeliest(job, search.fine_view(other), other))
            if best.informed and cover is Coverage.AMPLE:
                is_same = _apart(job, best, rival) < best.error / 2
                rival = best if is_same else under_a_prior(studied(rival.fit), given)
            if _lead(job, rival, best) > margin:
                best, rival = rival if rival.posterior else under_a_prior(studied(rival.fit), given), best
            rivals.append(rival)
            # A further search would add nothing if two exact fits differ, or two noisy ones agree.
            apart = _apart(job, best, rival)
            if rival.fit.is_exact and apart > CLEARLY_DIFFERENT * max(best.error, job.options.accuracy):
                break
            if cover is Coverage.AMPLE and apart < best.error:
                break
        least = max(best.error / 4, job.options.accuracy)
        noise = best.samples.heard if best.samples else 0.0
        is_untied = has_twins and try_twins(_turned_parts(best.fit.waveform, least, noise))
        is_done = True
    # Measurements that miss the sense of a chirp are too common to leave to chance.
    if cover is not Coverage.AMPLE and (mirrored := job.assess(best.fit.waveform.conj())).explains:
        twins.append(bare(job, mirrored))
    agreeing, doubt = _agreement(job, best, rivals, twins)
    # A twin that there was no time for may be the better fit.
    least = max([best.least, *(job.distance(best.fit.waveform, start) / 2 for start in untried)])
    best = best._replace(least=least, local=None)
    return Findings(best, cover, lack, None if given.is_review else agreeing, doubt, not is_done, is_untied)


def _checks_needed(cover: Coverage, first: Estimate, is_trusted: bool) -> int:
    if cover <= Coverage.THIN or first.fit.leftover:
        return MOST_CHECKS * (cover is not Coverage.TOO_LITTLE)
    # Strong noise, or noise that only the fit shows, may hide a better basin.
    may_hide = not first.fit.is_exact and (first.free_error > NOISY_ERROR or first.fit.noise.inferred)
    return CHECKS * (cover is Coverage.DOUBTFUL or (may_hide and not is_trusted))


def _agreement(job: Job, best: Estimate, rivals: list[Estimate], twins: list[Estimate]) -> tuple[int, float]:
    """How many searches confirm the best fit, and how far off the farthest fit lies that is as good."""
    compared = [(_lead(job, best, fit) < RIVAL_VARIANCES, _apart(job, best, fit)) for fit in rivals + twins]
    searched, mirrored = compared[: len(rivals)], compared[len(rivals) :]
    # A worse fit elsewhere shows nothing. A twin within the posterior's spread is counted there already.
    near = CLEARLY_DIFFERENT * max(best.error, job.options.accuracy)
    doubts = [apart for is_equal, apart in searched if is_equal]
    doubts += [apart for is_equal, apart in mirrored if is_equal and apart > best.free_error]
    return sum(is_equal or apart <= near for is_equal, apart in searched), max(doubts, default=0.0)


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
    """The fit from a start that differs from the first in a way that the cells may hardly show."""
    with job.step("cross-check: a part turned or mirrored"):
        fit, shown = first.fit, None if first.fit.is_exact else first.fit.noise
        view = first.view if shown and first.view else job.whole
        end = minimum(job, view, start, job.basis_of(fit.waveform), QUICK, shown)
        return bare(job, job.assess(*end, shown=fit.noise)._replace(leftover=fit.leftover))


def _turned_parts(x: Complex, least: float, noise: float) -> list[Complex]:
    """Copies in which all that lies beyond a gap, in time or in frequency, has another phase.

    A gap is 25 dB deep. Parts under the share `least` of the norm do not matter. Nor do those that lie
    less than 15 dB over the noise, which has the share `noise` of the energy.
    """
    copies = []
    for values, width in ((x, 8), (np.fft.fftshift(np.fft.fft(x)), len(x) // 8)):
        # A lone sample is no echo. A fit may put one at the window's end, to stand in for a floor.
        level = (
            uniform_filter1d(median_filter(np.abs(values) ** 2, 5, mode="constant"), max(width, 1)) + 1e-300
        )
        sides = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1])
        before = np.cumsum(level) / level.sum()
        smaller = np.minimum(before, 1 - before) * (300 * level + 30 * noise * level.mean() < sides)
        # The two largest parts are tried.
        for _ in range(2):
            gap = int(np.argmax(smaller))
            if smaller[gap] > least**2:
                turned = values * np.where(np.arange(len(x)) < gap, np.array([[1j], [-1]]), 1)
                copies += list(turned if values is x else np.fft.ifft(np.fft.ifftshift(turned, axes=1)))
            smaller[np.abs(before - before[gap]) <= smaller[gap] / 20] = 0
    return copies
