"""Takes out how a pulse's samples depend on where between two samples it arrives.

A pulse with sharp edges is aliased, so no shift lines its repeats up exactly. What is left is periodic in the
delay. It would pass for noise that hides a fault, or else set good repeats apart.
"""

import numpy as np

from wavemax_services.frontends.integration.likeness import energies, noise_range
from wavemax_stream.arrays import Real
from wavemax_stream.sameness import mismatch

# Harmonic k holds what was folded in from k sample rates away. Each term needs this many captures.
HARMONICS, CAPTURES_A_TERM = 3, 4
# The delays must show every mix of the terms at least this well, where evenly spread ones give 1. If they
# bunch, then a fault that comes with a delay of its own could be taken for aliasing.
SPREAD = 0.05
# A capture that the fit misses by this many times the median is left out of the next fit.
ODD = 1.3
# The fit is used if it leaves less than this share of the captures' scatter.
WORTHWHILE = 0.8


def without_aliasing(samples: np.ndarray, delays: Real, noise: float) -> tuple[np.ndarray, float]:
    """Aligned captures without their aliasing, and the energy of the noise that is left in each.

    Both come back unchanged unless the captures are mostly one pulse, at delays that are well spread.
    """
    terms = _terms(delays)
    if (most := terms.shape[1]) == 1:
        return samples, noise
    mean = samples.mean(axis=0)
    terms = (terms * ((samples @ mean.conj()).real / energies(mean))[:, None]).astype(np.float32)
    kept, scatters = np.ones(len(samples), bool), []
    # The fit grows by one harmonic at a time, so that a fault is left out before the fit can bend to it.
    for count in (*range(1, most + 1, 2), most):
        shapes, misses, leverage = _fit(terms[:, :count], samples, kept)
        scatters.append(float(np.median(energies(misses) * (1 + leverage))))
        oddness = mismatch(shapes[0] + misses, shapes[0], scatters[-1])
        kept = oddness <= ODD * np.median(oddness)
    # Distinct pulses leave more than the noise, even after the fit.
    if not scatters[-1] < min(WORTHWHILE * scatters[0], noise_range(samples.shape[1]) * noise):
        return samples, noise
    return samples - terms[:, 1:] @ shapes[1:], min(scatters[-1], noise)


def _terms(delays: Real) -> Real:
    """A column of ones, and then a cosine and a sine for each harmonic that these delays can tell."""
    terms = np.ones((len(delays), 1))
    for harmonic in range(1, HARMONICS + 1):
        angles = 2 * np.pi * harmonic * delays
        more = np.column_stack([terms, 2**0.5 * np.cos(angles), 2**0.5 * np.sin(angles)])
        if len(more) < CAPTURES_A_TERM * more.shape[1]:
            break
        if np.linalg.eigvalsh(more.T @ more / len(more))[0] < SPREAD:
            break
        terms = more
    return terms


def _fit(terms: np.ndarray, samples: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, Real]:
    """Each term's shape, what the fit misses of each capture at the scale of its noise, and its leverage."""
    inverse = np.linalg.pinv(terms[kept].T @ terms[kept], hermitian=True)
    shapes = inverse @ terms[kept].T @ samples[kept]
    leverage = ((terms @ inverse) * terms).sum(axis=1)
    variances = np.where(kept, 1 - leverage, 1 + leverage)
    return shapes, (samples - terms @ shapes) / np.sqrt(variances)[:, None], leverage
