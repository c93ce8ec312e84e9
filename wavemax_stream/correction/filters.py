"""`receive_filter`: from a measured pulse to the taps that compress its echoes with low sidelobes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from threadpoolctl import threadpool_limits

from wavemax_stream.analysis.sidelobes import is_oversampled
from wavemax_stream.arguments import cycles, number, whole
from wavemax_stream.arrays import Complex, Real, white_rows
from wavemax_stream.correction.measured import Measured, Source
from wavemax_stream.correction.optimiser import ORDERS, best_taps, matched_taps
from wavemax_stream.correction.response import Figures, Layout, figures
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid, Symmetry

MAX_LOSS = 1.0
MAX_TAPS = 2**20
# Dopplers x lags. The optimiser holds about 100 bytes for each.
MAX_ENTRIES = 2**23
# By default a filter is this many times as long as its pulse.
LENGTHS = 3
# The default main lobe is one of these times the matched filter's half-power width, on each side. For a
# chirp, the first is the main lobe of a Hamming taper, and the last is little more than the matched filter's.
WIDTHS = (2.25, 2.1, 1.9, 1.7, 1.5, 1.3)
# The optimiser sees this many lags in one half-power width, and so misses no peak by more than 0.2 dB.
# Figures are measured on this many times more lags, and on twice as many Dopplers.
POINTS, FINER = 7, 4
# The optimiser sees this many Dopplers in each bin of 1 / (the pulse's length).
DOPPLERS_A_BIN = 6
# Figures are the median over this many pulses that the measurement could have come from.
DRAWS = 5
# Noise alone takes a sample's power to this many times its mean once in 160,000 samples.
ABOVE_NOISE = 12.0


@dataclass(frozen=True, eq=False)
class ReceiveFilter:
    taps: Complex  # of unit energy, to convolve an echo with
    delay: int  # the peak's index in np.convolve(pulse, taps), for the pulse in the window that it came in
    mainlobe: float  # samples on each side of the peak that were left free
    error: float  # the pulse's relative error, which the taps and the figures allow for
    averaged: int  # how many measured pulses it rests on
    _pulse: Complex = field(repr=False)  # without its dead time
    _noise: float = field(repr=False)  # the error's power in each sample
    _layout: Layout = field(repr=False)  # with the finer lags and Dopplers that figures are measured on

    @cached_property
    def figures(self) -> Figures:
        """Its sidelobes, loss and width, as they are to be expected on the true pulse."""
        return self._expected(self.taps, self._layout)

    @cached_property
    def matched(self) -> Figures:
        """The same figures for the matched filter, with the same samples left free."""
        return self._expected(*self._matched())

    def _matched(self) -> tuple[Complex, Layout]:
        layout = self._layout._replace(taps=len(self._pulse), peak=len(self._pulse) - 1)
        return matched_taps(self._pulse, layout), layout

    def _expected(self, taps: Complex, layout: Layout) -> Figures:
        """On the measured pulse a filter looks too good, for it also fits that pulse's noise."""
        shape = DRAWS if self._noise else 1, len(self._pulse)
        pulses = self._pulse + math.sqrt(self._noise * shape[1]) * white_rows(shape, np.random.default_rng(0))
        found = [figures(pulse / np.linalg.norm(pulse), taps, layout) for pulse in pulses]
        return Figures(*map(float, np.median(found, axis=0)))


@dataclass(frozen=True)
class Request:
    """The checked arguments that say which filter is wanted."""

    taps: int | None
    mainlobe: float | None
    max_loss: float  # in dB
    dopplers: tuple[float, float]  # in cycles a sample
    goal: str

    @classmethod
    def of(
        cls,
        taps: int | None,
        mainlobe: float | None,
        max_loss: float,
        dopplers: ArrayLike | None,
        goal: str,
        sample_rate: float | None,
    ) -> "Request":
        if sample_rate is not None:
            sample_rate = number("the sample rate", sample_rate, "a number of hertz above 0", most=1e300)
        span = cycles("dopplers", 0 if dopplers is None else dopplers, sample_rate)
        if len(span) not in (1, 2) or span[0] > span[-1]:
            raise InputError(f"dopplers is {dopplers!r:.60}: give (low, high)")
        if not isinstance(goal, str) or goal not in ORDERS:
            raise InputError(f"unknown goal {goal!r:.40}: use 'peak' or 'energy'")
        return cls(
            None if taps is None else whole("taps", taps, 1, MAX_TAPS),
            None
            if mainlobe is None
            else number("mainlobe", mainlobe, "samples, 0 or more", -1e-300, MAX_TAPS),
            number("max_loss", max_loss, "a number of dB from 0 to 30", -1e-300, 30),
            (span[0], span[-1]),
            goal,
        )


def receive_filter(
    pulse: Source,
    *,
    taps: int | None = None,
    mainlobe: float | None = None,
    max_loss: float = MAX_LOSS,
    dopplers: ArrayLike | None = None,
    goal: str = "peak",
    error: float | None = None,
    grid: Grid | Symmetry | None = None,
    intended: ArrayLike | None = None,
    sample_rate: float | None = None,
) -> ReceiveFilter:
    """The filter that compresses `pulse` with the lowest sidelobes.

    pulse     samples, a `Recovery` or a published result. Several, as rows or in a list, are averaged
    taps      the filter's length; by default three times the pulse's
    mainlobe  samples on each side of the peak that are left free; by default, what the main lobe fills
    max_loss  the most signal-to-noise ratio to give up against the matched filter, in dB
    dopplers  (low, high), in cycles a sample; with a `sample_rate`, those beyond 1 are in hertz
    goal      "peak" for the lowest peak sidelobe, or "energy" for the least energy in the sidelobes
    error     the pulse's relative error; by default a result's own, or the noise that the samples show
    grid      the grid that a result was recovered on
    intended  the pulse that was meant. A pulse from its own AF needs it, to tell which way time runs
    """
    request = Request.of(taps, mainlobe, max_loss, dopplers, goal, sample_rate)
    return filter_for(Measured.of(pulse, intended, grid, error), request)


def filter_for(measured: Measured, request: Request, delay: int | None = None) -> ReceiveFilter:
    """By default the pulse lies in the middle of the taps; `delay` puts the peak at a given index instead."""
    error = 0.0 if measured.is_guess else measured.error
    noise = error**2 / len(measured.pulse)
    # The dead time holds only noise, which the filter must not be fitted to.
    first, last = _extent(measured.pulse, max(ABOVE_NOISE * noise, 1e-12 * np.abs(measured.pulse).max() ** 2))
    if noise:  # a soft edge goes on a little under the noise
        first, last = max(first - 2, 0), min(last + 2, len(measured.pulse) - 1)
    pulse = measured.pulse[first : last + 1] / np.linalg.norm(measured.pulse[first : last + 1])
    layouts = _layouts(pulse, request, noise, None if delay is None else delay - first)
    layout = layouts[0]

    held = float(np.linalg.norm(matched_taps(pulse, layout)) ** 2)
    if (least := -10 * math.log10(max(held, 1e-30))) > request.max_loss + 1e-9:
        raise InputError(
            f"{layout.taps} taps hold only part of the pulse's {len(pulse)} samples, which alone loses "
            f"{least:.2f} dB: give more taps, or allow more loss"
        )
    # The true pulse differs from the measured one, which adds a little to the loss and makes it uncertain.
    allowed = 10 ** (request.max_loss / 10) / (1 + noise * len(pulse) + 3 * math.sqrt(noise) + 1e-4)
    with threadpool_limits(1):  # the vectors are too short for BLAS's threads to pay
        solve = partial(best_taps, pulse, goal=request.goal, max_loss=allowed, noise=noise)
        layout, found = _chosen(pulse, layouts, solve)
    finer = layout._replace(
        points=layout.points * (FINER if layout.points > 1 else 1),
        dopplers=_dopplers(request.dopplers, 2 * len(pulse)),
    )
    return ReceiveFilter(
        found, first + layout.peak, layout.mainlobe, error, measured.averaged, pulse, noise, finer
    )


def _chosen(
    pulse: Complex, layouts: list[Layout], solve: Callable[[Layout], Complex]
) -> tuple[Layout, Complex]:
    """The layout with the lowest sidelobes, counting any among the free samples, and its taps.

    Free samples that the main lobe does not fill hold a sidelobe, so ever fewer are tried until none does.
    """
    if len(layouts) == 1:
        return layouts[0], solve(layouts[0])
    tried = []
    for layout in layouts:
        quick = layout._replace(dopplers=layout.dopplers[:1])
        found = figures(pulse, taps := solve(quick), quick)
        tried.append((max(found.peak_sidelobe_db, found.near_in_db), layout, taps))
        if found.near_in_db <= found.peak_sidelobe_db + 3:
            break
    _, layout, taps = min(tried, key=lambda each: each[0])
    return layout, taps if len(layout.dopplers) == 1 else solve(layout)


def _extent(pulse: Complex, power: float) -> tuple[int, int]:
    """The first and the last sample that reach `power`, or else that of the strongest sample."""
    powers = np.abs(pulse) ** 2
    first, last = np.flatnonzero(powers >= min(power, powers.max() / 4))[[0, -1]]
    return int(first), int(last)


def _layouts(pulse: Complex, request: Request, noise: float, peak: int | None) -> list[Layout]:
    """One for each main lobe that is worth trying, the widest first."""
    first, last = _extent(pulse, max(np.abs(pulse).max() ** 2 / 25, 2 * ABOVE_NOISE * noise))
    taps = request.taps or min(LENGTHS * (last + 1 - first), MAX_TAPS)
    width, is_smooth = _matched_width(pulse), is_oversampled(pulse)
    usual = [factor * width for factor in WIDTHS] if is_smooth else [0.0]
    mainlobes = usual if request.mainlobe is None else [request.mainlobe]
    if 2 * mainlobes[0] + 3 > len(pulse) + taps - 1:
        raise InputError(
            f"a main lobe of {mainlobes[0]:.3g} samples each side leaves no sidelobes: give more taps"
        )
    # Between the samples, even the narrowest main lobe needs about two samples on each side. With fewer
    # free, a code of one sample a chip is judged on its samples, as it is in the literature.
    between = mainlobes[0] >= (1 if is_smooth else 2)
    points = max(2, math.ceil(POINTS / width)) if between else 1
    dopplers = _dopplers(request.dopplers, len(pulse))
    if len(dopplers) * points * (len(pulse) + taps) > MAX_ENTRIES:
        raise InputError(
            f"{taps} taps for {len(pulse)} samples at {len(dopplers)} Dopplers are too many to search: "
            "give fewer taps, or narrower Dopplers"
        )
    peak = (first + last + taps - 1) // 2 if peak is None else peak
    # The main lobe's flank is steep, so its end must be one of the lags that the optimiser sees.
    ends = dict.fromkeys(math.floor(mainlobe * points + 1e-9) / points for mainlobe in mainlobes)
    return [Layout(taps, peak, end, points, dopplers) for end in ends]


def _matched_width(pulse: Complex) -> float:
    """The half-power width of the matched filter's main lobe, in samples."""
    levels = np.abs(fft.ifft(fft.fftshift(np.abs(fft.fft(pulse, 2 * len(pulse))) ** 2), 16 * len(pulse)))
    return 2 * max(int(np.argmax(levels < math.sqrt(0.5) * levels[0])) - 0.5, 1) / 8


def _dopplers(span: tuple[float, float], length: int) -> Real:
    """Zero, or the middle of a span without it, and then Chebyshev's points, which crowd at the edges."""
    low, high = span
    middle, gaps = (low + high) / 2, math.ceil(DOPPLERS_A_BIN * (high - low) * length)
    points = middle - (high - low) / 2 * np.cos(np.linspace(0, np.pi, gaps + 1 if gaps else 0))
    return np.append(0.0 if low <= 0 <= high else middle, points)
