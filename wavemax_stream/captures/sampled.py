"""Turns one window of IQ into a result, as a recovery does an AF."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.analysis.real_samples import TURNED, as_iq
from wavemax_stream.arrays import Complex, as_waveform
from wavemax_stream.captures.clipping import clipped_samples
from wavemax_stream.errors import InputError
from wavemax_stream.result import Recovery, Status
from wavemax_stream.sample_noise import NO_SIGNAL, NoiseLevel, noise_level

# The mean of |x|^4 over the squared mean of |x|^2 is 2 for noise, and 1 for a flat envelope.
NOISE_KURTOSIS = 1.45
# A window holds a pulse if one of its ends has less than this share of the pulse's power.
DEAD_END = 0.06
# A pulse that is not this many times as strong as the noise may be a surge of the noise itself.
LEAST_SNR = 6.0
FEWEST_SAMPLES = 32


@dataclass(frozen=True, eq=False)
class Sampled(Recovery):
    """A pulse as it was sampled. It is `ambiguous` if it is clipped, or if it may be noise alone."""

    from_iq: bool = True
    first_sample: int | None = None  # the place of the window in its capture
    noise_level: NoiseLevel | None = None
    clipped: int = 0  # how many samples lie on the converter's rail


def measure(
    samples: ArrayLike,
    *,
    full_scale: float | None = None,
    iq_error: float | None = None,
    clipped: bool = False,
    first_sample: int | None = None,
    noise: NoiseLevel | None = None,
) -> Sampled:
    """One pulse with some dead time, at its own scale. Real samples on a carrier become IQ.

    full_scale    the converter's rail; without it, clipping is told by the flat tops that it leaves
    iq_error      the norm of the noise over that of the pulse, if it is known
    clipped       whether the front-end knows that the converter was overdriven
    first_sample  the window's place in a capture, which gives the times between pulses
    noise         the noise, if the capture showed it; by default the window's own dead time does
    """
    raw = as_waveform(samples, "the pulse")
    if full_scale is not None and not 0 < full_scale < math.inf:
        raise InputError(f"the full scale is {full_scale:g}: give the converter's largest value, above 0")
    if iq_error is not None and not 0 <= iq_error < math.inf:
        raise InputError(f"iq_error is {iq_error:g}: give the noise's norm over the pulse's, 0 or more")
    if not raw.any():
        return Sampled(raw, Status.UNCONVERGED, 1.0, 1.0, reason=NO_SIGNAL, first_sample=first_sample)
    turned = as_iq(raw)
    x = raw if turned is None else turned
    peak = float(np.abs(x).max())
    power = np.abs(x / peak) ** 2
    energy, heard = float(power.sum()), np.count_nonzero(power)
    is_noise = noise is None and _looks_like_noise(x / peak, power)
    if iq_error is not None:
        noise = NoiseLevel(iq_error**2 / (1 + iq_error**2) * energy / heard * peak * peak, 0.05)
    elif noise is None or turned is not None:
        noise = NoiseLevel() if is_noise else noise_level(x)
    share = noise.power / peak / peak
    error = math.sqrt(heard * share / max(energy - heard * share, 0.01 * energy))
    snr = (float(power @ power) / energy - 2 * share) / share if share else math.inf
    count = 0 if is_noise else clipped_samples(raw, full_scale, noise.power)
    reason = None
    if count or clipped:
        reason = f"the receiver clipped the pulse: {count or 'some'} samples are at full scale"
    elif is_noise or snr < LEAST_SNR:
        reason = NO_SIGNAL
    found = [TURNED] if turned is not None else []
    found += [f"{10 * math.log10(snr):.0f} dB under the pulse"] if 1 < snr < math.inf else []
    return Sampled(
        x,
        Status.AMBIGUOUS if reason else Status.RECOVERED,
        0.0,
        1.0 if is_noise else error,
        reason=reason,
        noise="; ".join(reversed(found)) or None,
        grounds=reason or "the samples are the waveform",
        error_without_prior=1.0 if is_noise else error,
        first_sample=first_sample,
        noise_level=noise,
        clipped=count,
    )


def _looks_like_noise(x: Complex, power: np.ndarray) -> bool:
    """Whether the window has no dead time, and its envelope fades as that of noise does."""
    heard = np.flatnonzero(power)
    if len(heard) < FEWEST_SAMPLES:
        return False
    window = slice(heard[0], heard[-1] + 1)
    is_gated, x, power = len(heard) < len(x) * 0.95, x[window], power[window]
    end = max(8, len(x) // 32)
    if min(power[:end].mean(), power[-end:].mean()) < DEAD_END * float(power @ power / power.sum()):
        return False
    if not is_gated and abs(x.mean()) ** 2 > 0.5 * power.mean():
        # A leak of the carrier may be stronger than the noise, and is no pulse either.
        power = np.abs(x - x.mean()) ** 2
        if np.abs(np.diff(x)).mean() ** 2 < 0.05 * power.mean() or power.mean() < 1e-12:
            return False
    return bool(NOISE_KURTOSIS < len(power) * float(power @ power) / power.sum() ** 2 < 4)
