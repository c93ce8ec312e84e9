"""Limits a noisy fit to what the data supports, and says how far off it still is.

Least squares spends its freedom on noise wherever the waveform is weak. So the fit is repeated under a
Gaussian prior (see `priors`), and the posterior's spread is the estimate of its error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wavemax_stream.alignment import align
from wavemax_stream.arrays import Complex
from wavemax_stream.grids import Symmetry
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.least_squares import LeastSquares
from wavemax_stream.recovery.limits import confined
from wavemax_stream.recovery.noise.model import correlations
from wavemax_stream.recovery.polish import STEPS_PER_MATRIX, minimum, weighed
from wavemax_stream.recovery.priors.intended import IntendedPrior, shrunk, smoothed
from wavemax_stream.recovery.priors.spectrogram import spectrogram_prior
from wavemax_stream.recovery.target import View, censored
from wavemax_stream.shifts import time_bandwidth

# Each round renews the prior from the fit; after this many the error no longer falls.
ROUNDS = 4
# They end sooner when one moves the fit by less than this share of its expected error.
SMALL_MOVE = 0.5
# The posterior knows nothing of mirrored parts, which grow with this power of the time-bandwidth product.
SPREAD_GROWTH = 0.18
# A fit to noise alone explains about one variance for each real unknown. A signal must do this much better.
DETECTION = 4.0
# Neighbouring cells are taken to be correlated by at most this.
MOST_ALIKE = 0.6
# From this error on, a fit that needs no normal matrix gains enough from a prior to pay for one.
WORTH_A_MATRIX = 0.05


class Estimate(NamedTuple):
    fit: Fit
    error: float  # relative, as it is to be expected
    solver: LeastSquares | None = None  # with the weights, prior and matrix that led there
    is_intended: bool = False  # that prior is the intended pulse's
    is_drawn_in: bool = False  # the fit was moved towards the intended pulse afterwards
    free_error: float = 0.0  # before that


def denoised(
    job: Job, view_for: Callable[[Complex], View], fit: Fit, intended: Complex | None, stayed_at_start: bool
) -> Estimate:
    """A better fit than that of least squares."""
    if fit.is_exact:
        return Estimate(fit, job.worst_error(fit))
    signal = float(np.vdot(fit.fitted**2, job.target.counts / fit.noise.variance.at(fit.fitted)))
    if signal < DETECTION * 2 * job.grid.n:
        return Estimate(fit, 1.0)
    with job.step("denoise" if intended is None else "denoise towards the intended pulse"):
        view = job.under(fit.noise, view_for(fit.waveform)).precise_to(job.noise_misfit)
        pulse = None if intended is None else placed(job, intended, fit.waveform, stayed_at_start)
        estimate = None if view.operator.is_dense else _resampled(job, view, fit)
        if estimate is None or (estimate.error > WORTH_A_MATRIX and view.operator.has_normal_matrix):
            solver = LeastSquares(_calibrated(view, fit), job.basis_of(fit.waveform))
            estimate = (pulse is not None and _towards(job, solver, fit, pulse)) or _blurred(job, solver, fit)
        hidden = math.sqrt(job.grid.n * fit.noise.in_samples) / float(np.linalg.norm(fit.waveform))
        error = min(math.hypot(estimate.error, hidden), 1.0)
        estimate = estimate._replace(error=error, free_error=error)
        # The noise in the samples, and all of a filter bank's, is white in the fit.
        if pulse is not None and not estimate.is_intended and (hidden or job.grid.degree == 2):
            estimate = drawn_in(job, estimate, pulse)
    return estimate


def drawn_in(job: Job, estimate: Estimate, pulse: Complex) -> Estimate:
    """A fit whose error is white, moved towards the intended pulse as far as the measurement allows."""
    waveform, error = shrunk(estimate.fit.waveform, pulse, estimate.error)
    fit = job.reassess(estimate.fit, confined(waveform, job.basis_of(estimate.fit.waveform)))
    return estimate._replace(fit=fit, error=error, is_drawn_in=True) if fit.explains else estimate


def placed(job: Job, intended: Complex, waveform: Complex, stayed_at_start: bool) -> Complex:
    """The intended pulse at the fit's scale, phase and place."""
    intended = intended / np.linalg.norm(intended)
    overlap = np.vdot(intended, waveform)
    if not stayed_at_start or abs(overlap) < np.linalg.norm(waveform) / 2:
        intended = align(intended, waveform, job.grid, tolerance=1.0)
        overlap = np.vdot(intended, waveform)
    return np.asarray(intended * np.exp(1j * np.angle(overlap)) * np.linalg.norm(waveform))


def _calibrated(view: View, fit: Fit) -> View:
    """Weights that are one over the variance, as the residual has it in the cells that the fit depends on."""
    level = view.part(fit.fitted)
    view = weighed(view, fit.noise, level)
    measured, strength = view.weights > 0, view.weights * level
    scaled = np.sqrt(view.weights) * censored(level - view.power, view.power, view.clip)
    squares = scaled**2
    variance = max(squares[measured].mean(), np.vdot(squares, strength) / (strength.sum() or 1.0), 1e-6)
    # Cells whose noise is alike count as fewer.
    for alike in np.clip(correlations(scaled * np.sqrt(strength)), 0, MOST_ALIKE):
        variance *= (1 + alike) / (1 - alike)
    return view._replace(weights=view.weights / variance)


def _blurred(job: Job, solver: LeastSquares, fit: Fit) -> Estimate:
    operator, x = solver.operator, solver.unknowns(fit.waveform)
    error = min(0.3, job.worst_error(fit))
    for turn in range(ROUNDS):
        solver.prior = spectrogram_prior(operator, x, error)
        error, moved = _round(job, solver, x)
        if turn and moved < SMALL_MOVE * error:
            break
    better = job.reassess(fit, operator.waveform(x))
    return Estimate(better if better.explains else fit, _expected(job, solver, x, error), solver)


def _towards(job: Job, solver: LeastSquares, fit: Fit, pulse: Complex) -> Estimate | None:
    """The fit under the intended pulse's prior, or None if the measurement speaks against that."""
    operator, free = solver.operator, solver.unknowns(fit.waveform)
    # The truth itself fits worse than least squares does, by one variance for each real unknown.
    allowed = solver.view.squares(free) + 2 * operator.size + 3 * math.sqrt(4 * operator.size)
    # Noise gives a free fit false detail that the data then seem to confirm, so first start without it.
    for is_loose in (False, True):
        model = IntendedPrior(operator, pulse)
        x = free.copy() if is_loose else solver.unknowns(smoothed(fit.waveform, pulse))
        if is_loose:
            model.loosen(x)
        for turn in range(ROUNDS + 1):
            if turn and solver.prior:
                model.learn(x, solver.prior, solver.inverse)
            solver.prior = model.prior()
            error, moved = _round(job, solver, x)
            if turn > 1 and moved < SMALL_MOVE * error:
                break
        better = job.reassess(fit, operator.waveform(x))
        if better.explains and solver.view.squares(x) <= allowed:
            return Estimate(better, _expected(job, solver, x, error), solver, is_intended=True)
    return None


def _round(job: Job, solver: LeastSquares, x: Complex) -> tuple[float, float]:
    """Fit `x` under the solver's prior. Returns its expected error and how far it moved, both relative."""
    job.clock.check()
    solver.invert(job.curvature.at(solver, x), 0.0)
    earlier = x.copy()
    solver.improve(x, STEPS_PER_MATRIX, stall=1 / job.target.cells, patience=2, near=1.0)
    return _spread(job, solver, x), float(np.linalg.norm(x - earlier) / np.linalg.norm(x))


def _expected(job: Job, solver: LeastSquares, x: Complex, spread: float) -> float:
    """The error to expect of a fit whose posterior has this spread."""
    if solver.view.clip > -np.inf:
        spread = _unclipped_spread(job, solver, x)
    return spread * math.pow(time_bandwidth(solver.operator.waveform(x)), SPREAD_GROWTH)


def _unclipped_spread(job: Job, solver: LeastSquares, x: Complex) -> float:
    """The spread without the clipped cells. They hold a fit from one side only, so they promise nothing."""
    view = solver.view
    other = LeastSquares(view._replace(weights=view.weights * (view.power > view.clip), clip=-np.inf))
    other.prior, other.rows = solver.prior, solver.rows
    other.factorise(x, 0.0)
    return _spread(job, other, x)


def _spread(job: Job, solver: LeastSquares, x: Complex) -> float:
    """The posterior's relative RMS, but for the phase and the shifts that the grid cannot show."""
    waveform = solver.operator.waveform(x)
    n = len(waveform)
    moves = [
        waveform,
        np.fft.ifft(np.fft.fft(waveform) * np.fft.fftfreq(n)),
        waveform * np.linspace(-1, 1, n),
    ]
    free = solver.operator.unknowns(1j * np.array(moves[: 1 if job.grid.symmetry is Symmetry.PHASE else 3]))
    symmetries = np.linalg.qr(np.ascontiguousarray(free).view(np.float64).T)[0]
    # Projecting first keeps the huge variance along a symmetry from drowning the rest in rounding.
    rest = solver.inverse - symmetries @ (symmetries.T @ solver.inverse)
    total = np.trace(rest) - np.sum(symmetries * (rest @ symmetries))
    return float(np.sqrt(max(total, 0) / np.vdot(x, x).real))


def _resampled(job: Job, view: View, fit: Fit) -> Estimate:
    """Without a normal matrix, the error is how far fresh noise of the same size moves the fit."""
    basis = job.basis_of(fit.waveform)
    weights = _calibrated(view, fit).weights
    better = job.reassess(fit, minimum(job, view, fit.waveform, basis, noise=fit.noise)[0])
    if better.is_exact:
        return Estimate(better, job.worst_error(better))
    fit = better if better.explains else fit
    noise = job.rng.normal(size=weights.shape) / np.sqrt(np.where(weights > 0, weights, np.inf))
    again = view._replace(power=np.maximum(view.part(fit.fitted) + noise, view.clip))
    moved = minimum(job, again, fit.waveform, basis, noise=fit.noise)[0]
    floor = fit.noise.floor() if job.grid.degree == 2 else 0.0
    solver = LeastSquares(weighed(view, fit.noise, view.part(fit.fitted), floor), basis, floor)
    error = job.distance(fit.waveform, moved)
    if view.clip > -np.inf and view.operator.has_normal_matrix:
        # Clipping leaves directions so flat that a refit does not move along them.
        calibrated = LeastSquares(view._replace(weights=weights), basis)
        error = max(error, _unclipped_spread(job, calibrated, solver.unknowns(fit.waveform)))
    return Estimate(fit, error, solver)
