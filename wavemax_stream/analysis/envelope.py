"""The envelope's figures: levels, edges and overshoot after IEEE 181, and the top's droop and ripple."""

from typing import NamedTuple

import numpy as np

from wavemax_stream.analysis.curves import crossing, decibels, first_true, fitted, last_true
from wavemax_stream.arrays import Complex, Flags, Indices, Real

# The reference levels of an edge, as shares of the way from the base to the top.
LOW, MIDDLE, HIGH = 0.1, 0.5, 0.9
# Droop and ripple leave out this share of the pulse at each end, where the edges ring.
EDGE_SHARE = 0.1
# The histogram is smoothed over this share of the top level, so that its mode does not jump with noise.
SMOOTHING = 0.02
MODE_STEPS = 8
# Overshoot is sought for this many rise times after the edge.
SETTLING = 3
# The droop's line leaves out levels this many times further off than the median one, and this many dB: the
# dips where a filtered code changes phase, or a gap. They still count as ripple.
OUTLIER, OUTLIER_DB, OUTLIER_ROUNDS = 6.0, 0.25, 3
# A receiver's filter is taken to ring for at most this many samples each way.
FILTER_REACH = 10
# A gap in the pulse gives this much ripple.
DEEPEST_DB = 60.0


class Extent(NamedTuple):
    """Where a pulse is."""

    level: float  # roughly that of its top
    on: Indices  # the samples that reach half of that

    @classmethod
    def of(cls, envelope: Real) -> "Extent":
        # Half of the energy lies above this level, so neither dead time nor a spike moves it.
        rising = np.sort(envelope)
        energy = np.cumsum(rising**2)
        level = float(rising[np.searchsorted(energy, energy[-1] / 2)])
        return cls(level, np.flatnonzero(envelope >= MIDDLE * level))

    @property
    def span(self) -> slice:
        return slice(self.on[0], self.on[-1] + 1)

    def without_edges(self, samples: Indices) -> Indices:
        margin = EDGE_SHARE * (self.on[-1] - self.on[0])
        inner = samples[(samples >= self.on[0] + margin) & (samples <= self.on[-1] - margin)]
        return inner if len(inner) > 2 else samples


def top_figures(envelopes: Real, intended: Real | None, filtered: Real | None = None) -> dict[str, Real]:
    """Droop and ripple. A taper that the `intended` envelope has too is neither.

    `filtered` is that envelope after the receiver's filter, whose dips and ringing would tilt a code's line.
    """
    if intended is None:
        extent = Extent.of(envelopes[0])
        top = extent.without_edges(np.arange(extent.on[0], extent.on[-1] + 1))
        levels = decibels(envelopes[:, top])
    else:
        extent = Extent.of(intended)
        top = extent.without_edges(extent.on)
        levels = decibels(envelopes[:, top] / intended[top])
    slope = _slope(top, levels)
    if filtered is not None and len(clear := top[filtered[top] >= MIDDLE * Extent.of(filtered).level]) > 2:
        steady = decibels(envelopes[:, clear] / filtered[clear])
        better = _slope(clear, steady)
        # The filter is believed if it accounts for most of the scatter.
        if np.std(steady[0] - better[0] * clear) < np.std(levels[0] - slope[0] * top) / 2:
            slope = better
    ripple = np.ptp(levels - slope * top, axis=1)
    return {"droop": -slope[:, 0] * np.ptp(extent.on), "ripple": np.minimum(ripple, DEEPEST_DB)}


def as_filtered(pulse: Complex, intended: Complex) -> Real:
    """The envelope of `intended` after the short filter that, with a slow gain, best matches `pulse`."""
    on = Extent.of(np.abs(intended)).on
    reach = min(FILTER_REACH, len(on) // 5)
    taps = np.column_stack(
        [np.roll(intended, lag) * part for lag in range(-reach, reach + 1) for part in (1, 1j)]
    )
    progress = np.clip((np.arange(len(pulse)) - on[0]) / max(np.ptp(on), 1), 0, 1)
    slow = np.polynomial.legendre.legvander(2 * progress - 1, max(2, min(12, len(on) // 4)))[:, 1:]
    # A level that could change faster than this would trade against the filter.
    shapes = np.hstack([slow[:, :2], 1j * slow])
    filtered, gain = intended * np.vdot(intended, pulse), np.ones(len(pulse))
    # The transmitter's own edges are no part of the filter.
    inner = slice(on[0] + 2, on[-1] - 1)
    for _ in range(6):
        # Gauss-Newton on both factors at once, with real unknowns.
        slopes = (gain[:, None] * np.hstack([taps, shapes * filtered[:, None]]))[inner]
        left = (pulse - gain * filtered)[inner]
        step = np.linalg.lstsq(np.vstack([slopes.real, slopes.imag]), np.append(left.real, left.imag), 1e-6)[
            0
        ]
        filtered = filtered + taps @ step[: taps.shape[1]]
        gain = gain * np.exp(np.clip(step[taps.shape[1] :], -1, 1) @ shapes.T)
    return np.abs(filtered)


def _slope(places: Indices, levels: Real) -> Real:
    """Of the regression line through each row, in dB a sample. A dip or a spike does not tilt it."""
    off = levels[0] - np.median(levels[0])
    for _ in range(OUTLIER_ROUNDS):
        kept = np.abs(off) <= max(OUTLIER * np.median(np.abs(off)), OUTLIER_DB)
        lines = fitted(places[kept], levels[:, kept], 1)[0]
        off = levels[0] - lines[0, 0] - lines[0, 1] * (places - places[kept].mean())
    return lines[:, 1:]


def edge_figures(envelopes: Real) -> dict[str, Real]:
    """Width, rise and fall time, overshoot and peak-to-average ratio. Outside the window there is nothing."""
    extent = Extent.of(envelopes[0])
    base = _base_level(envelopes, extent)[:, None]
    level = _without_droop(np.maximum(envelopes - base, 0), extent)
    # A plausible copy of a tiny pulse may lie wholly under its base.
    top = np.maximum(_mode(level[:, extent.on], extent.level), 1e-12 * extent.level)
    shares = np.pad(level / top[:, None], ((0, 0), (1, 1)))
    (start, rise), (end, fall) = _edge(shares), _edge(shares[:, ::-1])
    width = shares.shape[1] - 1 - end - start
    settled = start + np.maximum(SETTLING * rise, EDGE_SHARE * width)
    early = np.arange(shares.shape[1]) <= np.ceil(settled)[:, None]
    power = envelopes**2
    return {
        "width": width,
        "rise_time": rise,
        "fall_time": fall,
        "overshoot": 100 * np.maximum(np.where(early, shares, 0).max(axis=1) - 1, 0),
        "peak_to_average": decibels(power.max(axis=1) / power[:, extent.span].mean(axis=1)) / 2,
    }


def cut_edges(envelope: Real) -> tuple[bool, bool]:
    """Whether the pulse is already on at the window's start, and still on at its end."""
    extent = Extent.of(envelope)
    base = _base_level(envelope[None], extent)[0]
    low = base + LOW * (extent.level - base)
    return bool(envelope[: extent.on[0] + 1].min() > low), bool(envelope[extent.on[-1] :].min() > low)


def _edge(shares: Real) -> tuple[Real, Real]:
    """The time of the first edge, and its duration, for envelopes scaled to a base of 0 and a top of 1."""
    places, middle = np.arange(shares.shape[1]), first_true(shares >= MIDDLE)
    low = last_true((shares <= LOW) & (places < middle[:, None]))
    high = first_true(shares >= np.minimum(HIGH, shares.max(axis=1, keepdims=True)))
    return crossing(shares, middle - 1, MIDDLE), crossing(shares, high - 1, HIGH) - crossing(shares, low, LOW)


def _base_level(envelopes: Real, extent: Extent) -> Real:
    off: Flags = np.ones(envelopes.shape[1], bool)
    off[extent.span] = False
    if not off.any():
        return np.zeros(len(envelopes))
    levels = envelopes[:, off]
    base = _mode(levels, extent.level)
    # With no dead time, all that lies outside the pulse is its edges.
    dwells = np.mean(np.abs(levels[0] - base[0]) < LOW * extent.level) > 0.5 and levels.shape[1] > 4
    return base if dwells or base[0] < LOW * extent.level / 2 else np.zeros(len(envelopes))


def _without_droop(envelopes: Real, extent: Extent) -> Real:
    """Droop would otherwise pass for overshoot at one edge, and for slowness at the other."""
    top = extent.without_edges(extent.on)
    slope = _slope(top, decibels(envelopes[:, top]))
    times = np.clip(np.arange(envelopes.shape[1]), extent.on[0], extent.on[-1]) - top.mean()
    return np.asarray(envelopes / 10 ** (slope * times / 20))


def _mode(levels: Real, scale: float) -> Real:
    """The peak of each row's smoothed histogram, climbed to from the median."""
    mode = np.median(levels, axis=1, keepdims=True)
    for _ in range(MODE_STEPS):
        distances = ((levels - mode) / (SMOOTHING * scale)) ** 2
        weights = np.exp((distances.min(axis=1, keepdims=True) - distances) / 2)
        mode = (weights * levels).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    return np.asarray(mode[:, 0])
