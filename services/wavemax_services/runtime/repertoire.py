"""The last few distinct pulses of a stream, kept so that a run of noise cannot push them out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

# How many pulses a radar may alternate between.
PULSES = 8

Signature = NDArray[np.float32]
Value = TypeVar("Value")


@dataclass(eq=False)
class Entry(Generic[Value]):
    signature: Signature  # of unit length, and alike for like pulses
    strength: float
    value: Value
    sightings: int = 1


class Repertoire(Generic[Value]):
    """Noise never repeats. So what was seen once has its own places, and displaces nothing that recurs."""

    def __init__(self) -> None:
        self.entries: list[Entry[Value]] = []  # the longest unseen first

    def __iter__(self) -> Iterator[Entry[Value]]:
        return iter(self.entries)

    def nearest(self, signature: Signature) -> list[Entry[Value]]:
        """The entries whose signatures have the length of this one, the nearest first."""
        alike = [entry for entry in self.entries if len(entry.signature) == len(signature)]
        return sorted(alike, key=lambda entry: -float(entry.signature.dot(signature)))

    def seen_again(self, entry: Entry[Value]) -> None:
        entry.sightings += 1
        self.entries.remove(entry)
        self.add(entry)

    def add(self, entry: Entry[Value]) -> Entry[Value]:
        self.entries.append(entry)
        if len(self.entries) <= PULSES:
            return entry
        if len(repeated := [e for e in self.entries if e.sightings > 1]) > PULSES:
            self.entries.remove(repeated[0])
        if len(single := [e for e in self.entries if e.sightings == 1]) > PULSES + 1:
            # The strongest stays too: it may be the one pulse that came before the transmitter went off.
            strongest = max(reversed(single), key=lambda e: e.strength)
            self.entries.remove(next(e for e in single if e is not strongest))
        return entry


def unit_signature(values: np.ndarray) -> Signature:
    """`values` must be 0 or more, and have been scaled to about 1."""
    signature = values.astype(np.float32).ravel()
    return signature / (np.float32(np.sqrt(signature.dot(signature))) or np.float32(1))
