"""One frame against what its stream remembers: integrate it, follow its pulse, or solve it afresh."""

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.options import Options
from wavemax_stream.recovery.clock import Clock
from wavemax_stream.recovery.integration import Integral
from wavemax_stream.recovery.job import Job
from wavemax_stream.recovery.memory import Memory, Pulse
from wavemax_stream.recovery.noise import Noise, lone_spurs
from wavemax_stream.recovery.screen import objection
from wavemax_stream.recovery.solving import first_guess, solve
from wavemax_stream.recovery.target import Target
from wavemax_stream.recovery.tracking import NOISE_CHANGE, Track
from wavemax_stream.recovery.verdict import Verdict, refused, with_error
from wavemax_stream.result import Step

# A mean shows a wrong basin that single frames hid, so it gets a search. It may be no AF, so a short one.
ATTEMPTS_ON_A_MEAN = 2


class Frame:
    def __init__(
        self, memory: Memory, options: Options, clock: Clock, start: Complex | None, intended: Complex | None
    ) -> None:
        self._memory, self._options, self._clock = memory, options, clock
        self._start, self._intended = start, intended
        self.steps: list[Step] = []
        self.frames = 1  # how many the result rests on

    def solve(self, target: Target) -> tuple[Job, Verdict]:
        self._clock.folded(target.power.size)
        pulse = self._memory.nearest(target)
        if pulse is None and (reason := objection(target) or self._lateness()):
            job = Job(target, self._options, self._clock, Noise())
            return job, refused(first_guess(job), reason)
        most, integral = self._options.integrate, pulse.integral if pulse else None
        entries = _without_spurs(target) if most > 1 else target.af
        if integral and integral.most == most and integral.take(entries):
            job, verdict = self._recover(
                Target.of(integral.mean(), target.grid), pulse, integral, ATTEMPTS_ON_A_MEAN
            )
            # The mean of two pulses that the test took for one is no AF.
            if verdict.fit.explains:
                self.frames = integral.frames
                return job, verdict
        return self._recover(target, pulse, Integral(entries, most) if most > 1 else None)

    def _lateness(self) -> str | None:
        return None if self._clock.can_begin else "time ran out before the frame could be studied"

    def _recover(
        self, target: Target, pulse: Pulse | None, integral: Integral | None, most_attempts: int | None = None
    ) -> tuple[Job, Verdict]:
        verdict, frames = None, integral.frames if integral else 1
        if pulse and self._start is None and frames < NOISE_CHANGE * pulse.studied:
            job, verdict = pulse.track.follow(target, self._options, self._clock, self._intended)
            self.steps += job.steps
        if verdict is None:
            job = Job(target, self._options, self._clock)
            named = {
                "the given start": self._start,
                "the last waveform": pulse.track.fit.waveform if pulse else None,
                "the intended pulse": self._intended,
            }
            starts = {name: waveform for name, waveform in named.items() if waveform is not None}
            verdict, estimate = solve(job, starts, self._intended, most_attempts)
            self.steps += job.steps
            # One bad frame is no reason to forget a pulse.
            if not verdict.fit.explains:
                return job, verdict
            if pulse and verdict.warm and not verdict.fit.is_exact:
                # A polish looks for no rivals, so those that the search found still count.
                verdict = with_error(verdict, min(pulse.track.widening * estimate.error, 1.0))
            track = Track(job, verdict, estimate, self._intended)
            pulse = pulse or Pulse(track, target.peak)
            pulse.track, pulse.studied = track, frames
        assert pulse is not None
        pulse.integral = integral
        self._memory.remember(pulse)
        return job, verdict


def _without_spurs(target: Target) -> Real:
    """Left in, the spurs of many frames would come to fill the mean."""
    spurs = lone_spurs(target)
    if spurs is None:
        return target.af
    return np.where(target.grid.cells().unfolded(spurs.astype(np.float64)) > 0, np.nan, target.af)
