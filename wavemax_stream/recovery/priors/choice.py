"""Fits under each prior that may apply, and keeps the one that makes the measurement likeliest.

For a prior N(m, K) and the Gauss-Newton matrix H, -2 log evidence is the least of chi^2 + (x - m)^T K^-1
(x - m), plus log det K + log det (H + K^-1). Noise of variance s in the samples adds s I to K, and is taken
out of the fit afterwards.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from wavemax_stream.alignment import laid_on
from wavemax_stream.arrays import Complex, Real
from wavemax_stream.recovery.fit import STEPS_PER_MATRIX
from wavemax_stream.recovery.least_squares import STALE, LeastSquares, Prior, damped_inverse
from wavemax_stream.recovery.posterior import Linearised
from wavemax_stream.recovery.priors.radar import radar_pulse
from wavemax_stream.recovery.priors.spectrogram import SpectrogramPrior
from wavemax_stream.recovery.priors.template import TemplatePrior, changes_of
from wavemax_stream.sameness import DRIFT, FALSE_ALARM

# Each round renews the prior from the fit. After this many the error no longer falls.
ROUNDS = 6


class Informed:
    """A fit under one prior. `in_samples` is the relative energy of the noise in the samples."""

    def __init__(
        self, local: Linearised, prior: TemplatePrior | SpectrogramPrior, error: float, in_samples: float
    ) -> None:
        self.prior, self.error, self.cost, self.is_settled = prior, min(error, 0.3), math.inf, False
        self._local: Linearised | None = None  # its own, once it has moved away from the free fit
        self.solver = LeastSquares(local.view, local.job.basis_of(local.fit.waveform))
        self.x = self.solver.unknowns(local.operator.waveform(prior.start))
        self._white, self._matrix = in_samples * local.norm**2 / (2 * local.job.grid.n), np.empty((0, 0))

    def advance(self, local: Linearised) -> None:
        """One round."""
        solver, earlier, cost = self.solver, self.x.copy(), self.cost
        local = self._local or local
        if np.linalg.norm(self.x - local.x) > 2 * STALE * local.norm:
            local = self._local = Linearised(
                local.job, local.view, local.fit, solver.operator.waveform(self.x)
            )
        if isinstance(self.prior, TemplatePrior) and solver.prior:
            self.prior.learn(*self._pulls(self.prior.changes, solver.newton_point()))
        covariance = self.prior.covariance(self.x, self.error)
        precision, log_determinant = damped_inverse(covariance, self._white + 1e-12 * local.norm**2)
        solver.prior, self._matrix = Prior(self.prior.centre, precision), local.matrix
        solver.invert(local.matrix, 0.0)
        value = solver.improve(
            self.x, STEPS_PER_MATRIX, stall=1 / local.job.target.cells, patience=2, near=1.0
        )
        self.cost = value + log_determinant + solver.log_determinant
        spread = solver.inverse
        if self._white:
            keeps = np.eye(len(spread)) - self._white * precision
            spread = keeps @ spread @ keeps + self._white * keeps
        unseen = local.unseen(solver.operator.waveform(self.x))
        self.error = (
            math.sqrt(max(np.trace(local.seen(local.seen(spread, unseen).T, unseen)), 0)) / local.norm
        )
        moved = float(np.linalg.norm(self.x - earlier)) / local.norm
        self.is_settled = moved < self.error / 3 and cost - self.cost < 10

    def finished(self) -> "Informed":
        """Without what only the rounds needed. A stream keeps this for long."""
        self._local = None
        return self

    def waveform(self, x: Complex) -> Complex:
        """A fit under this prior, without the noise that was in the samples."""
        return self.solver.operator.waveform(x - self._white * self._force(x).view(np.complex128))

    def hides_a_fault(self, x: Complex) -> bool:
        """Whether a later frame's data pull its fit away from the prior harder than noise would.

        A tight prior magnifies any shortfall of the fit, so `x` must be its Newton point.
        """
        changes, usual, first = self._watched
        scores = (changes @ self._force(x)) ** 2 / usual
        return bool(scores.max() > chdtri(1, 10 * FALSE_ALARM / len(scores)) or scores.mean() > 1.7 * first)

    @cached_property
    def _watched(self) -> tuple[Real, Real, float]:
        """The changes that would be faults, the variance of the pull along each, and the usual mean score."""
        changes, groups = changes_of(self.solver.operator, self.waveform(self.x))
        pulls, usual = self._pulls(changes := changes[groups > 0], self.solver.newton_point())
        return changes, usual, max(float(np.mean(pulls**2 / usual)), 1.0)

    def _force(self, x: Complex) -> Real:
        assert self.solver.prior is not None
        return np.asarray(self.solver.prior.precision @ (x - self.prior.centre).view(np.float64))

    def _pulls(self, changes: Real, x: Complex) -> tuple[Real, Real]:
        """The data's pull along each change, and its variance, which is c^T (K + H^-1)^-1 c."""
        assert self.solver.prior is not None
        marginal = self.solver.prior.precision @ self.solver.inverse @ self._matrix
        usual = np.einsum("ij,ij->i", changes @ marginal, changes)
        return changes @ self._force(x), np.maximum(usual, 1e-12 * usual.max())


def under_the_best_prior(
    local: Linearised, intended: Complex | None, error: float, in_samples: float
) -> tuple[Informed, float] | None:
    """The fit and what its prior adds to the deviance, or None if the measurement speaks against them all."""
    job, waveform, operator = local.job, local.fit.waveform, local.operator
    templates: dict[str, tuple[Complex, Complex | None]] = {}
    if intended is not None:
        templates["the intended pulse"] = laid_on(intended, waveform, job.grid), None
    if found := radar_pulse(local, error):
        templates["a flat top and a smooth phase"] = found
    priors: list[TemplatePrior | SpectrogramPrior] = [
        TemplatePrior(name, operator, pulse, loose)
        for name, (pulse, loose) in templates.items()
        if job.distance(waveform, pulse) < 2 * DRIFT + error
    ]
    fits = [
        Informed(local, prior, error, in_samples) for prior in (*priors, SpectrogramPrior(operator, local.x))
    ]
    free, unknowns = LeastSquares(local.view).objective(local.x.copy()), 2 * len(local.x)
    for turn in range(ROUNDS):
        for fit in fits:
            job.clock.check()
            if turn < 3 or not fit.is_settled:
                fit.advance(local)
        fits.sort(key=lambda fit: fit.cost)
        if turn:
            # A prior this far behind will not catch up.
            fits = [fit for fit in fits if fit.cost < fits[0].cost + unknowns / turn**2]
    # The truth itself fits worse than least squares does, by one variance for each real unknown.
    if LeastSquares(local.view).objective(fits[0].x.copy()) > free + chdtri(unknowns, FALSE_ALARM):
        return None
    return fits[0].finished(), fits[0].cost - free
