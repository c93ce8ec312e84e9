"""What an amplifier does to a pulse."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arguments import number
from wavemax_stream.arrays import Complex, Real, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.shifts import delayed
from wavemax_stream.waveforms.pulses import Seed

# The pulse is on from the first to the last sample that reaches this share of its peak amplitude.
ON_LEVEL = 0.1
# The ripple makes this many cycles over the pulse, at the least and at the most.
RIPPLE_CYCLES = (2.0, 5.0)
# The smoothness p of Rapp's model; about 2 suits a solid-state amplifier.
SMOOTHNESS = 2.0


@dataclass(frozen=True)
class Amplifier:
    """A power amplifier and the line after it. Its drive has 1 as full scale, and small signals a gain of 1.

    compression_db  how far the gain has fallen at full scale. The amplitude a comes out as
                    a / (1 + (a / s)^2p)^(1 / 2p), which is Rapp's model with the saturation level s
    am_pm_deg       the phase shift at full scale. It grows with the square of the output's amplitude
    echo_db         the level of a reflection against the pulse, as in -25; None for no reflection
    echo_delay      how late that reflection comes, in samples
    """

    compression_db: float = 0.0
    am_pm_deg: float = 0.0
    echo_db: float | None = None
    echo_delay: float = 3.0

    def __post_init__(self) -> None:
        number("the compression", self.compression_db, "a number of dB from 0 to 60", -1e-300, 60)
        number("the AM/PM", self.am_pm_deg, "a number of degrees from -180 to 180", -180.001, 180)
        number("the echo's delay", self.echo_delay, "a number of samples above 0", most=2**20)
        if self.echo_db is not None:
            number("the echo", self.echo_db, "its level against the pulse, 0 dB or lower", -math.inf, 0)

    def send(
        self,
        drive: ArrayLike,
        droop_db: float = 0.0,
        ripple_deg: float = 0.0,
        glitch: int = 0,
        seed: Seed = None,
    ) -> Complex:
        """What comes out, in the drive's window. The other arguments are the faults of `transmit`."""
        x = as_waveform(drive, "the drive")
        at_full_scale = 10 ** (-self.compression_db / 20)
        overdrive = (at_full_scale ** (-2 * SMOOTHNESS) - 1) * np.abs(x) ** (2 * SMOOTHNESS)
        x = x * (1 + overdrive) ** (-0.5 / SMOOTHNESS)
        x = x * np.exp(1j * np.radians(self.am_pm_deg) * np.abs(x / at_full_scale) ** 2)
        x = transmit(x, droop_db, ripple_deg, glitch, seed)
        if self.echo_db is None:
            return x
        late = delayed(np.pad(x, (0, len(x) + math.ceil(self.echo_delay))), self.echo_delay)
        return np.asarray(x + 10 ** (self.echo_db / 20) * late[: len(x)])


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
