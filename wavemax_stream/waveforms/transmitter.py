"""What an amplifier does to a pulse."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Complex, Real, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.waveforms.pulses import Seed

# The pulse is on from the first to the last sample that reaches this share of its peak amplitude.
ON_LEVEL = 0.1
# The ripple makes this many cycles over the pulse, at the least and at the most.
RIPPLE_CYCLES = (2.0, 5.0)


def transmit(
    pulse: ArrayLike, droop_db: float = 0.5, ripple_deg: float = 5.0, glitch: int = 0, seed: Seed = None
) -> Complex:
    """`pulse` as an imperfect transmitter sends it, with the same energy.

    droop_db    how far the level falls from the pulse's first sample to its last; negative for a rise
    ripple_deg  the peak of a sinusoidal phase error, whose rate and start the seed chooses
    glitch      how many consecutive samples have their sign flipped, at a place that the seed chooses
    """
    x = as_waveform(pulse, "the pulse")
    if not x.any():
        raise InputError("the pulse is all zeros: give one that has energy")
    first, last = np.flatnonzero(np.abs(x) >= ON_LEVEL * np.abs(x).max())[[0, -1]]
    check_faults(droop_db, ripple_deg, glitch, last - first + 1)
    rng = np.random.default_rng(seed)
    sent = amplified(x, (np.arange(len(x)) - first) / max(last - first, 1), droop_db, ripple_deg, rng)
    start = rng.integers(first, last + 2 - glitch)
    sent[start : start + glitch] *= -1
    return sent * (np.linalg.norm(x) / np.linalg.norm(sent))


def check_faults(droop_db: float, ripple_deg: float, glitch: int, length: int) -> None:
    for name, value in (("droop_db", droop_db), ("ripple_deg", ripple_deg)):
        if not (math.isfinite(value) and abs(value) <= 180):
            raise InputError(f"{name} is {value}: give a number from -180 to 180")
    if not 0 <= glitch <= length:
        raise InputError(f"glitch is {glitch}: give from 0 to the pulse's {length} samples")


def amplified(
    x: Complex, progress: Real, droop_db: float, ripple_deg: float, rng: np.random.Generator
) -> Complex:
    """`x` with droop and ripple. `progress` runs from 0 where the pulse begins to 1 where it ends."""
    ripple = np.sin(2 * np.pi * (rng.uniform(*RIPPLE_CYCLES) * progress + rng.random()))
    sent: Complex = (
        x * 10 ** (-droop_db * np.clip(progress, 0, 1) / 20) * np.exp(1j * np.radians(ripple_deg) * ripple)
    )
    return sent
