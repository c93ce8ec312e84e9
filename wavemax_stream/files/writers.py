"""Writes waveforms and AFs, in the format that the file's extension names."""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wavemax_stream.arrays import Complex
from wavemax_stream.errors import InputError
from wavemax_stream.files.atomic import check_writable
from wavemax_stream.files.checks import suffix_of
from wavemax_stream.files.formats import FORMATS
from wavemax_stream.files.formats.base import AfFile, Format, WaveformFile, stamp
from wavemax_stream.grids import BuiltInGrid
from wavemax_stream.result import Recovery

AF_SUFFIXES = {suffix: format for format in FORMATS for suffix in format.af_suffixes}
WAVEFORM_SUFFIXES = {suffix: format for format in FORMATS for suffix in format.waveform_suffixes}


def check_output(path: Path, suffixes: dict[str, Format], inputs: Sequence[Path]) -> None:
    """Refuse now what could not be written once the work is done."""
    if suffix_of(path) not in suffixes:
        known = ", ".join(sorted(suffixes))
        raise InputError(f"cannot tell a format from the name {path}: end it in one of {known}")
    for file in suffixes[suffix_of(path)].outputs(path):
        check_writable(file, inputs)


def write_waveforms(
    path: Path, results: Sequence[Recovery], grid: BuiltInGrid, sample_rate: float | None
) -> None:
    """One waveform as a vector, or several as a matrix; with their status wherever the format has room."""
    records = [
        {
            "status": str(result.status),
            "misfit": float(result.misfit),
            "error_estimate": float(result.error_estimate),
            "frames": int(result.frames),
            "reason": result.reason or "",
            "noise": result.noise or "",
            # The formats have no None, and a result without this figure has only its estimate to go by.
            "error_without_prior": float(
                result.error_estimate if result.error_without_prior is None else result.error_without_prior
            ),
            "tolerance_db": float(result.tolerance_db),
        }
        for result in results
    ]
    waveforms = np.array([result.waveform for result in results])
    description = "Waveforms recovered from their ambiguity functions"
    content = WaveformFile(waveforms, records, sample_rate, description, grid.kind)
    WAVEFORM_SUFFIXES[suffix_of(path)].write_waveforms(path, content)


def write_pulse(
    path: Path, waveform: Complex, sample_rate: float | None, status: str, reason: str | None
) -> None:
    """A pulse that was designed rather than recovered."""
    records = [{"status": status, "reason": reason or ""}]
    content = WaveformFile(waveform[None], records, sample_rate, "A designed pulse")
    WAVEFORM_SUFFIXES[suffix_of(path)].write_waveforms(path, content)


def write_ambiguity(
    path: Path, pulses: Iterable[np.ndarray], grid: BuiltInGrid, scale: str, sample_rate: float | None
) -> int:
    """The pulses' AFs, with their grid wherever the format has room. Returns how many there were."""
    format, count = AF_SUFFIXES[suffix_of(path)], 0
    # A long recording's AFs do not fit in memory.
    with tempfile.TemporaryFile(dir=path.resolve().parent) as spill:
        for count, pulse in enumerate(pulses, 1):
            format.check_room(count, grid.shape[0] * grid.shape[1])
            power = grid.ambiguity(np.pad(pulse, (0, grid.n - len(pulse))))
            with np.errstate(divide="ignore"):
                values = (
                    10 * np.log10(power) if scale == "db" else power**0.5 if scale == "magnitude" else power
                )
            spill.write(values.tobytes())
        spill.flush()
        stack = np.memmap(spill, np.float64, "r", shape=(count, *grid.shape))
        settings = _settings(grid) | {"scale": scale} | stamp(sample_rate)
        format.write_afs(path, AfFile(stack, _axes(grid, sample_rate), settings))
    return count


def _settings(grid: BuiltInGrid) -> dict[str, Any]:
    settings = {
        name: int(value) if isinstance(value, bool) else value
        for name, value in grid.arguments().items()
        if name not in ("angles", "dopplers", "delays")
    }
    if grid.shape[0] == grid.shape[1]:  # the axes' lengths cannot tell them apart
        settings["rows"] = grid.row_name
    return settings | {"grid": grid.kind}


def _axes(grid: BuiltInGrid, rate: float | None) -> dict[str, np.ndarray]:
    """Whichever the grid has, under names that give their units."""
    names = {
        "angles": ("angle_rad", 1.0),
        "dopplers": ("doppler_hz", rate) if rate else ("doppler_cycles", 1.0),
        "delays": ("delay_s", 1 / rate) if rate else ("delay_samples", 1.0),
    }
    return {name: getattr(grid, axis) * unit for axis, (name, unit) in names.items() if hasattr(grid, axis)}
