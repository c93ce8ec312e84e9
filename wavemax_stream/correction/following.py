"""Keeps a receive filter in step with a stream of results."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.analysis.api import unit
from wavemax_stream.analysis.placement import POOR_MATCH
from wavemax_stream.arrays import Complex
from wavemax_stream.correction.filters import MAX_LOSS, ReceiveFilter, Request, filter_for
from wavemax_stream.correction.measured import DoubtfulError, Measured, Source
from wavemax_stream.correction.timing import best_delay, in_phase, laid, padded, resized
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid, Symmetry
from wavemax_stream.sameness import mismatch

# A change of relative size d raises no sidelobe by more than about d. So one that is under this share of the
# filter's peak sidelobe, in amplitude, is not worth a new filter however well it was measured.
NEGLIGIBLE = 0.1


class FilterFollower:
    """Give it each result of one stream, and use `filter`. The arguments are those of `receive_filter`.

    Every filter has the first one's number of taps. While the pulse keeps its waveform, each also puts the
    peak at the same delay and phase, so that a renewal moves no target. Use it from one thread.
    """

    def __init__(
        self,
        intended: ArrayLike | None = None,
        *,
        taps: int | None = None,
        mainlobe: float | None = None,
        max_loss: float = MAX_LOSS,
        dopplers: ArrayLike | None = None,
        goal: str = "peak",
        sample_rate: float | None = None,
    ) -> None:
        self._intended = None if intended is None else unit(intended, "the intended pulse")
        self._request = Request.of(taps, mainlobe, max_loss, dopplers, goal, sample_rate)
        self._held: Measured | None = None  # the pulse that the filter was made for
        self.filter: ReceiveFilter | None = None
        self.reason: str | None = None  # why the last result renewed nothing

    def follow(self, result: Source, grid: Grid | Symmetry | None = None) -> bool:
        """Whether `filter` was renewed. A result that cannot be used leaves the last good filter in place."""
        try:
            self._renew(Measured.of(result, self._intended, grid))
        except InputError as error:
            self.reason = str(error)
            return False
        self.reason = None
        return True

    def _renew(self, new: Measured) -> None:
        request, delay = self._request, None
        if self._held is not None and self.filter is not None:
            held = self._held
            # A filter serves an echo at any delay, but not at any carrier, so only the delay is taken out.
            moved = laid(new.pulse, held.pulse)
            negligible = NEGLIGIBLE * 10 ** (self.filter.figures.peak_sidelobe_db / 20)
            if mismatch(moved, held.pulse, _noise_between(new, held), negligible) <= 1:
                raise DoubtfulError("the pulse has not changed by more than its error")
            if abs(np.vdot(moved, held.pulse)) > POOR_MATCH:
                new, delay = _in_step(new, held.pulse), self.filter.delay
                request = replace(request, mainlobe=self.filter.mainlobe)
        self.filter, self._held = filter_for(new, request, delay), new
        self._request = replace(self._request, taps=len(self.filter.taps))


def _in_step(new: Measured, held: Complex) -> Measured:
    """`new` with the held pulse's phase, and its place to the nearest sample. Interpolating could blur it."""
    pulse, other = padded(new.pulse, held)
    rows = np.roll(
        resized(np.vstack([new.pulse, new.errors]), len(pulse)), -round(best_delay(pulse, other)), 1
    )
    rows = rows[:, : max(len(held), len(new.pulse))]
    pulse = in_phase(unit(rows[0], "the pulse"), other[: rows.shape[1]])
    return new._replace(pulse=pulse, errors=rows[1:])


def _noise_between(new: Measured, held: Measured) -> float | np.ndarray:
    """Examples of what the two errors alone would make the pulses differ by.

    The held pulse's error counts only up to twice the new one's. Otherwise a filter from one noisy result
    would never give way to a much better measurement of the same pulse.
    """
    if not new.error:
        return 0.0
    return np.asarray(resized(new.errors, len(held.pulse)) * math.hypot(1, min(held.error / new.error, 2)))
