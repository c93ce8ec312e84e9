"""What an instrument does to an AF."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Complex, Real, as_waveform
from wavemax_stream.errors import InputError
from wavemax_stream.grids import CrossGrid, Grid
from wavemax_stream.shifts import delayed
from wavemax_stream.waveforms.physical import delayed_in_window
from wavemax_stream.waveforms.pulses import Seed

# A spur lies between these levels, in dB under the peak.
SPUR_DB = (-25.0, -10.0)


@dataclass(frozen=True)
class Receiver:
    """An imperfect receiver. A fault's default leaves it out.

    They act in this order: noise, trigger error, floor, looks, gain scatter, exponent, and then the rest.
    """

    noise_db: float | None = None  # noise in each IQ sample, in dB relative to the pulse's whole energy
    floor_db: float | None = None  # noise added inside the AF's modulus, in dB relative to its peak
    looks: int = 1  # captures whose power is averaged
    spurs: float = 0.0  # the share of the entries that a spur raises
    clip_db: float | None = None  # the lowest level shown, relative to the peak
    step_db: float | None = None  # levels are rounded to multiples of this
    bits: int | None = None  # magnitudes are rounded to this many bits
    gain_scatter_db: float = 0.0  # the RMS error of each row's gain
    trigger_error: float = 0.0  # the RMS error of each row's timing, in samples; for cross grids only
    exponent: float = 1.0  # the detector reports power, relative to the peak, raised to this

    def __post_init__(self) -> None:
        for name, lowest, highest in (
            ("noise_db", -400, 100),
            ("floor_db", -400, 100),
            ("looks", 1, 2**16),
            ("spurs", 0, 1),
            ("clip_db", -400, 0),
            ("step_db", 1e-9, 20),
            ("bits", 1, 52),
            ("gain_scatter_db", 0, 20),
            ("trigger_error", 0, 100),
            ("exponent", 0.1, 10),
        ):
            value, whole = getattr(self, name), name in ("looks", "bits")
            if value is not None and not (
                lowest <= value <= highest and (isinstance(value, Integral) or not whole)
            ):
                kind = "a whole number" if whole else "a number"
                raise InputError(f"{name} is {value!r:.40}: give {kind} from {lowest:g} to {highest:g}")

    def measure(self, pulse: ArrayLike, grid: Grid, seed: Seed = None, *, gain_seed: Seed = None) -> Real:
        """The AF of `pulse` as this receiver reports it, as a squared magnitude.

        A bank keeps its gains from one measurement to the next: give each the same `gain_seed` for that.
        """
        x, rng = as_waveform(pulse, "the pulse", grid.n), np.random.default_rng(seed)
        rows = grid.shape[0]
        triggers = rng.normal(0, self.trigger_error, rows) if self.trigger_error else None
        af = self._look(x, grid, triggers, rng)
        for _ in range(self.looks - 1):
            af += self._look(x, grid, triggers, rng)
        af /= self.looks
        if self.gain_scatter_db:
            gains = rng if gain_seed is None else np.random.default_rng(gain_seed)
            af *= 10 ** (gains.normal(0, self.gain_scatter_db, (rows, 1)) / 10)
        peak = af.max() or 1.0
        if self.exponent != 1:
            af = peak * (af / peak) ** self.exponent
        if self.spurs:
            hit = rng.random(af.shape) < self.spurs
            af[hit] += peak * 10 ** (rng.uniform(*SPUR_DB, np.count_nonzero(hit)) / 10)
        if self.clip_db is not None:
            af = np.maximum(af, peak * 10 ** (self.clip_db / 10))
        if self.step_db is not None:
            with np.errstate(divide="ignore"):
                af = peak * 10 ** (np.rint(10 * np.log10(af / peak) / self.step_db) * self.step_db / 10)
        if self.bits is not None:
            top = 2**self.bits - 1
            af = peak * (np.rint(np.sqrt(af / peak) * top) / top) ** 2
        return af

    def _look(self, x: Complex, grid: Grid, triggers: Real | None, rng: np.random.Generator) -> Real:
        if self.noise_db is None and triggers is None:
            af = grid.ambiguity(x)
        else:
            wider, start = grid.surroundings()
            heard = np.pad(x, (start, wider.n - start - len(x)))
            if self.noise_db is not None:
                heard += _noise((wider.n,), np.vdot(x, x).real * 10 ** (self.noise_db / 10), rng)
            af = wider.ambiguity(heard) if triggers is None else _mistimed(heard, wider, triggers)
        if self.floor_db is not None:
            af = np.abs(np.sqrt(af) + _noise(af.shape, af.max() * 10 ** (self.floor_db / 10), rng)) ** 2
        return af


def _mistimed(x: Complex, grid: Grid, triggers: Real) -> Real:
    """The map of a bank in which each row hears `x` late by its own trigger error."""
    if not isinstance(grid, CrossGrid):
        raise InputError(
            "a trigger error needs a cross grid, since a pulse's own AF does not show when it arrives: "
            "give a replica, or leave the trigger error out"
        )
    delay = delayed if grid.periodic else delayed_in_window
    rows = (CrossGrid(grid.replica, grid.n, grid.delays, [f], grid.periodic) for f in grid.dopplers)
    return np.vstack([row.ambiguity(delay(x, late)) for row, late in zip(rows, triggers, strict=True)])


def _noise(shape: tuple[int, ...], power: float, rng: np.random.Generator) -> Complex:
    return np.asarray((rng.normal(size=shape) + 1j * rng.normal(size=shape)) * math.sqrt(power / 2))


RECEIVERS = {
    "floor": Receiver(floor_db=-40),
    "clipped": Receiver(clip_db=-40, step_db=0.1),
    "coarse": Receiver(clip_db=-60, step_db=1),
    "8-bit": Receiver(bits=8),
    "spurs": Receiver(floor_db=-60, spurs=1 / 500),
    "averaged": Receiver(noise_db=-48, looks=8),
}
