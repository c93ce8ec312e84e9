"""The grid of a front-end that computes its maps from the samples itself."""

import numpy as np

from wavemax_stream.errors import InputError
from wavemax_stream.files import Hints
from wavemax_stream.files.described import described_grid
from wavemax_stream.grids import BuiltInGrid, SpectrogramGrid


def own_grid(hints: Hints, n: int | None = None) -> BuiltInGrid:
    """The grid that the flags describe. Unless --times places them, a spectrogram's frames overhang the ends.

    Frames that all lie inside the window would hardly see its first and last samples.
    """
    grid = described_grid(hints, n)
    if not isinstance(grid, SpectrogramGrid) or hints.times is not None:
        return grid
    hop = hints.hop or max(len(grid.window) // 4, 1)
    centres = np.arange(0, grid.n + hop - 1, hop)
    return grid.with_axes(centres - len(grid.window) // 2, grid.frequencies)


def refuse_grid(hints: Hints) -> None:
    if (kind := hints.kind()) is not None:
        raise InputError(
            f"with --iq the samples go as they are: leave out --iq, or the flags of the {kind} grid"
        )
