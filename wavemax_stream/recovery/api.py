"""`recover`, and its form for streams."""

import math
import time
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.alignment import aligned
from wavemax_stream.arrays import Complex, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid, Symmetry
from wavemax_stream.measurement import check_measurement
from wavemax_stream.options import Options
from wavemax_stream.recovery.clock import Clock
from wavemax_stream.recovery.estimate import Estimate, Given
from wavemax_stream.recovery.job import Job
from wavemax_stream.recovery.model.target import Target
from wavemax_stream.recovery.search.spectral import perturbed, spectral_start
from wavemax_stream.recovery.stream.frame import Frame
from wavemax_stream.recovery.stream.memory import Memory
from wavemax_stream.recovery.threads import threads_for
from wavemax_stream.result import Recovery, Status


def recover(
    af: ArrayLike,
    grid: Grid,
    *,
    mask: ArrayLike | None = None,
    method: str = "auto",
    accuracy: float = 1e-4,
    start: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    intended: ArrayLike | None = None,
    bandwidth: float | None = None,
    duration: float | None = None,
    deadline: float | None = None,
    seed: int | None = 0,
    tolerance_db: float = 0.0,
    iq_error: float | None = None,
) -> Recovery:
    """The waveform whose AF on `grid` is `af`, a squared magnitude, and whether it can be trusted.

    mask          true where measured; NaN in `af` also means not measured
    method        "auto", or "convex" for the paper's lifted program followed by the polish
    accuracy      the relative error at which to stop
    start         a waveform to start from, of any scale; a cold search follows if it leads nowhere
    reference     return the equivalent waveform that lies closest to this one
    intended      the pulse that was meant: the start, the reference, and a prior that yields to the data
    bandwidth     a known limit, as a fraction of the sample rate
    duration      a known limit, as a fraction of the window
    deadline      seconds after which to return the best so far; compiling cannot be cut short
    seed          the same input and seed give the same output, unless the deadline strikes
    tolerance_db  how far the instrument's gains and its replica's envelope may be off, from end to end
    iq_error      the relative error of the samples that the AF was made from, if that is known

    If no waveform has this AF, the result is the closest one within the limits. Bad input raises InputError.
    """
    return Tracker().recover(
        af,
        grid,
        mask=mask,
        start=start,
        reference=reference,
        intended=intended,
        method=method,
        accuracy=accuracy,
        bandwidth=bandwidth,
        duration=duration,
        deadline=deadline,
        seed=seed,
        tolerance_db=tolerance_db,
        iq_error=iq_error,
    )


class Tracker:
    """Recovers the frames of one stream, each from where the last ones lead. Use it from one thread.

    With `integrate`, each result rests on up to that many of the last frames of the same pulse.
    """

    def __init__(self, integrate: int = 1) -> None:
        self._integrate = Options(integrate=integrate).integrate
        self._memory = Memory()

    @property
    def nbytes(self) -> int:
        """The memory that the stream's state takes."""
        return self._memory.nbytes

    def recover(
        self,
        af: ArrayLike,
        grid: Grid,
        *,
        mask: ArrayLike | None = None,
        start: ArrayLike | None = None,
        reference: ArrayLike | None = None,
        intended: ArrayLike | None = None,
        iq_error: float | None = None,
        **keywords: Any,
    ) -> Recovery:
        """As `recover`. After a sudden change of waveform, the same call solves the frame cold."""
        began = time.monotonic()
        options = Options.from_mapping(keywords | {"integrate": keywords.get("integrate") or self._integrate})
        measured = check_measurement(af, grid, mask)
        options.check(grid)
        given = Given(_given(start, "start", grid), _given(intended, "intended", grid), _iq_error(iq_error))
        anchor = given.intended if reference is None else as_waveform(reference, "reference", grid.n)
        with threads_for(grid.n):
            frame = Frame(self._memory, options, Clock(began, options.deadline), given)
            job, verdict = frame.solve(Target.of(measured, grid))
            estimate, waveform = verdict.estimate, verdict.estimate.waveform
            if anchor is not None:
                waveform = aligned(waveform, anchor, grid, estimate.error, verdict.warm)
            # On an FrFT grid a shift is not quite a symmetry, so it changes the misfit.
            is_as_fitted = estimate.informed is None and (anchor is None or grid.symmetry is Symmetry.PHASE)
            fitted = estimate.fit.fitted if is_as_fitted else job.fitted(waveform)
        return Recovery(
            waveform * job.target.unit,
            verdict.status,
            job.target.misfit(fitted),
            estimate.error,
            time.monotonic() - began,
            verdict.warm,
            reason=None if verdict.status is Status.RECOVERED else verdict.grounds,
            noise=estimate.words(options.accuracy),
            frames=frame.frames,
            steps=tuple(frame.steps),
            grounds=verdict.grounds,
            error_without_prior=estimate.free_error,
            tolerance_db=options.tolerance_db,
        )


class Reviewer:
    """Fits AFs again from their results, with no prior, so that a check rests on the measurement alone."""

    def __init__(self) -> None:
        self._memory = Memory()

    def review(self, waveform: Complex, grid: Grid, af: ArrayLike, tolerance_db: float) -> Estimate | None:
        """None if no fit near the waveform explains the AF."""
        options, given = Options(tolerance_db=tolerance_db), Given(waveform, is_review=True)
        with threads_for(grid.n):
            frame = Frame(self._memory, options, Clock(time.monotonic(), None), given)
            estimate = frame.solve(Target.of(check_measurement(af, grid), grid))[1].estimate
        return estimate if estimate.posterior else None


def spectral_waveform(af: ArrayLike, grid: Grid, seed: int = 0) -> Complex:
    """The spectral initializer's estimate, of unit norm and with a seeded perturbation."""
    job = Job(Target.of(check_measurement(af, grid), grid), Options(seed=seed), Clock(time.monotonic(), None))
    waveform = job.whole.operator.waveform(perturbed(spectral_start(job.whole), job.rng))
    return np.asarray(waveform / np.linalg.norm(waveform))


def _given(waveform: ArrayLike | None, name: str, grid: Grid) -> Complex | None:
    checked = None if waveform is None else as_waveform(waveform, name, grid.n)
    if checked is not None and not checked.any():
        raise InputError(f"{name} is all zeros: give a waveform, or leave it out")
    return checked


def _iq_error(value: object) -> float:
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf
    ):
        raise InputError(f"iq_error is {value!r:.40}: give a relative error, 0 or more")
    return 0.0 if value is None else float(value)
