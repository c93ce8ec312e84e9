"""Checks the arguments of `design`, and turns them into a problem."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arguments import cycles, number
from wavemax_stream.arrays import Complex, Indices, as_numbers, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.synthesis.constraints.near import Near
from wavemax_stream.synthesis.constraints.stop_bands import StopBand, StopBands
from wavemax_stream.synthesis.zone import Zone, responses

MIN_N, MAX_N = 2, 2**18
MAX_PHASES = 2**16
# Deeper than this, rounding in double precision comes close.
MAX_STOP_DB = 200
# Stop bands x samples: the search holds 128 bytes for each.
MAX_BAND_SAMPLES = 2**21
# A tapered spectrum of width B has its first null about this many times 1 / B from the peak.
MAIN_LOBE = 1.5
# Where a pulse is sampled finer than its band, the search sees this many delays in each 1 / B.
DELAYS_A_LOBE = 4


def checked_stop_bands(n: int, stop: Iterable[Sequence[float]], rate: float | None) -> StopBands | None:
    bands = []
    for band in stop if isinstance(stop, Iterable) else [stop]:
        if as_numbers(band, "a stop band").shape != (3,):
            raise InputError(f"a stop band is {band!r:.60}: give a list of (low, high, dB)")
        low, high = cycles("a stop band", band[:2], rate, reach=0.5)
        if not -1 <= low <= high <= 1 or high - low >= 1:
            raise InputError(
                f"a stop band runs from {low:g} to {high:g} cycles a sample: give the lower edge first, "
                "keep both within the sample rate, and leave part of the band free"
            )
        # People write a level under the mean with either sign.
        depth = abs(band[2])
        bands.append(
            StopBand(
                low, high, number("a stop band's depth", depth, f"0 to {MAX_STOP_DB} dB", -1, MAX_STOP_DB)
            )
        )
    if len(bands) * n > MAX_BAND_SAMPLES:
        raise InputError(f"{len(bands)} stop bands are too many at n = {n}: join neighbouring ones")
    return StopBands(n, tuple(bands), rate) if bands else None


def checked_near(n: int, near: ArrayLike, within: float) -> Near:
    given = as_waveform(near, "near")
    if len(given) != n:
        raise InputError(f"the pulse to stay near has {len(given)} samples, and n is {n}: leave n out")
    if not given.any():
        raise InputError("the pulse to stay near is all zeros: give one that has energy")
    given /= np.abs(given).max()
    within = number("within", within, "a relative distance above 0 and at most 2", most=2)
    return Near(given * np.sqrt(n / np.vdot(given, given).real), within)


def checked_zone(
    n: int,
    delays: ArrayLike | None,
    dopplers: list[float],
    periodic: bool,
    bandwidth: float | None,
    near: Near | None,
) -> Zone:
    """By default it holds every delay beyond the main lobe, which a narrow band widens."""
    if len(dopplers) not in (1, 2) or dopplers[0] > dopplers[-1] or dopplers[-1] - dopplers[0] > 1:
        raise InputError(f"dopplers is {dopplers!r:.60}: give (low, high), at most 1 cycle a sample apart")
    lobe = max(MAIN_LOBE / bandwidth if bandwidth else 1, _first_null(near.given) if near else 1)
    longest = n // 2 if periodic else n - 1
    if delays is not None:
        chosen = _checked_delays(n, delays, periodic)
    elif not (chosen := np.arange(math.ceil(lobe), longest + 1)).size:
        raise InputError(f"the main lobe fills all {n} samples: make the pulse longer, or its band wider")
    points = math.ceil(DELAYS_A_LOBE * min(1, MAIN_LOBE / lobe)) if lobe > 1 else 1
    return Zone(n, chosen, dopplers[0], dopplers[-1], periodic, points)


def _checked_delays(n: int, delays: ArrayLike, periodic: bool) -> Indices:
    values = as_numbers(delays, "delays").ravel()
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all() or (values % 1).any():
        raise InputError("delays must be whole numbers of samples")
    if (longest := np.abs(values.astype(np.float64)).max(initial=0)) >= n:
        raise InputError(f"delay {longest:g} is beyond a pulse of {n} samples: give delays up to {n - 1}")
    chosen = np.abs(values.astype(np.int64))
    chosen = np.setdiff1d(np.minimum(chosen, n - chosen) if periodic else chosen, [0])
    if not chosen.size:
        raise InputError("the zone has no sidelobes: give delays other than 0, which is the main lobe")
    return chosen


def _first_null(x: Complex) -> int:
    """The delay at which the main lobe ends: 1 for a code with one sample a chip."""
    levels = np.abs(responses(x, np.zeros(1), 2 * len(x))[0, : len(x) + 1])
    if levels[1] < 0.25:
        return 1
    return int(np.argmax(np.append((np.diff(levels) >= 0) & (levels[:-1] < 0.5), True)))
