"""The one test of whether two measurements show the same pulse.

It compares any two vectors that stand for a pulse and have been aligned: IQ samples, recovered waveforms,
or the amplitudes of an AF. They are the same if, after the best gain, they differ by no more than their
noise and the drift that the caller allows.
"""

import math

import numpy as np
from scipy import fft

from wavemax_stream.arrays import Real

# A pulse that is only followed or recognised may have changed by this share of its norm. Unrelated pulses
# lie at least twice as far apart. Pulses that are to be averaged are allowed no drift.
DRIFT = 0.25
# The chance that noise alone makes one comparison fail.
FALSE_ALARM = 1e-4
# The caller's figure for the noise's energy may be too low by this factor.
NOISE_LEEWAY = 1.5
# Vectors that differ by less than this share of their norm are the same but for rounding.
ROUNDING = 1e-4


def mismatch(
    values: np.ndarray, template: np.ndarray, noise: float | np.ndarray = 0.0, drift: float = 0.0
) -> Real:
    """How much each row of `values` differs from `template`, over the most that the same pulse could.

    A result of 1 or less means the same pulse. `noise` describes the difference that noise alone would
    leave, at the template's scale: its energy if it is white, or else rows that are examples of it.

    Three things are tested: the whole difference, each sample's (a glitch), and each Fourier term of the
    change in gain (a droop or a ripple). The last two find a small fault that the first would average away.
    """
    energy = float(np.vdot(template, template).real)
    with np.errstate(all="ignore"):  # a measurement may be all zeros, or damaged
        difference = values / (values @ template.conj() / energy)[..., None] - template
        allowed = max(drift, ROUNDING) ** 2 * energy
        if not np.any(noise):
            ratio = np.sum(np.abs(difference) ** 2, axis=-1) / allowed
        else:
            found, size = _contrasts(difference, template), len(template)
            if isinstance(noise, np.ndarray):
                usual = _contrasts(noise, template).mean(axis=0)
            else:
                usual = np.full(2 * size, noise / size)
            # A real Gaussian contrast has the heaviest tail: its square passes 2 log(1 / p) with chance p.
            peak = 2 * math.log(2 * size / FALSE_ALARM) * usual
            whole = usual[:size].sum() * NOISE_LEEWAY + peak[size:].max()
            ratio = np.maximum(
                found[..., :size].sum(axis=-1) / (whole + allowed), (found / (peak + allowed)).max(axis=-1)
            )
    return np.asarray(np.sqrt(np.where(np.isnan(ratio), np.inf, ratio)))


def _contrasts(difference: np.ndarray, template: np.ndarray) -> Real:
    """The squares of the samples, and then of the gain's Fourier terms. White noise gives each the same mean."""
    gains = fft.fft(difference * template.conj()) / np.linalg.norm(template)
    return np.asarray(np.abs(np.concatenate([difference, gains], axis=-1)) ** 2)
