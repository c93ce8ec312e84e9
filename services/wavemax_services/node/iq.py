"""Turns frames of IQ into results: each as it is, or averaged with the repeats of its pulse before it."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from wavemax_services.frontends.cutting import Pulse
from wavemax_services.frontends.integration.likeness import IqLikeness
from wavemax_services.frontends.integration.piles import sort_into_piles
from wavemax_services.transport.messages import Job
from wavemax_stream.arrays import Complex
from wavemax_stream.captures import measure
from wavemax_stream.result import Recovery, Status
from wavemax_stream.shifts import unseen_changes
from wavemax_stream.wire.iq import IqFrame
from wavemax_stream.wire.limits import MIB

# Each mean is made afresh, which for this many samples takes some tens of milliseconds.
MEAN_SAMPLES = 2**18
# However long a pulse is, this many of its repeats may be averaged.
LEAST_REPEATS = 4
# For all streams together. A pulse that is forgotten only starts its mean again.
MAX_BYTES = 128 * MIB
# What Python's objects for one capture take, beyond its samples.
OVERHEAD_BYTES = 512


def as_measured(frame: IqFrame, samples: np.ndarray) -> Recovery:
    """The result of one frame alone, given its `samples()`."""
    return measure(samples, iq_error=frame.iq_error, clipped=frame.clipped)


class Repeats:
    """The last captures of each pulse of each stream whose frames are to be integrated."""

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self.nbytes, self._max_bytes = 0, max_bytes
        # By series, pulse and length, the longest unused first. Each capture has its job's id.
        self._captures: dict[tuple[str, int, int], deque[tuple[int, Pulse]]] = {}

    def measure(self, job: Job, frame: IqFrame) -> Recovery:
        """A doubtful frame, or one that differs from the others by more than its noise, stands alone."""
        alone = as_measured(frame, frame.samples())
        if job.integrate == 1 or alone.status != Status.RECOVERED:
            return alone
        # The captures are compared in single precision, whose range a frame's units may exceed.
        unit = 2.0 ** (32 * round(math.log2(np.abs(alone.waveform).max()) / 32))
        newest = alone.waveform / unit
        noise = alone.error_estimate**2 * float(np.vdot(newest, newest).real)
        captures = self._with(job, Pulse.of(0, newest.astype(np.complex64), len(newest)))
        ((members, mean, error),) = sort_into_piles(captures, IqLikeness(len(newest)), noise, most=1)
        if mean is None or error is None:
            return alone
        # The four numbers that are fitted to the newest capture bring that much of its noise along.
        error = math.hypot(error, alone.error_estimate * math.sqrt(2 / len(newest)))
        return replace(
            alone,
            waveform=unit * _laid_on(mean, newest),
            error_estimate=error,
            error_without_prior=error,
            frames=len(members),
        )

    def _with(self, job: Job, capture: Pulse) -> list[Pulse]:
        """The pulse's captures, once this one has joined them."""
        key = job.series, job.pulse, capture.length
        earlier = self._captures.pop(key, ())
        most = min(job.integrate, max(MEAN_SAMPLES // capture.length, LEAST_REPEATS))
        # After a lost connection a job may come again, and its noise must not count twice.
        kept = self._captures[key] = deque((each for each in earlier if each[0] != job.id), maxlen=most)
        kept.append((job.id, capture))
        self.nbytes += (len(kept) - len(earlier)) * _size(capture)
        while self.nbytes > self._max_bytes and len(self._captures) > 1:
            forgotten = self._captures.pop(next(iter(self._captures)))
            self.nbytes -= len(forgotten) * _size(forgotten[0][1])
        return [each for _, each in kept]


def _laid_on(mean: Complex, newest: Complex) -> Complex:
    """The mean's shape with the newest capture's power, phase, carrier and arrival time.

    The mean m is already near it, so this is the least-squares fit of (a + jb + jct) m + d dm/dt.
    """
    basis = np.vstack([mean, unseen_changes(mean)])
    weights = np.linalg.lstsq(basis.view(np.float64).T, newest.view(np.float64), rcond=None)[0]
    return np.asarray(weights @ basis)


def _size(capture: Pulse) -> int:
    return capture.samples.nbytes + OVERHEAD_BYTES
