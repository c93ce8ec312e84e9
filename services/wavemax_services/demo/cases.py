"""What the demo sends: radar pulses as instruments measure them, and then the paper's clean AFs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from wavemax_services.frontends.simulator import Source, Transmitter
from wavemax_stream.grids import BuiltInGrid, CrossGrid, DelayDopplerGrid, FrftGrid
from wavemax_stream.waveforms import RECEIVERS, Pulse, Receiver

# It only labels the axes.
SAMPLE_RATE = 50e6
RADAR_FAMILIES = ("nlfm", "phase-coded", "hopped", "lfm")
AMPLIFIER = Transmitter(droop_db=0.5, ripple_deg=5)
# The receiver's noise over a filter bank's window, in dB under the pulse's energy.
BANK_NOISE_DB = -30.0
FEW_DOPPLERS = np.linspace(-0.25, 0.25, 15)
HALF_TURN = np.arange(43) * np.pi / 43

MEASURED = "Measured AFs: pulses with 0.5 dB of droop and 5 degrees of ripple, through imperfect receivers"
BANK = "Filter banks matched to the ideal pulse. In one look, the noisy IQ samples themselves are 3.2e-02 off"
PAPER = "Computed AFs of ideal pulses, as in the paper"
GROUPS = {MEASURED: "measured AFs", BANK: "filter banks", PAPER: "computed AFs"}

_FAULTS = {
    "floor": "floor at -40 dB",
    "clipped": "clipped at -40 dB",
    "coarse": "steps of 1 dB",
    "8-bit": "8-bit magnitude",
    "spurs": "spurs",
    "averaged": "mean of 8 looks",
}


class Case(NamedTuple):
    group: str
    measurement: str
    grid: BuiltInGrid
    source: Source


class Planner:
    def __init__(self, n: int, snr_db: float | None, seed: int) -> None:
        self.own, self.frft = DelayDopplerGrid(n), FrftGrid(n, HALF_TURN)
        self._n, self._snr_db = n, snr_db
        self._rng = np.random.default_rng(seed)
        self._source(RADAR_FAMILIES[0], self.own)  # names a bad length or SNR before anything starts

    def cases(self, total: int) -> Iterator[Case]:
        """Each round has the same measurements, with the families moved on by one."""
        return islice((case for turn in count() for case in self._round(turn)), total)

    def measured(self, family: str, receiver: str) -> Case:
        faults = _FAULTS.get(receiver, receiver)
        source = replace(self._source(family, self.own), transmitter=AMPLIFIER, receiver=RECEIVERS[receiver])
        return Case(MEASURED, faults, self.own, source)

    def bank(self, family: str, name: str, looks: int = 1, *, few: bool = False, late: bool = False) -> Case:
        pulse, delay = Pulse.random(family, self._n, self._rng), self._n // 8 if late else 0
        grid = CrossGrid(pulse.meant(), self._n + delay, dopplers=FEW_DOPPLERS if few else None)
        source = replace(
            self._source(family, grid),
            pulses=[replace(pulse, n=grid.n)],
            transmitter=replace(AMPLIFIER, delay=delay, doppler=0.05 if late else 0),
            receiver=Receiver(noise_db=BANK_NOISE_DB - 10 * math.log10(grid.n), looks=looks),
        )
        return Case(BANK, name, grid, source)

    def paper(self, family: str, grid: BuiltInGrid) -> Case:
        source = replace(self._source(family, grid), ideal=True)
        return Case(PAPER, "exact" if self._snr_db is None else "white noise", grid, source)

    def _round(self, turn: int) -> Iterator[Case]:
        families = (RADAR_FAMILIES[(turn + step) % len(RADAR_FAMILIES)] for step in count())
        for receiver in RECEIVERS:
            yield self.measured(next(families), receiver)
        yield self.bank(next(families), "one look")
        yield self.bank(next(families), "15 Doppler rows", few=True)
        yield self.bank(next(families), "mean of 50 looks", looks=50)
        yield self.bank(next(families), "late, shifted echo", late=True)
        yield self.paper(next(families), self.own)
        for family in ("band-limited", "time-limited", next(families)):
            yield self.paper(family, self.frft)

    def _source(self, family: str, grid: BuiltInGrid) -> Source:
        seed = int(self._rng.integers(2**32))
        return Source("demo", family, grid, self._snr_db, sample_rate=SAMPLE_RATE, seed=seed)
