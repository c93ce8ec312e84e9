"""A prior for any pulse: little energy lies far from where the fit has it, in time and frequency."""

import math

import numpy as np
from scipy.linalg import toeplitz

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids.operators import Operator, real_form
from wavemax_stream.shifts import shifted, spreads, time_bandwidth

# The prior blurs the fit by this many times the widths of a Gaussian pulse of the same aspect.
BLUR = 0.8
# The blurred copies differ from the fit more than the truth does. Weights from 4 to 7 do equally well.
WEIGHT = 5.0
# The prior's power where the fit has none, as a share of the squared error spread over all unknowns.
FLOOR = 0.03


class SpectrogramPrior:
    name = "its own spectrogram"

    def __init__(self, operator: Operator, x: Complex) -> None:
        self._operator, self.centre, self.start = operator, np.zeros_like(x), x

    def covariance(self, x: Complex, error: float) -> Real:
        """The mean of u u^H over copies u of the fit `x`, shifted by Gaussian delays and Dopplers."""
        operator, waveform = self._operator, self._operator.waveform(x)
        (duration, bandwidth), n = spreads(waveform), len(waveform)
        delay = BLUR * math.sqrt(max(duration, 0.3) / max(bandwidth, 0.3 / n) / (4 * math.pi))
        steps = np.linspace(-2.5, 2.5, 7 + 2 * round(math.sqrt(time_bandwidth(waveform))))
        weights = np.exp(-(steps**2) / 2)
        copies = shifted(waveform, np.column_stack([delay * steps, 0 * steps]))
        # The mean over Dopplers only fades the products of samples that lie apart.
        fading = np.exp(-((BLUR**2 * np.arange(n) / (2 * delay)) ** 2) / 2)
        products = copies.T * (weights / weights.sum()) @ copies.conj() * toeplitz(fading)
        blurred = operator.unknowns(operator.unknowns(products).conj().T).conj().T
        floor = FLOOR * max(error, 1e-6) ** 2 / len(x) * np.vdot(x, x).real
        return real_form(blurred + floor * np.eye(len(x))) / (2 * WEIGHT)
