"""Reads the ranges, units and files that the flags of `wavemax design` give."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wavemax_services.cli import batch
from wavemax_services.runtime.terminal import say_assumed
from wavemax_stream.arrays import Complex, Real
from wavemax_stream.errors import InputError
from wavemax_stream.files import Hints, read_ambiguity, read_pulses
from wavemax_stream.files.axes import grid_axis
from wavemax_stream.files.pulses import read_waveform

_FREQUENCY = re.compile(r"\s*([+-]?[\d.]+(?:e[+-]?\d+)?)\s*(|cycles|bins?|[kmg]?hz)\s*", re.IGNORECASE)
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


@dataclass(frozen=True)
class Units:
    n: int
    sample_rate: float | None

    def delays(self, spec: str | None) -> Real | None:
        """A range in seconds takes the samples nearest its ends."""
        if spec is None:
            return None
        parts = []
        for part in spec.split(","):
            if part.count(":") > 1:
                raise InputError(f"cannot read --delays {spec!r:.40}: give ranges as in 1:20,51:70")
            ends = np.rint(grid_axis(part, "delay", self.sample_rate)[[0, -1]])
            parts.append(np.arange(ends.min(), ends.max() + 1) if ":" in part else ends)
        return np.concatenate(parts)

    def dopplers(self, spec: str | None) -> list[float] | None:
        if spec is not None and spec.count(":") > 1:
            raise InputError(
                f"cannot read --dopplers {spec!r:.40}: give LOW:HIGH; all Dopplers between count"
            )
        return None if spec is None else self._frequencies("--dopplers", spec, spec.split(":"))

    def bandwidth(self, spec: str | None) -> float | None:
        return None if spec is None else self._frequencies("--bandwidth", spec, [spec])[0]

    def stop_band(self, spec: str) -> list[float]:
        try:
            low, high, depth = spec.split(":")
            decibels = float(depth.strip().lower().removesuffix("db"))
        except ValueError as error:
            raise InputError(
                f"cannot read --stop {spec!r:.40}: give LOW:HIGH:DB, as in 0.1:0.15:40"
            ) from error
        return [*self._frequencies("--stop", spec, [low, high]), decibels]

    def _frequencies(self, flag: str, spec: str, texts: list[str]) -> list[float]:
        """In cycles a sample, unless they are bare, which `design` reads. One unit may serve a range."""
        matches = [match for text in texts if (match := _FREQUENCY.fullmatch(text))]
        try:
            numbers = [float(match[1]) for match in matches]
        except ValueError:
            numbers = []
        if len(numbers) < len(texts):
            raise InputError(
                f"cannot read {flag} {spec!r:.40}: give numbers, bare or in bins, Hz, kHz or MHz"
            )
        units = [match[2].lower() for match in matches]
        if not any(units):
            return numbers
        cycles = [
            number * self._size(flag, unit or max(units)) for number, unit in zip(numbers, units, strict=True)
        ]
        if max(map(abs, cycles)) > 1:
            raise InputError(
                f"{flag} {spec!r:.40} is beyond the sample rate: give it relative to the carrier"
            )
        return cycles

    def _size(self, flag: str, unit: str) -> float:
        if unit not in _HERTZ:
            return 1.0 if unit == "cycles" else 1 / max(self.n, 1)
        if self.sample_rate is None:
            raise InputError(f"{flag} is in hertz, which needs the sample rate: give --sample-rate")
        return _HERTZ[unit] / self.sample_rate


def wanted(path: Path, hints: Hints, aim: dict[str, Any]) -> tuple[dict[str, Any], float | None]:
    """`aim` with the keywords for the file's AF, and the sample rate."""
    afs = read_ambiguity(path, hints, prepare=batch.compile_solver)
    if len(afs) > 1:
        raise InputError(f"{path} holds {len(afs)} AFs: give a file with the one to match")
    say_assumed(afs.assumptions)
    return aim | {"wanted": afs[0], "grid": afs.grid, "weights": afs.weights}, afs.sample_rate


def near(path: Path | None, n: int | None, sample_rate: float | None) -> tuple[Complex | None, float | None]:
    """The file's pulse, and its sample rate unless there is one already."""
    if path is None:
        return None, sample_rate
    return read_waveform(path, n), sample_rate or read_pulses(path).sample_rate
