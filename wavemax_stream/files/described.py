"""Turns flags into a grid, and a grid into a file's variables, by what each kind says of itself."""

from typing import Any

import numpy as np

from wavemax_stream.errors import InputError
from wavemax_stream.files.axes import grid_axis
from wavemax_stream.files.hints import Hints
from wavemax_stream.grids import DESCRIPTIONS, FLAGS, KINDS, BuiltInGrid

# 43 angles over a half turn determine every family of pulse.
DEFAULT_ANGLES = "0:180:43:open"


def described_grid(hints: Hints, n: int | None = None, sample_rate: float | None = None) -> BuiltInGrid:
    """The grid that the flags alone describe; by default that of MATLAB's ambgfun.

    `n` and `sample_rate` serve where the flags leave them out. A cross grid's `n` may be left to its replica.
    """
    kind = DESCRIPTIONS[hints.kind() or "delay-doppler"]
    n, rate = n if hints.n is None else hints.n, hints.sample_rate or sample_rate
    if kind.needs and getattr(hints, kind.needs) is None:
        raise InputError(f"a {kind.name} grid needs its {kind.needs}: give --{kind.needs}")
    if n is None and kind.needs != "replica":
        raise InputError("the grid needs the length of its window: give --n in samples")
    given = {flag.name: getattr(hints, flag.name) for flag in kind.flags}
    if "angles" in given:
        given["angles"] = given["angles"] or DEFAULT_ANGLES
    arguments = {name: _in_samples(name, value, rate) for name, value in given.items() if value is not None}
    return KINDS[kind.name](**{"n": n, **arguments})


def _in_samples(name: str, value: Any, rate: float | None) -> Any:
    holds = FLAGS[name].holds
    if holds in ("delay", "doppler", "angle"):
        return grid_axis(value, holds, rate, f"--{name}")
    if holds != "hertz":
        return value
    if rate is None:
        raise InputError(f"--{name} is in hertz, which needs the sample rate: give --sample-rate")
    return value / rate


def stored_grid(grid: BuiltInGrid, rate: float | None) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """A grid's axes, rows first and under names that give their units, and its other settings."""
    units = {
        "angle": ("rad", 1.0),
        "doppler": ("hz", rate) if rate else ("cycles", 1.0),
        "delay": ("s", 1 / rate) if rate else ("samples", 1.0),
    }
    axes = {
        f"{axis.name}_{units[axis.role][0]}": getattr(grid, axis.attribute) * units[axis.role][1]
        for axis in grid.stored_axes
    }
    settings = {
        name: int(value) if isinstance(value, bool) else value
        for name, value in grid.arguments().items()
        if name not in [axis.attribute for axis in grid.stored_axes]
    }
    if grid.shape[0] == grid.shape[1]:  # the axes' lengths cannot tell them apart
        settings["rows"] = grid.row_name
    return axes, settings | {"grid": grid.kind}
