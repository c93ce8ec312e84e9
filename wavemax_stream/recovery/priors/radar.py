"""The radar pulse that fits the cells best: a flat top between two edges, and a smooth phase."""

import numpy as np
from numpy.polynomial import legendre

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids import Symmetry
from wavemax_stream.recovery.model.target import censored
from wavemax_stream.recovery.posterior import Linearised
from wavemax_stream.sameness import DRIFT
from wavemax_stream.shifts import shifted

# A polynomial of this degree holds the phase of a linear or a nonlinear chirp.
DEGREE = 6
# The lengths of an edge that are tried, in samples.
RISES = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24])
# From this error on, noise rounds off the edges of a fit to a pulse's own AF, so hard ones are tried too.
HIDES_EDGES = 0.03


def radar_pulse(local: Linearised, error: float) -> tuple[Complex, Complex] | None:
    """The pulse, and as rows the changes that its phase and edges can make. None if the fit is unlike one."""
    x = local.fit.waveform
    amplitudes, times = np.abs(x), np.arange(len(x))
    # The top is the run of samples that lies furthest above half of its level.
    above = np.concatenate([[0], np.cumsum(amplitudes - (amplitudes**2).sum() / amplitudes.sum() / 2)])
    end = int(np.argmax(above - np.minimum.accumulate(above)))
    first = int(np.argmin(above[: end + 1]))
    if end - first < 2 * DEGREE:
        return None
    top = x[first:end]
    # The phase is unwrapped around a smoothed frequency, so that a wide sweep in noise does not slip.
    steps = np.convolve(np.append(0, top[1:] * top[:-1].conj()), np.ones(5), "same")
    rough = np.cumsum(np.unwrap(np.angle(steps)))
    phases = rough + np.unwrap(np.angle(top * np.exp(-1j * rough)))
    waves = legendre.legvander(np.clip((2 * times - first - end + 1) / (end - first), -1.3, 1.3), DEGREE).T
    carrier = np.median(np.abs(top)) * np.exp(1j * np.linalg.lstsq(waves.T[first:end], phases)[0] @ waves)
    envelope = (x / carrier).real
    rising, falling = (
        _edge(envelope, first, end),
        _edge(envelope[::-1], len(x) - end, len(x) - first)[:, ::-1],
    )
    soft, edges = carrier * rising[0] * falling[0], np.vstack([rising[1:], falling[1:]])
    if np.linalg.norm(soft - x) > (DRIFT + error) * local.norm:
        return None
    shapes = np.vstack([waves[:2], 1j * waves[1:]])
    fits = [(soft, 0.0)]
    if error > HIDES_EDGES and local.job.grid.symmetry is not Symmetry.PHASE:
        fits = [_fitted(local, soft, shapes)]
        hard = [carrier * ((times >= first) & (times < last)) for last in range(end - 3, end + 3)]
        fits += [_fitted(local, _retuned(local, _fitted(local, start, shapes)[0]), shapes) for start in hard]
    # Soft edges have four more unknowns, which each cost a few variances.
    best = int(np.argmin([squares + 10 * (k == 0) for k, (_, squares) in enumerate(fits)]))
    pulse = fits[best][0]
    return pulse, np.vstack([1j * pulse * waves[2:], carrier * edges * (best == 0)])


def _retuned(local: Linearised, pulse: Complex) -> Complex:
    """The pulse on the nearby carrier that fits best. On an FrFT grid each bin has a minimum of its own."""
    bins = np.arange(-16, 17) / 4 if local.job.grid.symmetry is Symmetry.CYCLIC else np.zeros(1)
    copies = shifted(pulse, np.column_stack([0 * bins, bins]))
    return np.asarray(copies[np.argmin([local.view.squares(x) for x in local.operator.unknowns(copies)])])


def _fitted(local: Linearised, pulse: Complex, shapes: Complex) -> tuple[Complex, float]:
    """Levenberg-Marquardt on the pulse times exp(c . shapes), with real c. Also gives the sum of squares."""
    view, roots = local.view, np.sqrt(local.view.weights)

    def residual(trial: Complex) -> Real:
        power = view.operator.power(view.operator.unknowns(trial))
        return np.asarray(roots * censored(power - view.power, view.power, view.clip)).ravel()

    left, damping = residual(pulse), 1e-4
    for _ in range(6):
        local.job.clock.check()
        slopes = np.array([residual(pulse * np.exp(1e-5 * shape)) - left for shape in shapes]) / 1e-5
        normal, squares = slopes @ slopes.T, float(left @ left)
        for _ in range(4):
            step = np.linalg.solve(
                normal + damping * normal.diagonal().mean() * np.eye(len(normal)), slopes @ left
            )
            if (lower := residual(trial := pulse * np.exp(-step @ shapes))) @ lower < squares:
                pulse, left, damping = trial, lower, damping / 10
                break
            damping *= 30
        if squares - left @ left < 2:
            break
    return pulse, float(left @ left)


def _edge(envelope: Real, first: int, end: int) -> Real:
    """The raised-cosine edge that fits best, and how that changes with its place and with its length."""

    def ramp(place: Real, rise: Real) -> Real:
        progress = np.clip((np.arange(len(envelope)) - place) / rise, -0.5, 0.5)
        return np.asarray(0.5 + 0.5 * np.sin(np.pi * progress))

    places, rises = (axis.reshape(-1, 1) for axis in np.meshgrid(first + np.arange(-3.5, 3, 0.25), RISES))
    best = np.argmin(((ramp(places, rises) - envelope)[:, : (first + end) // 2] ** 2).sum(axis=1))
    place, rise = places[best], rises[best]
    edge, later, earlier = (ramp(place + move, rise) for move in (0, 0.5, -0.5))
    return np.array([edge, later - earlier, ramp(place, 1.5 * rise + 1) - edge])
