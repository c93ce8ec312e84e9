"""Learns the noise and the instrument: first from the cells alone, then from what a fit leaves."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from wavemax_stream.arrays import Complex, Flags, Real
from wavemax_stream.grids.operators import Operator
from wavemax_stream.recovery.model import instrument as terms
from wavemax_stream.recovery.model import values
from wavemax_stream.recovery.model.instrument import Instrument
from wavemax_stream.recovery.model.law import (
    MIN_CELLS,
    SIGMAS,
    Bands,
    Variance,
    cells_per_look,
    decibels,
    is_white,
)
from wavemax_stream.recovery.model.noise import Noise
from wavemax_stream.recovery.model.spurs import has_spurs, lone_spurs, mirror_spurs, neighbours
from wavemax_stream.recovery.model.target import Target

# A white residual that nothing else confirms is taken for noise up to this misfit. Mirror entries would show
# all noise but the rounding of a file's digits, so with them it is believed up to the second.
MOST_JITTER, MOST_ROUNDING = 0.02, 1e-3


def before_fit(target: Target) -> Noise:
    """What the cells show by themselves."""
    level = neighbours(target)
    (clip, clipped), (rounding, stepped) = values.clipping(target), values.steps(target)
    spurs = mirror_spurs(target)
    noise = Noise(rounding=rounding, clip=clip, ignored=spurs, stored=(clipped, stepped))
    shown, uncertainty = _shown_without_a_fit(target, noise.counts(target), level)
    law, offset = shown.plus(rounding).softened(clip), 0.0
    if shown.constant and shown.linear:
        # Noise inside the modulus adds its own power f, and has the variance f^2 + 2 f P in one look.
        measured = level[target.counts > 0]
        quiet = (target.counts > 0) & (level <= np.quantile(measured[:: 1 + len(measured) // 1024 * 2], 0.15))
        offset = min(2 * shown.constant / shown.linear, float(target.power[quiet].mean()))
        # Sidelobes that fill the AF look like a floor of many looks, but no cell falls far under a floor.
        half, lowest = SIGMAS * math.sqrt(shown.linear) / 4, float(target.power[target.counts > 0].min())
        offset = max(min(offset, (half + math.sqrt(half**2 + lowest)) ** 2) if lowest >= 0 else offset, 0.0)
    return replace(noise, variance=law, allowed=law, uncertainty=uncertainty, offset=offset)


def after_fit(target: Target, known: Noise, operator: Operator, waveform: Complex, fitted: Real) -> Noise:
    """The noise and the instrument as a fit's residual shows them. `known` comes from `before_fit`."""
    candidates = partial(Instrument.candidates, target.grid.cells(), operator, waveform, fitted)
    # Under this misfit, gains could only stand in for the faint tails of a clean AF.
    is_clean = target.misfit(fitted) < 1e-4
    if is_clean or target.has_mirrors:
        # Mirror entries vouch for the noise, so a white residual of that size needs no further unknowns.
        plain = _learnt(target, known, candidates(may_bend=False), fitted)
        if is_clean or (plain.correlation < 1.5 and plain.surplus(plain.tally(target, fitted)) <= 1):
            return plain
    return _learnt(target, known, candidates(may_bend=True), fitted)


def _learnt(target: Target, known: Noise, candidates: Instrument, fitted: Real) -> Noise:
    """The spurs, the variance law and the instrument each depend on the others, so they take turns."""
    cells, bands = target.grid.cells(), Bands(fitted)
    shown = (target.counts > 0) & (target.power > known.clip)
    if cells.origin is not None and not target.scatter.any():
        # Averaged looks add their noise's whole energy to the origin.
        shown[cells.origin] = False
    instrument, correlation, residual = None, 1.0, target.power - fitted
    for turn in range(4):
        ignored = lone_spurs(target, residual, bands, known.clip)
        if known.ignored is not None:
            ignored = known.ignored if ignored is None else ignored | known.ignored
        used = shown if ignored is None else shown & ~ignored
        counts = target.counts * used
        squares = counts * residual**2
        law = bands.law(squares, used).softened(known.clip).plus(Variance(values.SILENCE**2))
        # An offset that varies over the map brings noise to cells of every level.
        offset = max(float(instrument.offsets().max()), 0.0) if instrument else 0.0
        law = law._replace(constant=max(law.constant, (offset / 4) ** 2 * bool(law.linear)))
        weights = counts / law.at(fitted)
        # The cells that say most about the waveform are the ones whose correlation matters.
        correlation = cells_per_look(residual * weights * np.sqrt(fitted))
        if turn == 3 or (turn and not (instrument and set(terms.BENDING) & set(instrument.terms))):
            break
        # At first the instrument's own errors make the residual look correlated.
        instrument = candidates.learnt(instrument, residual, weights / (correlation if turn else 1))
        if instrument is None and not turn:
            break
        residual = (instrument.corrected(target.power) if instrument else target.power) - fitted
    noise = replace(known, ignored=ignored, offset=offset, instrument=instrument, correlation=correlation)
    # The correction scales the noise too. Left out, a higher gain would always look likelier.
    scaling = 2 * instrument.log_slopes(fitted + law.constant**0.5) if instrument and noise.bends else 0
    deviance = (np.log(law.at(fitted)) + scaling)[shown].sum() + noise.tally(target, fitted, law).scores.sum()
    # A fit takes up one variance for each real unknown, and so leaves less than the noise.
    left = max(1 - correlation * 2 * target.grid.n / (int(used.sum()) or 1), 0.25)
    # Beside weights any larger than this, the prior on an instrument's errors would be lost in rounding.
    least = Variance(linear=1e-9 * noise.bends)
    variance = Variance(*map(max, law.times(1 / left), known.rounding, least)).softened(known.clip)
    usual = float(noise.tally(target, fitted, variance).scores.sum())
    noise = replace(noise, variance=variance, deviance=float(deviance), squares=usual)
    noise = _with_allowance(target, noise, fitted)
    is_more = noise.surplus(noise.tally(target, fitted)) > 1
    if is_more and _is_jitter(target, squares, fitted, used) and is_white(residual * np.sqrt(weights)):
        noise = replace(noise, allowed=noise.allowed.plus(variance.times(1.5)), inferred=True)
    return replace(noise, words=_words(target, noise))


def _with_allowance(target: Target, noise: Noise, fitted: Real) -> Noise:
    """Sets the most that a right fit may leave, from the evidence that does not rest on its residual."""
    shown, uncertainty = _shown_without_a_fit(target, noise.counts(target), fitted)
    noise = replace(noise, allowed=shown.plus(noise.rounding).softened(noise.clip), uncertainty=uncertainty)
    floor, origin = noise.offset, target.grid.cells().origin
    if not (floor and noise.instrument) or noise.surplus(noise.tally(target, fitted)) <= 1:
        return noise
    beat, ignored = 2 * floor, noise.ignored
    if target.has_mirrors:
        # A floor that both mirror entries share is the mean of several looks. That has no deep nulls.
        # Above -30 dB it would excuse the sum of two different AFs.
        deep = (target.power < 0.03 * noise.instrument.offsets()) & (target.counts > 0)
        if np.count_nonzero(deep) > 0.005 * target.cells or floor > 1e-3:
            return noise
        # The looks' noise beats against the pulse, but the fit has taken that in. Its own AF is left.
        beat = min(beat, 8 * target.grid.n * floor**2)
    if origin is not None:
        ignored = np.zeros(fitted.shape, bool) if ignored is None else ignored.copy()
        ignored[origin] = True
    allowed = noise.allowed.plus(Variance(floor**2, beat).times(2))
    return replace(noise, allowed=allowed, uncertainty=max(uncertainty, 0.1), ignored=ignored, inferred=True)


def _shown_without_a_fit(target: Target, counts: Real, level: Real) -> tuple[Variance, float]:
    """The variance that mirror entries show, or else negative ones, and its relative uncertainty."""
    negative = (target.power < 0) & (counts > 0)
    below = 0.0
    if np.count_nonzero(negative) >= MIN_CELLS:
        below = float(np.mean(target.power[negative] ** 2 * counts[negative]))
    if target.has_mirrors and target.scatter.any():
        pairs, scatter = np.maximum(counts - 1, 0), target.scatter * (counts > 0)
        if scatter.sum() > max(below / 4, values.SILENCE**2) * pairs.sum():
            law = Bands(level).law(scatter, pairs)
            return law, max(math.sqrt(2 / pairs.sum()), 0.1 * (not law.is_even))
    # The AF is not quite zero under the negative entries, so they give the variance only roughly.
    return Variance(below), 0.4 if below else 0.05


def _is_jitter(target: Target, squares: Real, fitted: Real, used: Flags) -> bool:
    """Whether a residual is small, and grows with the level. What aliasing leaves is spread evenly."""
    most = MOST_ROUNDING if target.has_mirrors else MOST_JITTER
    if squares.sum() > most**2 * target.energy or np.count_nonzero(used) < MIN_CELLS:
        return False
    strong = used & (fitted > np.quantile(fitted[used], 0.85))
    return bool(strong.any() and squares[strong].mean() > 4 * squares[used & ~strong].mean())


def _words(target: Target, noise: Noise) -> tuple[str, ...]:
    """What was found, for the result. No logic reads these."""
    words, law, found = [], noise.allowed, noise.instrument
    if has_spurs(target, noise):
        words.append("spurs")
    # Errors under about two parts in a thousand are not worth a mention.
    if found and found.spread(terms.GAIN) > 2e-3:
        words.append(f"row gains that differ by {found.spread(terms.GAIN) / terms.NEPERS_PER_DB:.2g} dB")
    if found and found.spread(terms.TRIGGER) > 2e-3:
        words.append(f"trigger errors of {found.spread(terms.TRIGGER):.2g} samples")
    if found and abs(found.value(terms.EXPONENT)[0, 0]) > 2e-3:
        words.append(f"a detector exponent of {1 + found.value(terms.EXPONENT)[0, 0]:.4g}")
    if found and found.value(terms.FLOOR)[0, 0] > max(noise.offset / 2, 0):
        words.append(f"a floor at {decibels(noise.offset)}")
    elif found and not noise.offset and found.spread(terms.FLOOR):
        words.append(f"a negative offset at {decibels(-found.value(terms.FLOOR)[0, 0])}")
    if law.constant and law.is_even and not any(noise.rounding):
        ratio = noise.variance.constant * target.counts.sum() / target.energy
        words.append(f"white noise at {decibels(ratio)}")
    elif law.quadratic > law.linear + 3 * noise.rounding.quadratic and noise.variance.quadratic > 1e-6:
        words.append(f"levels that jitter by {100 * math.sqrt(noise.variance.quadratic):.2g}%")
    return tuple(words)
