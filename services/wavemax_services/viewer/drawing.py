"""Turns a result and its preview into the numbers that the page's charts take."""

from base64 import b64encode
from typing import Any

import numpy as np

from wavemax_services.viewer.maps import Map, maps_of
from wavemax_stream.analysis import Checker, analyse
from wavemax_stream.arrays import Complex, Real
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Symmetry
from wavemax_stream.plots.comparison import Comparison
from wavemax_stream.plots.curves import CURVE_NAMES, Curve, Curves
from wavemax_stream.plots.units import FLOOR_DB, Unit
from wavemax_stream.wire import Result


def picture_data(
    result: Result, checker: Checker, intended: np.ndarray | None = None
) -> dict[str, Any] | None:
    """`intended` is the frame's own."""
    if result.waveform is None:
        return None
    comparison, mismatch, rate = None, None, result.sample_rate
    try:
        rate = checker.rate_for(result.sample_rate)
        comparison = _compared(result.waveform, result, checker, intended, rate)
    except InputError as error:
        mismatch = str(error)
    time, frequency = Unit.of_time(result.waveform.size, rate), Unit.of_frequency(rate)
    curves = comparison.measured if comparison else Curves.of(result.waveform, time, frequency)
    maps = maps_of(result, rate)
    return {
        "seq": str(result.seq),
        "time_unit": time.name,
        "frequency_unit": frequency.name,
        "window": float(curves.envelope.x[-1]),
        "nyquist": frequency.factor / 2,
        "amplitude_limit": curves.amplitude_limit,
        "frequency_limit": curves.frequency_limit,
        "floor_db": FLOOR_DB,
        "afs": maps and {"measured": _map(maps[0]), "fitted": _map(maps[1])},
        "comparison": None if comparison is None else _comparison(comparison),
        "reversible": comparison.reversible if comparison else _symmetry(result) is not Symmetry.PHASE,
        "mismatch": mismatch,
        **{name: _line(getattr(curves, name)) for name in CURVE_NAMES},
    }


def _symmetry(result: Result) -> Symmetry:
    """An older publisher does not say it. Without the grid too, assume that it hides all that an AF can."""
    if result.preview:
        return result.preview.grid.symmetry
    return Symmetry.__members__.get((result.symmetry or "").upper(), Symmetry.WINDOWED)


def _compared(
    waveform: Complex, result: Result, checker: Checker, own: np.ndarray | None, rate: float | None
) -> Comparison | None:
    grid = result.preview.grid if result.preview else None
    intended = checker.intended_for(waveform, grid, own)
    if intended is None or not waveform.any():
        return None
    analysis = analyse(waveform, intended, symmetry=_symmetry(result), sample_rate=rate)
    return Comparison.of(analysis, float(np.linalg.norm(waveform)))


def _comparison(shown: Comparison) -> dict[str, Any]:
    lines = ("amplitude_error", "phase_error", "compressed", "ideal")
    return {
        "intended": {name: _line(getattr(shown.intended, name)) for name in CURVE_NAMES},
        **{name: _line(getattr(shown, name)) for name in lines},
        **{
            name: getattr(shown, name)
            for name in ("amplitude_reach", "phase_reach", "floor_db", "reversible")
        },
    }


def _map(shown: Map) -> dict[str, Any]:
    levels = np.nan_to_num(shown.levels, nan=FLOOR_DB)
    row, column = np.unravel_index(levels.argmax(), levels.shape)
    return {
        **{name: getattr(shown, name) for name in ("title", "label", "across", "down")},
        "x": _typed(shown.x),
        "y": _typed(shown.y),
        "z": _typed(shown.levels),
        "peak": {"x": float(shown.x[column]), "y": float(shown.y[row]), "db": float(levels.max())},
    }


def _line(curve: Curve) -> dict[str, Any]:
    return {"x": _typed(curve.x), "y": _typed(curve.y)}


def _typed(values: Real) -> dict[str, str]:
    """Plotly's form for an array, which unlike JSON's numbers is compact and can hold NaN."""
    data = b64encode(values.astype("<f4").tobytes()).decode()
    return {"dtype": "f4", "shape": ",".join(map(str, values.shape)), "bdata": data}
