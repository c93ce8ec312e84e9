"""The likelihood's heavy tail: a few lone cells far above the AF, which the fit leaves out."""

from dataclasses import replace

import numpy as np

from wavemax_stream.arrays import Flags, Real
from wavemax_stream.recovery.model import values
from wavemax_stream.recovery.model.law import (
    STANDS_OUT,
    Bands,
)
from wavemax_stream.recovery.model.noise import Noise
from wavemax_stream.recovery.model.target import Target

# More cells than this share are no spurs.
MOST_SPURS = 0.03


def neighbours(target: Target) -> Real:
    """Before there is a fit, a cell's level is taken to be the mean of those beside it."""
    padded = np.concatenate([target.power[:, 1:2], target.power, target.power[:, -2:-1]], axis=1)
    return np.maximum(padded[:, 2:] + padded[:, :-2], 0) / 2 if padded.shape[1] > 2 else np.abs(padded)


def mirror_spurs(target: Target) -> Flags | None:
    """The cells in which one entry lies far above the other."""
    if not target.scatter.max() > values.SILENCE:
        return None
    half_gap = np.sqrt(target.scatter / 2)
    lower = np.maximum(np.minimum(target.power - half_gap, neighbours(target)), 0)
    spurs = Bands(lower).outliers(half_gap, target.counts > 1)
    return spurs if 0 < np.count_nonzero(spurs) <= MOST_SPURS * target.cells else None


def lone_spurs(target: Target, residual: Real, bands: Bands, clip: float) -> Flags | None:
    """Single cells far above a fit. A wrong fit misses whole patches, and lies as often above as below."""
    among = target.counts > 0
    sizes = np.where(target.power <= clip, clip, np.abs(residual)) * among
    outliers = bands.outliers(sizes, among)
    if not 0 < (count := np.count_nonzero(outliers)) <= MOST_SPURS * np.count_nonzero(among):
        return None
    padded = np.pad(sizes, 1)
    across = np.minimum(padded[1:-1, 2:], padded[1:-1, :-2])
    down = np.minimum(padded[2:, 1:-1], padded[:-2, 1:-1])
    lone = outliers & (residual > STANDS_OUT / 2 * np.maximum(across, down))
    return lone if 2 * np.count_nonzero(lone) >= count else None


def with_fresh_spurs(noise: Noise, target: Target, fitted: Real) -> Noise:
    """An earlier frame's noise for a new one of the same AF, in which the spurs lie elsewhere."""
    if not has_spurs(target, noise):
        return noise
    residual = (noise.instrument.corrected(target.power) if noise.instrument else target.power) - fitted
    return replace(noise, ignored=lone_spurs(target, residual, Bands(fitted), noise.clip))


def has_spurs(target: Target, noise: Noise) -> bool:
    """The origin may be ignored for another reason, and one or two cells may be a floor's tail."""
    if noise.ignored is None:
        return False
    origin = target.grid.cells().origin
    return bool(
        np.count_nonzero(noise.ignored) > 2 + (np.count_nonzero(noise.ignored[origin]) if origin else 0)
    )
