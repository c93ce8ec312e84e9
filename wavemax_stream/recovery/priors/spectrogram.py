"""With no intended pulse: little energy lies far from where the fit has it, in time and frequency."""

import math

import numpy as np
from scipy.linalg import toeplitz

from wavemax_stream.arrays import Complex
from wavemax_stream.grids.operators import Operator, real_form
from wavemax_stream.recovery.least_squares import Prior
from wavemax_stream.shifts import shifted, spreads, time_bandwidth

# The prior blurs the fit by this many times the widths of a Gaussian pulse of the same aspect.
BLUR = 0.8
# The blurred copies differ from the fit more than the truth does. Weights from 4 to 7 do equally well.
WEIGHT = 5.0
# The prior's power where the fit has none, as a share of the squared error spread over all unknowns.
FLOOR = 0.03


def spectrogram_prior(operator: Operator, x: Complex, error: float) -> Prior:
    """For a fit `x` with this expected error."""
    floor = FLOOR * max(error, 1e-6) ** 2 / operator.size * np.vdot(x, x).real
    covariance = _blurred(operator, operator.waveform(x)) + floor * np.eye(operator.size)
    return Prior(
        np.zeros_like(x), real_form(np.asarray(2 * WEIGHT * np.linalg.inv(covariance), np.complex128))
    )


def _blurred(operator: Operator, waveform: Complex) -> Complex:
    """The mean of u u^H over copies u of the waveform, shifted by Gaussian delays and Dopplers."""
    duration, bandwidth = spreads(waveform)
    delay = BLUR * math.sqrt(max(duration, 0.3) / max(bandwidth, 0.3 / len(waveform)) / (4 * math.pi))
    steps = np.linspace(-2.5, 2.5, 7 + 2 * round(math.sqrt(time_bandwidth(waveform))))
    weights, n = np.exp(-(steps**2) / 2), len(waveform)
    copies = shifted(waveform, np.column_stack([delay * steps, 0 * steps]))
    # The mean over Dopplers only fades the products of samples that lie apart.
    fading = np.exp(-((BLUR**2 * np.arange(n) / (2 * delay)) ** 2) / 2)
    products = copies.T * (weights / weights.sum()) @ copies.conj() * toeplitz(fading)
    return np.asarray(operator.unknowns(operator.unknowns(products).conj().T).conj().T)
