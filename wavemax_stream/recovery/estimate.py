"""From a fit that explains the measurement to the waveform that is reported, and how far off that may be."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from wavemax_stream.alignment import partly_mirrored
from wavemax_stream.arrays import Complex
from wavemax_stream.grids import Symmetry
from wavemax_stream.grids.operators import MAX_DENSE
from wavemax_stream.recovery.clock import OutOfTimeError
from wavemax_stream.recovery.fit import refined
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.model.instrument import RECEIVER
from wavemax_stream.recovery.model.law import decibels
from wavemax_stream.recovery.model.target import View
from wavemax_stream.recovery.posterior import SMALL_BANK, Linearised, Posterior
from wavemax_stream.recovery.priors.choice import Informed, under_the_best_prior
from wavemax_stream.recovery.priors.spectrogram import SpectrogramPrior
from wavemax_stream.sample_noise import UNSEEN, SampleNoise, sample_noise
from wavemax_stream.shifts import time_bandwidth

# A fit to noise alone explains about one variance for each real unknown. A signal must do this much better.
DETECTION = 4.0
# A bank's fit takes a few milliseconds, so a prior's matrices are worth their time only from this error on.
WORTH_A_PRIOR = 0.02


class Given(NamedTuple):
    """What comes with a frame besides its AF."""

    start: Complex | None = None
    intended: Complex | None = None
    iq_error: float = 0.0
    is_review: bool = False  # the fit from `start` is wanted with no search and no prior, for a check


class Estimate(NamedTuple):
    """Errors are relative to the waveform's norm."""

    fit: Fit
    waveform: Complex  # the fit's, or what a prior makes of that
    least: float  # no error is smaller: from an exact fit's misfit, or from rivals that fit as well
    posterior: Posterior | None = None  # None if there was no time for it, or no signal
    samples: SampleNoise | None = SampleNoise(0.0, 0.0)  # None if nothing shows it
    iq_error: float = 0.0
    view: View | None = None  # the cells, weighed as for the posterior
    local: Linearised | None = None  # kept until a prior has been tried
    informed: Informed | None = None
    informed_error: float = math.inf
    prior_cost: float = 0.0  # what the prior adds to the deviance

    @property
    def in_samples(self) -> float:
        """The energy of the noise in the samples. `iq_error` is another reading of the same noise."""
        return max(self.samples.energy if self.samples else 0.0, self.iq_error**2)

    @property
    def free_error(self) -> float:
        """Without any prior."""
        cells = self.posterior.energy + self.posterior.systematic_energy if self.posterior else 0.0
        return min(max(math.sqrt(cells + self.in_samples), self.least), 1.0)

    @property
    def error(self) -> float:
        systematic = self.posterior.calibration_energy if self.posterior else 0.0
        return min(max(math.sqrt(self.informed_error**2 + systematic), self.least), self.free_error)

    def words(self, accuracy: float) -> str | None:
        """What was found in the measurement."""
        words, samples = [word for word in self.fit.noise.stored + self.fit.noise.words if word], self.samples
        if samples is None and not self.iq_error:
            words.append(UNSEEN)
        elif samples and samples.energy > max(samples.expected, accuracy**2):
            # Averaged looks leave part of their noise in the fit, and the rest as a floor.
            instrument, n = self.fit.noise.instrument, len(self.waveform)
            left = instrument.value(RECEIVER)[0, 0] if instrument and instrument.is_transposed else 0.0
            level = samples.energy / n + max(left, 0) / np.vdot(self.waveform, self.waveform).real
            words.append(f"receiver noise at {decibels(level)} a sample")
        return ", ".join(words) or None


def bare(job: Job, fit: Fit) -> Estimate:
    """For a fit that has no posterior."""
    return Estimate(fit, fit.waveform, job.worst_error(fit))


def likeliest(job: Job, view: View, fit: Fit) -> Fit:
    """A fit that a search accepted, under the noise that it shows."""
    if fit.is_nearly_exact and job.grid.degree > 2:
        return fit
    return job.tolerated(refined(job, view, fit, job.basis_of(fit.waveform))) or fit


def estimated(job: Job, view: View, fit: Fit, given: Given) -> Estimate:
    """The posterior about a fit that is `likeliest` on the view."""
    if not fit.is_exact:
        signal = float(np.vdot(fit.fitted**2, job.target.counts / fit.noise.variance.at(fit.fitted)))
        if signal < DETECTION * 2 * job.grid.n:
            return Estimate(fit, fit.waveform, 1.0)
    local = Linearised(job, view, fit)
    posterior = local.posterior(solves=16 if given.is_review else 2)
    # A leftover may come from a mirrored part or an FrFT grid's aliasing. The error then goes as its root.
    may_mislead = fit.leftover and (
        job.grid.symmetry is Symmetry.CYCLIC or partly_mirrored(fit.waveform, job.grid)
    )
    least = job.worst_error(fit) if fit.is_exact or may_mislead else 0.0
    samples = sample_noise(fit.waveform, posterior.draws, job.grid.symmetry is Symmetry.CYCLIC)
    if samples and fit.noise.instrument and job.grid.degree == 2:
        # A bank also hears the noise outside the window, where the fit cannot take it in.
        outside = fit.noise.instrument.value(RECEIVER)[0, 0] * job.grid.n / local.norm**2
        samples = samples._replace(expected=min(samples.expected, max(samples.heard - outside, 0)))
    return Estimate(fit, fit.waveform, least, posterior, samples, given.iq_error, local.view, local)


def under_a_prior(free: Estimate, given: Given) -> Estimate:
    """The estimate under the prior that the evidence chooses, where one is worth its time."""
    local, free = free.local, free._replace(local=None)
    # An exact fit is reported as it is.
    if not (local and local.has_matrix) or given.is_review or free.fit.is_exact:
        return free
    is_wanted = given.intended is not None or local.job.grid.degree > 2
    # A prior takes the noise in the samples out of the waveform, so it is not given a mere bound.
    is_bound = free.samples is not None and free.samples.is_bound
    known = free.iq_error**2 if is_bound else free.in_samples
    found = None
    if len(local.x) <= (MAX_DENSE if is_wanted else SMALL_BANK * (free.error > WORTH_A_PRIOR)):
        with suppress(OutOfTimeError), local.job.step("choose a prior"):
            found = under_the_best_prior(local, given.intended, free.error, known)
    if found is None:
        return free
    informed, cost = found
    waveform, error = informed.waveform(informed.x), informed.error
    if local.job.grid.degree > 2:
        # Mirrored parts too small for a search to find grow with the time-bandwidth product, as measured.
        error *= time_bandwidth(waveform) ** 0.15
    elif isinstance(informed.prior, SpectrogramPrior):
        # Where a bank hears little, a prior that is made from the fit only confirms the fit's own guess.
        error = math.sqrt(error * free.error)
    error = math.sqrt(error**2 + free.in_samples - known)
    return free._replace(waveform=waveform, informed=informed, informed_error=error, prior_cost=cost)
