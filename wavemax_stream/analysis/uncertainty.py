"""Carries a recovery's error into each figure, by measuring copies of the pulse with plausible errors."""

import math
from collections.abc import Sequence

from scipy.special import chndtrix

from wavemax_stream.analysis.figures import Reading
from wavemax_stream.arrays import Real

CONFIDENCE = 0.95


def reading(values: Real, least: float, variants: Sequence[float] = ()) -> Reading:
    """`values[0]` is the pulse's figure, and the rest its copies'. The interval reaches all `variants`."""
    value, changes = float(values[0]), values[1:] - values[0]
    if not len(changes):
        return Reading(value, 0.0)
    # Error inflates an RMS or a peak. The copies hold the error twice over, which is sqrt(2) times as much.
    bias, scatter = abs(changes.mean()) / (math.sqrt(2) - 1), changes.std()
    if least == 0 and value > 0:
        # Where a figure is mostly error, an error a quarter larger than estimated would be all of it.
        bias = max(bias, value - math.sqrt(max(value**2 - 1.25**2 * (values[1:].mean() ** 2 - value**2), 0)))
    spread = (
        bias
        if scatter <= 1e-3 * bias
        else scatter * math.sqrt(chndtrix(CONFIDENCE, 1, (bias / scatter) ** 2))
    )
    # The truth may lie between two variants, and a little beyond them.
    return Reading(value, max([float(spread), *(1.3 * abs(variant - value) for variant in variants)]))
