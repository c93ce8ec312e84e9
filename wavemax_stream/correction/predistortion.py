"""`predistort`: from the last drive and what the transmitter made of it, to the next drive."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.analysis.api import unit
from wavemax_stream.analysis.placement import POOR_MATCH
from wavemax_stream.arguments import number
from wavemax_stream.arrays import Complex, Flags, Real, as_waveform
from wavemax_stream.correction.inverse import drive_change
from wavemax_stream.correction.measured import DoubtfulError, Measured, Source
from wavemax_stream.correction.shown import shown_part
from wavemax_stream.correction.timing import padded, receivers_part, resized
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid, Symmetry
from wavemax_stream.sameness import mismatch

# The share of the fault that one round corrects. Less than all of it leaves room for a wrongly judged gain.
STEP = 0.9
BACKOFF = 3.0
# The drive peaks this far under full scale, so that rounding to single precision cannot take it over.
FULL_SCALE = 1 - 2e-7


@dataclass(frozen=True, eq=False)
class Predistortion:
    drive: Complex  # the next one, with 1 as full scale
    changed: bool  # False if the measurement shows no fault, so that the drive stays as it was
    evm: float  # of the measured pulse against the intended one, as a ratio; noise is part of it
    amplitude_evm: float  # the part of that which lies in the amplitude
    phase_evm: float  # and the part in the phase; their squares add up to the EVM's
    error: float  # the measurement's own, on the same scale
    averaged: int  # how many measured pulses it rests on
    power_change_db: float  # of the new drive against the last
    notes: tuple[str, ...]  # what was left uncorrected, and why


def predistort(
    measured: Source,
    intended: ArrayLike,
    drive: ArrayLike | None = None,
    *,
    grid: Grid | Symmetry | None = None,
    error: float | None = None,
    backoff: float = BACKOFF,
) -> Predistortion:
    """One round of correction. Send its `drive`, measure again, and repeat.

    measured  what came out: samples, a `Recovery` or a published result. Several are averaged
    intended  what should come out
    drive     what went in, with 1 as full scale and on the samples of `intended`; by default `intended`
    grid      the grid that a result was recovered on
    error     the measurement's relative error; by default a result's own, or the noise that the samples show
    backoff   how far the drive's peak-to-average ratio may rise over that of `intended`, in dB

    With the output y laid on the intended pulse s, the drive u becomes u + 0.9 G^-1 (s - y). Here G is a
    rough model of the transmitter, and s - y keeps only what stands out from the noise.
    """
    backoff = number("backoff", backoff, "a number of dB from 0 to 20", -1e-300, 20)
    meant = unit(intended, "the intended pulse")
    last = as_waveform(intended if drive is None else drive, "the drive")
    size, notes = max(len(meant), len(last)), []
    meant, shape = resized(meant, size), resized(unit(last, "the drive"), size)
    if abs(np.vdot(np.abs(meant), np.abs(shape))) < POOR_MATCH:
        raise InputError("the drive does not lie on the intended pulse: give both from the same first sample")
    if (peak := float(np.abs(last).max())) > 1 + 1e-4:
        notes.append(f"The last drive peaked at {peak:.3g}. It is taken to have been sent at full scale.")
    last = resized(last, size) * min(1, FULL_SCALE / peak)

    seen = Measured.of(measured, intended, grid, error)
    output, errors, is_seen = _lined_up(seen, meant, notes)
    fault = np.where(is_seen, meant - output, 0)
    changed = bool(mismatch(meant - fault, meant, errors if seen.error else 0.0) > 1)
    new, noise = last, float(np.sum(np.abs(errors) ** 2)) / max(len(errors), 1)
    if changed:
        change = drive_change(shown_part(fault, meant, errors), shape, meant - fault, meant)
        crest = np.abs(meant).max() * 10 ** (backoff / 20)
        new = _fitted(shape + STEP * change, float(np.linalg.norm(last)), crest, notes)
    evm = float(np.linalg.norm(fault))
    in_amplitude = min(float(np.linalg.norm((np.abs(output) - np.abs(meant))[is_seen])), evm)
    return Predistortion(
        new,
        changed,
        evm,
        in_amplitude,
        math.sqrt(evm**2 - in_amplitude**2),
        math.sqrt(noise),
        seen.averaged,
        20 * math.log10(np.linalg.norm(new) / np.linalg.norm(last)),
        tuple(notes),
    )


def _lined_up(seen: Measured, meant: Complex, notes: list[str]) -> tuple[Complex, Complex, Flags]:
    """The output on the samples of `meant` and at its gain, its errors, and which samples were measured."""
    pulse, longer = padded(seen.pulse, meant)
    placement = receivers_part(pulse, longer, seen.error)
    if (match := 1 - placement.distance**2 / 2) < POOR_MATCH:
        is_mirrored = receivers_part(pulse.conj(), longer, seen.error).distance ** 2 < 2 - 2 * POOR_MATCH
        raise DoubtfulError(
            f"the measured pulse is not the intended one, for their correlation is only {match:.2f}: "
            + ("its conjugate matches, so I and Q are swapped" if is_mirrored else "check the sample rates")
        )
    if placement.offset:
        notes.append(f"A carrier offset of {placement.offset:.3g} cycles a sample is left as the receiver's.")
    rows = placement.undone(np.vstack([pulse, resized(seen.errors, len(pulse))]))[:, : len(meant)]
    is_seen = np.roll(np.arange(len(pulse)) < len(seen.pulse), -round(placement.delay))[: len(meant)]
    if (missed := float(np.sum(np.abs(meant[~is_seen]) ** 2))) > 1e-3:
        notes.append(f"The measurement leaves out {missed:.1%} of the pulse, which is not corrected.")
    rows = rows * is_seen * (1 - missed) / np.vdot(meant * is_seen, rows[0])
    return rows[0], rows[1:], is_seen


def _fitted(wanted: Complex, norm: float, crest: float, notes: list[str]) -> Complex:
    """`wanted` at the last drive's `norm`, or lower if it would pass full scale.

    Its peak over its norm is held to `crest`, in amplitude only. A saturated amplifier asks for more in every
    round, and without this limit the rest of the pulse would be turned down without end.
    """
    levels: Real = np.abs(wanted)
    for _ in range(20):  # clipping lowers the norm, and with it the limit
        levels = np.minimum(levels, crest * np.linalg.norm(levels))
    if held := np.count_nonzero(levels < np.abs(wanted) * (1 - 1e-6)):
        notes.append(
            f"The amplitude of {held} samples is at the limit of the back-off, so only their phase is "
            "corrected. If the amplitude's EVM no longer falls, the amplifier is saturated: lower the drive."
        )
    return np.asarray(
        np.exp(1j * np.angle(wanted)) * levels * min(norm / np.linalg.norm(levels), FULL_SCALE / levels.max())
    )
