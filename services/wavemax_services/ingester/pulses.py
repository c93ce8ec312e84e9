"""Tells a stream's pulses apart by their AFs or spectra, before any is solved."""

import itertools
import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wavemax_services.ingester.echoes import holds_echo, stands_out
from wavemax_services.runtime.repertoire import Entry, Repertoire, Signature, unit_signature
from wavemax_stream.arrays import Indices, Real
from wavemax_stream.grids import Grid
from wavemax_stream.sameness import DRIFT, mismatch

# Enough that a chirp's thin ridge is among them.
SKETCH_CELLS = 1024

_numbers = itertools.count(1)


class Sketch(NamedTuple):
    level: float  # of the signal's power, in dB
    shape: tuple[int, ...]  # levels compare only on one grid
    signature: Signature
    has_echo: bool
    is_clear: bool = False  # surely a pulse, however weak

    @classmethod
    def of(cls, power: Real, grid: Grid) -> "Sketch":
        peak = float(np.fmax.reduce(power, axis=None))
        cells = power.take(_cells(power.size)) / peak
        # Noise that reaches below zero reaches as far above it.
        floor = -np.fmin.reduce(cells, initial=0.0)
        amplitudes = np.sqrt(np.fmax(cells - floor, 0.0))
        level = 20 * math.log10(peak) / grid.degree
        return cls(level, (grid.n, *grid.shape), unit_signature(amplitudes), holds_echo(power, peak, grid))

    @classmethod
    def of_samples(cls, samples: np.ndarray) -> "Sketch":
        """The signature is the amplitude spectrum, which a pulse's arrival time and phase do not change."""
        peak = float(np.abs(samples).max()) or math.ulp(0)
        scaled = samples / peak if samples.any() else samples
        amplitudes = np.abs(np.fft.fft(scaled)).take(_cells(len(samples))) / len(samples)
        is_clear = stands_out(np.abs(scaled) ** 2)
        return cls(20 * math.log10(peak), (len(samples),), unit_signature(amplitudes), False, is_clear)


@lru_cache(maxsize=32)
def _cells(size: int) -> Indices:
    if size <= SKETCH_CELLS:
        return np.arange(size)
    return np.sort(np.random.default_rng(0).integers(size, size=SKETCH_CELLS))


@dataclass(eq=False)
class Pulse:
    """What is known of one of a stream's pulses."""

    first_seen: float = 0.0
    number: int = field(default_factory=lambda: next(_numbers))
    frames: int = 0
    hint: bytes = b""  # its latest recovered waveform, for a node that has not followed it
    hint_frame: int = -1  # which of its frames that was


def recognise(repertoire: Repertoire[Pulse], sketch: Sketch, now: float) -> Pulse:
    near = repertoire.nearest(sketch.signature)
    if near and mismatch(sketch.signature, near[0].signature, drift=DRIFT) <= 1:
        repertoire.seen_again(entry := near[0])
        entry.signature = sketch.signature  # follows a pulse that drifts
    else:
        entry = repertoire.add(Entry(sketch.signature, sketch.level, Pulse(now)))
    entry.value.frames += 1
    return entry.value
