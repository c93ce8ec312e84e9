"""What the stored values show by themselves: the steps that they were rounded to, and a lowest level."""

import math

import numpy as np

from wavemax_stream.arrays import Real
from wavemax_stream.recovery.model.law import MIN_CELLS, Variance, decibels
from wavemax_stream.recovery.model.target import Target

# Below this share of the peak a level is the rounding of double precision.
SILENCE = 1e-15
# Entries that differ by less than this share are one value, as single precision stores it.
SAME_VALUE = 1e-6


def clipping(target: Target) -> tuple[float, str]:
    """The level at or under which a cell only says "at most so much", and its name. -inf if there is none."""
    measured, none = target.counts > 0, (-math.inf, "")
    lowest = float(target.power[measured].min())
    at_lowest = measured & (target.power <= lowest + SAME_VALUE * abs(lowest))
    if lowest < 0 or not MIN_CELLS <= np.count_nonzero(at_lowest) < target.cells:
        return none
    # At a pulse's last delay one sample overlaps, so that one line of a clean AF is constant too.
    if min(np.count_nonzero(at_lowest.any(axis=axis)) for axis in (0, 1)) < 2:
        return none
    above = target.power[measured & ~at_lowest]
    next_value = float(above.min())
    # A clean AF has exact zeros too, but then its other values reach down to almost nothing.
    is_crowded = np.count_nonzero(above < 4 * next_value) >= np.clip(len(above) / 20, 4, MIN_CELLS)
    if next_value < SILENCE or (lowest < SILENCE and not is_crowded):
        return none
    # With steps, the values up to half a step above the lowest were rounded down to it.
    is_stepped = np.count_nonzero(above <= next_value * (1 + SAME_VALUE)) > 2
    clip = ((math.sqrt(lowest) + math.sqrt(next_value)) / 2) ** 2 if is_stepped else next_value
    name = "" if is_stepped and lowest < SILENCE else f"clipping at {decibels(lowest or clip)}"
    return clip * (1 - SAME_VALUE), name


def steps(target: Target) -> tuple[Variance, str]:
    """The variance that rounding to steps of decibels, magnitude or power gives, and its name."""
    entries = target.af.ravel()
    # Entries are drawn at random, since a regular stride can fall on one row or column alone.
    values = np.sort(entries[np.random.default_rng(0).integers(len(entries), size=4096)]) / target.peak
    values = values[values > SILENCE]
    values = values[np.diff(values, prepend=0) > SAME_VALUE * values]
    # Mirror entries are rounded alike, so averaging them does not help.
    share = float(target.counts.sum()) / target.cells / 12
    if step := _spacing(np.log(values)):
        return Variance(quadratic=share * step**2), f"steps of {step * 10 / math.log(10):.2g} dB"
    if step := _spacing(np.sqrt(values)):
        return Variance(share * step**4 / 4, share * 4 * step**2), f"magnitudes in {1 / step:.0f} steps"
    if step := _spacing(values):
        return Variance(share * step**2), f"powers in {1 / step:.0f} steps"
    return Variance(), ""


def _spacing(rising: Real) -> float:
    """The step of a lattice on which eight or more small gaps between these values all lie, or zero."""
    gaps = np.diff(rising)
    small = gaps[gaps < 20 * gaps.min(initial=np.inf)]
    if len(small) < 8:
        return 0.0
    whole = np.rint(small / small.min())
    step = float(small.sum() / whole.sum())
    return step if np.abs(small / step - whole).max() < 0.03 else 0.0
