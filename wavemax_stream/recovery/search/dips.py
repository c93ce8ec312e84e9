"""Finds a pulse's place on an FrFT grid from a dozen trial shifts, where it lies near the middle.

A slice's outer columns add the AF's alias to it, at a phase that turns once for each sample that the pulse
moves along that slice. So each slice's misfit is periodic in one number, and a few shifts give it whole.
The misfit of any shift is then a sum over the slices, as in a Hough transform.
"""

import numpy as np
from scipy.ndimage import minimum_filter

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids.frft.operator import FrftOperator
from wavemax_stream.recovery.model.target import View
from wavemax_stream.recovery.search.descent import Descent
from wavemax_stream.recovery.search.placement import BETA
from wavemax_stream.shifts import shifted

# Trial shifts on a sunflower's spiral, so that every slice sees them at many phases.
_TURNS = np.arange(12)
TRIALS = np.sqrt((_TURNS + 0.5) / 12)[:, None] * np.column_stack([np.cos(2.4 * _TURNS), np.sin(2.4 * _TURNS)])
# Aliasing shows in the columns beyond this share of the last. Its phase is resolved in this many steps.
OUTER, PHASES = 0.55, 32
# Dips are sought this many samples and bins around the middle, in this many steps to each.
REACH, FINENESS = 2.5, 8
# Among dips that fit alike, the one nearer the middle wins: a sample counts as this share of misfit.
OFF_CENTRE = 0.4
# A rough shape may point to the wrong dip, so a refined one chooses again, up to this many times.
ROUNDS = 4


def placed_nearby(descent: Descent, waveform: Complex, steps: int) -> Complex:
    """A waveform, moved to the place near the middle where it fits best, and refined there."""
    operator = descent.operator
    for turn in range(ROUNDS):
        middle = _to_middle(waveform)
        shifts, misfits = _dips(descent.view, waveform, middle)
        shift = shifts[np.argmin(misfits * (1 + OFF_CENTRE * np.linalg.norm(shifts - middle, axis=1)))]
        x = operator.unknowns(shifted(waveform, shift[None])[0])
        waveform = operator.waveform(descent.run(next(descent.reflections(x, steps, BETA)), steps // 4)[0])
        if turn and np.abs(shift).max() < 0.5:
            break
    return waveform


def _to_middle(waveform: Complex) -> Real:
    """The delay and Doppler that put the pulse's ends, and its band's, evenly about the middle."""
    n, middles = len(waveform), []
    for values in (waveform, np.fft.fftshift(np.fft.fft(waveform))):
        energy = np.cumsum(np.abs(values) ** 2)
        middles.append(np.interp([0.08, 0.92], energy / energy[-1], np.arange(n) + 0.5).mean())
    return np.asarray(np.array([(n - 1) / 2, n // 2]) - middles)


def _dips(view: View, waveform: Complex, around: Real) -> tuple[Real, Real]:
    """The shifts at which the misfit has a local minimum, and their misfits."""
    operator = view.operator
    assert isinstance(operator, FrftOperator)
    outer = slice(round(OUTER * len(view.power)), None)
    directions = np.array([np.cos(operator.angles), np.sin(operator.angles)])
    powers = np.array([operator.power(x)[outer].T for x in operator.unknowns(shifted(waveform, TRIALS))])
    waves = _waves((TRIALS @ directions).T)
    terms = np.linalg.solve(waves.mT @ waves + 1e-9 * np.eye(3), waves.mT @ powers.transpose(1, 0, 2))
    amplitudes = np.sqrt(np.maximum(_waves(np.arange(PHASES) / PHASES) @ terms, 0))
    measured = np.sqrt(np.maximum(view.power[outer].T, 0))
    losses = np.einsum("apk,ak->ap", (amplitudes - measured[:, None]) ** 2, view.weights[outer].T)
    # The logarithm keeps a chirp's one strong slice from drowning the rest.
    losses = np.log(losses + np.median(losses.min(axis=1)) + 1e-30)
    axis = np.arange(-REACH * FINENESS, REACH * FINENESS + 1) / FINENESS
    shifts = around + np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    phases = np.rint(shifts @ directions * PHASES).astype(np.int64) % PHASES
    scores = losses.ravel()[phases + PHASES * np.arange(len(losses))].mean(axis=1)
    lowest = np.flatnonzero(scores == minimum_filter(scores.reshape(len(axis), -1), 3).ravel())
    return shifts[lowest], np.exp(scores[lowest])


def _waves(cycles: Real) -> Real:
    return np.stack([np.ones_like(cycles), np.cos(2 * np.pi * cycles), np.sin(2 * np.pi * cycles)], axis=-1)
