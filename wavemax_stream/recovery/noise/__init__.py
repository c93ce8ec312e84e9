"""What noise a measurement holds, and whether a fit leaves nothing else.

Each model is a function in a file of its own (see `model`), listed here in the order in which they run.
None may choose a variance freely from the residual, as that would explain any wrong fit.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavemax_stream.arrays import Complex, Flags, Real
from wavemax_stream.recovery.noise import clipping, independent, receiver, rounding, spurs, steps
from wavemax_stream.recovery.noise.model import SIGMAS, Bands, Evidence, Noise, Tally, Variance
from wavemax_stream.recovery.target import Target

__all__ = ["Noise", "Variance", "after_fit", "before_fit", "lone_spurs", "surplus", "with_fresh_spurs"]

Model = Callable[[Evidence], Noise | None]

# These need no fit, and run once.
IN_THE_VALUES: tuple[Model, ...] = (clipping.find, steps.find, spurs.between_mirrors)
# These work without a fit, and better with one.
BY_LEVEL: tuple[Model, ...] = (independent.find, independent.offset)
# These read the residual. They are tried in turn while something is left to explain.
IN_THE_RESIDUAL: tuple[Model, ...] = (
    spurs.over_the_fit,
    independent.in_the_residual,
    receiver.find,
    rounding.find,
)

# A fit's own error outweighs noise that shrinks with the level, so below these levels it stops shrinking.
QUADRATIC_UNTIL, LINEAR_UNTIL = 1e-4, 1e-6


def before_fit(target: Target) -> tuple[Noise, Noise]:
    """What the values alone show, which `after_fit` builds on, and all that is known without a fit."""
    evidence = _applied(IN_THE_VALUES, _without_fit(target))
    return evidence.found, _softened(_applied(BY_LEVEL, evidence).found)


def after_fit(target: Target, certain: Noise, waveform: Complex, fitted: Real) -> tuple[Noise, float]:
    """The noise as a fit shows it, and the fit's `surplus` over it."""
    evidence = _applied(BY_LEVEL, Evidence(target, certain, fitted, Bands(fitted), waveform))
    plain, over = evidence, _surplus(evidence)
    for model in IN_THE_RESIDUAL:
        if over > 1 and (finding := model(evidence)) is not None:
            is_first, evidence = evidence is plain, evidence.including(finding)
            over = _surplus(evidence)
            # What looked like spurs may be the tail of a noise that was found later.
            if over <= 1 and not is_first:
                alone = plain.including(finding)
                if (left := _surplus(alone)) <= 1:
                    evidence, over = alone, left
    noise = _softened(evidence.found)
    if noise.variance.constant and not noise.words:
        noise = replace(noise, words=("noise that grows with the level",))
    return noise, over


def surplus(noise: Noise, target: Target, left: Tally) -> float:
    """What a fit leaves, over the most that this noise could. Above one, the fit does not explain the AF.

    It is a chi-square test on the strongest cells, where a wrong waveform shows first, then on more and more.
    """
    if not noise.variance.constant:
        return math.inf
    faint = math.sqrt(noise.variance.constant) + noise.highest_offset + max(noise.clip, 0)
    if target.beyond > 2 * faint + spurs.MOST_POWER * (spurs.WORD in noise.words):
        return math.inf
    cells = left.cells.cumsum()
    allowed = cells * (1 + SIGMAS * noise.uncertainty) + SIGMAS * np.sqrt(2 * cells) + SIGMAS**2
    return float((left.scores.cumsum() / allowed).max())


def with_fresh_spurs(noise: Noise, target: Target, fitted: Real) -> Noise:
    """An earlier frame's noise for a new one of the same AF, in which the spurs lie elsewhere."""
    if spurs.WORD not in noise.words:
        return noise
    noise = replace(noise, ignored=None)
    return noise + (spurs.over_the_fit(Evidence(target, noise, fitted, Bands(fitted))) or Noise())


def lone_spurs(target: Target) -> Flags | None:
    """The cells in which a spur shows without any fit."""
    return (spurs.between_mirrors(_without_fit(target)) or Noise()).ignored


def _without_fit(target: Target) -> Evidence:
    """A cell's level is then the mean of its neighbours'."""
    padded = np.concatenate([target.power[:, 1:2], target.power, target.power[:, -2:-1]], axis=1)
    level = np.maximum(padded[:, 2:] + padded[:, :-2], 0) / 2 if padded.shape[1] > 2 else np.abs(padded)
    return Evidence(target, Noise(), level, Bands(level))


def _applied(models: tuple[Model, ...], evidence: Evidence) -> Evidence:
    for model in models:
        evidence = evidence.including(model(evidence))
    return evidence


def _softened(noise: Noise) -> Noise:
    constant, linear, quadratic = noise.variance
    linear = max(linear, QUADRATIC_UNTIL * quadratic)
    # A clipped cell's fit may stray a little over the bound, as its neighbours' noise pulls it.
    constant = max(constant, linear * max(LINEAR_UNTIL, noise.clip / 4))
    return replace(noise, variance=Variance(constant, linear, quadratic))


def _surplus(evidence: Evidence) -> float:
    noise = _softened(evidence.found)
    return surplus(noise, evidence.target, noise.tally(evidence.target, evidence.level))
