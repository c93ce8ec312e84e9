"""`design`: from a goal and constraints to a pulse."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from wavemax_stream.arguments import cycles, number, whole
from wavemax_stream.arrays import as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid
from wavemax_stream.synthesis import request
from wavemax_stream.synthesis.constraints.bandwidth import Bandwidth
from wavemax_stream.synthesis.constraints.papr import Papr
from wavemax_stream.synthesis.constraints.phases import Phases
from wavemax_stream.synthesis.crews import Crew, Threads
from wavemax_stream.synthesis.goals.base import Goal
from wavemax_stream.synthesis.goals.energy import Energy
from wavemax_stream.synthesis.goals.peak import Peak
from wavemax_stream.synthesis.problem import Problem
from wavemax_stream.synthesis.race import Race
from wavemax_stream.synthesis.result import Design
from wavemax_stream.synthesis.searches.lane import Shift

ZONE_GOALS = {goal.name: goal for goal in (Peak, Energy)}
DEADLINE = 10.0
WITHIN = 0.3
MAX_WORKERS = 4096


def design(
    n: int | None = None,
    *,
    goal: str | None = None,
    delays: ArrayLike | None = None,
    dopplers: ArrayLike | None = None,
    periodic: bool = False,
    wanted: ArrayLike | None = None,
    grid: Grid | None = None,
    weights: ArrayLike | None = None,
    papr: float = 0.0,
    phases: int | None = None,
    stop: Iterable[Sequence[float]] = (),
    bandwidth: float | None = None,
    near: ArrayLike | None = None,
    within: float | None = None,
    sample_rate: float | None = None,
    deadline: float | None = None,
    starts: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[Design], object] | None = None,
) -> Design:
    """The best pulse of `n` samples that is found in the time. See its `met` before you use it.

    The goal is either low sidelobes in a zone,

    goal         "peak" (the default) or "energy"
    delays       in samples, each on both sides of the main lobe; by default all beyond it
    dopplers     (low, high); by default zero
    periodic     whether the pulse repeats without a gap

    or the closest match to an AF:

    wanted       its power on `grid`, at any scale, with NaN where it does not matter
    weights      of each entry's squared error

    The constraints:

    papr         the highest peak-to-average power ratio in dB; 0 is a constant envelope
    phases       use only this many equally spaced phases
    stop         bands (low, high, dB) in which the power spectrum is that far under its mean
    bandwidth    the width around zero frequency that holds 99% of the energy
    near         a pulse to stay `within` a relative distance of; 0.3 by default

    Frequencies are in cycles a sample. With a `sample_rate`, those beyond 1 are in hertz.

    deadline     seconds to search for, compiling aside; 10 unless `starts` is given. Ctrl-C ends it early
    starts       end after this many. The same `seed` and `workers` then give the same pulse
    workers      searches side by side; by default one for each core, or each thread of a Dask `client`
    progress     called with the best design so far, ten times a second; return True to end the search
    """
    if sample_rate is not None:
        sample_rate = number("the sample rate", sample_rate, "a number of hertz above 0", most=1e300)
    if n is None and grid is None and near is None:
        raise InputError("a design needs its length: give n in samples")
    if n is None:
        n = grid.n if isinstance(grid, Grid) else len(as_waveform(near, "near")) if near is not None else None
    n = whole("n", n, request.MIN_N, request.MAX_N)
    if bandwidth is not None:
        meaning = "a width above 0 and at most the sample rate"
        (bandwidth,) = cycles("bandwidth", number("bandwidth", bandwidth, meaning), sample_rate)
        bandwidth = None if number("bandwidth", bandwidth, meaning, most=1) == 1 else bandwidth
    if near is None and within is not None:
        raise InputError("within is a distance from a pulse: give near as well")
    given = None if near is None else request.checked_near(n, near, WITHIN if within is None else within)

    aim: Goal
    if wanted is not None or grid is not None or weights is not None:
        from wavemax_stream.synthesis.goals.match import Match

        if goal is not None or delays is not None or dopplers is not None or periodic:
            raise InputError(
                "a wanted AF is the goal and has its own grid: leave out goal, delays, dopplers and periodic"
            )
        aim = Match.of(n, wanted, grid, weights)
    elif isinstance(goal := "peak" if goal is None else goal, str) and goal in ZONE_GOALS:
        span = cycles("dopplers", 0 if dopplers is None else dopplers, sample_rate)
        aim = ZONE_GOALS[goal](request.checked_zone(n, delays, span, bool(periodic), bandwidth, given))
    else:
        raise InputError(f"unknown goal {goal!r:.40}: use {' or '.join(map(repr, ZONE_GOALS))}")
    problem = Problem(
        n,
        aim,
        Papr(n, number("papr", papr, "a number of dB, 0 or more", math.nextafter(0, -1))),
        None if phases is None else Phases(whole("phases", phases, 2, request.MAX_PHASES)),
        request.checked_stop_bands(n, stop, sample_rate),
        None if bandwidth is None else Bandwidth(n, bandwidth, sample_rate),
        given,
    )

    if deadline is None:
        deadline = DEADLINE if starts is None else math.inf
    deadline = number("deadline", deadline, "a number of seconds above 0")
    crew = _crew(client)
    shifts = _shifts(problem, seed, starts, deadline, crew.size if workers is None else workers)
    return Race(problem, crew, progress).run(shifts, deadline)


def _crew(client: Any) -> Crew:
    if client is None:
        return Threads()
    from wavemax_stream.synthesis.cluster import Workers

    return Workers(client)


def _shifts(problem: Problem, seed: int, starts: int | None, deadline: float, workers: int) -> list[Shift]:
    seed, lanes = whole("seed", seed, 0), whole("workers", workers, 1, MAX_WORKERS)
    if starts is None:
        return [Shift(problem, seed, lane, None, deadline) for lane in range(lanes)]
    starts = whole("starts", starts, 1)
    return [
        Shift(problem, seed, lane, len(range(lane, starts, lanes)), deadline)
        for lane in range(min(lanes, starts))
    ]
