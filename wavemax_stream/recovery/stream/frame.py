"""One frame against what its stream remembers: follow its pulse or solve it afresh, and then integrate it."""

import math

import numpy as np

from wavemax_stream.arrays import Real
from wavemax_stream.options import Options
from wavemax_stream.recovery.clock import Clock
from wavemax_stream.recovery.estimate import Estimate, Given
from wavemax_stream.recovery.job import Job
from wavemax_stream.recovery.model.noise import Noise
from wavemax_stream.recovery.model.screen import objection
from wavemax_stream.recovery.model.spurs import mirror_spurs
from wavemax_stream.recovery.model.target import Target
from wavemax_stream.recovery.solving import first_guess, solve
from wavemax_stream.recovery.stream.integration import Integral
from wavemax_stream.recovery.stream.memory import Memory, Pulse
from wavemax_stream.recovery.stream.tracking import NOISE_CHANGE, Track
from wavemax_stream.recovery.verdict import Verdict, widened
from wavemax_stream.result import Status, Step

# A mean can show a wrong basin that single frames hid, so it gets a search. The mean of two different
# pulses is not an AF, so that search is short.
ATTEMPTS_ON_A_MEAN = 2
# After this many odd frames in a row, the pulse has changed for good and the next one begins a new mean.
MOST_ODD_FRAMES = 2


class Frame:
    def __init__(self, memory: Memory, options: Options, clock: Clock, given: Given) -> None:
        self._memory, self._options, self._clock, self._given = memory, options, clock, given
        self.steps: list[Step] = []
        self.frames = 1  # how many the result rests on

    def solve(self, target: Target) -> tuple[Job, Verdict]:
        self._clock.folded(target.power.size)
        pulse = self._memory.nearest(target)
        if pulse is None and (reason := objection(target) or self._lateness()):
            job = Job(target, self._options, self._clock, Noise())
            guess = first_guess(job)
            return job, Verdict(Estimate(guess, guess.waveform, 1.0), Status.UNCONVERGED, reason)
        attempts = 0 if self._given.is_review else None
        job, verdict, track = self._recover(
            target, self._given, pulse.track if pulse else None, True, attempts
        )
        # One bad frame is no reason to forget a pulse.
        if track is None:
            return job, verdict
        pulse = pulse or Pulse(track, target.peak)
        pulse.track = track
        self._memory.remember(pulse)
        return (self._options.integrate > 1 and self._integrated(target, pulse, verdict)) or (job, verdict)

    def _lateness(self) -> str | None:
        return None if self._clock.can_begin else "time ran out before the frame could be studied"

    def _integrated(self, target: Target, pulse: Pulse, alone: Verdict) -> tuple[Job, Verdict] | None:
        """The result for the mean, unless the frame is odd."""
        integral, entries = pulse.integral, _without_spurs(target)
        if integral and integral.most == self._options.integrate:
            if integral.admits(alone.estimate, target.unit, target.grid):
                integral.add(entries)
                integral.odd_frames, frames, last = 0, integral.frames, integral.track
                given = self._given._replace(start=None, iq_error=self._given.iq_error / math.sqrt(frames))
                mean, is_fresh = (
                    Target.of(integral.mean(), target.grid),
                    frames < NOISE_CHANGE * integral.studied,
                )
                job, verdict, track = self._recover(
                    mean, given, last or pulse.track, is_fresh, ATTEMPTS_ON_A_MEAN
                )
                if track is not None:
                    integral.track, integral.waveform = track, verdict.estimate.waveform * mean.unit
                    integral.studied, self.frames = integral.studied if track is last else frames, frames
                    return job, verdict
            elif integral.odd_frames < MOST_ODD_FRAMES:
                integral.odd_frames += 1
                return None
        pulse.integral = Integral(entries, self._options.integrate, alone.estimate, target.unit)
        return None

    def _recover(
        self, target: Target, given: Given, last: Track | None, may_follow: bool, most_attempts: int | None
    ) -> tuple[Job, Verdict, Track | None]:
        """The track is None if no fit explains the frame."""
        if last and may_follow and (given.start is None or given.is_review):
            job, followed = last.follow(target, self._options, self._clock, given)
            self.steps += job.steps
            if followed:
                return job, followed, last
        job = Job(target, self._options, self._clock)
        named = {
            "the given start": given.start,
            "the last waveform": last.fit.waveform if last else None,
            "the intended pulse": given.intended,
        }
        starts = {name: waveform for name, waveform in named.items() if waveform is not None}
        verdict = solve(job, starts, given, most_attempts)
        self.steps += job.steps
        if verdict.status is Status.UNCONVERGED:
            return job, verdict, None
        if last and verdict.warm and not verdict.estimate.fit.is_exact:
            verdict = widened(verdict, last.judged.widening)
        return job, verdict, Track(job, verdict, given.intended)


def _without_spurs(target: Target) -> Real:
    """Left in, the spurs of many frames would come to fill the mean."""
    spurs = mirror_spurs(target)
    if spurs is None:
        return target.af
    return np.where(target.grid.cells().unfolded(spurs.astype(np.float64)) > 0, np.nan, target.af)
