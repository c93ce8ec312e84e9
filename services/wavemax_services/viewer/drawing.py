"""Turns a result and its preview into the numbers that the page's charts take."""

from base64 import b64encode
from typing import Any

import numpy as np

from wavemax_stream.analysis import Checker, analyse
from wavemax_stream.arrays import Complex, Real
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Symmetry
from wavemax_stream.plots import Picture
from wavemax_stream.plots.comparison import Comparison
from wavemax_stream.plots.curves import CURVE_NAMES, Curve, Curves
from wavemax_stream.plots.units import FLOOR_DB, Unit
from wavemax_stream.wire import Result


def picture_data(result: Result, checker: Checker) -> dict[str, Any] | None:
    if result.waveform is None:
        return None
    comparison, mismatch, rate = None, None, result.sample_rate
    try:
        rate = checker.rate_for(result.sample_rate)
        comparison = _compared(result.waveform, result, checker, rate)
    except InputError as error:
        mismatch = str(error)
    time, frequency = Unit.of_time(result.waveform.size, rate), Unit.of_frequency(rate)
    curves = comparison.measured if comparison else Curves.of(result.waveform, time, frequency)
    return {
        "seq": str(result.seq),
        "time_unit": time.name,
        "frequency_unit": frequency.name,
        "window": float(curves.envelope.x[-1]),
        "nyquist": frequency.factor / 2,
        "amplitude_limit": curves.amplitude_limit,
        "frequency_limit": curves.frequency_limit,
        "floor_db": FLOOR_DB,
        "afs": _afs(result, rate),
        "comparison": None if comparison is None else _comparison(comparison),
        "reversible": comparison.reversible if comparison else _symmetry(result) is not Symmetry.PHASE,
        "mismatch": mismatch,
        **{name: _line(getattr(curves, name)) for name in CURVE_NAMES},
    }


def _symmetry(result: Result) -> Symmetry:
    """Without the grid, assume that it hides all that an AF can."""
    return result.preview.grid.symmetry if result.preview else Symmetry.WINDOWED


def _compared(waveform: Complex, result: Result, checker: Checker, rate: float | None) -> Comparison | None:
    grid, own = (result.preview.grid, result.preview.intended) if result.preview else (None, None)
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


def _afs(result: Result, rate: float | None) -> dict[str, Any] | None:
    """None without a preview, or when the slices that it kept of a sparse AF have no measured entry."""
    if (frame := result.preview) is None:
        return None
    try:
        picture = Picture.of(
            frame.power(), frame.grid, result, sample_rate=rate, pooled_from=result.pooled_from
        )
    except InputError:
        return None
    return {
        "measured_label": f"frame {result.seq}, {picture.sampling}",
        "fitted_label": picture.caption,
        **{name: _typed(getattr(picture, name)) for name in ("delays", "dopplers", "measured", "fitted")},
        "peaks": {name: _peak(picture, getattr(picture, name)) for name in ("measured", "fitted")},
    }


def _peak(picture: Picture, levels: Real) -> dict[str, float]:
    levels = np.nan_to_num(levels, nan=FLOOR_DB)
    row, column = np.unravel_index(levels.argmax(), levels.shape)
    return {"x": float(picture.delays[column]), "y": float(picture.dopplers[row]), "db": float(levels.max())}


def _line(curve: Curve) -> dict[str, Any]:
    return {"x": _typed(curve.x), "y": _typed(curve.y)}


def _typed(values: Real) -> dict[str, str]:
    """Plotly's form for an array, which unlike JSON's numbers is compact and can hold NaN."""
    data = b64encode(values.astype("<f4").tobytes()).decode()
    return {"dtype": "f4", "shape": ",".join(map(str, values.shape)), "bdata": data}
