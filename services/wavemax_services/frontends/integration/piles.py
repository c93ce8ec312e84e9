"""Sorts captures into piles, one for each distinct pulse, and averages each pile."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavemax_services.frontends.cutting import Pulse
from wavemax_services.frontends.integration.aliasing import without_aliasing
from wavemax_services.frontends.integration.likeness import Differences, Likeness, energies, noise_range
from wavemax_stream.arrays import Indices
from wavemax_stream.sameness import mismatch

# A radar that alternates between eight pulses, and two odd ones such as a glitch.
MAX_PILES = 10
# Fewer captures than this say too little about the shape of their noise.
EXAMPLES = 8
# A choice of captures mostly settles in three rounds, but one that straddles two pulses takes longer.
ROUNDS = 16


class Pile(NamedTuple):
    members: Indices  # rising places among the captures
    mean: np.ndarray | None  # None for a single capture, which stands for itself
    error: float | None  # the mean's relative error, by the scatter around it


def sort_into_piles(
    pulses: Sequence[Pulse],
    likeness: Likeness,
    noise: float,
    earlier: Sequence[Pulse] = (),
    most: int = MAX_PILES,
) -> list[Pile]:
    """`noise` is its energy in one capture. A capture that differs by more than that explains stays apart.

    The `earlier` pulses help to show what the pulse and its noise look like, and join no pile. The piles
    come in the order of their newest members. Beyond the `most`, the oldest captures are in none.
    """
    captures, first = np.array([pulse.samples for pulse in (*earlier, *pulses)]), len(earlier)
    left, piles = np.arange(len(captures)), list[Pile]()
    with np.errstate(all="ignore"):  # a capture may be all zeros, or damaged
        features = likeness.features(captures)
        while len(left) and left[-1] >= first and len(piles) < most:
            aligned, delays = likeness.aligned(features[left], features[left[-1]])
            same = np.isfinite(Differences.of(aligned, features[left[-1]]).residuals)
            if same[-1] and same.sum() > 1:
                samples, scatter = without_aliasing(likeness.samples(aligned[same]), delays[same], noise)
                same[same] = _same_as_last(samples, scatter, likeness.has_even_noise)
            if not (same & (left >= first)).any():
                same = left == left[-1]
            new = same & (left >= first)
            piles.append(_pile(left[new] - first, aligned[new], captures[first:], likeness))
            left = left[~same]
    return sorted(piles, key=lambda pile: int(pile.members[-1]))


def _same_as_last(samples: np.ndarray, noise: float, is_even: bool) -> np.ndarray:
    """Which rows show the last one's pulse.

    The commonest pulse gets its rows first. Otherwise a rare one would take the few of them that noise has
    brought near it, and those would let in the rest.
    """
    typical = int(energies(_residuals(samples, np.ones(len(samples), bool))[1]).argmin())
    common = _same_as(typical, samples, noise, is_even)
    if common[-1]:
        return common
    same = ~common
    same[same] = _same_as(-1, samples[same], noise, is_even)
    return same


def _same_as(row: int, samples: np.ndarray, noise: float, is_even: bool) -> np.ndarray:
    """Which rows show this one's pulse.

    The first choice takes the noise for white, which is strict. Only then is the noise's true shape learnt,
    from the chosen rows, since a fault among the examples would pass for noise.
    """

    def by_energy(rows: np.ndarray, template: np.ndarray) -> np.ndarray:
        if is_even:
            return mismatch(rows, template, noise) <= 1
        # All of an AF's noise may lie in a few cells, so only the whole difference has a known limit.
        most = math.sqrt(noise_range(len(template)) * noise / energies(template))
        return mismatch(rows, template, drift=most) <= 1

    same = np.zeros(len(samples), bool)
    same[row] = True
    # The mean of a first choice has less noise than one capture, so it tells finer differences.
    for _ in range(ROUNDS):
        template, residuals = _residuals(samples, same)
        chosen = by_energy(template + residuals, template)
        if not chosen.any() or (chosen == same).all():
            break
        same = chosen
    while EXAMPLES <= same.sum() < len(same):
        template, residuals = _residuals(samples, same)
        others = residuals[~same]
        joining = mismatch(template + others, template, residuals[same]) <= 1
        if not joining.all():
            # A row that lies nearer to those left out may share their fault, and would let them in next.
            joining &= energies(others) < energies(others - others[~joining].mean(axis=0))
        if not joining.any():
            break
        same[~same] = joining
    return same


def _residuals(samples: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the chosen rows, and what it leaves of each row, scaled to the noise of one capture."""
    template, count = samples[chosen].mean(axis=0), int(chosen.sum())
    gains = samples @ template.conj() / np.vdot(template, template)
    # The template's own noise adds to a stranger's residual, and takes from that of a row that is in it.
    variances = np.where(chosen, 1 - 1 / max(count, 2), 1 + np.abs(gains) ** 2 / count)
    return template, (samples - gains[:, None] * template) / np.sqrt(variances, dtype=np.float32)[:, None]


def _pile(members: Indices, aligned: np.ndarray, captures: np.ndarray, likeness: Likeness) -> Pile:
    count = len(members)
    if count == 1:
        return Pile(members, None, None)
    mean = aligned.mean(axis=0)
    gains = Differences.of(aligned, mean).gains.astype(mean.real.dtype)
    scatter = energies(aligned - gains[:, None] * mean).sum() / (count - 1)
    return Pile(
        members, likeness.mean(aligned, captures[members]), math.sqrt(scatter / count / energies(mean))
    )
