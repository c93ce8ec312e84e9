"""The search for a waveform's place in delay and Doppler on an FrFT grid.

Sampling aliases the outer columns of the AF, so on this grid shifts are not exact symmetries. They are a
field of local minima about a sample apart, and only one of them fits exactly.
"""

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids.operators import CompiledOperator
from wavemax_stream.recovery.job import Job
from wavemax_stream.recovery.model.target import View
from wavemax_stream.recovery.search.descent import Descent
from wavemax_stream.shifts import GATHERED, circular_moments, shifted

# Shifts are compared on the columns beyond these shares of the last, where the aliasing is.
ROUGH_COLUMNS, FINE_COLUMNS, SLIDING_COLUMNS = 0.6, 0.8, 0.5
# The field of a race is cut to a third after each run of steps, and the runs double.
FIELD, FIRST_STEPS = 27, 12
# How many dips each sliding step follows, when the misfit alone must tell them apart.
FINE_FIELD = 16
FINE_SLIDES = (FINE_FIELD, 12, 8, 4, 4)
# A dip is about half a sample wide, and AF entries below this floor only rattle its bottom.
LONGEST_SLIDE, SLIDING_FLOOR = 0.25, 1e-10
# Reflections this close to unrelaxed mend mirrored parts, yet stay in place.
BETA, SETTLING_STEPS = 0.99, 200
# Shifted copies are made in blocks of about this many samples, to bound the memory in use.
BLOCK_SAMPLES = 2**19

_PROBES = np.array([(0, 0), (1, 0), (0, 1)]) * 0.01


def rough_move(job: Job, view: View, waveforms: list[Complex], reach: int, rank: int, stay: bool) -> Complex:
    """Race the most promising shifts of rough waveforms, and return the one that comes in at `rank`."""
    descent, operator = Descent(job, view), view.operator
    field: list[Complex] = []
    for waveform in waveforms:
        dips = _dips(job, view, waveform, reach, ROUGH_COLUMNS)
        if not stay and waveform is waveforms[0]:
            dips = dips[np.abs(dips).max(axis=1) > 0.5]
        shifts = _slid(job, view, waveform, dips, (FIELD, FIELD // len(waveforms)))
        field.extend(operator.unknowns(shifted(waveform, shifts)))
    steps = FIRST_STEPS
    while True:
        ends = [descent.run(next(descent.reflections(x, steps, BETA)), steps) for x in field]
        field = [x for x, _ in sorted(ends, key=lambda end: end[1])]
        if len(field) <= 3:
            break
        field, steps = field[: max(3, len(field) // 3)], 2 * steps
    winner = field[min(rank, len(field) - 1)]
    return operator.waveform(descent.run(next(descent.reflections(winner, SETTLING_STEPS, BETA)), 100)[0])


def fine_moves(job: Job, view: View, waveform: Complex, reach: int) -> Complex:
    """Shifts of a waveform that is right but for its place, the most promising first."""
    dips = _dips(job, view, waveform, reach, FINE_COLUMNS)[:FINE_FIELD]
    return shifted(waveform, _slid(job, view, waveform, dips, FINE_SLIDES))


def _outer_weights(view: View, share: float) -> Real:
    last = np.flatnonzero(view.weights.any(axis=1))[-1]
    return np.asarray(np.arange(len(view.power))[:, None] >= share * last, np.float64)


def _dips(job: Job, view: View, waveform: Complex, reach: int, share: float) -> Real:
    """A lattice of shifts, ordered by the misfit of the outer columns, with its local minima first."""
    scorer = Descent(job, view, taper=_outer_weights(view, share))
    # Where a waveform fills the window or the band, fractions are settled but its centre is unknown.
    halves, wholes = np.arange(-2 * reach, 2 * reach + 1) / 2, np.arange(-3 * reach, 3 * reach + 1)
    axes = [halves if abs(moment) > GATHERED else wholes for moment in circular_moments(waveform)]
    shifts = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1, dtype=np.float64).reshape(-1, 2)
    blocks = np.array_split(shifts, 1 + len(shifts) * len(waveform) // BLOCK_SAMPLES)
    scores = np.concatenate([scorer.scores(view.operator.unknowns(shifted(waveform, b))) for b in blocks])
    padded = np.pad(scores.reshape(len(axes[0]), -1), 1, mode="edge")
    around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).min(axis=(2, 3))
    return np.asarray(shifts[np.lexsort((scores, scores > around.ravel()))])


def _slid(job: Job, view: View, waveform: Complex, shifts: Real, fields: tuple[int, ...]) -> Real:
    """Gauss-Newton from each shift to the bottom of its dip, on the best `fields[i]` at step i."""
    operator, weights = view.operator, np.sqrt(view.weights) * _outer_weights(view, SLIDING_COLUMNS)
    assert isinstance(operator, CompiledOperator)
    used = weights > 0
    floor = max(job.noise.floor(), SLIDING_FLOOR)
    target, weights = np.sqrt(np.maximum(view.power[used] + floor, 0)), weights[used]
    for field in fields:
        job.clock.check()
        shifts = shifts[:field]
        copies = operator.unknowns(shifted(waveform, (shifts[:, None] + _PROBES).reshape(-1, 2)))
        responses = np.array([operator.respond(x)[used] for x in copies])
        amplitudes = np.sqrt(responses.real**2 + responses.imag**2 + floor).reshape(len(shifts), 3, -1)
        residuals = weights * (amplitudes[:, :1] - target)
        slopes = weights * (amplitudes[:, 1:] - amplitudes[:, :1]) / _PROBES[1, 0]
        steps = -np.linalg.pinv(slopes @ slopes.mT, hermitian=True) @ (slopes @ residuals.mT)
        steps *= LONGEST_SLIDE / np.maximum(np.abs(steps).max(axis=1, keepdims=True), LONGEST_SLIDE)
        left = np.linalg.norm(residuals + steps.mT @ slopes, axis=(1, 2))
        shifts = (shifts + steps[:, :, 0])[np.argsort(left)]
    return shifts
