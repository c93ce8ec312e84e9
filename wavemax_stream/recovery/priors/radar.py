"""The radar pulse that is nearest to a noisy fit: a flat top between two edges, and a smooth phase."""

import numpy as np
from numpy.polynomial import legendre

from wavemax_stream.arrays import Complex, Real

# A polynomial of this degree holds the phase of a linear or a nonlinear chirp.
DEGREE = 6
# The lengths of an edge that are tried, in samples.
RISES = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24])


def radar_pulse(x: Complex) -> tuple[Complex, Complex] | None:
    """The pulse, and as rows the changes that its phase and edges can make. None if it is too short."""
    amplitudes, times = np.abs(x), np.arange(len(x))
    # The top is the run of samples that lies furthest above half of its level.
    above = np.concatenate([[0], np.cumsum(amplitudes - (amplitudes**2).sum() / amplitudes.sum() / 2)])
    end = int(np.argmax(above - np.minimum.accumulate(above)))
    first = int(np.argmin(above[: end + 1]))
    if end - first < 2 * DEGREE:
        return None
    top, level = x[first:end], amplitudes[first:end].mean()
    # The phase is unwrapped around a smoothed frequency, so that a wide sweep in noise does not slip.
    rough = np.cumsum(
        np.unwrap(np.angle(np.convolve(np.append(0, top[1:] * top[:-1].conj()), np.ones(5), "same")))
    )
    phases = rough + np.unwrap(np.angle(top * np.exp(-1j * rough)))
    waves = legendre.legvander(np.clip((2 * times - first - end + 1) / (end - first), -1.3, 1.3), DEGREE)
    carrier = level * np.exp(1j * waves @ np.linalg.lstsq(waves[first:end], phases)[0])
    envelope = (x / carrier).real
    rising, falling = (
        _edge(envelope, first, end),
        _edge(envelope[::-1], len(x) - end, len(x) - first)[:, ::-1],
    )
    pulse = carrier * rising[0] * falling[0]
    return pulse, np.vstack([1j * pulse * waves.T[2:], carrier * rising[1:], carrier * falling[1:]])


def _edge(envelope: Real, first: int, end: int) -> Real:
    """The raised-cosine edge that fits best, and how that changes with its place and with its length."""

    def ramp(place: Real, rise: Real) -> Real:
        return np.asarray(
            0.5 + 0.5 * np.sin(np.pi * np.clip((np.arange(len(envelope)) - place) / rise, -0.5, 0.5))
        )

    places, rises = (axis.reshape(-1, 1) for axis in np.meshgrid(first + np.arange(-3.5, 3, 0.25), RISES))
    best = np.argmin(((ramp(places, rises) - envelope)[:, : (first + end) // 2] ** 2).sum(axis=1))
    place, rise = places[best], rises[best]
    edge = ramp(place, rise)
    return np.array(
        [edge, ramp(place + 0.5, rise) - ramp(place - 0.5, rise), ramp(place, 1.5 * rise + 1) - edge]
    )
