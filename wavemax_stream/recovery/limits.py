"""Known limits on a waveform's bandwidth and duration, as a subspace."""

import math

import numpy as np

from wavemax_stream.arrays import Complex
from wavemax_stream.grids.tables import cached_table
from wavemax_stream.options import Options
from wavemax_stream.shifts import strongest_run

# No waveform obeys both limits exactly. With both, it lies wholly in the duration and this much in the band.
IN_BAND = 0.99
# Keeps a product such as 0.3 * 100 on the right side of a whole number.
_SLACK = 1e-9


class Limits:
    """A run of samples and a run of DFT bins. They lie in the middle unless moved to where a waveform is."""

    def __init__(self, n: int, options: Options) -> None:
        self.n = n
        self.samples = max(1, math.ceil((options.duration or 1) * n - _SLACK))
        # Both edges of the band count as inside.
        self.bins = min(n, 2 * math.floor((options.bandwidth or 1) * n / 2 + _SLACK) + 1)
        if (options.bandwidth or 1) == 1:
            self.bins = n

    def __bool__(self) -> bool:
        return min(self.samples, self.bins) < self.n

    def basis(self, around: Complex | None = None) -> Complex | None:
        """Orthonormal rows that span the allowed waveforms, or None if all are allowed."""
        if not self:
            return None
        first_sample, first_bin = (self.n - self.samples) // 2, -(self.bins // 2)
        if around is not None:
            first_sample = strongest_run(np.abs(around) ** 2, self.samples, cyclic=False)
            first_bin = strongest_run(np.abs(np.fft.fft(around)) ** 2, self.bins, cyclic=True)
        return _basis(self.n, first_sample, self.samples, first_bin % self.n, self.bins)


@cached_table
def _basis(n: int, first_sample: int, samples: int, first_bin: int, bins: int) -> Complex:
    if bins == n:
        return np.eye(samples, n, first_sample, dtype=np.complex128)
    rows: Complex = np.exp(2j * np.pi * np.outer(first_bin + np.arange(bins), np.arange(n)) / n) / np.sqrt(n)
    if samples == n:
        return rows
    # Slepian's sequences: the waveforms of this duration that are most concentrated in the band.
    inside = slice(first_sample, first_sample + samples)
    _, roots, sequences = np.linalg.svd(rows[:, inside], full_matrices=False)
    rows = np.zeros((max(1, int(np.sum(roots**2 >= IN_BAND))), n), np.complex128)
    rows[:, inside] = sequences[: len(rows)]
    return rows


def confined(waveform: Complex, basis: Complex | None) -> Complex:
    """A waveform, or each row of a stack, projected onto the basis."""
    return np.ascontiguousarray(waveform if basis is None else (waveform.conj() @ basis.T).conj() @ basis)
