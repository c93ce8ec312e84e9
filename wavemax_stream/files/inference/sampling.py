"""Turns an AF's axes, or the lack of them, into delays in samples and Dopplers in cycles a sample."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from wavemax_stream.arrays import Real
from wavemax_stream.errors import InputError
from wavemax_stream.files.axes import LARGEST_STEP_SECONDS, Axis
from wavemax_stream.files.hints import Hints
from wavemax_stream.files.inference.layouts import axes_for
from wavemax_stream.files.inference.stored import StoredAf
from wavemax_stream.grids.rectangle import RectangularGrid

# Labels rounded to three digits are off by about this share of their span.
ROUNDING = 5e-3
# A delay may lie this far from a whole sample, for the same reason.
SAMPLE_TOLERANCE = 0.2
# Doppler spanning more periods than this points to a unit, not to skipped delays.
LARGEST_STRIDE = 16
# The rarity of conventions that few tools have.
RARE = 3


class Sampling(NamedTuple):
    delays: Real
    dopplers: Real
    sample_rate: float | None
    rarity: int = 0
    remarks: tuple[str, ...] = ()
    unit_doubt: str | None = None  # why the Dopplers' unit is a guess, with the fix
    whole_period: bool = False  # that guess is that they span the sample rate

    def length(self, matrix: np.ndarray) -> int:
        """Of the window that these delays suggest."""
        reach, stride = int(np.abs(self.delays).max()), int(np.gcd.reduce(self.delays.astype(np.int64))) or 1
        rows = len(matrix)
        if stride == 2 and rows == reach + 1:  # tftb has a Doppler for each sample
            return rows
        # Textbooks plot from -T to T, where the AF is zero. ambgfun's window may end in dead time instead.
        ambgfun = rows == 1 << (2 * reach).bit_length()
        return (
            reach
            if stride == 1 and not ambgfun and _pulse_length(matrix, self.delays) == reach > 1
            else reach + stride
        )


def axis_pairs(
    shape: tuple[int, ...], transposed: bool, stored: StoredAf, hints: Hints
) -> Iterator[tuple[Axis | None, Axis | None]]:
    """The axes that could be the delays and the Dopplers of a matrix of this shape (Dopplers, delays)."""
    down = axes_for("doppler", int(transposed), shape[0], stored, hints)
    across = axes_for("delay", int(not transposed), shape[1], stored, hints)
    for doppler, delay in product(down, across):
        if not (doppler is delay is not None and delay.role is None and len(down) > 1):
            yield delay, doppler


def describe(grid: RectangularGrid, origin: str, transposed: bool) -> Iterator[str]:
    yield (
        f"delays {grid.delays[0]} to {grid.delays[-1]} samples and Dopplers {grid.dopplers[0]:g} to "
        f"{grid.dopplers[-1]:g} cycles a sample, {origin} (--delays, --dopplers)"
    )
    yield f"{'delay' if transposed else 'Doppler'} runs down the rows (--rows)"


def own_samplings(
    matrix: np.ndarray, delay: Axis | None, doppler: Axis | None, hints: Hints
) -> Iterator[Sampling]:
    """`samplings`, with the conventions that only a pulse's own AF has."""
    rows, count = matrix.shape
    index = np.arange(count, dtype=np.float64)
    centred = index - count // 2
    usual = [(centred, 0), (index, 0), (np.fft.ifftshift(centred), 0)]
    tftb = count % 2 == 1 and rows - count in (0, 1)
    usual += [(2 * centred, 2 * (rows == count))] * tftb
    plain = list(samplings(delay, doppler, matrix.shape, hints.sample_rate, usual))
    yield from plain
    if doppler is not None and doppler.unit is None:
        for sampling in {one.delays.tobytes(): one for one in plain}.values():
            yield from _per_pulse_length(matrix, sampling, doppler, hints.n)
    if delay is not None and not delay.name.startswith("--"):
        remark = "the lags are half the delay, as in a symmetric AF (--delays)"
        doubled = replace(delay, values=2 * delay.values)
        for sampling in samplings(doubled, doppler, matrix.shape, hints.sample_rate, []):
            if not sampling.whole_period or doppler is None:
                yield sampling._replace(rarity=sampling.rarity + (2 if tftb else RARE), remarks=(remark,))


def _per_pulse_length(
    matrix: np.ndarray, sampling: Sampling, doppler: Axis, n: int | None
) -> Iterator[Sampling]:
    """Dopplers in units of one over the pulse's length, as in Levanon's plots."""
    reach = int(np.abs(sampling.delays).max())
    for rarity, length in enumerate(
        dict.fromkeys((n or _pulse_length(matrix, sampling.delays), reach, reach + 1))
    ):
        if length and np.ptp(doppler.values) <= 2 * length:
            remark = (
                f"the Dopplers are in units of one over the pulse's length, {length} samples (--dopplers)"
            )
            yield sampling._replace(
                dopplers=_snapped(doppler.values / length), rarity=1 + min(rarity, 1), remarks=(remark,)
            )


def _pulse_length(matrix: np.ndarray, delays: Real) -> int:
    """One more than the largest delay at which the AF rises above its lowest value."""
    finite = matrix[np.isfinite(matrix)]
    risen = np.fmax.reduce(matrix, axis=0) > finite.min() + 1e-12 * np.ptp(finite)
    return int(np.abs(delays[risen]).max(initial=0)) + 1


def samplings(
    delay: Axis | None,
    doppler: Axis | None,
    shape: tuple[int, ...],
    sample_rate: float | None,
    usual_delays: list[tuple[Real, int]],
) -> Iterator[Sampling]:
    """Every plausible meaning of the axes. `usual_delays`, with their rarities, stand in for missing ones."""
    choices: list[tuple[Real, float | None, int]] = [
        (delays, None, rarity) for delays, rarity in usual_delays
    ]
    if delay is not None:
        choices = [(delays, step, 0) for delays, step in _delays(delay, doppler, sample_rate)]
    for delays, step, rarity in choices:
        rate = sample_rate
        if rate is None and delay and step and (delay.unit == "s" or step < LARGEST_STEP_SECONDS):
            rate = float(f"{1 / step:.12g}")
        doubt = _unit_doubt(doppler, rate)
        if doppler is None:
            for dopplers in _usual_dopplers(shape[0]):
                yield Sampling(delays, dopplers, rate, rarity, (), doubt, True)
        else:
            units = _doppler_units(doppler, delay, step, rate)
            for size, whole_period in units:
                # An axis that spans the period as it stands is not stretched by one more bin.
                is_stated = any(
                    not guess and 0 < abs(size / other - 1) < 2 / shape[0] for other, guess in units
                )
                if not (whole_period and is_stated):
                    dopplers = _snapped(doppler.values * size)
                    yield Sampling(delays, dopplers, rate, rarity, (), doubt, whole_period)


def _unit_doubt(doppler: Axis | None, rate: float | None) -> str | None:
    if doppler is None:
        return (
            "the file has no Dopplers: give them, as in --dopplers -0.1:0.1, or -1MHz:1MHz with --sample-rate"
        )
    if doppler.unit == "cycles" or (doppler.unit == "Hz" and rate):
        return None
    if doppler.unit == "Hz" or (rate is None and np.abs(doppler.values).max() > 1 / LARGEST_STEP_SECONDS):
        return (
            f"the Dopplers in {doppler.name} are in hertz, but the sample rate is missing: give --sample-rate"
        )
    return f"the Dopplers in {doppler.name} have no unit: give them with one, as in --dopplers -1MHz:1MHz"


def _delays(delay: Axis, doppler: Axis | None, rate: float | None) -> list[tuple[Real, float]]:
    """Delays in samples, each with the length of a sample in the axis's unit."""
    values = _evened(delay.values)
    spacing = float(np.diff(np.unique(values)).min()) if np.ptp(values) else 1.0
    if delay.unit == "samples":
        steps = [1.0]
    elif rate and (delay.unit == "s" or spacing < LARGEST_STEP_SECONDS):
        steps = [1 / rate]
    else:
        # An even number of delays around zero leaves zero out, so they are the odd multiples of half a step.
        steps = [spacing if _are_whole(values / spacing) else spacing / 2]
        # Doppler repeats at the sample rate, so a wider span shows that delays were skipped.
        stride = round(np.ptp(doppler.values) * spacing) if doppler else 0
        if 1 < stride <= LARGEST_STRIDE:
            steps.insert(0, spacing / stride)
        if delay.unit is None and spacing > 1 and (values == np.rint(values)).all():
            steps.append(1.0)
        if rate and delay.unit is None:  # milliseconds, microseconds or nanoseconds
            steps += [size / rate for size in (1e3, 1e6, 1e9) if 0.5 < spacing * rate / size < LARGEST_STRIDE]
    whole = [step for step in steps if _are_whole(values / step)]
    if not whole:
        at = f" at {rate:g} Hz" if rate and delay.unit != "samples" else ""
        raise InputError(
            f"the delays in {delay.name} are not whole samples{at}: check --sample-rate, or give --delays"
        )
    return [(np.rint(values / step), step) for step in whole]


def _are_whole(samples: Real) -> bool:
    apart = len(np.unique(np.rint(samples))) == len(np.unique(samples))
    return bool(apart and np.abs(samples - np.rint(samples)).max() < SAMPLE_TOLERANCE)


def _usual_dopplers(count: int) -> list[Real]:
    index = np.arange(count, dtype=np.float64)
    centred = index - count // 2
    # An FFT's bins in either order, from zero up, and from -1/2 to +1/2.
    ends = max(count - 1, 1)
    return [centred / count, np.fft.ifftshift(centred) / count, index / (2 * ends), (index - ends / 2) / ends]


def _doppler_units(
    doppler: Axis, delay: Axis | None, step: float | None, rate: float | None
) -> list[tuple[float, bool]]:
    """What one unit of the axis may be in cycles a sample, and whether that assumes a whole period."""
    if doppler.unit == "cycles":
        return [(1.0, False)]
    span = float(np.ptp(doppler.values)) or 1.0
    if doppler.unit == "Hz" and rate:
        return [(1 / rate, False)]
    # Seconds go with hertz, microseconds with megahertz and samples with cycles a sample.
    natural = 1 / rate if rate else step or 1.0
    sizes = [natural * 1000.0**power for power in range(-3, 4)]
    sizes = [
        size for size in sizes if size * span <= 1 + ROUNDING and (size == natural or size * span > 1e-3)
    ]
    in_samples = delay is None or delay.unit == "samples" or step == 1
    if rate is None and in_samples and (doppler.unit == "Hz" or span > 1 / LARGEST_STEP_SECONDS):
        sizes = []
    if doppler.unit is None and span <= 1 + ROUNDING:
        sizes.append(1.0)
    units = [(size, False) for size in sizes]
    if in_samples or natural * span > 1 + ROUNDING:
        count = len(doppler.values)
        units += [(max(count - 1, 1) / count / span, True), (1 / span, True)]  # an FFT's bins, or both ends
    return units


def _evened(values: Real) -> Real:
    """An evenly spaced axis without the rounding of its labels."""
    even = np.linspace(values[0], values[-1], len(values))
    step = np.ptp(values) / max(len(values) - 1, 1)
    return even if np.abs(values - even).max() <= min(ROUNDING * np.ptp(values), step / 4) else values


def _snapped(dopplers: Real) -> Real:
    """Exactly on an FFT's bins, if that is where they were before they were rounded."""
    even = _evened(dopplers)
    count, span = len(even), np.ptp(even)
    if not span:
        return dopplers
    bins = (count - 1) / span
    size = round(bins)
    whole_period = size in (count, count - 1) and abs(bins - size) < ROUNDING * bins
    on_bins = np.abs(even * size - np.rint(even * size)).max() < SAMPLE_TOLERANCE / 4
    if size and on_bins and (whole_period or abs(bins - size) < 1e-6 * bins):
        return np.rint(even * size) / size
    return even
