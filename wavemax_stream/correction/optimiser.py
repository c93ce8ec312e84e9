"""Finds the taps with the lowest sidelobes for a given loss. It uses FFTs, and never forms a matrix."""

import math

import numpy as np
from scipy import fft, optimize

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.correction.response import Layout, Response

# The orders q of the power means that are lowered in turn. Order 1 is the energy, and a high order is close
# to the peak but hard to descend, so each starts from the answer to the last.
ORDERS = {"energy": (1,), "peak": (1, 4, 16, 64, 256)}
# The most steps of L-BFGS for one order, and the earlier steps that it remembers.
STEPS, MEMORY = 300, 16
# A descent ends once this many steps together have gained less than this many dB.
PATIENCE, STALL_DB = 15, 0.02
# The preconditioner raises weak frequencies as if they had at least this share of the band's power.
WEAKEST = 0.01
# No power is sought under this share of the peak's, -140 dB, which single precision could not hold.
FLOOR = 1e-14


def matched_taps(pulse: Complex, layout: Layout) -> Complex:
    """The pulse reversed and conjugated, or as much of it as the taps hold."""
    places = layout.peak - np.arange(layout.taps)
    tuned = pulse * np.exp(2j * np.pi * layout.dopplers[0] * np.arange(len(pulse)))
    return np.where((places >= 0) & (places < len(pulse)), tuned[places % len(pulse)].conj(), 0)


def best_taps(pulse: Complex, layout: Layout, goal: str, max_loss: float, noise: float) -> Complex:
    """Taps of unit energy, for a pulse of unit energy whose error has the power `noise` in each sample.

    With y = pulse * h, they minimise (mean |y|^2q)^(1/q) + c noise |h|^2 over the sidelobes, subject to
    y = 1 at the peak and |h|^2 <= `max_loss`, a power ratio. The second term is the sidelobes that the error
    adds on the true pulse: c is 1 for their mean, and log(number of lags) for their peak.
    """
    cost = Cost(pulse, layout, max_loss)
    point = np.zeros(2 * layout.taps)
    for order in ORDERS[goal] if cost.radius else ():
        allowance = noise * (1 if goal == "energy" else math.log(len(pulse) + layout.taps))
        point = _descend(cost, point, order, allowance + FLOOR)
    taps = cost.taps(point)[0]
    return np.asarray(taps / np.linalg.norm(taps))


class Cost:
    """The cost as a function of a free vector, of which every value gives taps that meet the constraints.

    The taps are h = m + r sin(|u|) u / |u|. Here m is the matched filter, scaled for a peak of 1. The vector
    u is at right angles to m, so it leaves that peak alone, and r^2 = max_loss - |m|^2 bounds the loss.
    """

    def __init__(self, pulse: Complex, layout: Layout, max_loss: float) -> None:
        self._response = response = Response(pulse, layout)
        matched = matched_taps(pulse, layout)
        self._matched = matched / np.vdot(matched, matched).real
        self.radius = math.sqrt(max(max_loss - np.vdot(self._matched, self._matched).real, 0))
        fixed = [matched, 1j * matched]
        if layout.points > 1:
            # The output must also be flat at the peak, or its top could lie to one side.
            slope = 2j * np.pi * fft.fftfreq(response.size) * response.spectra[0]
            fixed.append(fft.ifft(slope.conj())[: layout.taps])
        self._fixed = np.linalg.qr(np.array(fixed).view(np.float64).T)[0]
        # Taps act more at frequencies where the pulse is strong. Evening that out speeds the descent.
        power = np.abs(response.spectra[0]) ** 2
        self._scales = (power / (power @ power / power.sum()) + WEAKEST) ** -0.5

    def taps(self, point: Real) -> tuple[Complex, Real]:
        """The taps, and the vector u that they come from."""
        u = self._allowed(self._scaled(point))
        change = self.radius * np.sinc(np.linalg.norm(u) / np.pi) * u
        return self._matched + change.view(np.complex128), u

    def __call__(self, point: Real, order: int, allowance: float) -> tuple[float, Real]:
        """The cost in dB, and its gradient."""
        taps, u = self.taps(point)
        outputs = self._response.of(taps) * self._response.is_sidelobe
        powers = outputs.real**2 + outputs.imag**2
        highest = powers.max() + FLOOR**2
        # Weights that are too small to matter are raised, since arithmetic near underflow is slow.
        weights = np.maximum(powers / highest, 1e-20 ** (1 / order)) ** (order - 1)
        total = float(np.vdot(weights, powers)) + FLOOR**2
        level = highest * (total / highest / powers.size) ** (1 / order)
        cost = level + allowance * np.vdot(taps, taps).real
        by_taps = (level / total * self._response.adjoint(weights * outputs) + allowance * taps).view(
            np.float64
        )

        length = max(float(np.linalg.norm(u)), 1e-30)
        sinc = math.sin(length) / length
        by_u = sinc * by_taps + (math.cos(length) - sinc) * (u @ by_taps) / length**2 * u
        factor = 20 / math.log(10) * self.radius / cost
        return 10 * math.log10(cost), factor * self._scaled(self._allowed(by_u))

    def _scaled(self, vector: Real) -> Real:
        spectrum = fft.fft(vector.view(np.complex128), len(self._scales)) * self._scales
        return np.asarray(fft.ifft(spectrum)[: len(vector) // 2]).view(np.float64)

    def _allowed(self, vector: Real) -> Real:
        return np.asarray(vector - self._fixed @ (vector @ self._fixed))


def _descend(cost: Cost, start: Real, order: int, allowance: float) -> Real:
    values: list[float] = []

    def stop_if_stalled(intermediate_result: optimize.OptimizeResult) -> None:
        values.append(intermediate_result.fun)
        if len(values) > PATIENCE and values[-1 - PATIENCE] - values[-1] < STALL_DB:
            raise StopIteration

    options = {"maxiter": STEPS, "maxcor": MEMORY, "ftol": 0, "gtol": 1e-9}
    found = optimize.minimize(
        cost, start, (order, allowance), "L-BFGS-B", jac=True, callback=stop_if_stalled, options=options
    )
    return np.asarray(found.x)
