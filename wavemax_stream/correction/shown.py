"""Separates the part of a pulse's fault that the measurement shows from the part that may be its noise."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.correction.inverse import delayed_copies

# Echoes and a filter's ringing are sought up to this many samples before and after the pulse.
LAGS = 24
# Each kind of fault is sought this many times, since a large one of another kind can hide it.
PASSES = 3
# The stated energy of the noise may be too low by this factor.
LEEWAY = 1.5

Transform = Callable[[Complex], Complex]


def shown_part(fault: Complex, intended: Complex, errors: Complex) -> Complex:
    """`fault` without what could be noise. `errors` are examples of that noise, as rows.

    A transmitter's faults each take few terms of one basis: droop and ripple of cosines in time, an echo or a
    filter of delayed copies, and a glitch of samples. Noise spreads over all terms. So a term c with the
    noise power v is kept only if |c|^2 > k v, and is then multiplied by 1 - (k v / |c|^2)^2.
    """
    if not errors.any():
        return fault
    bases = _bases(intended)
    limits = [_limits(forward(errors), ranks) for forward, _, ranks in bases]
    parts = np.zeros((len(bases), len(fault)), np.complex128)
    # The first passes ask for more, so that each fault goes to the basis that holds it in the fewest terms.
    for strictness in 10.0 ** np.arange(PASSES)[::-1]:
        for part, (forward, inverse, _), limit in zip(parts, bases, limits, strict=True):
            terms = forward(fault - parts.sum(axis=0) + part)
            part[:] = inverse(terms * (1 - _share(strictness * limit, np.abs(terms) ** 2) ** 2))
    # A fault of no such shape still shows if, taken whole, it has more energy than the noise.
    rest, noise = fault - parts.sum(axis=0), np.mean(np.abs(errors) ** 2) * len(fault)
    return np.asarray(fault - rest * _share(LEEWAY * noise, np.vdot(rest, rest).real))


def _share(noise: Real | float, power: Real | float) -> Real:
    return np.asarray(noise / np.maximum(np.maximum(power, noise), 1e-300))


def _limits(examples: Complex, ranks: Real) -> Real:
    """k v for each term. Noise passes it with the chance 1 / (8 rank^2), and at least 1 / (8 N)."""
    powers = np.mean(np.abs(examples) ** 2, axis=0)
    return np.asarray(np.log(8 * np.minimum(ranks**2, len(ranks))) * np.maximum(powers, np.median(powers)))


def _bases(intended: Complex) -> list[tuple[Transform, Transform, Real]]:
    """Each orthonormal transform, its inverse, and its terms' ranks from the likeliest fault on."""
    n = len(intended)
    first, last = np.flatnonzero(np.abs(intended) >= 0.01 * np.abs(intended).max())[[0, -1]]
    on = slice(first, last + 1)
    carrier = np.exp(1j * np.angle(intended[on]))
    delayed = np.linalg.qr(delayed_copies(intended, LAGS)[0])[0]
    return [
        (
            lambda rows: fft.dct(rows[..., on] * carrier.conj(), norm="ortho"),
            lambda terms: np.pad(fft.idct(terms, norm="ortho") * carrier, (first, n - 1 - last)),
            np.arange(1.0, len(carrier) + 1),
        ),
        (
            lambda rows: rows @ delayed.conj(),
            lambda terms: delayed @ terms,
            np.arange(1.0, delayed.shape[1] + 1),
        ),
        (lambda rows: rows, lambda terms: terms, np.full(n, np.inf)),
    ]
