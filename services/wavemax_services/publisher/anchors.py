"""A stream's last few distinct pulses, so that each comes out as it did before, whatever came between."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from wavemax_services.runtime.repertoire import Entry, Repertoire, Signature, unit_signature
from wavemax_stream.alignment import align
from wavemax_stream.arrays import Complex
from wavemax_stream.grids import Grid
from wavemax_stream.sameness import DRIFT, mismatch

# A waveform within this share of the allowed drift lies on its anchor, so no other anchor is looked at.
IN_PLACE = 0.4
# Pulses can share a signature, as an up-chirp and a down-chirp do, so this many of the nearest are tried.
CANDIDATES = 3


@dataclass(eq=False)
class Anchor:
    slot: int  # names its row in the history
    waveform: Complex


class Anchors:
    def __init__(self, stored: Iterable[tuple[int, int, bytes]] = ()) -> None:
        """`stored` holds each anchor's slot, sightings and samples, the longest unseen first."""
        self.changed: dict[int, Entry[Anchor]] = {}  # by slot, until the history has them
        self._pulses: Repertoire[Anchor] = Repertoire()
        for slot, sightings, samples in stored:
            if len(samples) % 16 == 0 and (waveform := np.frombuffer(samples, "<c16")).any():
                self._add(waveform, slot, sightings)

    @property
    def nbytes(self) -> int:
        return sum(entry.value.waveform.nbytes + entry.signature.nbytes for entry in self._pulses)

    def find(self, waveform: Complex, grid: Grid, tolerance: float) -> tuple[Entry[Anchor], Complex] | None:
        """The pulse that `waveform` repeats, and its equivalent that lies on it."""
        best, least = None, 1.0
        for entry in self._candidates(waveform):
            moved = align(waveform, entry.value.waveform, grid, tolerance)
            if (distance := _mismatch(moved, entry.value.waveform)) <= least:
                best, least = (entry, moved), distance
            if least < IN_PLACE:
                break
        return best

    def keep(self, waveform: Complex, pulse: Entry[Anchor] | None) -> None:
        """Make `waveform` the anchor of `pulse`, or of a new one."""
        if pulse is None:
            taken = {entry.value.slot for entry in self._pulses}
            pulse = self._add(waveform, next(n for n in itertools.count() if n not in taken), 1)
        else:
            if pulse is not self._pulses.entries[-1] or not pulse.sightings % 16:  # follows a drift
                pulse.signature = _signature(waveform)
            pulse.value.waveform = waveform
            self._pulses.seen_again(pulse)
        self.changed.pop(pulse.value.slot, None)
        self.changed[pulse.value.slot] = pulse

    def _add(self, waveform: Complex, slot: int, sightings: int) -> Entry[Anchor]:
        strength = float(np.abs(waveform).max())
        return self._pulses.add(Entry(_signature(waveform), strength, Anchor(slot, waveform), sightings))

    def _candidates(self, waveform: Complex) -> list[Entry[Anchor]]:
        for last in self._pulses.entries[-1:]:
            if (
                len(last.value.waveform) == len(waveform)
                and _mismatch(waveform, last.value.waveform) < IN_PLACE
            ):
                return [last]
        return self._pulses.nearest(_signature(waveform))[:CANDIDATES]


def _signature(waveform: Complex) -> Signature:
    """The autocorrelation's sidelobes, which no delay, Doppler shift or reversal changes."""
    spectrum = np.fft.fft(waveform / np.abs(waveform).max())
    return unit_signature(np.abs(np.fft.ifft(np.abs(spectrum) ** 2)[1:]) / len(waveform))


def _mismatch(waveform: Complex, anchor: Complex) -> float:
    """The anchor is scaled first, since its energy in the measurement's units may overflow."""
    return float(mismatch(waveform, anchor / np.abs(anchor).max(), drift=DRIFT))
