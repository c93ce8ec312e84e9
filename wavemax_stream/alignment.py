"""Compares waveforms up to what a grid cannot show: phase, and on most grids shifts and time reversal."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Complex, Indices, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid, Symmetry
from wavemax_stream.shifts import delayed, mean_frequency, mean_time, modulated

# A chirp's ridge has several peaks of nearly one height, so more than the highest is refined.
PEAKS = 3
# Gauss-Newton needs two or three steps on like waveforms and tens on unlike ones.
MAX_STEPS = 40
# A match this close leaves no room for a better one at another shift, short of a symmetric pulse.
CLOSE = 0.03
# A fit that began in place and matches this well has not slipped to another shift.
NEAR = 0.3
# Further apart than this, two waveforms are different pulses and shifting one onto the other means nothing.
SAME_PULSE = 0.6
# A refinement ends when a step would lower the squared distance by less than this share of it. The rough one
# tells candidates apart; the fine one leaves a distance within a part in ten thousand of the least.
EXACT, FINE, ROUGH = 1e-6, 1e-4, 3e-2
# Unit waveforms this close differ by rounding alone.
ROUNDING = 1e-15
# The cross-ambiguity is searched in blocks of about this many entries, to bound the memory in use.
BLOCK_ENTRIES = 2**19


class _Match(NamedTuple):
    distance: float
    waveform: Complex
    source: Complex  # the orientation that was moved
    delay: float
    doppler: float


def relative_error(truth: ArrayLike, estimate: ArrayLike, grid: Grid) -> float:
    """|truth - estimate| / |truth| at the best phase, delay, Doppler shift and direction of time.

    Delay and Doppler are continuous. On a non-periodic delay-Doppler grid, shifts do not wrap. On
    a cross grid only the phase is free.
    """
    target = as_waveform(truth, "the true waveform", grid.n)
    moving = as_waveform(estimate, "the estimate", grid.n)
    if not target.any():
        raise InputError("the true waveform is all zeros: an error cannot be relative to it")
    if not moving.any():
        return 1.0
    peak = np.abs(target).max()
    target, moving = _padded(target / peak, grid), _padded(moving / peak, grid)
    if grid.symmetry is Symmetry.PHASE:
        return _phased(moving, target).distance / float(np.linalg.norm(target))
    # A fractional delay and a Doppler shift do not quite commute on samples, so both orders count.
    distance = min(
        _refine(source, target, delay, doppler, delay_first=delay_first).distance
        for source in (moving, moving[::-1])
        for delay, doppler in _guesses(source, target)
        for delay_first in (False, True)
    )
    return distance / float(np.linalg.norm(target))


def align(waveform: ArrayLike, reference: ArrayLike, grid: Grid, tolerance: float = 1e-6) -> Complex:
    """The equivalent of `waveform` that lies closest to `reference`, whose scale does not matter.

    On a non-periodic delay-Doppler grid, a delay that would change the waveform by more than `tolerance`
    (relative; pass its error estimate) is not an equivalence, and is not made.
    """
    moving = as_waveform(waveform, "the waveform", grid.n)
    return aligned(moving, as_waveform(reference, "the reference", grid.n), grid, tolerance)


def aligned(moving: Complex, target: Complex, grid: Grid, tolerance: float, is_near: bool = False) -> Complex:
    """As `align`. A waveform that `is_near` was fitted from a start that lay in place."""
    close = NEAR if is_near else CLOSE
    if not (moving.any() and target.any()):
        return moving
    if grid.symmetry is Symmetry.PHASE:
        return _phased(moving, target).waveform
    norm = float(np.linalg.norm(moving))
    moving, target = _padded(moving / norm, grid), _padded(target / np.linalg.norm(target), grid)
    match = _closest(moving, target, close)
    if match.distance > SAME_PULSE:
        match = min((_phased(source, target) for source in (moving, moving[::-1])), key=_distance)
    if _wraps(grid):
        return match.waveform * norm
    tolerance = min(tolerance, CLOSE)
    if _damage(match, grid.n) > tolerance:
        match = _closest_whole_delay(match, target, grid.n, tolerance, close)
    return match.waveform[_window(grid.n)] * norm


def laid_on(pulse: Complex, waveform: Complex, grid: Grid) -> Complex:
    """`pulse` at the scale, phase, delay and carrier of `waveform`, even where the grid shows those."""
    margin, norm = len(pulse) // 2 * (grid.symmetry is not Symmetry.CYCLIC), np.linalg.norm(waveform)
    moving, target = np.pad(pulse / np.linalg.norm(pulse), margin), np.pad(waveform / norm, margin)
    return np.asarray(norm * _closest(moving, target).waveform[margin : margin + len(pulse)])


def partly_mirrored(x: Complex, grid: Grid) -> list[Complex]:
    """Copies of a nearly symmetric pulse in which one part of its asymmetry points the other way.

    The asymmetry is an odd gain on the symmetric part. The parts are its phase, and its faster ripples. There
    are none if the pulse is far from symmetric, or the grid shows which way time runs.
    """
    if grid.symmetry is Symmetry.PHASE:
        return []
    norm = float(np.linalg.norm(x))
    target = _padded(x / norm, grid)
    source, delay = target[::-1], 2 * mean_time(target)
    starts = (delay, 2 * mean_frequency(target)), *_peaks(source, target, np.array([round(delay)]))
    mirror = min((_refine(source, target, *start, enough=FINE) for start in starts), key=_distance)
    if mirror.distance > 1.5 * NEAR:
        return []
    even = (x + norm * (mirror.waveform if _wraps(grid) else mirror.waveform[_window(grid.n)])) / 2
    power = np.abs(even) ** 2
    gain = (x - even) * even.conj() / (power + 0.05 * power.max())
    cycles = np.abs(np.fft.fftfreq(len(x))) * power.sum() / power.max()
    parts = [1j * gain.imag, *(np.fft.ifft(np.fft.fft(gain) * (cycles > cut)) for cut in (2, 6))]
    return [x - 2 * even * part for part in parts]


def rough_distance(waveform: Complex, other: Complex, grid: Grid) -> float:
    """As `relative_error` to two digits, and many times sooner where the waveforms are alike."""
    norm = float(np.linalg.norm(waveform))
    if not (norm and other.any()):
        return 1.0
    match = _phased if grid.symmetry is Symmetry.PHASE else _closest
    return match(_padded(other / norm, grid), _padded(waveform / norm, grid)).distance


def _wraps(grid: Grid) -> bool:
    return grid.symmetry is not Symmetry.WINDOWED


def _window(n: int) -> slice:
    return slice((n + 1) // 2, (n + 1) // 2 + n)


def _padded(x: Complex, grid: Grid) -> Complex:
    if _wraps(grid):
        return x
    padded = np.zeros(grid.n + 2 * _window(grid.n).start, dtype=np.complex128)
    padded[_window(grid.n)] = x
    return padded


def _distance(match: _Match) -> float:
    return match.distance


def _closest(moving: Complex, target: Complex, close: float = CLOSE) -> _Match:
    # Within a stream the waveform is mostly in place already, or its centre of energy says where it goes.
    best = _phased(moving, target)
    if in_place := best.distance < close:
        best = _refine(moving, target, 0.0, 0.0, enough=FINE)
    settled = best
    time, frequency, envelope = mean_time(target), mean_frequency(target), np.abs(target)
    for source in (moving[::-1],) if in_place else (moving, moving[::-1]):
        delay, doppler = time - mean_time(source), frequency - mean_frequency(source)
        # The distance between the envelopes is a lower bound that spares most refinements.
        bound = np.linalg.norm(np.abs(delayed(modulated(source, doppler), delay)) - envelope)
        if bound < min(2 * best.distance, SAME_PULSE):
            best = min(best, _refine(source, target, delay, doppler, enough=ROUGH), key=_distance)
    if best.distance >= close:
        found = (
            _refine(source, target, delay, doppler, enough=ROUGH)
            for source in (moving, moving[::-1])
            for delay, doppler in _guesses(source, target)
        )
        best = min(best, *found, key=_distance)
    if best.distance > SAME_PULSE or (in_place and best is settled):
        return best
    return _refine(best.source, target, best.delay, best.doppler, enough=FINE)


def _damage(match: _Match, n: int) -> float:
    """How far a match is from an exact symmetry: what the window cuts, and the zero-delay cut's change."""
    outside = np.delete(match.waveform, _window(n))
    before, after = (np.abs(np.fft.rfft(np.abs(x) ** 2)) for x in (match.source, match.waveform))
    return float(np.linalg.norm(outside) + np.linalg.norm(after - before) / np.linalg.norm(before))


def _closest_whole_delay(match: _Match, target: Complex, n: int, tolerance: float, close: float) -> _Match:
    def harmless(source: Complex) -> Indices:
        power = np.abs(source[_window(n)]) ** 2
        early, late = (
            np.searchsorted(np.cumsum(p), tolerance**2, side="right") for p in (power, power[::-1])
        )
        return np.arange(-early, late + 1)

    whole = round(match.delay)
    if max(match.distance, abs(match.delay - whole)) < close and whole in harmless(match.source):
        return _refine(match.source, target, whole, match.doppler, hold_delay=True)
    found = (
        _refine(source, target, delay, doppler, hold_delay=True)
        for source in (match.source, match.source[::-1])
        for delay, doppler in _peaks(source, target, harmless(source))
    )
    return min(found, key=_distance)


def _guesses(source: Complex, target: Complex) -> Iterator[tuple[float, float]]:
    yield from _peaks(source, target, np.arange(len(source)))
    # The ridge of a long chirp is too flat to show its top, which lies where the centres of energy meet.
    yield from _peaks(source, target, np.array([round(mean_time(target) - mean_time(source))]))
    yield mean_time(target) - mean_time(source), mean_frequency(target) - mean_frequency(source)


def _peaks(source: Complex, target: Complex, delays: Indices) -> Iterator[tuple[float, float]]:
    """The delays and Dopplers of the highest values of the cross-ambiguity."""
    n = len(source)
    inside = np.flatnonzero(target)
    inside = np.arange(inside[0], inside[-1] + 1)
    size = 1 << (3 * len(inside)).bit_length()
    heights, bins = np.empty(len(delays)), np.empty(len(delays))
    step = max(1, BLOCK_ENTRIES // size)
    for first in range(0, len(delays), step):
        block = slice(first, first + step)
        products = target[inside] * source.conj()[(inside - delays[block, None]) % n]
        surface = np.abs(np.fft.fft(products, size))
        heights[block], bins[block] = surface.max(axis=1), surface.argmax(axis=1)
    for index in np.argsort(-heights)[:PEAKS]:
        yield float((delays[index] + n // 2) % n - n // 2), (bins[index] / size + 0.5) % 1 - 0.5


def _phased(moved: Complex, target: Complex) -> _Match:
    turned = moved * np.exp(1j * np.angle(np.vdot(moved, target)))
    return _Match(float(np.linalg.norm(turned - target)), turned, moved, 0.0, 0.0)


@lru_cache(maxsize=8)
def _slopes(n: int) -> tuple[Complex, Complex]:
    """The phase of each bin for a delay of one sample, and of each sample for a Doppler of one cycle."""
    return -2j * np.pi * np.fft.fftfreq(n), 2j * np.pi * (np.arange(n) - (n - 1) / 2)


def _refine(
    source: Complex,
    target: Complex,
    delay: float,
    doppler: float,
    *,
    delay_first: bool = False,
    hold_delay: bool = False,
    enough: float = EXACT,
) -> _Match:
    """Gauss-Newton on the difference itself, which unlike the correlation resolves down to rounding."""
    n = len(source)
    by_delay, by_doppler = _slopes(n)
    best = None
    for _ in range(MAX_STEPS):
        carrier, ramp = np.exp(by_doppler * doppler), np.exp(by_delay * delay)
        if delay_first:
            spectrum = np.fft.fft(source) * ramp
            moved, delay_slope = np.fft.ifft([spectrum, spectrum * by_delay]) * carrier
            doppler_slope = moved * by_doppler
        else:
            spectrum, weighted = np.fft.fft([source * carrier, source * carrier * by_doppler]) * ramp
            moved, delay_slope, doppler_slope = np.fft.ifft([spectrum, spectrum * by_delay, weighted])
        turn = np.exp(1j * np.angle(np.vdot(moved, target)))
        difference = target / turn - moved
        distance = float(np.linalg.norm(difference))
        if best is not None and distance >= best.distance:
            break
        best = _Match(distance, moved * turn, source, delay, doppler)
        slopes = np.array([1j * moved, doppler_slope / n, delay_slope * (not hold_delay)]).view(np.float64)
        gradient = slopes @ difference.view(np.float64)
        normal = slopes @ slopes.T
        step = np.linalg.solve(normal + 1e-14 * normal[0, 0] * np.eye(3), gradient)
        if step @ gradient <= enough * distance**2 or distance < ROUNDING:
            break
        # Both are cut by one factor, so that a step along a chirp's ridge stays on it.
        step *= 0.5 / max(abs(step[1]), abs(step[2]), 0.5)
        doppler, delay = doppler + step[1] / n, delay + step[2]
    assert best is not None
    return best
