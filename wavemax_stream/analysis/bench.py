"""Measures a pulse and its copies one way round, each group of figures when it is first asked for."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from wavemax_stream.analysis import envelope, modulation, sidelobes
from wavemax_stream.analysis.placement import Placement
from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids import Symmetry

# Copies are measured in blocks of about this many samples, to bound the memory in use.
BLOCK_SAMPLES = 2**16

# A value for each copy, or why there is none.
Values = Real | str
Rows = slice | list[int]
Group = Callable[["Bench", Rows], Mapping[str, Values]]

_NOT_A_SWEEP = "the phase or the frequency jumps, so the pulse is not a sweep"
_NO_REFERENCE = "the pulse is not a linear chirp, and no intended pulse was given"
_TOO_SHORT = "the pulse is too short"


class Bench:
    """Row 0 of `pulses` is the pulse. `intended` may have a margin at each end."""

    def __init__(
        self,
        pulses: Complex,
        intended: Complex | None,
        placement: Placement | None,
        symmetry: Symmetry,
        between_samples: bool | None,
    ) -> None:
        self._pulses, self._intended, self._placement = pulses, intended, placement
        self._symmetry, self._between = symmetry, between_samples
        self._margin = 0 if intended is None else (len(intended) - pulses.shape[1]) // 2
        self._found: dict[Group, dict[str, Values]] = {}

    @cached_property
    def laid(self) -> Complex:
        """The copies as they lie on the intended pulse."""
        if self._placement is None:
            return self._pulses
        return self._placement.undone(np.pad(self._pulses, ((0, 0), (self._margin, self._margin))))

    def values(self, stem: str) -> Values:
        group = _GROUPS[stem]
        if group not in self._found:
            count, step = len(self._pulses), max(1, BLOCK_SAMPLES // self._pulses.shape[1])
            found = dict(group(self, slice(0, 1 + step)))
            for first in range(1 + step, count, step):
                for name, more in group(self, [0, *range(first, min(first + step, count))]).items():
                    if not isinstance(more, str):
                        found[name] = np.append(found[name], more[1:])
            self._found[group] = found
        return self._found[group].get(stem, _TOO_SHORT)

    def _in_window(self, rows: Rows) -> Complex:
        """The copies, falling between the samples as the intended pulse does.

        On a cyclic grid they take its place too, since the window's ends were only the solver's choice.
        """
        if self._symmetry is Symmetry.CYCLIC:
            return self.laid[rows]
        if self._placement is None or self._placement.delay == round(self._placement.delay):
            return self._pulses[rows]
        moved = np.roll(self.laid[rows], round(self._placement.delay) - self._margin, axis=1)
        return moved[:, : self._pulses.shape[1]]

    def _edges(self, rows: Rows) -> Mapping[str, Values]:
        envelopes = np.abs(self._in_window(rows))
        found: dict[str, Values] = {**envelope.edge_figures(envelopes)}
        if self._symmetry is not Symmetry.WINDOWED:  # on which the window holds the whole pulse
            early, late = envelope.cut_edges(envelopes[0])
            found |= {"rise_time": "the window holds no rising edge"} if early else {}
            found |= {"fall_time": "the window holds no falling edge"} if late else {}
        return found

    def _top(self, rows: Rows) -> Mapping[str, Values]:
        if (intended := self._intended) is None:
            return envelope.top_figures(np.abs(self.laid[rows]), None)
        is_code = modulation.sweep_steps(intended[envelope.Extent.of(np.abs(intended)).span]) is None
        filtered = envelope.as_filtered(self.laid[0], intended) if is_code else None
        return envelope.top_figures(np.abs(self.laid[rows]), np.abs(intended), filtered)

    def _band(self, rows: Rows) -> Mapping[str, Values]:
        return {"occupied_bandwidth": modulation.occupied_bandwidth(self._pulses[rows])}

    def _sweep(self, rows: Rows) -> Mapping[str, Values]:
        sweep = modulation.best_sweep(self._in_window(rows))
        return {"chirp_rate": _NOT_A_SWEEP if sweep is None else sweep.rate}

    def _phase_error(self, rows: Rows) -> modulation.PhaseError | None:
        if self._intended is not None:
            return modulation.phase_errors(self.laid[rows], self._intended)
        sweep = modulation.best_sweep(self._pulses[rows])
        return sweep.error if sweep is not None and sweep.is_linear else None

    def _phase(self, rows: Rows) -> Mapping[str, Values]:
        error = self._phase_error(rows)
        return dict.fromkeys(_GROUPS, _NO_REFERENCE) if error is None else modulation.phase_figures(error)

    def _phase_ripple(self, rows: Rows) -> Mapping[str, Values]:
        error = self._phase_error(rows)
        return dict.fromkeys(_GROUPS, _NO_REFERENCE) if error is None else modulation.ripple_figures(error)

    def _departure(self, rows: Rows) -> Mapping[str, Values]:
        assert self._intended is not None
        found = modulation.error_figures(self.laid[rows], self._intended)
        return found | {"departure_at": found["departure_at"] - self._margin}

    def _sidelobes(self, rows: Rows) -> Mapping[str, Values]:
        replica = self.laid[0] if self._intended is None else self._intended
        return sidelobes.sidelobe_figures(sidelobes.compress(self.laid[rows], replica, self._between))


_GROUPS: dict[str, Group] = {
    stem: group
    for group, stems in {
        Bench._edges: "width rise_time fall_time overshoot peak_to_average",
        Bench._top: "droop ripple",
        Bench._band: "occupied_bandwidth",
        Bench._sweep: "chirp_rate",
        Bench._phase: "phase_error_rms phase_error_peak frequency_error_rms frequency_error_peak",
        Bench._phase_ripple: "phase_ripple phase_ripple_rate",
        Bench._departure: "evm mismatch_loss departure departure_at",
        Bench._sidelobes: "peak_sidelobe integrated_sidelobe mainlobe_width",
    }.items()
    for stem in stems.split()
}
