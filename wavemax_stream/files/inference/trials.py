"""Judges readings by recovering a waveform under each, where no quick test can tell them apart."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wavemax_stream.files.inference.layouts import Reading
from wavemax_stream.grids import Grid
from wavemax_stream.result import Status

# A right reading mostly fits within the first of these times; a wrong one would use any time it is given.
SHORT_SECONDS, LONG_SECONDS = 0.3, 4.0
# Those times are for a grid of up to this many entries. A larger one gets more, up to this many times.
USUAL_ENTRIES, MOST_PATIENCE = 2**15, 8
# Only this many readings get the long trial.
FINALISTS = 4
# A fit this close leaves no room for another scale.
CLOSE_FIT = 1e-3
# A waveform that the solver does not vouch for still marks the right reading if it fits this well.
LOOSE_FIT = 0.25

Prepare = Callable[[Grid], None]


class _Fit(NamedTuple):
    misfit: float
    status: Status
    was_cut: bool  # by the deadline


def misfits(readings: list[Reading], prepare: Prepare | None) -> dict[Reading, float]:
    """Of the readings under which some waveform explains the values."""
    from wavemax_stream.recovery import warm_up

    grid = readings[0].layout.grid
    (prepare or warm_up)(grid)  # compiling must not use up a trial's time
    patience = float(np.clip(grid.shape[0] * grid.shape[1] / USUAL_ENTRIES, 1, MOST_PATIENCE))
    fits: dict[Reading, _Fit] = {}
    waiting = sorted(readings, key=lambda reading: reading.rarity)
    for seconds in (SHORT_SECONDS, LONG_SECONDS):
        for reading in waiting:
            if not any(_rules_out(other, fit, reading) for other, fit in fits.items()):
                fits[reading] = _fit(reading, seconds * patience)
        ranked = sorted(fits, key=lambda reading: fits[reading].misfit)
        if fits[ranked[0]].status != Status.UNCONVERGED:
            ranked = [reading for reading in ranked if _may_yet_win(reading, fits[reading], ranked[0])]
        waiting = [reading for reading in ranked[:FINALISTS] if fits[reading].status == Status.UNCONVERGED]
    return {
        reading: max(misfit, CLOSE_FIT)
        for reading, (misfit, status, _) in fits.items()
        if status != Status.UNCONVERGED or misfit < LOOSE_FIT
    }


def _may_yet_win(reading: Reading, fit: _Fit, best: Reading) -> bool:
    """Given more time. The same grid the other way round may: a transposed AF can be that of the spectrum."""
    near = fit.misfit < LOOSE_FIT or reading.layout.grid == best.layout.grid
    # The first trial also loads the kernels, so a plainer reading must not lose for want of time.
    near = near or (fit.was_cut and reading.rarity < best.rarity)
    return near and reading.scale == best.scale and reading.rarity <= best.rarity


def _rules_out(tried: Reading, fit: _Fit, reading: Reading) -> bool:
    settled = fit.status == Status.RECOVERED and fit.misfit < CLOSE_FIT
    return settled and (tried.layout.transposed == reading.layout.transposed or tried.rarity < reading.rarity)


def _fit(reading: Reading, seconds: float) -> _Fit:
    """The misfit is of the levels as stored: squaring shrinks noise, so misfits of power do not compare."""
    from wavemax_stream.recovery import recover

    power, grid = reading.power, reading.layout.grid
    with np.errstate(all="ignore"):  # a wrong reading may be any numbers at all
        result = recover(power, grid, accuracy=CLOSE_FIT, deadline=seconds)
        measured = ~np.isnan(power)
        power, fitted = power[measured], grid.ambiguity(result.waveform)[measured]
        floor = max(np.median((power - fitted)[fitted <= np.quantile(fitted, 0.25)]), 0)
        levels = reading.scale.level(power)
        errors = np.abs(reading.scale.level(fitted + floor) - levels)
        # One entry in a hundred may be a spur.
        errors = np.minimum(errors, np.quantile(errors, 0.99))
        misfit = np.linalg.norm(errors) / np.linalg.norm(levels - levels.mean())
    return _Fit(float(np.nan_to_num(misfit, nan=np.inf)), result.status, result.seconds >= 0.9 * seconds)
