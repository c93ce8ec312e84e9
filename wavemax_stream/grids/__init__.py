"""Measurement grids: where an ambiguity function (AF) is sampled, and how it follows from a waveform.

The classes are imported on first use, so that the commands can list each kind's flags without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wavemax_stream.grids import cross, delay_doppler, frft, spectrogram, swept
from wavemax_stream.grids.flags import Flag, Kind

if TYPE_CHECKING:
    from wavemax_stream.grids.base import BuiltInGrid, Grid, Symmetry
    from wavemax_stream.grids.cross.grid import CrossGrid
    from wavemax_stream.grids.delay_doppler.grid import DelayDopplerGrid
    from wavemax_stream.grids.frft.grid import FrftGrid
    from wavemax_stream.grids.spectrogram.grid import SpectrogramGrid
    from wavemax_stream.grids.swept.grid import SweptGrid

    # The grids that can be sent and stored, by the name that they have there.
    KINDS: dict[str, type[BuiltInGrid]]

# Flags that fit several kinds describe the first of those.
_FOLDERS = (delay_doppler, frft, cross, spectrogram, swept)

DESCRIPTIONS: dict[str, Kind] = {folder.KIND.name: folder.KIND for folder in _FOLDERS}
FLAGS: dict[str, Flag] = {flag.name: flag for kind in DESCRIPTIONS.values() for flag in kind.flags}

__all__ = [
    "DESCRIPTIONS",
    "FLAGS",
    "KINDS",
    "BuiltInGrid",
    "CrossGrid",
    "DelayDopplerGrid",
    "FrftGrid",
    "Grid",
    "SpectrogramGrid",
    "SweptGrid",
    "Symmetry",
]

_HOMES = dict.fromkeys(("BuiltInGrid", "Grid", "Symmetry"), f"{__name__}.base") | {
    folder.KIND.class_name: f"{folder.__name__}.grid" for folder in _FOLDERS
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "KINDS":
            found = {kind.name: __getattr__(kind.class_name) for kind in DESCRIPTIONS.values()}
        elif name in _HOMES:
            found = getattr(import_module(_HOMES[name]), name)
        else:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = found
        return found
