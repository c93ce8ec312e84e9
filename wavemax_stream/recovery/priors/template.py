"""A known pulse as a prior: it, times a smooth gain, plus faint white noise, plus a few faults.

The size of each part is learnt from the measurement, by sparse Bayesian learning (Tipping, 2001). A sample or
a ripple that the data pull hard gets a variance of its own, so the prior yields to a fault.
"""

import numpy as np

from wavemax_stream.arrays import Complex, Indices, Real
from wavemax_stream.grids.operators import Operator
from wavemax_stream.shifts import unseen_changes

# The gain is a sum of cosines over the pulse. Bands of them start at these orders, with these first guesses
# at each one's spread. The mean gain, and a shift in delay or Doppler, are all but free.
ORDERS, FREE = (1, 3, 6, 11, 17, 25), 0.3
LEVEL_SPREADS, PHASE_SPREADS = (
    (0.03, 0.01, 0.005, 0.003, 0.003, 0.003),
    (0.03, 0.02, 0.02, 0.008, 0.003, 0.003),
)
# The first guess at the white part, against the pulse's norm. A guess counts as half an observation.
WHITE = 0.01
# A change is a fault if the data pull it this many times harder, in power, than noise would on average.
FAULT = 12.0


def changes_of(operator: Operator, pulse: Complex) -> tuple[Real, Indices]:
    """The ways in which a transmitter may depart from a pulse, as rows of unknowns, and each one's group.

    Group 0 is free. Then come the bands of the gain in level and in phase, and last the samples: in level,
    in phase, and where the pulse is off.
    """
    is_on = np.abs(pulse) >= 0.1 * np.abs(pulse).max()
    first, last = np.flatnonzero(is_on)[[0, -1]]
    progress = np.clip((np.arange(len(pulse)) - first + 0.5) / (last + 1 - first), 0, 1)
    orders = np.arange(1, last + 1 - first)
    gains, bands = (
        pulse * np.cos(np.pi * np.outer(orders, progress)),
        np.searchsorted(ORDERS, orders, "right"),
    )
    samples, count = np.diag(np.exp(1j * np.angle(pulse))), len(ORDERS)
    rows = operator.unknowns(
        np.vstack([pulse, unseen_changes(pulse), gains, 1j * gains, samples, 1j * samples])
    )
    groups = [np.zeros(4, np.int64), bands, bands + count, 2 * count + 3 - 2 * is_on, 2 * count + 3 - is_on]
    return np.ascontiguousarray(rows).view(np.float64), np.concatenate(groups)


class TemplatePrior:
    """`pulse` is at the scale, phase and place of the fit. `loose` are more changes for group 0."""

    def __init__(self, name: str, operator: Operator, pulse: Complex, loose: Complex | None = None) -> None:
        self.name, self.centre = name, operator.unknowns(pulse)
        self.start = self.centre
        self.changes, self._groups = changes_of(operator, pulse)
        if loose is not None:
            self.changes = np.vstack(
                [np.ascontiguousarray(operator.unknowns(loose)).view(np.float64), self.changes]
            )
            self._groups = np.pad(self._groups, (len(loose), 0))
        self._most = np.vdot(pulse, pulse).real / 4 / np.maximum((self.changes**2).sum(axis=1), 1e-300)
        white = WHITE * np.linalg.norm(pulse) / np.sqrt(2 * len(pulse))
        self._guess = np.array([FREE, *LEVEL_SPREADS, *PHASE_SPREADS, white, white, white]) ** 2
        self._variances, self._faults = self._guess.copy(), np.zeros(len(self._groups))

    def covariance(self, x: Complex, error: float) -> Real:
        scaled = self.changes * np.sqrt(self._variances[self._groups] + self._faults)[:, None]
        return np.asarray(scaled.T @ scaled)

    def learn(self, pulls: Real, usual: Real) -> None:
        """From the data's pull along each change, and its variance if the prior were right."""
        share = np.maximum(1 - self._faults * usual, 1e-9)  # undoes a fault's own variance
        scores = pulls**2 / (usual * share) * (self._groups > 0)
        # One fault pulls on many changes, so only the strongest are taken up in each round.
        new = np.where(self._faults > 0, 0, scores)
        is_fault = (scores > FAULT) & ((self._faults > 0) | (new > 0.6 * new.max()))
        self._faults = np.where(is_fault, np.minimum((scores - 1) * share / usual, self._most), 0)
        variances = self._variances[self._groups] * ~is_fault
        squares, seen = (
            np.bincount(self._groups, values, len(self._guess))
            for values in ((variances * pulls) ** 2, variances * usual)
        )
        self._variances[1:] = ((squares + self._guess / 2) / (seen + 1 / 2))[1:]
