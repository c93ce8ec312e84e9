"""Tells whether a filter bank's map or a window of IQ holds a pulse, wherever in it that lies."""

import math

import numpy as np

from wavemax_stream.arrays import Real
from wavemax_stream.grids import CrossGrid, Grid

# The chance that a map of noise alone seems to hold an echo. The squelch asks for several in a row.
FALSE_ALARM = 0.01
# The noise is estimated from at most this many Dopplers, and as many delays.
REFERENCE_LINES = 32
# A window of IQ is split into this many parts, of at least this many samples each.
PARTS, PART_SAMPLES = 16, 8
# In white noise the strongest of those parts has this many times the power of the weakest about once in 10^4.
CONTRAST = 20.0


def holds_echo(power: Real, peak: float, grid: Grid) -> bool:
    """A constant-false-alarm-rate test: whether the peak is too high for the noise around it.

    A filter's power in noise is exponential, with median m ln 2 for a mean m. The largest of M cells then
    passes m ln(M / p) with a chance under p. A pulse's own AF has a peak even in noise, so it never counts.
    """
    if not isinstance(grid, CrossGrid):
        return False
    delay = grid.delays[np.argmax(power == peak) % power.shape[1]]
    # Further off, a filter may overlap the window so much less that it hears less noise.
    reach = max(np.count_nonzero(grid.replica) // 4, 2)
    near = np.flatnonzero(np.abs(grid.delays - delay) <= reach)
    cells = power[:: -(-len(power) // REFERENCE_LINES), near[:: -(-len(near) // REFERENCE_LINES)]]
    cells = np.sort(cells[~np.isnan(cells)])
    if not cells.size:
        return False
    # A map whose floor was subtracted reaches below zero.
    zero = min(cells[0], 0.0)
    mean = (cells[len(cells) // 2] - zero) / math.log(2)
    return bool(peak - zero > mean * math.log(power.size / FALSE_ALARM))


def stands_out(power: Real) -> bool:
    """Whether samples of these powers show both a pulse and dead time."""
    length = max(len(power) // PARTS, PART_SAMPLES)
    parts = power[: len(power) - len(power) % length].reshape(-1, length).sum(axis=1)
    return bool(len(parts) and parts.max() > CONTRAST * parts.min())
