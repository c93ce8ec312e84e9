"""Recover a radar waveform from its ambiguity function."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wavemax_stream.errors import InputError

if TYPE_CHECKING:
    from wavemax_stream.alignment import align, relative_error
    from wavemax_stream.grids import CrossGrid, DelayDopplerGrid, FrftGrid, Grid, SpectrogramGrid, SweptGrid
    from wavemax_stream.measurement import to_power
    from wavemax_stream.recovery import Tracker, recover
    from wavemax_stream.result import Recovery, Status
    from wavemax_stream.synthesis import Design, design

__version__ = "0.3.0"

__all__ = [
    "CrossGrid",
    "DelayDopplerGrid",
    "Design",
    "FrftGrid",
    "Grid",
    "InputError",
    "Recovery",
    "SpectrogramGrid",
    "Status",
    "SweptGrid",
    "Tracker",
    "align",
    "design",
    "recover",
    "relative_error",
    "to_power",
]

# Imported on first use: numba takes a second to load, and programs set BLAS's threads before NumPy loads.
_HOMES = {
    "DelayDopplerGrid": "grids",
    "CrossGrid": "grids",
    "Design": "synthesis",
    "FrftGrid": "grids",
    "Grid": "grids",
    "Recovery": "result",
    "SpectrogramGrid": "grids",
    "Status": "result",
    "SweptGrid": "grids",
    "Tracker": "recovery",
    "align": "alignment",
    "design": "synthesis",
    "recover": "recovery",
    "relative_error": "alignment",
    "to_power": "measurement",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
