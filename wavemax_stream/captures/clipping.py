"""Whether a converter clipped the samples. It limits I and Q apart, each to the same rail."""

import numpy as np

from wavemax_stream.arrays import Complex

# A value within this share of the rail is on it. A receiver's digital filters move clipped samples a little.
ON_RAIL = 1e-3
# The highest code of an 8-bit converter lies this share under full scale.
UNDER_FULL_SCALE = 1 / 128
# Fewer equal values than this may be chance.
FEWEST = 3
# A magnitude this far beyond the rail shows a corner of the converter's square, and not a pulse's circle.
CORNER = 1.03


def clipped_samples(samples: Complex, full_scale: float | None, noise_power: float) -> int:
    """How many samples lie on a rail. Without `full_scale`, a rail shows as a pile of values at the extreme.

    A noise-free pulse that was scaled to touch full scale, as for a generator, is not clipped.
    """
    parts = np.maximum(np.abs(samples.real), np.abs(samples.imag))
    rail = float(parts.max())
    on_rail = parts >= rail * (1 - ON_RAIL)
    at_full_scale = full_scale is not None and rail >= full_scale * (1 - UNDER_FULL_SCALE)
    if not at_full_scale and np.count_nonzero(on_rail) < FEWEST:
        return 0
    sizes, noise = np.abs(samples[on_rail]), np.sqrt(noise_power)
    # Drivers give floats with a full scale of 1.
    if abs(rail - 1) < 2 * ON_RAIL and sizes.max() > CORNER * rail + 10 * noise:
        return len(sizes)
    if at_full_scale and (sizes.max() > CORNER * rail or noise > ON_RAIL * rail / 10):
        return len(sizes)
    levels = np.unique(np.abs(samples.view(np.float64)))
    step = max(ON_RAIL * rail, float(np.diff(levels).min(initial=rail)))
    # A carrier spends twice as long in the next eight steps as in its highest one, and noise longer still.
    highest = parts > rail - 0.99 * step
    piled, under = np.count_nonzero(highest), np.count_nonzero(parts > rail - 9 * step)
    if piled <= 2 * (under - piled) + FEWEST:
        return 0
    # A code or a steady tone without noise sits at one value too, but then all its samples are alike.
    varies = np.ptp(np.abs(samples[highest])) > max((CORNER - 1) * rail, 3 * step)
    return int(piled) if varies or noise > 3 * step or _swings(samples, rail, step) else 0


def _swings(samples: Complex, rail: float, step: float) -> bool:
    """Whether real samples pass through many levels, again and again, on their way to the rail."""
    x = np.abs(samples.real)
    between = x[(x > 0.2 * rail) & (x < 0.8 * rail)]
    is_real = not samples.imag.any()
    return is_real and len(np.unique(np.rint(between / step))) > 16 and bool(samples.real.min() < -0.8 * rail)
