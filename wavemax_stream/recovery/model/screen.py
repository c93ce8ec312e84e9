"""Sees that a frame cannot be an AF on its grid, and says what may mend that."""

import math

import numpy as np

from wavemax_stream.arrays import Real
from wavemax_stream.grids import Grid
from wavemax_stream.grids.rectangle import RectangularGrid
from wavemax_stream.recovery.model.law import correlations
from wavemax_stream.recovery.model.target import Target

# Fewer rows or columns than this may be flat or rough and still belong to an AF.
LEAST_LINES = 8
# The frame is cut into this many blocks each way. In noise their means vary less than this against the cells.
BLOCKS, FLAT = 4, 0.3
# Under these shares of the peak, the origin rules an AF out, or is worth a mention.
NO_ORIGIN, WEAK_ORIGIN = 0.5, 0.9
# Noise changes all amplitudes alike. An asymmetry changes strong ones this many times more than quiet delays.
LOPSIDED = 15.0

_OFF_ORIGIN = (
    "its peak is off the origin, so it may be a cross-AF (give --replica) or its axes may be shifted"
)
_LOPSIDED = (
    "the map is not symmetric about its origin, as a pulse's own AF must be: "
    "if it comes from a bank of matched filters, give their pulse with --replica"
)
WRAPS = "the map wraps around in delay, as that of an unpadded FFT does: give --periodic"


def objection(target: Target) -> str | None:
    """Why no waveform can have this AF, if that is plain."""
    measured = target.counts > 0
    if min(np.count_nonzero(measured.any(axis=axis)) for axis in (0, 1)) < LEAST_LINES:
        return None
    origin, place = _at_origin(target), target.grid.cells().origin
    values = target.power[measured]
    mean, spread = float(values.mean()), float(values.std())
    if spread <= 1e-12 * mean:
        return "the frame is constant"
    if (
        place is not None
        and np.any(measured[place])
        and np.mean(target.power[place], where=measured[place]) > WEAK_ORIGIN
    ):
        return None
    # The largest of this many samples of a noise floor lies about log(cells) deviations over their mean.
    highest_noise = mean + (math.log(target.cells) + 4) * (spread if values.min() < 0 else min(spread, mean))
    # Half of a floor's cells lie above 0.7 of its mean. Few cells, or mostly empty ones, are no floor.
    is_level = target.cells > 8 * target.grid.n and (values.min() < 0 or np.median(values) > mean / 5)
    if is_level and values.max() < highest_noise and _is_flat(target, mean, spread):
        return "the frame holds only noise"
    # A lone spur may top a true peak, which then still stands out.
    is_spur = origin > highest_noise and np.count_nonzero(values > origin * (1 + 1e-9)) < LEAST_LINES / 4
    return _OFF_ORIGIN if origin < NO_ORIGIN and not is_spur else None


def hint(target: Target) -> str:
    """A likely cause of a failed search, to append to its reason."""
    return f"; {_OFF_ORIGIN}" if _at_origin(target) < WEAK_ORIGIN else ""


def asymmetry(target: Target) -> str | None:
    """Mirror entries that differ smoothly, and most where the AF is strong, differ by more than noise."""
    if not target.has_mirrors or target.scatter.sum() < 1e-8 * target.energy:
        return None
    cells = target.grid.cells()
    paired = (cells.unfolded(target.counts) > 1) & ~np.isnan(target.af)
    mean = np.sqrt(np.maximum(cells.unfolded(target.power), 0)) * paired
    gaps = np.sqrt(np.fmax(target.af / target.peak, 0)) * paired - mean
    # Each row's gain is an error of the instrument, which the fit allows for.
    gaps -= mean * ((gaps * mean).sum(axis=1) / ((mean**2).sum(axis=1) + 1e-300))[:, None]
    # A tilt of gain over the delays is the instrument's too.
    tilt = mean * np.linspace(-1, 1, mean.shape[1])
    gaps -= tilt * np.vdot(tilt, gaps) / (np.vdot(tilt, tilt) or 1.0)
    strong, entries = mean > 0.1 * mean.max(), paired.sum(axis=0)
    quiet = np.quantile((gaps**2).sum(axis=0)[entries > 0] / entries[entries > 0], 0.1)
    is_lopsided = np.mean(gaps[strong] ** 2) > LOPSIDED * quiet + 1e-8
    return _LOPSIDED if is_lopsided and max(correlations(gaps * strong)) > 0.4 else None


def periodic_twin(grid: Grid) -> Grid | None:
    """The same map with wrapping delays, if it has too few delays to come from a padded FFT."""
    if not isinstance(grid, RectangularGrid) or grid.arguments().get("periodic", True):
        return None
    period, replica = max(int(np.ptp(grid.delays)) + 1, grid.n), len(getattr(grid, "replica", range(grid.n)))
    if not replica <= period < grid.n + replica // 2:
        return None
    axes = {"n": period, "delays": grid.delays, "dopplers": grid.dopplers, "periodic": True}
    return type(grid)(**grid.arguments() | axes)


def _at_origin(target: Target) -> float:
    """The share of the peak that the origin has; all of it where there is no origin to look at."""
    origin = target.grid.cells().origin
    if origin is None or not np.any(target.counts[origin]):
        return 1.0
    return float(np.max(target.power[origin]))


def _is_flat(target: Target, mean: float, spread: float) -> bool:
    """Whether the frame has none of the structure that any signal in the window would give it."""
    if np.nanstd(_block_means(target.power, target.counts)) > FLAT * spread:
        return False
    if (place := target.grid.cells().origin) is not None and np.any(target.counts[place]):
        return bool(np.mean(target.power[place]) < mean + 4 * spread / np.sqrt(np.size(target.power[place])))
    # Any signal is weak at delays where the replica hardly overlaps the window.
    operator = target.grid.cells().operator()
    probe = np.exp(2j * np.pi * np.random.default_rng(0).random(operator.size))
    expected = _block_means(operator.power(probe), target.counts)
    deviations = (target.power - mean) * (target.counts > 0)
    is_rough = all(
        np.vdot(a[1:], a[:-1]) < 4 * spread**2 * math.sqrt(target.cells) for a in (deviations, deviations.T)
    )
    return bool(np.nanmin(expected) < np.nanmax(expected) / 2 or (is_rough and target.power.min() < 0))


def _block_means(power: Real, counts: Real) -> Real:
    total, weight = power * counts, counts
    for axis in (0, 1):
        edges = np.linspace(0, power.shape[axis], BLOCKS, endpoint=False).astype(int)
        total, weight = (np.add.reduceat(table, edges, axis=axis) for table in (total, weight))
    return np.asarray(total / np.where(weight > 0, weight, np.nan))
