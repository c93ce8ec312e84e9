"""The search on an FrFT grid. The unknowns are Hermite coefficients. It finds the shape, then the place."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from wavemax_stream.arrays import Complex, Indices
from wavemax_stream.grids import FrftGrid
from wavemax_stream.grids.frft.operator import FrftOperator
from wavemax_stream.recovery.fit import PATIENT, QUICK, polished
from wavemax_stream.recovery.job import Fit, Job
from wavemax_stream.recovery.model.target import View
from wavemax_stream.recovery.search.base import NEARLY_EXACT, Attempt, Search
from wavemax_stream.recovery.search.convex import LiftedProgram, frft_map
from wavemax_stream.recovery.search.descent import Descent
from wavemax_stream.recovery.search.dips import placed_nearby
from wavemax_stream.recovery.search.placement import fine_moves, rough_move
from wavemax_stream.recovery.search.spectral import perturbed, spectral_start
from wavemax_stream.recovery.sensitivity import ALIASING
from wavemax_stream.shifts import centred, is_nearly_symmetric

# Descent from the spectral start reaches a smooth pulse three times in four, and then fits this well.
COMPACT_STEPS, COMPACT_STARTS, COMPACT_MISFIT = 100, 5, 2e-3
# A smooth pulse's tails need this many times the modes that hold its bulk.
TAIL_MODES = 2.5
# Looser reflections roam between basins, and find that of a complicated pulse two times in three.
ROAMING_BETA = 0.93
# Below this misfit the waveform's shape is right, and shifts can be judged without descending from each.
RIGHT_SHAPE = 1e-5
# Above this misfit the waveform has the wrong shape, and one placement that does not help is enough.
WRONG_SHAPE = 5e-3
# Below this misfit, single precision cannot tell shifts apart.
NEEDS_DOUBLE = 1e-9
MAX_PLACEMENTS = 16
# A smooth pulse's clean AF changes slowly with the angle, so angles this far apart tell all about it.
# A third farther, its tails go astray.
ANGLE_STEP, FEW_ANGLES = np.pi / 30, 16


@dataclass(frozen=True)
class Shape(Attempt):
    modes: float  # for descent and the convex program: how many Hermite modes, against what the AF suggests
    is_compact: bool = False  # plain descent in few modes, which is enough for a smooth pulse
    starts: int = 2  # for reflections, which roam between basins
    obeys_limits: bool = True  # limits steer thin data, but hold back a waveform that lies off their middle
    steps: int = 300  # of reflections, for each start
    places_nearby: bool = False  # it looks for the place near the middle only, which is quick
    reach: int = 1  # a centred waveform that never fits may belong this many times farther from the middle


COMPACT = (
    Shape("descent in few modes", 1.0, is_compact=True),
    Shape("descent in more modes", 1.5, is_compact=True),
)
NEAR = tuple(
    Shape(f"{steps} reflections, placed near the middle", 1.0, starts=1, steps=steps, places_nearby=True)
    for steps in (45, 60, 120, 240)
)
ROAMING = (
    Shape("reflections from 2 starts", 1.0),
    Shape("reflections from 3 starts", 1.5, starts=3, obeys_limits=False),
    Shape("reflections from 4 starts, placed farther out", 2.0, starts=4, reach=2),
    Shape("reflections from 5 starts, placed farther out", 2.5, starts=5, obeys_limits=False, reach=2),
    Shape("reflections from 6 starts, placed farthest out", 3.0, starts=6, reach=3),
    Shape("reflections from 7 starts, placed farthest out", 3.5, starts=7, obeys_limits=False, reach=3),
)


@dataclass(frozen=True)
class Placement:
    """One way to look for the place. The next is tried when one brings nothing."""

    rough_reach: int  # in samples and bins, for shifts that race by descent
    fine_reach: int  # the same, for shifts that their misfit alone tells apart
    rank: int = 0  # 0 takes the winner, 1 the runner-up
    is_reversed: bool = False  # the chirp kernel is not quite blind to the direction of time


PLACEMENTS = (
    Placement(5, 6),
    Placement(7, 10, is_reversed=True),
    Placement(3, 10, rank=1),
    Placement(12, 16, rank=1, is_reversed=True),
)


class FrftSearch(Search[Shape]):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.grid = cast(FrftGrid, job.grid)
        self.n, self.angles = self.grid.n, self.grid.angles
        self.modes = self.n if job.limits else self._modes_needed()
        self._fine_modes = min(self.n, round(TAIL_MODES * self.modes))
        self._is_compact = 2 * self.modes <= self.n

    def attempts(self) -> tuple[Shape, ...]:
        return (*COMPACT, *ROAMING[2:]) if self._is_compact else (*NEAR, *ROAMING)

    def checks(self) -> Sequence[Shape]:
        return super().checks() if self._is_compact else (*NEAR, *ROAMING[:2])

    def _view(
        self,
        modes: int | None = None,
        columns: int | None = None,
        single: bool = False,
        angles: Indices | None = None,
        unitary: bool = False,
    ) -> View:
        """The kernels agree but for the aliasing, so the faster `unitary` one can find the shape."""
        grid, rows = self.grid, min(columns or self.n, self.n // 2 + 1)
        if angles is not None or (unitary and grid.kernel != "unitary"):
            chosen = self.angles if angles is None else self.angles[angles]
            grid = FrftGrid(self.n, chosen, "unitary" if unitary else grid.kernel)
        return self.job.view(FrftOperator(grid, modes or self.n, rows, single), slice(rows), angles)

    def _modes_needed(self) -> int:
        """The AF's curvature at the origin gives the mean Hermite order; pulses reach ten times as far."""
        power, counts = self.job.whole.power[:2], self.job.target.counts[:2]
        if not counts.any(axis=1).all():
            return self.n
        origin, beside = (power * counts).sum(axis=1) / counts.sum(axis=1)
        if min(origin, beside) <= 0:
            return self.n
        order = math.log(origin / beside) * self.n / (2 * math.pi) - 0.5
        return min(self.n, max(32, 8 * round(2 + order * 10 / 8)))

    def _few_angles(self, attempt: Shape = COMPACT[0]) -> Indices | None:
        """The indices of evenly spread angles, where those are enough."""
        if attempt is not COMPACT[0] or not (
            self._is_compact and self.job.is_clean and self.job.target.counts.all()
        ):
            return None
        chosen = np.unique(self.angles % np.pi // ANGLE_STEP, return_index=True)[1]
        return chosen if FEW_ANGLES <= len(chosen) < 0.8 * len(self.angles) else None

    def rough_view(self, attempt: Shape, single: bool = True) -> View:
        """The modes that the waveform needs, against the columns that those modes reach."""
        modes = min(self.n, round(attempt.modes * self.modes))
        columns = round(math.sqrt(modes * self.n) / 2) + 1
        return self._view(modes, columns, single, self._few_angles(attempt), unitary=True)

    def lifting(self, view: View) -> LiftedProgram:
        return LiftedProgram(view, frft_map(cast(FrftOperator, view.operator)), self.job.noise.floor())

    def explore(self, attempt: Shape) -> Iterator[Complex]:
        yield self._descend(attempt) if attempt.is_compact else self._roam(attempt)

    def _descend(self, attempt: Shape) -> Complex:
        view = self.rough_view(attempt)
        descent, start, ends = Descent(self.job, view), spectral_start(view), []
        for _ in range(COMPACT_STARTS):
            x, misfit = descent.run(perturbed(start, self.job.rng), COMPACT_STEPS)
            ends.append((x, misfit))
            if self.job.excess(view, x) < COMPACT_MISFIT:
                break
        return view.operator.waveform(min(ends, key=lambda end: end[1])[0])

    def _roam(self, attempt: Shape) -> Complex:
        job, view = self.job, self._view(single=True, unitary=True)
        basis = job.limits.basis() if attempt.obeys_limits else None
        # Nulls move with the pulse's place, so a floor hides them while its shape is sought.
        roaming, shaping = Descent(job, view, basis=basis), Descent(job, view, 1e-3, basis=basis)
        start, ends = spectral_start(view), []
        for _ in range(attempt.starts):
            x = next(roaming.reflections(perturbed(start, job.rng), attempt.steps, ROAMING_BETA))
            ends.append(shaping.run(x, 20 + attempt.steps // 5))
            job.note(centred(view.operator.waveform(ends[-1][0])))
        return view.operator.waveform(min(ends, key=lambda end: end[1])[0])

    def fine_view(self, fit: Fit) -> View:
        return self._holding(fit.waveform, self._view(self._fine_modes))

    def tracking_view(self, waveform: Complex) -> View:
        return self._holding(waveform, self._view(self._fine_modes, angles=self._few_angles()))

    def _holding(self, waveform: Complex, view: View) -> View:
        """`view`, unless its modes miss too much of the waveform."""
        beyond = waveform - view.operator.waveform(view.operator.unknowns(waveform))
        allowed = max(self.job.options.accuracy / 3, self.job.noise_misfit)
        return view if np.linalg.norm(beyond) < allowed * np.linalg.norm(waveform) else self.job.whole

    def polish(self, waveform: Complex) -> Fit:
        if self._fine_modes == self.n:
            return polished(self.job, self.job.whole, waveform, PATIENT)
        fit = polished(self.job, self._view(self._fine_modes), waveform)
        return (
            fit
            if fit.explains or fit.excess > WRONG_SHAPE
            else polished(self.job, self.job.whole, fit.waveform)
        )

    def deepen(self, waveform: Complex, turn: int) -> Fit:
        fit = self.polish(waveform)
        if not fit.settled or fit.misfit > RIGHT_SHAPE:
            return fit
        moved = self._finely_moved(fit, PLACEMENTS[turn % len(PLACEMENTS)], is_first=True)
        return moved if moved.misfit < fit.misfit else fit

    def settle(self, waveform: Complex, attempt: Shape) -> Fit:
        job = self.job
        if attempt.places_nearby:
            moved = placed_nearby(Descent(job, self._view(single=True)), centred(waveform), attempt.steps)
            job.note(moved)
            fit = polished(job, job.whole, moved)
            return self._placed(fit) if fit.misfit < NEARLY_EXACT else fit
        if not attempt.is_compact:
            return self._placed(
                self._roughly_moved(centred(waveform), PLACEMENTS[0].rough_reach * attempt.reach)
            )
        job.note(waveform)
        angles = self._few_angles(attempt)
        fit = polished(job, self._view(self._fine_modes, angles=angles, unitary=True), centred(waveform))
        if fit.explains or fit.excess > WRONG_SHAPE:
            return fit
        symmetric = is_nearly_symmetric(fit.waveform)
        if symmetric or angles is not None or self.grid.kernel != "unitary":
            fit = polished(job, self._view(self._fine_modes), fit.waveform, PATIENT if symmetric else QUICK)
        wrong_shape = fit.excess > (ALIASING if symmetric else 10 * RIGHT_SHAPE)
        return fit if wrong_shape else self._placed(fit)

    def _placed(self, fit: Fit) -> Fit:
        """Move a fit to better places, for as long as one of the placements finds one."""
        for move in range(MAX_PLACEMENTS):
            better = None if fit.explains else self._better_placed(fit, is_first=move == 0)
            if better is None:
                break
            fit = better
        return fit

    def _better_placed(self, fit: Fit, is_first: bool) -> Fit | None:
        for placement in PLACEMENTS[: 1 if fit.excess > WRONG_SHAPE else None]:
            if fit.misfit < RIGHT_SHAPE:
                moved = self._finely_moved(fit, placement, is_first and placement is PLACEMENTS[0])
                if self.job.improves(moved, fit):
                    return moved
            if fit.misfit > RIGHT_SHAPE / 100:
                moved = self._roughly_moved(
                    fit.waveform, placement.rough_reach, placement.rank, may_stay=False
                )
                if self.job.improves(moved, fit):
                    return moved
        return None

    def _roughly_moved(self, waveform: Complex, reach: int, rank: int = 0, may_stay: bool = True) -> Fit:
        job = self.job
        moved = rough_move(job, self._view(single=True), self._orientations(waveform), reach, rank, may_stay)
        job.note(moved)
        return polished(job, job.whole, moved, PATIENT)

    def _orientations(self, waveform: Complex) -> list[Complex]:
        """Outside the middle quarter turn, the chirp kernel is not quite blind to time reversal."""
        if self.grid.kernel == "unitary" or np.all(np.abs(np.cos(self.angles)) <= np.sqrt(0.5) + 1e-9):
            return [waveform]
        return [waveform, waveform[::-1]]

    def _finely_moved(self, fit: Fit, placement: Placement, is_first: bool) -> Fit:
        # At first the highest modes hold only what the polish made up to fit the aliasing from a wrong place.
        bulk = is_first or placement.is_reversed
        view = self._view(self._fine_modes, single=fit.misfit > NEEDS_DOUBLE) if bulk else self.job.whole
        source = self._orientations(fit.waveform)[-placement.is_reversed]
        waveform = view.operator.waveform(view.operator.unknowns(source))
        move = fine_moves(self.job, view, waveform, placement.fine_reach)[placement.rank]
        return self.polish(move) if bulk else polished(self.job, view, move)

    def exercise(self, waveform: Complex) -> None:
        super().exercise(waveform)
        fine_moves(self.job, self.job.whole, waveform, 1)
