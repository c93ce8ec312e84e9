"""Lines a transmitter's output up with the intended pulse, sample for sample."""

from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from wavemax_stream.analysis.placement import POOR_MATCH, Placement
from wavemax_stream.arrays import Complex, Flags
from wavemax_stream.correction.measured import DoubtfulError, Measured, placed, resized

# A carrier offset that turns the phase by less than this many cycles over the pulse is the transmitter's own,
# and is corrected. An amplifier's phase drifts like that as it warms during the pulse.
OWN_CYCLES = 0.25
# So is a fraction of a sample's delay that makes less than this EVM, and less than this many times the rest
# of the fault. A close echo looks just like such a delay.
OWN_EVM, OWN_RATIO = 0.15, 3.0
# A chirp's carrier offset can pass for a delay. It is believed only if it leaves this share of the misfit.
CLEARLY = 0.7


class Output(NamedTuple):
    """All on the intended pulse's samples, and at its gain."""

    samples: Complex
    errors: Complex  # examples, as rows
    is_seen: Flags  # whether the measurement's window holds the sample
    offset: float  # of the carrier, in cycles a sample, which was taken out


def lined_up(seen: Measured, meant: Complex) -> Output:
    """`meant` has unit energy. Raises DoubtfulError if the measured pulse is another one."""
    padded, rough = placed(seen.pulse, meant, seen.error)
    placement = _refined(padded, resized(meant, len(padded)), rough)
    if (match := 1 - placement.distance**2 / 2) < POOR_MATCH:
        is_mirrored = placed(seen.pulse.conj(), meant, seen.error)[1].distance ** 2 < 2 - 2 * POOR_MATCH
        raise DoubtfulError(
            f"the measured pulse is not the intended one, for their correlation is only {match:.2f}: "
            + ("its conjugate matches, so I and Q are swapped" if is_mirrored else "check the sample rates")
        )
    rows = placement.undone(np.vstack([padded, resized(seen.errors, len(padded))]))[:, : len(meant)]
    is_seen = np.roll(np.arange(len(padded)) < len(seen.pulse), -round(placement.delay))[: len(meant)]
    covered = meant * is_seen
    rows = rows * is_seen * np.vdot(covered, covered) / np.vdot(covered, rows[0])
    return Output(rows[0], rows[1:], is_seen, placement.offset)


def _refined(pulse: Complex, meant: Complex, rough: Placement) -> Placement:
    """The delay and the offset that leave the least EVM, unless they may be the transmitter's own faults."""
    duration = 1 / np.sum(np.abs(meant) ** 4)

    def misfit(delay: float, cycles: float = 0.0) -> float:
        return max(1 - abs(np.vdot(meant, Placement(delay, cycles / duration, 0).undone(pulse))) ** 2, 0)

    def fitted(*start: float) -> tuple[list[float], float]:
        options = {"initial_simplex": start + 0.2 * np.eye(len(start) + 1, len(start)), "xatol": 1e-5}
        found = optimize.minimize(lambda point: misfit(*point), start, method="Nelder-Mead", options=options)
        return found.x.tolist(), float(found.fun)

    peak = int(np.abs(fft.ifft(fft.fft(pulse) * fft.fft(meant).conj())).argmax())
    (delay,), least = fitted(peak)
    (moved, cycles), with_offset = fitted(rough.delay, rough.offset * duration)
    if abs(cycles) > OWN_CYCLES and with_offset < CLEARLY * least:
        delay, least = moved, with_offset
    else:
        cycles = 0.0
    if misfit(round(delay), cycles) - least < min(OWN_EVM**2, OWN_RATIO**2 * least):
        delay = round(delay)
    return Placement(delay, cycles / duration, float(np.sqrt(2 - 2 * np.sqrt(1 - misfit(delay, cycles)))))
