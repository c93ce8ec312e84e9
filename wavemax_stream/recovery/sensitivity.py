"""How far off a waveform may be, given its misfit on clean data. The ratios are measured, not proved."""

import math
from typing import NamedTuple

from wavemax_stream.arrays import Complex
from wavemax_stream.grids import Grid
from wavemax_stream.shifts import gaussian_excess, time_bandwidth

# What double precision leaves of a perfect fit: the least that is aimed for, and what is good enough.
LEAST_MISFIT, ROUNDING_MISFIT = 1e-14, 5e-14
# Wholly wrong waveforms fit to about ten times this, so no accuracy allows more.
LOOSEST_MISFIT = 1e-4
# The worst ratios of error to root misfit that were measured: on smooth pulses, and on any.
LEAST_RATIO, MOST_RATIO = 1.3, 10.0
# The ratio grows as this power of the time-bandwidth product, from that of a smooth pulse on...
GROWTH_POWER, SMOOTH_PRODUCT = 1.6, 7.0
# ...and as a pulse comes within this of a Gaussian.
NEARLY_GAUSSIAN = 0.25
# At a minimum, a misfit as low as aliasing is mostly beyond any waveform nearby, and means less error.
AT_A_MINIMUM, ALIASING = 0.35, 3e-7
# Against a replica the error is taken for at least this many times the misfit...
LEAST_CONDITION = 10.0
# ...and for this many times what the fit's own last moves suggest.
CAUTION = 3.0


class _Shape(NamedTuple):
    ratio: float
    aliased: bool  # false near a Gaussian, where a polish stalls only because the AF is so flat


class Sensitivity:
    """A pulse's own AF is quadratic in its weak and symmetric parts, so the error goes as the root misfit.

    Against a known replica it goes as the misfit itself. A `followed` waveform started beside the answer,
    and so is not far out on a flat valley.
    """

    def __init__(self, grid: Grid, accuracy: float, followed: bool) -> None:
        self._is_linear, self._accuracy, self._followed = grid.degree == 2, accuracy, followed
        self.condition = LEAST_CONDITION
        self._last: tuple[Complex, _Shape] | None = None

    def goal(self, waveform: Complex, settled: bool = False) -> float:
        """The misfit at which a waveform like this one is within the accuracy."""
        if self._is_linear:
            misfit = self._accuracy / self.condition
        else:
            ratio, aliased = self._shape(waveform)
            misfit = (self._accuracy / ratio) ** 2
            misfit = max(misfit, min(misfit / AT_A_MINIMUM**2, ALIASING)) if settled and aliased else misfit
        return min(max(misfit, LEAST_MISFIT), LOOSEST_MISFIT)

    def enough(self, waveform: Complex, settled: bool) -> float:
        return max(self.goal(waveform, settled), ROUNDING_MISFIT)

    def error_at(self, waveform: Complex, misfit: float, settled: bool) -> float:
        if self._is_linear:
            return min(1.0, self.condition * max(misfit, 1e-16))
        ratio, aliased = self._shape(waveform)
        share = AT_A_MINIMUM if settled and aliased and misfit <= ALIASING else 1.0
        return min(1.0, ratio * math.sqrt(max(share**2 * misfit, ROUNDING_MISFIT)))

    def learn(self, moved: float, before: float, after: float) -> None:
        """A fit moved by this share of its norm while its misfit fell from `before` to `after`."""
        if after < before:
            self.condition = max(LEAST_CONDITION, CAUTION * moved / (before - after))

    def _shape(self, waveform: Complex) -> _Shape:
        # Each fit is asked about several times in a row.
        if self._last is None or self._last[0] is not waveform:
            flatness = NEARLY_GAUSSIAN / max(abs(gaussian_excess(waveform)), 1e-9)
            growth = math.pow(time_bandwidth(waveform) / SMOOTH_PRODUCT, GROWTH_POWER)
            ratio = min(LEAST_RATIO * max(1, growth, 0 if self._followed else flatness), MOST_RATIO)
            self._last = waveform, _Shape(ratio, flatness < 1)
        return self._last[1]
