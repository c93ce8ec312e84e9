"""The curves that describe a waveform."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.plots.units import FLOOR_DB, Unit, decibels

# Below this share of the peak amplitude the phase is mostly error, and its slope would hide the pulse's.
FREQUENCY_GATE = 0.1

# The frequency axis spans at least this (cycles a sample), so that a tone's rounding error is not magnified.
MIN_FREQUENCY_REACH = 0.02

# Four points a bin draw the spectrum's sidelobes smoothly.
SPECTRUM_PADDING = 4

# Steps of phase within this many cycles of a half turn may be a code's reversals.
NEAR_REVERSAL = 0.05

_HEADROOM = 1.2

CURVE_NAMES = ("envelope", "frequency", "spectrum")


@dataclass(frozen=True)
class Curve:
    x: Real
    y: Real


@dataclass(frozen=True)
class Curves:
    envelope: Curve
    frequency: Curve
    spectrum: Curve
    amplitude_limit: float
    frequency_limit: float

    @classmethod
    def of(cls, waveform: Complex, time: Unit, frequency: Unit) -> Self:
        times = time.factor * np.arange(waveform.size, dtype=np.float64)
        envelope = np.abs(waveform)

        turns = np.angle(waveform[1:] * waveform[:-1].conj()) / (2 * np.pi)
        turns[np.minimum(envelope[1:], envelope[:-1]) <= FREQUENCY_GATE * envelope.max()] = np.nan
        # A reversal is +1/2 or -1/2 by chance, so all are drawn upwards. A sweep also has steps on the way.
        reversals = turns < NEAR_REVERSAL - 0.5
        if np.count_nonzero(turns < -0.25) == np.count_nonzero(reversals) and np.any(np.abs(turns) < 0.25):
            turns[reversals] += 1
        reach = np.fmax.reduce(np.abs(turns), initial=MIN_FREQUENCY_REACH)

        points = SPECTRUM_PADDING * waveform.size
        power = np.abs(np.fft.fftshift(np.fft.fft(waveform, points))) ** 2
        frequencies = (np.arange(points) / points - 0.5) * frequency.factor
        return cls(
            envelope=Curve(times, envelope),
            frequency=Curve(times[:-1] + time.factor / 2, turns * frequency.factor),
            # Clipped off the plot's lower edge: a line along the floor would read as a noise level.
            spectrum=Curve(frequencies, decibels(power, power.max(), 2 * FLOOR_DB)),
            amplitude_limit=_HEADROOM * float(envelope.max() or 1),
            frequency_limit=_HEADROOM * float(reach) * frequency.factor,
        )
