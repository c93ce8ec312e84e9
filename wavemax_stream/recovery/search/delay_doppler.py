"""The search on a delay-Doppler grid. The unknowns are samples, and a few dozen delays find the basin."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from wavemax_stream.arrays import Complex, Indices, Real
from wavemax_stream.grids import DelayDopplerGrid
from wavemax_stream.grids.delay_doppler.operator import DelayDopplerOperator
from wavemax_stream.recovery.fit import PATIENT, minimum, polished
from wavemax_stream.recovery.job import WRONG_BASIN, Fit, Job
from wavemax_stream.recovery.model.target import View
from wavemax_stream.recovery.search.base import Attempt, Search
from wavemax_stream.recovery.search.convex import LiftedProgram
from wavemax_stream.recovery.search.descent import Descent
from wavemax_stream.recovery.search.spectral import perturbed, spectral_start
from wavemax_stream.recovery.sensitivity import ALIASING
from wavemax_stream.shifts import (
    GATHERED,
    circular_moments,
    delayed,
    mean_frequency,
    mean_time,
    modulated,
    strongest_run,
)

# Delays are drawn until they hold this many measured cells for each sample, and are at least this many.
CELLS_PER_SAMPLE, MIN_DELAYS = 32, 24
# Clean data is polished on as few cells as that and, if they fall short, on up to this many.
POLISH_CELLS = 2**17
# A smooth pulse's tails need this many times the samples that hold its bulk.
TAIL_SAMPLES = 2
# Noise hides tails, so they are assumed unless the pulse is strong over this share of its length,
# down to its feet. A Gaussian is over 0.58.
FLAT_SHARE = 0.7
# An estimate that lands a few samples off must not be cut by the window, which is widened by this share.
MARGIN = 1 / 8
# Once it is found, a hard-edged pulse in noise gets this many samples more than the AF can show.
# With none, a soft edge is cut off unnoticed.
SPARE_SAMPLES = 1
# The last fit to a noisy pulse has this many samples more at each end, which show the noise in the samples.
DEAD_TIME = 24
# Delays whose AF stays below this share of the peak lie beyond the bulk of the pulse.
FAINT = 1e-9
DESCENT_STEPS = 150
# Dopplers are thinned down to this many for each sample of the pulse.
DOPPLERS_PER_SAMPLE = 1.4
# Only reflections this close to unrelaxed leave the partly mirrored minima of real chirps.
BETA, BURST_STEPS, BURSTS = 0.997, 200, 6
# A polish of this many unknowns costs more than several bursts, so some go first.
COSTLY_POLISH, LEADING_BURSTS = 200, 3


@dataclass(frozen=True)
class Window(Attempt):
    delays: float  # how many delays it looks at, against the first attempt
    trusts_length: bool  # noise hides a pulse's weak ends, so later attempts use the whole window
    obeys_limits: bool  # limits steer thin data, but leave no margin


ATTEMPTS = (
    Window("the pulse's own length, on a few delays", 1.0, trusts_length=True, obeys_limits=True),
    Window("the pulse's own length, on more delays", 1.5, trusts_length=True, obeys_limits=False),
    Window("the whole window", 2.0, trusts_length=False, obeys_limits=True),
    Window("the whole window, on more delays", 2.5, trusts_length=False, obeys_limits=False),
    Window("the whole window, on three times the delays", 3.0, trusts_length=False, obeys_limits=True),
    Window("the whole window, on the most delays", 3.5, trusts_length=False, obeys_limits=False),
)


class DelayDopplerSearch(Search[Window]):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        grid = cast(DelayDopplerGrid, job.grid)
        self.n, self.periodic = grid.n, grid.periodic
        self.delays, self.dopplers = grid.cells().delays, grid.cells().dopplers
        self.cells = np.count_nonzero(job.whole.weights, axis=1)
        self.length = self.n if self.periodic else self._pulse_length()

    def attempts(self) -> tuple[Window, ...]:
        return ATTEMPTS

    def _view(self, size: int, rows: slice | Indices, around: Complex | None = None, stride: int = 1) -> View:
        """`size` samples, on their own or the strongest of `around`, at every `stride`th Doppler."""
        first = 0 if around is None else strongest_run(np.abs(around) ** 2, size, cyclic=False)
        margins = first, 0 if around is None else self.n - size - first
        dopplers, columns = self.dopplers, None
        if isinstance(dopplers, int) and stride > 1:
            dopplers, columns = dopplers // stride, np.arange(0, dopplers, stride)
        operator = DelayDopplerOperator(size, self.delays[rows], dopplers, self.periodic, margins)
        return self.job.view(operator, rows, columns)

    def _stride(self, size: int) -> int:
        """A short pulse's AF changes slowly with the Doppler, so every second or fourth may be enough."""
        bins, stride = self.dopplers, 1
        if not isinstance(bins, int) or self.periodic or self.cells[1:].min(initial=bins) < bins:
            return 1
        while bins % (2 * stride) == 0 and bins / (2 * stride) >= DOPPLERS_PER_SAMPLE * size:
            stride *= 2
        return stride

    def _noise_levels(self) -> Real:
        """For each delay, the mean level that noise may reach."""
        noise = self.job.noise
        spread = 4 * np.sqrt(noise.variance.constant / np.maximum(self.cells, 1))
        return np.asarray(spread + noise.offset / 4)

    def _pulse_length(self) -> int:
        """A pulse is one sample longer than the last delay at which it overlaps itself."""
        view = self.job.whole
        weights = view.weights * (view.power > view.clip)
        level = (view.power * weights).sum(axis=1) / np.maximum(view.weights.sum(axis=1), 1)
        last = np.flatnonzero(level > FAINT + self._noise_levels()).max(initial=0)
        silent = np.flatnonzero(self.cells[last + 1 :] >= self.cells.max() / 4)
        return int(self.delays[last + 1 + silent[0]]) if len(silent) else self.n

    def _some_delays(self, size: int, cells: float) -> Indices:
        """Rows spread over the delays below `size`, at random so that they share no period."""
        rows = np.flatnonzero((self.cells > 0) & (self.delays < size))
        count = max(MIN_DELAYS, math.ceil(cells / self.cells[rows].mean())) if len(rows) else 0
        if count + 2 >= len(rows):
            return rows
        edges = np.linspace(2, len(rows), count + 1).astype(int)
        return np.concatenate([rows[:2], rows[self.job.rng.integers(edges[:-1], edges[1:])]])

    def _widened(self, length: int) -> int:
        return self.n if self.periodic else length + max(4, round(MARGIN * length))

    def _uses_limits(self, attempt: Window) -> bool:
        return bool(self.job.limits) and attempt.obeys_limits

    def rough_view(self, attempt: Window, single: bool = True) -> View:
        size = self._widened(self.length if attempt.trusts_length else self.n)
        size = self.n if self._uses_limits(attempt) else size
        stride = self._stride(size) if attempt.trusts_length else 1
        rows = self._some_delays(size, CELLS_PER_SAMPLE * size * attempt.delays * stride)
        return self._view(size, rows if len(rows) else slice(None), stride=stride)

    def lifting(self, view: View) -> LiftedProgram:
        return LiftedProgram(view, cast(DelayDopplerOperator, view.operator).tables, self.job.noise.floor())

    def explore(self, attempt: Window) -> Iterator[Complex]:
        job, view = self.job, self.rough_view(attempt)
        descent = Descent(job, view, basis=job.limits.basis() if self._uses_limits(attempt) else None)
        x, _ = descent.run(perturbed(spectral_start(view), job.rng), DESCENT_STEPS)
        job.note(self._in_window(x, self.n))
        bursts, lowest = descent.reflections(x, BURST_STEPS, BETA), math.inf
        for _ in range(LEADING_BURSTS * (view.operator.size > COSTLY_POLISH and job.is_clean)):
            x, _ = descent.run(next(bursts), DESCENT_STEPS // 2)
        for burst in range(BURSTS + 1):
            excess = job.excess(view, x)
            hopeless = burst >= 2 and min(excess, lowest) > WRONG_BASIN
            if hopeless or excess < min(WRONG_BASIN, 0.9 * lowest):
                yield x
            if hopeless:
                return
            lowest = min(lowest, excess)
            x, _ = descent.run(next(bursts), DESCENT_STEPS // 2)

    def _polish_view(self, size: int, around: Complex | None = None, cells: float = POLISH_CELLS) -> View:
        stride = self._stride(size) if self.job.is_clean else 1
        if not self.job.is_clean or self.cells[self.delays < size].sum() <= cells * stride:
            return self._view(size, slice(max(1, int(np.searchsorted(self.delays, size)))), around, stride)
        cells = max(cells, CELLS_PER_SAMPLE * size * (2 if cells else 1))
        return self._view(size, self._some_delays(size, cells * stride), around, stride)

    def _own_size(self, waveform: Complex) -> int:
        """How many samples hold the pulse. Fitting no others saves much, and keeps noise out of them."""
        if self.job.limits or self.periodic:
            return self.n
        size = self._widened(self.length)
        if not self.job.is_clean:
            shares = np.abs(waveform) / (np.abs(waveform).max() or 1.0)
            if np.sum(shares > 1 / 2) < FLAT_SHARE * max(np.sum(shares > 1 / 8), self.length):
                return self.n
            # Noise collects in every spare sample. An overlap of k samples has the level (k / length)^2.
            hidden = self.length * math.sqrt(float(np.median(self._noise_levels())))
            size = min(size, self.length + SPARE_SAMPLES + math.ceil(2 * hidden))
        elif self.job.whole.power[self.delays >= self.length].max(initial=0) > FAINT**2:
            size = TAIL_SAMPLES * self.length
        return min(self.n, max(MIN_DELAYS, size))

    def _size_of(self, waveform: Complex) -> int:
        size = self._own_size(waveform)
        return size if np.count_nonzero(waveform) <= size else self.n

    def fine_view(self, fit: Fit) -> View:
        if fit.is_nearly_exact:
            return self.tracking_view(fit.waveform)
        size = len(np.trim_zeros(fit.waveform))
        if self.periodic or self.job.limits or size + 2 * DEAD_TIME >= self.n:
            return self.job.whole
        # The strongest run could lie anywhere around a pulse between zeros, so the envelope is widened first.
        around = np.convolve(fit.waveform != 0, np.ones(2 * DEAD_TIME + 1), "same").astype(np.complex128)
        size += 2 * DEAD_TIME
        return self._view(size, slice(max(1, int(np.searchsorted(self.delays, size)))), around)

    def tracking_view(self, waveform: Complex) -> View:
        return self._polish_view(self._size_of(waveform), waveform, cells=0)

    def polish(self, waveform: Complex) -> Fit:
        job, size = self.job, self._own_size(waveform)
        if size < self.n or job.is_clean:
            fit = polished(job, self._polish_view(size, waveform, cells=0), waveform, PATIENT)
            is_enough = fit.is_exact if job.is_clean and not fit.noise.inferred else fit.explains
            if is_enough or (job.is_clean and not job.whole.operator.is_dense):
                return fit
            waveform = fit.waveform
        return polished(job, self._polish_view(self.n), waveform, PATIENT)

    def deepen(self, waveform: Complex, turn: int) -> Fit:
        return self._on_the_samples(self.polish(waveform))

    def settle(self, waveform: Complex, attempt: Window) -> Fit:
        if (
            not (self.periodic or self._uses_limits(attempt))
            and abs(circular_moments(waveform)[1]) > GATHERED
        ):
            waveform = modulated(waveform, -mean_frequency(waveform))
        fit = self._on_the_samples(self.polish(self._in_window(waveform, self.n)))
        if fit.explains:
            return self._centred(fit)
        if self.periodic or fit.excess > WRONG_BASIN:
            return fit
        # Faint ends show where the window lies only once they are fitted. The pulse may be anywhere in it.
        amplitudes = np.abs(fit.waveform)
        size = self._widened(2 * self.n - int(np.sum(amplitudes > amplitudes.max() / 8)))
        view = self._polish_view(size)
        wide, _ = minimum(self.job, view, self._in_window(fit.waveform, size), gain=PATIENT)
        return self.polish(self._in_window(wide, self.n))

    def _on_the_samples(self, fit: Fit) -> Fit:
        """A fraction of a sample is no exact symmetry: the squared misfit varies as a cosine of it."""
        thirds = np.array([0, 1, -1]) / 3
        for _ in range(2):
            if fit.explains or not self.job.is_clean or fit.misfit > ALIASING:
                break
            fits = [fit, *(self.polish(delayed(fit.waveform, third)) for third in thirds[1:])]
            lowest = np.angle(-np.exp(2j * np.pi * thirds) @ [other.score for other in fits]) / (2 * np.pi)
            fits.append(self.polish(delayed(fit.waveform, lowest)))
            before, fit = fit, min(fits, key=Fit.rank)
            if fit.score > before.score / 2:
                break
        return fit

    def _centred(self, fit: Fit) -> Fit:
        """The fit moved to the middle of the window by whole samples, if the window cuts nothing off."""
        early = round(-mean_time(fit.waveform))
        if self.periodic or self.job.limits or abs(early) < 2:
            return fit
        moved = np.pad(fit.waveform, self.n)[self.n - early :][: self.n]
        if np.count_nonzero(moved) == np.count_nonzero(fit.waveform):
            return fit._replace(waveform=moved)
        other = self.job.assess(moved, fit.settled, None if fit.is_exact else fit.noise)
        return other if other.explains and other.score < 1.01 * fit.score + 1e-28 else fit

    def _in_window(self, waveform: Complex, size: int) -> Complex:
        """The strongest `size` samples, or all of them in the middle of zeros."""
        if len(waveform) > size:
            return waveform[strongest_run(np.abs(waveform) ** 2, size, cyclic=False) :][:size]
        before = (size - len(waveform)) // 2
        return np.pad(waveform, (before, size - len(waveform) - before))

    def exercise(self, waveform: Complex) -> None:
        super().exercise(waveform)
        if self.job.options.method == "auto":
            next(Descent(self.job, self.job.whole).reflections(waveform, 1, 1.0))
