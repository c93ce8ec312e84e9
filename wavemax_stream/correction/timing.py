"""Lines one pulse up with another, sample for sample."""

import numpy as np
from scipy import fft, optimize

from wavemax_stream.analysis.placement import Placement, place
from wavemax_stream.arrays import Complex

# Zeros after a pulse that is being moved, so that the ringing of one edge does not wrap onto the other.
MARGIN = 16
NEWTON_STEPS = 4
# A carrier offset that turns the phase by less than this many cycles over the pulse is the transmitter's own,
# and is corrected. An amplifier's phase drifts like that as it warms during the pulse.
OWN_CYCLES = 0.25
# So is a fraction of a sample's delay that makes less than this EVM, and less than this many times the rest
# of the fault. A close echo looks just like such a delay.
OWN_EVM, OWN_RATIO = 0.15, 3.0
# A chirp's carrier offset can pass for a delay. It is believed only if it leaves this share of the misfit.
CLEARLY = 0.7


def resized(values: np.ndarray, size: int) -> np.ndarray:
    """Each row cut to `size`, or filled out with zeros."""
    values = values[..., :size]
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, size - values.shape[-1])])


def padded(pulse: Complex, template: Complex) -> tuple[Complex, Complex]:
    """Both at one length. Delays are cyclic in that length."""
    size = max(len(pulse), len(template)) + MARGIN
    return resized(pulse, size), resized(template, size)


def best_delay(pulse: Complex, template: Complex) -> float:
    """Where the correlation of two `padded` pulses peaks, in samples."""
    cross, slopes = fft.fft(pulse) * fft.fft(template).conj(), 2j * np.pi * fft.fftfreq(len(pulse))
    delay = float(np.abs(fft.ifft(fft.fftshift(cross), 4 * len(cross))).argmax()) / 4
    for _ in range(NEWTON_STEPS):
        terms = cross * np.exp(slopes * delay)
        total, first, second = terms.sum(), terms @ slopes, terms @ slopes**2
        if (curvature := abs(first) ** 2 + (second * total.conj()).real) < 0:
            delay -= min(max((first * total.conj()).real / curvature, -0.25), 0.25)
    return delay


def laid(pulse: Complex, template: Complex) -> Complex:
    """`pulse` in the window of `template`, with the same delay and phase. Its carrier stays as it is."""
    longer, other = padded(pulse, template)
    return in_phase(Placement(best_delay(longer, other), 0.0, 0.0).undone(longer)[: len(template)], template)


def in_phase(pulse: Complex, template: Complex) -> Complex:
    return np.asarray(pulse * np.exp(1j * np.angle(np.vdot(pulse, template))))


def receivers_part(pulse: Complex, meant: Complex, error: float) -> Placement:
    """The delay and the carrier offset that leave the least EVM, unless they may be the transmitter's faults.

    Both pulses are `padded` and have unit energy.
    """
    duration = 1 / np.sum(np.abs(meant) ** 4)

    def misfit(delay: float, cycles: float) -> float:
        moved = Placement(delay, cycles / duration, 0.0).undone(pulse)
        return float(max(1 - abs(np.vdot(meant, moved)) ** 2, 0))

    rough = place(pulse, meant, error**2)
    start = np.array([rough.delay, rough.offset * duration])
    options = {"initial_simplex": start + 0.2 * np.eye(3, 2), "xatol": 1e-5}
    found = optimize.minimize(lambda point: misfit(*point), start, method="Nelder-Mead", options=options)
    delay, cycles = best_delay(pulse, meant), 0.0
    if abs(found.x[1]) > OWN_CYCLES and found.fun < CLEARLY * misfit(delay, 0.0):
        delay, cycles = map(float, found.x)
    least = misfit(delay, cycles)
    if misfit(round(delay), cycles) - least < min(OWN_EVM**2, OWN_RATIO**2 * least):
        delay = round(delay)
    return Placement(delay, cycles / duration, float(np.sqrt(2 - 2 * np.sqrt(1 - misfit(delay, cycles)))))
