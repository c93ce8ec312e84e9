"""Errors that a recovery might have made.

Their shape matters as much as their size. Noise in the IQ samples spreads evenly, and a droop averages it
away. Noise on a chirp's own AF goes into a few slow changes of gain, such as the droop. With the AF at
hand, the errors are draws from the posterior of a fit with no prior. Without it, they take both shapes.
"""

import math
import zlib
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.alignment import rough_distance
from wavemax_stream.arrays import Complex, white_rows
from wavemax_stream.grids import Grid, Symmetry
from wavemax_stream.sample_noise import sample_noise
from wavemax_stream.shifts import slow_gains, unseen_changes

if TYPE_CHECKING:
    from wavemax_stream.recovery.api import Reviewer

# A figure's scatter over this many errors is known to a tenth. A very long pulse gets fewer, to save memory.
DRAWS, MOST_SAMPLES = 48, 2**21
SLOW_TERMS = 8


class Plausible(NamedTuple):
    pulse: Complex  # at unit energy
    errors: Complex  # as rows
    error: float = 0.0  # their size, but for the calibration's part
    in_samples: float = 0.0  # the energy of the part that was in the samples, which leaves the AF exact


class PlausibleErrors:
    """Follows the last few pulses, so that a stream's frames cost a few steps each."""

    def __init__(self) -> None:
        self._reviewer: Reviewer | None = None

    def measured(
        self, pulse: Complex, error: float, grid: Grid, af: ArrayLike, tolerance_db: float = 0.0
    ) -> Plausible | None:
        """The pulse as the AF alone gives it. None if that is not the pulse that has this `error`."""
        from wavemax_stream.recovery.api import Reviewer  # it loads the compiler

        self._reviewer = self._reviewer or Reviewer()
        found = self._reviewer.review(pulse, grid, af, tolerance_db)
        if found is None or found.posterior is None:
            return None
        fit, posterior = found.waveform / np.linalg.norm(found.waveform), found.posterior
        if rough_distance(pulse, fit, grid) > 6 * math.hypot(error, found.free_error):
            return None
        rng, count = _rng(pulse), _count(pulse)
        rows = (
            posterior.draws[:count]
            + rng.normal(size=(count, len(posterior.systematic))) @ posterior.systematic
        )
        # What the cells do not explain of the stated error lies in the samples, or between rival fits.
        own = posterior.energy + posterior.systematic_energy
        rows = rows + math.sqrt(max(found.in_samples, error**2 - 1.5 * own)) * white_rows(rows.shape, rng)
        has_rivals = not (found.fit.is_exact or grid.symmetry is Symmetry.PHASE)
        slow = math.sqrt(max(error**2 - 2 * (own + found.in_samples), 0)) / (1 if has_rivals else 5)
        rows = rows + slow * _slow(fit, count, rng)
        return Plausible(
            fit, _faults(fit, rows), math.sqrt(posterior.energy + found.in_samples), found.in_samples
        )


def blind(pulse: Complex, error: float, symmetry: Symmetry, tolerance_db: float = 0.0) -> Plausible:
    """With no AF to look at, all of the error may be white, and all of it may be slow."""
    rng, count = _rng(pulse), _count(pulse)
    if not (error or tolerance_db):
        return Plausible(pulse, np.empty((0, len(pulse)), np.complex128))
    # Through a filter bank, the part that shows in the dead time as well is known to be white.
    white = sample_noise(pulse, pulse[None][:0], False) if symmetry is Symmetry.PHASE else None
    slow = math.sqrt(max(error**2 - (white.heard if white else 0), error**2 / 25))
    rows = error * white_rows((count, len(pulse)), rng) + slow * _slow(pulse, count, rng)
    # The tolerance bounds a tilt of the power from end to end: in the rows' gains, and in the replica.
    tilt = tolerance_db * math.log(10) / 10 / 2 * math.sqrt(2) / 4
    return Plausible(
        pulse, _faults(pulse, rows + tilt * rng.normal(size=(count, 2)) @ slow_gains(pulse, 2)), error
    )


def _rng(pulse: Complex) -> np.random.Generator:
    """The same pulse always gets the same figures, yet no one draw's luck is shared by all pulses."""
    return np.random.default_rng(zlib.crc32(pulse.tobytes()))


def _count(pulse: Complex) -> int:
    return min(DRAWS, max(6, MOST_SAMPLES // len(pulse)))


def _slow(pulse: Complex, count: int, rng: np.random.Generator) -> Complex:
    """Slow changes of gain with a mean energy of 1, the slowest the most."""
    modes = slow_gains(pulse, SLOW_TERMS) / np.sqrt(np.arange(1, SLOW_TERMS + 1))[:, None]
    return np.asarray(
        white_rows((count, SLOW_TERMS), rng) @ modes * np.sqrt(SLOW_TERMS) / np.linalg.norm(modes)
    )


def _faults(pulse: Complex, rows: Complex) -> Complex:
    """Without changes of phase, carrier and delay, which laying the pulse on the intended one takes out."""
    unseen, parts = np.linalg.qr(unseen_changes(pulse).view(np.float64).T)[0], rows.view(np.float64)
    return np.asarray((parts - parts @ unseen @ unseen.T).view(np.complex128))
