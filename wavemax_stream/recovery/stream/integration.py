"""The mean of a pulse's last frames, and whether a new frame belongs in it."""

import math
from collections import deque

import numpy as np

from wavemax_stream.alignment import aligned
from wavemax_stream.arrays import Complex, Real, white_rows
from wavemax_stream.grids import Grid
from wavemax_stream.recovery.estimate import Estimate
from wavemax_stream.recovery.stream.tracking import Track
from wavemax_stream.sameness import mismatch

# Frames are kept in sums of a few, so that a long integration takes about this much memory at most.
MOST_BYTES, LEAST_BLOCKS = 2**26, 4
# An echo's level may vary by this factor and still be averaged.
LEVEL_CHANGE = 4.0
# A good frame that is taken for odd costs only its share of the mean, so this bound on that chance is loose.
FALSE_ALARM = 0.005


class Integral:
    """`first` is the estimate from the frame `af` alone."""

    def __init__(self, af: Real, most: int, first: Estimate, unit: float) -> None:
        self.most, self.frames, self._dropped = most, 0, 0
        self.track: Track | None = None  # of the mean
        self.studied = 0  # how many frames were averaged when that track's noise was learnt
        self.odd_frames = 0  # how many in a row did not belong
        self.waveform = first.waveform * unit  # the mean's, in the measurement's units
        self._noise = _energy(first)  # the mean energy of a single frame's error
        self._rng = np.random.default_rng(0)
        self._block_size = math.ceil(most / max(LEAST_BLOCKS, MOST_BYTES // (2 * af.nbytes)))
        self._blocks: deque[tuple[Real, int]] = deque()  # the sums and counts of entries, and how many frames
        self._total = np.zeros((2, *af.shape))
        self.add(af)

    @property
    def nbytes(self) -> int:
        return self._total.nbytes * (len(self._blocks) + 1) + (self.track.nbytes if self.track else 0)

    def mean(self) -> Real:
        total, counts = self._total
        return np.asarray(total / np.where(counts > 0, counts, np.nan))

    def admits(self, alone: Estimate, unit: float, grid: Grid) -> bool:
        """Whether a frame that was solved alone differs from the mean by no more than their noise."""
        norm = float(np.linalg.norm(self.waveform))
        gain = (unit * np.linalg.norm(alone.waveform) / norm) ** grid.degree
        if not 1 / LEVEL_CHANGE < gain < LEVEL_CHANGE:
            return False
        mean: Complex = aligned(self.waveform / norm, alone.waveform, grid, alone.free_error, is_near=True)
        posterior, energy = alone.posterior, _energy(alone)
        # One frame's reading of its noise is rough, so it counts as at least the earlier ones' mean.
        usual, self._noise = (
            max(energy, self._noise),
            self._noise + (energy - self._noise) / (self.frames + 1),
        )
        share = 1.4 + 1 / self.frames  # the mean has noise too, and the reading may be a fifth low in RMS
        if posterior is None or len(posterior.draws) < 8:
            return bool(mismatch(alone.waveform, mean, share * usual, 0.0, FALSE_ALARM) <= 1)
        # The draws may put too much of the noise where the cells hear little, so half of it counts as white.
        white = math.sqrt(max(usual - posterior.energy, usual / 2))
        noise = posterior.draws + white * white_rows(posterior.draws.shape, self._rng)
        return bool(mismatch(alone.waveform, mean, math.sqrt(share) * noise, 0.0, FALSE_ALARM) <= 1)

    def add(self, af: Real) -> None:
        measured = ~np.isnan(af)
        entries = np.array([np.where(measured, af, 0), measured])
        if self.frames >= self.most:
            oldest, frames = self._blocks.popleft()
            self.frames -= frames
            # Subtracting leaves rounding behind, which must not pile up over weeks.
            self._dropped += 1
            self._total = self._total - oldest if self._dropped % self.most else self._summed()
        self._total += entries
        self.frames += 1
        if self._blocks and self._blocks[-1][1] < self._block_size:
            block, frames = self._blocks.pop()
            self._blocks.append((block + entries, frames + 1))
        else:
            self._blocks.append((entries, 1))

    def _summed(self) -> Real:
        return sum((block for block, _ in self._blocks), np.zeros_like(self._total))


def _energy(estimate: Estimate) -> float:
    """Of the part of a frame's error that the next frame does not share."""
    return estimate.free_error**2 - (estimate.posterior.calibration_energy if estimate.posterior else 0.0)
