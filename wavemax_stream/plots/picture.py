"""Everything that is drawn of one recovery, whichever library draws it."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Real, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.files.axes import check_sample_rate
from wavemax_stream.grids import Grid
from wavemax_stream.grids.base import Captions
from wavemax_stream.measurement import check_measurement
from wavemax_stream.plots.curves import Curves
from wavemax_stream.plots.units import Unit, decibels
from wavemax_stream.text import scientific


class Outcome(Protocol):
    """What a `Recovery` and a published result have in common."""

    @property
    def waveform(self) -> np.ndarray | None: ...
    @property
    def status(self) -> str: ...
    @property
    def misfit(self) -> float | None: ...
    @property
    def error_estimate(self) -> float | None: ...


@dataclass(frozen=True)
class Picture:
    """The AFs are in dB below their common peak, Doppler down the rows, and NaN where not measured."""

    title: str
    caption: str
    sampling: str
    time: Unit
    frequency: Unit
    delays: Real
    dopplers: Real
    measured: Real
    fitted: Real
    recovered: Curves
    truth: Curves | None
    remarks: str = ""  # why it is not recovered, and what noise was found
    captions: Captions = Grid.captions

    @classmethod
    def of(
        cls,
        af: ArrayLike,
        grid: Grid,
        recovery: Outcome,
        *,
        sample_rate: float | None = None,
        title: str = "",
        truth: ArrayLike | None = None,
        pooled_from: Grid | None = None,
    ) -> Self:
        """Picture a recovery from the power AF `af`. With `sample_rate`, axes are in seconds and hertz.

        `truth` is a known waveform to draw beside the recovered one; align it to that one first.
        `pooled_from` is a published result's, where `af` and `grid` are those of its preview.
        """
        if recovery.waveform is None:
            raise InputError(f"a {recovery.status} result has no waveform to draw: choose another frame")
        check_sample_rate(sample_rate)
        waveform = as_waveform(recovery.waveform, "the waveform", grid.n)
        whole = grid if pooled_from is None else pooled_from
        measurement, fit = check_measurement(af, grid), whole.ambiguity(waveform)
        peak = max(np.nanmax(measurement), fit.max())
        measured = grid.plane(measurement)
        time, frequency = Unit.of_time(grid.n, sample_rate), Unit.of_frequency(sample_rate)
        return cls(
            title=title,
            caption=_caption(recovery),
            sampling=whole.sampling(),
            time=time,
            frequency=frequency,
            delays=measured.delays * time.factor,
            dopplers=measured.dopplers * frequency.factor,
            measured=decibels(measured.power, peak),
            fitted=decibels(whole.plane(fit).power, peak),
            recovered=Curves.of(waveform, time, frequency),
            truth=None if truth is None else Curves.of(as_waveform(truth, "truth", grid.n), time, frequency),
            remarks=_remarks(recovery),
            captions=whole.captions,
        )


def _caption(recovery: Outcome) -> str:
    error, misfit = scientific(recovery.error_estimate), scientific(recovery.misfit)
    frames = getattr(recovery, "frames", 1)
    rests = f", from {frames} frames" if frames > 1 else ""
    return f"{recovery.status}, error estimate {error}, misfit {misfit}{rests}"


def _remarks(recovery: Outcome) -> str:
    """An outcome of the user's own making may have neither field."""
    reason, noise = getattr(recovery, "reason", None), getattr(recovery, "noise", None)
    return "; ".join(filter(None, [reason, noise and f"noise found: {noise}"]))
