"""Compiles the kernels ahead of the first frame."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from wavemax_stream.grids import CrossGrid, DelayDopplerGrid, FrftGrid, Grid
from wavemax_stream.grids.operators import PlainOperator
from wavemax_stream.jit import cache_folder
from wavemax_stream.options import METHODS, Options
from wavemax_stream.recovery.api import recover
from wavemax_stream.recovery.clock import Clock
from wavemax_stream.recovery.job import Job
from wavemax_stream.recovery.least_squares import LeastSquares
from wavemax_stream.recovery.model.target import Target, View
from wavemax_stream.recovery.search import search_for
from wavemax_stream.waveforms import barker

_PULSE, _ANGLES = barker(16, 7), np.arange(12) * np.pi / 12
# A small grid for each `Grid.kernels`.
_SAMPLES: dict[str, Callable[[], Grid]] = {
    "unitary": lambda: FrftGrid(len(_PULSE), _ANGLES),
    "chirp": lambda: FrftGrid(len(_PULSE), _ANGLES, "chirp"),
    "delay-doppler": lambda: DelayDopplerGrid(len(_PULSE)),
    "cross": lambda: CrossGrid(_PULSE),
}


def is_compiled(grid: Grid | None = None, method: str = "auto") -> bool:
    """Whether the cache holds the kernels for this kind of grid and method or, with no grid, all of them."""
    return all(_mark(*part).exists() for part in _parts(grid, method))


def warm_up(grid: Grid | None = None, method: str = "auto") -> None:
    """Fill the cache with what `is_compiled` asks for, so that no frame has to wait for the compiler."""
    for part in _parts(grid, method):
        if not _mark(*part).exists():
            with _only_compiler():
                if not _mark(*part).exists():
                    _exercise(*part)
                    _mark(*part).touch()


def _parts(grid: Grid | None, method: str) -> list[tuple[str, str]]:
    if grid is None:
        return [(kind, method) for method in METHODS for kind in _SAMPLES]
    return [(grid.kernels, method)] if grid.kernels in _SAMPLES else []


def _mark(kind: str, method: str) -> Path:
    return cache_folder() / f"{kind}-{method}.done"


@contextmanager
def _only_compiler() -> Iterator[None]:
    """Processes that start together take turns, so that each kernel is compiled once."""
    with (cache_folder() / "lock").open("a") as lock:
        with suppress(ImportError):
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _exercise(kind: str, method: str) -> None:
    grid = _SAMPLES[kind]()
    af = grid.ambiguity(_PULSE)
    recover(af, grid, method=method)
    job = Job(Target.of(af, grid), Options(method), Clock(time.monotonic(), None))
    # Only some pulses take these stages.
    search_for(job).exercise(_PULSE)
    plain = LeastSquares(View(PlainOperator(grid), af, np.ones(af.shape)))
    plain.objective(_PULSE.copy())
