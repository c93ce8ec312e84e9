"""A pulse to be checked, with all that is known of how it was measured."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from wavemax_stream.analysis import Check, Checker
from wavemax_stream.grids import Grid, Symmetry
from wavemax_stream.result import Recovery
from wavemax_stream.wire import Frame, IqFrame, Result


@dataclass(frozen=True, eq=False)
class Specimen:
    source: str  # a stream's or a file's name
    number: int  # a frame's `seq`, or a place in a file
    result: Recovery | Result
    grid: Grid | None = None
    af: np.ndarray | None = None
    sample_rate: float | None = None
    intended: np.ndarray | None = None  # as its frame gave it
    symmetry: Symmetry | None = None  # for want of a grid
    missed: int = 0  # pulses of this source, just before this one, that never came

    @classmethod
    def of(cls, result: Result, frame: Frame | IqFrame | None) -> Self:
        """`frame` may be a preview, or missing."""
        if frame is None or result.waveform is None:
            return cls(
                result.stream, result.seq, result, sample_rate=result.sample_rate, missed=result.missed
            )
        return cls(
            result.stream,
            result.seq,
            result,
            frame.grid,
            frame.power(),
            result.sample_rate,
            frame.intended,
            missed=result.missed,
        )

    def checked_by(self, checker: Checker) -> "Checked":
        check = checker.check(
            self.result,
            self.grid,
            self.af,
            sample_rate=self.sample_rate,
            intended=self.intended,
            symmetry=self.symmetry,
        )
        return Checked(self, check)


class Checked(NamedTuple):
    specimen: Specimen
    check: Check
