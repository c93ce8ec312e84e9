"""Turns samples or results into the one pulse that a correction rests on, with its error."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.analysis.api import analyse, unit
from wavemax_stream.analysis.placement import POOR_MATCH
from wavemax_stream.analysis.plausible import blind
from wavemax_stream.analysis.sidelobes import is_oversampled
from wavemax_stream.analysis.verdict import Outcome
from wavemax_stream.arguments import number
from wavemax_stream.arrays import Complex, as_numbers, white_rows
from wavemax_stream.correction.timing import laid, resized
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid, Symmetry
from wavemax_stream.result import Status
from wavemax_stream.sameness import mismatch
from wavemax_stream.sample_noise import sample_noise

# One pulse's samples, several pulses as rows, a recovery or a published result, or a list of these.
Source = ArrayLike | Outcome | Sequence[Outcome]

# Examples of white noise; `mismatch` needs eight or more.
EXAMPLES = 16
# A pulse is left out of a mean if it lies this many times as far from the median pulse as most do.
OUTLIER = 2.0
# A pulse that is known no better than this says too little to act on.
MAX_ERROR = 0.5


class DoubtfulError(InputError):
    """The measurement does not say what was sent, so nothing may rest on it."""


class Measured(NamedTuple):
    pulse: Complex  # at unit energy
    error: float  # relative to the pulse's norm
    errors: Complex  # examples of that error, as rows; there are none for an exact pulse
    averaged: int = 1  # how many pulses it is the mean of
    is_guess: bool = False  # the error is only the roughness of the envelope, which may be the pulse's own

    @classmethod
    def of(
        cls,
        source: Source,
        intended: ArrayLike | None = None,
        grid: Grid | Symmetry | None = None,
        error: float | None = None,
    ) -> Self:
        """The mean of the source's trustworthy pulses. Raises DoubtfulError if there is none."""
        if error is not None:
            error = number("error", error, f"a relative error from 0 to {MAX_ERROR}", -1e-300, MAX_ERROR)
        meant = None if intended is None else unit(intended, "the intended pulse")
        found, doubts = [], []
        for item in _items(source):
            try:
                is_result = hasattr(item, "status")
                found.append(_of_result(item, meant, grid, error) if is_result else _of_samples(item, error))
            except DoubtfulError as doubt:
                doubts.append(doubt)
        if not found:
            raise doubts[0] if doubts else InputError("there is no pulse: give at least one")
        return cls(*(found[0] if len(found) == 1 else _mean(found)))


def _items(source: Any) -> list[Any]:
    if hasattr(source, "status"):
        return [source]
    if isinstance(source, list | tuple) and all(hasattr(item, "status") or np.ndim(item) for item in source):
        return list(source)
    array = as_numbers(source, "the pulse")
    if array.ndim == 2 and array.shape[1] == 1:  # a column, as MATLAB keeps a vector
        return [array[:, 0]]
    return list(array) if array.ndim == 2 else [array]


def _of_samples(samples: ArrayLike, error: float | None) -> Measured:
    """Bare samples show their noise in their dead time, or else in the band that they leave unused."""
    pulse, is_guess = unit(samples, "the pulse"), False
    if error is None:
        noise = sample_noise(pulse, np.empty((0, len(pulse)), np.complex128), is_cyclic=False)
        error = math.sqrt(noise.energy) if noise else 0.0
        is_guess = noise is None or (noise.is_bound and not is_oversampled(pulse))
    _check_error(error)
    shape = EXAMPLES if error else 0, len(pulse)
    return Measured(pulse, error, error * white_rows(shape, np.random.default_rng(0)), is_guess=is_guess)


def _of_result(
    result: Outcome, intended: Complex | None, grid: Grid | Symmetry | None, error: float | None
) -> Measured:
    if result.waveform is None or result.status != Status.RECOVERED:
        raise DoubtfulError(f"the pulse is {result.status}" + (f": {result.reason}" if result.reason else ""))
    if not (np.isfinite(result.waveform).all() and result.waveform.any()):
        raise DoubtfulError("the waveform is all zeros, or damaged")
    if error is None:
        # A prior can hide a fault, so the error that the measurement alone leaves counts too.
        stated = math.inf if result.error_estimate is None else result.error_estimate
        error = max(stated, getattr(result, "error_without_prior", None) or 0.0)
    _check_error(error)
    pulse, symmetry = unit(result.waveform, "the waveform"), _symmetry(result, grid)
    if symmetry is not Symmetry.PHASE:
        pulse = _oriented(pulse, intended, symmetry, error)
    return Measured(pulse, error, blind(pulse, error, symmetry or Symmetry.WINDOWED).errors)


def _check_error(error: float) -> None:
    if not error <= MAX_ERROR:
        raise DoubtfulError(f"the pulse's error is {error:.0%} of it: measure it with less noise")


def _symmetry(result: Outcome, grid: Grid | Symmetry | None) -> Symmetry | None:
    """What the measurement could not show, or None if nothing says how it was made."""
    if grid is not None:
        return grid if isinstance(grid, Symmetry) else grid.symmetry
    return Symmetry.__members__.get(str(getattr(result, "symmetry", None)).upper())


def _oriented(pulse: Complex, intended: Complex | None, symmetry: Symmetry | None, error: float) -> Complex:
    """A pulse from its own AF, turned the way that the intended pulse runs and laid on it.

    That AF is the same for the pulse reversed in time. A correction that was made for the wrong one of the
    two would double the fault, so a pulse is refused unless the intended one settles which it is.
    """
    cause = "a pulse's own AF does not show it" if symmetry else "no `grid` says how the pulse was measured"
    remedy = "Measure IQ, or the magnitudes of a filter bank"
    if intended is None:
        raise DoubtfulError(f"the direction of time is unknown, for {cause}. {remedy}, or give --intended")
    size = max(len(pulse), len(intended))
    meant = resized(intended, size)
    found = analyse(resized(pulse, size), meant, symmetry=symmetry or Symmetry.WINDOWED, error=error)
    pulse = unit(found.waveform[found.start : found.start + size], "the waveform")
    if abs(np.vdot(meant, pulse)) < POOR_MATCH:
        raise DoubtfulError("the pulse is too unlike the intended one to tell which way it runs in time")
    # Where the fault is itself symmetric, the two directions give one pulse, and no choice is needed.
    if found.reversible and mismatch(laid(pulse[::-1], pulse), pulse, drift=max(2 * error, 1e-3)) > 1:
        raise DoubtfulError(
            f"the direction of time is unknown, for {cause}, and the intended pulse is much the same "
            f"backwards. A correction could double the fault. {remedy}"
        )
    return pulse


def _mean(found: list[Measured]) -> Measured:
    """The mean of the pulses that agree. It averages away only the error that differs between them."""
    # The pulse of median length leads, in case the capture cut some of them short.
    first = sorted(found, key=lambda each: len(each.pulse))[len(found) // 2]
    rows = np.array([laid(each.pulse, first.pulse) for each in found])
    distances = np.linalg.norm(
        rows - np.median(rows.real, axis=0) - 1j * np.median(rows.imag, axis=0), axis=1
    )
    usual = float(np.median(distances))
    stated = float(np.median([each.error for each in found]))
    rows = rows[distances <= max(OUTLIER * usual, 1e-9)]
    mean, count = rows.mean(axis=0), len(rows)
    scatter = float(np.sum(np.abs(rows - mean) ** 2)) / max(count - 1, 1)
    if scatter > max(2 * stated, MAX_ERROR / 2) ** 2:
        raise DoubtfulError("the pulses are not all the same waveform: give those of one")
    # The stated error is itself uncertain, so only what clearly exceeds the scatter counts as shared.
    shared = 0.0 if first.is_guess else max(stated**2 - 2 * scatter, 0.0)
    error = math.sqrt(scatter / count + shared)
    examples = first.errors / first.error if first.error else _of_samples(mean, MAX_ERROR).errors / MAX_ERROR
    return Measured(unit(mean, "the mean pulse"), error, error * examples, count)
