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
# The caller's figure for the noise's whole energy may be too low by this factor.
NOISE_LEEWAY = 1.5
# Vectors that differ by less than this share of their norm are the same but for rounding.
ROUNDING = 1e-4
# A variance is taken from at least this many squares, which tell it to about an eighth.
POOLED = 128


def mismatch(
    values: np.ndarray,
    template: np.ndarray,
    noise: float | np.ndarray = 0.0,
    drift: float = 0.0,
    false_alarm: float = FALSE_ALARM,
) -> Real:
    """How much each row of `values` differs from `template`, over the most that the same pulse could.

    A result of 1 or less means the same pulse. `noise` describes the difference that noise alone would
    leave, at the template's scale: its energy if it is white, or else rows that are examples of it. The
    examples must be free of faults, and there should be eight or more.

    Three things are tested: the whole difference, each sample's (a glitch), and each cosine term of the
    change in level and in phase (a droop or a ripple). The last two find a small fault that the first would
    average away.
    """
    energy = float(np.vdot(template, template).real)
    allowed = max(drift, ROUNDING) ** 2 * energy
    with np.errstate(all="ignore"):  # a measurement may be all zeros, or damaged
        difference = values / _gains(values, template, energy) - template
        ratio = _squares(difference).sum(axis=-1)
        if not (noise.any() if isinstance(noise, np.ndarray) else noise):
            ratio = ratio / allowed
        else:
            whole, each = _limits(noise, template.astype(difference.dtype, copy=False), energy, false_alarm)
            worst = (_contrasts(difference, template) / (each + allowed)).max(axis=(-2, -1))
            ratio = np.maximum(ratio / (whole + allowed), worst)
    return np.asarray(np.sqrt(np.fmin(ratio, np.inf)))  # NaN becomes infinity


def _limits(
    noise: float | np.ndarray, template: np.ndarray, energy: float, false_alarm: float
) -> tuple[float, Real]:
    """The most that noise gives the whole difference's energy, and each of its contrasts."""
    size, is_complex = len(template), np.iscomplexobj(template)
    if isinstance(noise, np.ndarray):
        rows = np.atleast_2d(noise).astype(np.result_type(noise, template), copy=False)
        rows = rows - _gains(rows, template, energy) * template
        energies = _squares(rows).sum(axis=-1)
        mean, deviation = float(energies.mean()), float(energies.std())
        # A few examples may show too little by chance, so no contrast is put below its neighbours' mean.
        usual = _contrasts(rows, template).mean(axis=0, dtype=np.float64)
        usual = np.maximum(usual, _moving_mean(usual, POOLED // len(rows) // 2))
    else:
        mean, deviation = noise, noise * math.sqrt((1 if is_complex else 2) / size)
        usual = noise / size * np.array([[1.0], [0.5], [0.5]] if is_complex else [[1.0]])
    # A sum of Gaussian squares passes mean + sqrt(2 x) deviation + 2 x largest with chance exp(-x), where
    # `largest` is the largest variance (Laurent and Massart's bound). That is about deviation^2 / (2 mean).
    x = -math.log(min(false_alarm, FALSE_ALARM))
    whole = NOISE_LEEWAY * mean + math.sqrt(2 * x) * deviation + x * deviation**2 / (mean or 1.0)
    # A real Gaussian has the heaviest tail: its square passes 2 log(1 / p) means with chance under p.
    # Slow changes are the likeliest faults, so they get more of the chance than a sample or a fast ripple.
    tests = np.full((len(usual), size), 3.0 * size)
    tests[1:] = np.minimum(3.0 * (1 + np.arange(size)) ** 2, 3.0 * size)
    return whole, np.asarray(2 * np.log(tests / false_alarm) * usual)


def _contrasts(difference: np.ndarray, template: np.ndarray) -> Real:
    """The energy of a difference along each of a few unit directions, in up to three rows of N.

    The first row has the samples. The others have template * c_k (the level) and, for complex vectors,
    j template * c_k (the phase). Here c_k[t] = cos(pi k (t + 1/2) / N), less its mean over the pulse.
    """
    size, power = len(template), _squares(template).astype(np.float64)
    # The pulse's mean of each cosine up to k = 2N - 1, for cos^2 = (1 + cos 2k) / 2.
    means = fft.dct(power) / (2 * power.sum())
    means = np.concatenate([means, [0.0], -means[:0:-1]])
    norms = 4 * power.sum() * np.maximum((1 + means[::2]) / 2 - means[:size] ** 2, ROUNDING**2)
    norms[0] = np.inf  # the constant term is the gain, which is free
    change = difference * template.conj()
    parts = (change.real, change.imag) if np.iscomplexobj(change) else (change,)
    scales = (norms**-0.5).astype(change.real.dtype)
    return np.stack([_squares(difference), *((fft.dct(part) * scales) ** 2 for part in parts)], axis=-2)


def _gains(rows: np.ndarray, template: np.ndarray, energy: float) -> np.ndarray:
    return np.asarray(rows @ template.conj() / energy)[..., None]


def _squares(values: np.ndarray) -> Real:
    return np.asarray((values * values.conj()).real)


def _moving_mean(rows: Real, reach: int) -> Real:
    """Along each row, over `reach` entries on either side."""
    places = np.arange(rows.shape[-1])
    first, end = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(places))
    sums = np.pad(rows.cumsum(axis=-1), ((0, 0), (1, 0)))
    return np.asarray((sums[:, end] - sums[:, first]) / (end - first))
