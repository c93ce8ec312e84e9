"""The simulator's receiver where it keeps the IQ samples, and makes no AF of them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wavemax_stream.arrays import Complex
from wavemax_stream.errors import InputError
from wavemax_stream.waveforms import Receiver


@dataclass(frozen=True)
class Digitiser:
    """Stands in for a grid. The pulse has a window of `n` samples, and `tail` more of dead time follow it."""

    n: int
    tail: int = 0

    def check(self, receiver: Receiver, snr_db: float | None) -> None:
        if snr_db is not None or replace(receiver, noise_db=None, bits=None) != Receiver():
            raise InputError(
                "with --iq no AF is made, so a receiver can have only --noise and --bits: leave its other "
                "faults out"
            )

    def measure(
        self, pulse: Complex, noise_power: float, bits: int | None, rng: np.random.Generator
    ) -> Complex:
        """The pulse with white noise of this power a sample, through a converter with a full scale of 1."""
        parts = np.pad(pulse, (0, self.tail)).view(np.float64)
        if noise_power:
            parts += rng.normal(0, math.sqrt(noise_power / 2), len(parts))
        if bits is not None:
            top = 2.0 ** (bits - 1)
            parts = np.clip(np.rint(parts * top), -top, top - 1) / top
        return parts.view(np.complex128)
