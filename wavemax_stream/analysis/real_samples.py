"""Real-valued samples. Those of a pulse on a carrier, as an oscilloscope takes them, are turned into IQ."""

import numpy as np
from scipy import fft

from wavemax_stream.arrays import Complex

# The mean fourth power of a carrier is 1.5 times what its envelope accounts for. A code has less.
PEAKED = 1.25
# Shares of the power under a quarter of the mean frequency. A chirp that starts at 0 Hz has an eighth there.
NEAR_ZERO, NOTHING_NEAR_ZERO = 0.2, 0.012
FEWEST_SAMPLES, FEWEST_CROSSINGS = 32, 12

TURNED = "the samples are real and on a carrier, so they were turned into IQ"


def as_iq(samples: Complex) -> Complex | None:
    """The analytic signal x + j Hilbert(x), if x is real and on a carrier. Its magnitude is x's amplitude.

    None for IQ, and for a real pulse at baseband, such as a Barker code.
    """
    if samples.imag.any() or np.count_nonzero(samples) < FEWEST_SAMPLES:
        return None
    peak = np.abs(samples.real).max()
    x = samples.real / peak
    x = x - np.median(x)  # an oscilloscope's offset
    if np.count_nonzero(np.diff(np.sign(x[np.abs(x) > 0.2]))) < FEWEST_CROSSINGS:
        return None
    size = fft.next_fast_len(2 * len(x), real=True)
    spectrum = fft.rfft(x, size)
    power = np.abs(spectrum) ** 2
    near_zero = power[: int(power @ np.arange(len(power)) / power.sum() / 4) + 1].sum() / power.sum()
    analytic = x + 1j * fft.irfft(-1j * spectrum, size)[: len(x)]
    is_peaked = _kurtosis(x) > PEAKED * _kurtosis(analytic)
    # A carrier at a quarter of the sample rate may be sampled at one height only, so its band must tell.
    if near_zero < (NEAR_ZERO if is_peaked else NOTHING_NEAR_ZERO):
        return np.asarray(peak * analytic)
    return None


def _kurtosis(x: np.ndarray) -> float:
    power = np.abs(x) ** 2
    return float(power @ power / power.sum() ** 2)
