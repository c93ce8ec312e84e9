"""A front-end with no radar behind it: it makes pulses, measures them and sends them on time."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from wavemax_services.frontends.digitiser import Digitiser
from wavemax_services.frontends.sending import send_patiently
from wavemax_services.runtime.stopping import POLL_SECONDS, Stop
from wavemax_stream import waveforms
from wavemax_stream.arrays import Complex, Real
from wavemax_stream.errors import InputError
from wavemax_stream.files.axes import check_sample_rate
from wavemax_stream.grids import Grid
from wavemax_stream.options import Options
from wavemax_stream.waveforms import Pulse, Receiver
from wavemax_stream.waveforms.physical import delayed_in_window
from wavemax_stream.waveforms.pulses import MIN_RANDOM_N
from wavemax_stream.waveforms.transmitter import Amplifier
from wavemax_stream.wire import Frame, IqFrame, Sender
from wavemax_stream.wire.frames import AnyFrame
from wavemax_stream.wire.values import check_name

# A drifting pulse circles its first shape at this distance, so that it is the same kind of pulse after weeks.
DRIFT_RADIUS = 0.2
# With the transmitter off, even a receiver that was given no noise hears this much, in dB under the pulse.
SILENCE_DB = -50.0
# A late echo must leave a drawn pulse this many samples, or else half of the window.
LEAST_ROOM = 16


class _Shape(NamedTuple):
    """A pulse without faults, and the seeds of the two directions in which it drifts."""

    pulse: Complex | Pulse
    one: int
    other: int
    is_drawn: bool = False  # it then has no level of its own, and drives an amplifier to full scale

    def drifted(self, samples: Complex, angle: float) -> Complex:
        samples = waveforms.drift(samples, DRIFT_RADIUS * math.sin(angle), self.one)
        return waveforms.drift(samples, DRIFT_RADIUS * (1 - math.cos(angle)), self.other)


@dataclass(frozen=True)
class Transmitter:
    """What happens to a pulse on its way to the receiver. Frames are counted from 0."""

    droop_db: float = 0.0
    ripple_deg: float = 0.0
    glitch: int = 0  # samples whose sign is flipped
    glitch_every: int = 1  # the last of every so many frames has the glitch
    dropout: int = 0  # frames for which it is off
    dropout_every: int = 100  # frames for which it is on before each dropout
    delay: float = 0.0  # of the echo, in samples
    doppler: float = 0.0  # of the echo, in cycles a sample
    jitter: float = 0.0  # each echo is later still, by a uniformly random share of this many samples
    gain_db: float = 0.0  # from the transmitter to the receiver
    amplifier: Amplifier | None = None

    def __post_init__(self) -> None:
        for name, value in (("the echo's delay", self.delay), ("the jitter", self.jitter)):
            if not 0 <= value < math.inf:
                raise InputError(f"{name} is {value}: give a number of samples, 0 or more")
        if not abs(self.gain_db) <= 200:
            raise InputError(f"the gain is {self.gain_db}: give decibels from -200 to 200")
        if not abs(self.doppler) <= 0.5:
            raise InputError(f"the echo's Doppler is {self.doppler}: give cycles a sample from -0.5 to 0.5")

    @property
    def latest(self) -> int:
        """The samples that the window needs beyond the pulse, to hold any echo."""
        return math.ceil(self.delay + self.jitter)

    def is_off(self, frame: int) -> bool:
        return frame % (self.dropout_every + self.dropout) >= self.dropout_every

    def echo(self, shape: _Shape, angle: float, frame: int, seed: int, lateness: float) -> Complex:
        """The pulse at this `angle` of its drift, and late by the share `lateness` of the jitter.

        The seed fixes the ripple and the glitch's place, which are the amplifier's and do not wander.
        """
        glitch = 0 if (frame + 1) % self.glitch_every else self.glitch
        faults, delay = (self.droop_db, self.ripple_deg, glitch), self.delay + lateness * self.jitter
        if isinstance(shape.pulse, Pulse):
            late = replace(shape.pulse, delay=shape.pulse.delay + delay)
            pulse = self._amplified(
                shape.drifted(late.arriving(*faults, seed), angle), shape, (0, 0, 0), seed
            )
        else:
            pulse = shape.drifted(shape.pulse, angle)
            if (needed := np.flatnonzero(pulse)[-1] + 1 + self.latest) > len(pulse):
                raise InputError(
                    f"the echo ends after {needed} samples, past the window's {len(pulse)}: raise --n"
                )
            pulse = delayed_in_window(self._amplified(pulse, shape, faults, seed), delay)
        shift: Complex = np.exp(2j * np.pi * self.doppler * np.arange(len(pulse)))
        return np.asarray(pulse * shift * 10 ** (self.gain_db / 20))

    def _amplified(
        self, drive: Complex, shape: _Shape, faults: tuple[float, float, int], seed: int
    ) -> Complex:
        if self.amplifier is None:
            return waveforms.transmit(drive, *faults, seed) if any(faults) else drive
        full_scale = float(np.abs(drive).max()) if shape.is_drawn else 1.0
        return full_scale * self.amplifier.send(drive / full_scale, *faults, seed)


@dataclass(frozen=True, eq=False)
class Source:
    """One simulated stream."""

    stream: str
    family: str
    grid: Grid | Digitiser
    snr_db: float | None = None  # of the paper's white noise on the AF, added after the receiver
    drift: float = 0.0  # the pulse's relative change from one frame to the next
    new_every: int | None = None  # frames until other pulses are drawn
    sample_rate: float | None = None
    seed: int = 0
    pulses: Sequence[Complex | Pulse] = ()  # sent in turn, in place of drawn ones
    alternate: int = 1  # how many drawn pulses take turns
    transmitter: Transmitter = field(default_factory=Transmitter)
    receiver: Receiver = field(default_factory=Receiver)
    intended: Complex | None = None  # this and the options go to the solver with each frame
    options: Options = field(default_factory=Options)
    ideal: bool = False  # drawn radar pulses are centred and hard-edged, on the samples and on their carrier
    period: int | None = None  # samples from one frame's window to the next

    def __post_init__(self) -> None:
        check_name(self.stream, "stream")
        check_sample_rate(self.sample_rate)
        if not 0 <= self.drift <= DRIFT_RADIUS:
            raise InputError(f"the drift is {self.drift}: give a fraction from 0 to {DRIFT_RADIUS}")
        if self.snr_db is not None and not -100 <= self.snr_db <= 400:
            raise InputError(f"the SNR is {self.snr_db}: give decibels from -100 to 400, or leave --snr out")
        if self.pulses and (self.new_every or self.alternate > 1):
            raise InputError(
                "--new-every and --alternate are for drawn pulses: to send files in turn, repeat --pulse"
            )
        if not all(isinstance(pulse, Pulse) or pulse.any() for pulse in self.pulses):
            raise InputError("the pulse is all zeros: give one that has energy")
        # Faults that do not fit the pulses are named now, and not after the first frames have gone.
        for shape in self._shapes(self._generators()[0]):
            echo = self.transmitter.echo(shape, 0, self.transmitter.glitch_every - 1, self.seed, 1)
        if self.period is not None and not self.grid.n <= self.period < 2**48:
            raise InputError(f"the period is {self.period} samples: give at least the window's {self.grid.n}")
        if isinstance(self.grid, Digitiser):
            self.grid.check(self.receiver, self.snr_db)
        elif self.receiver.trigger_error:
            self.receiver.measure(echo, self.grid, self.seed)

    def frames(self) -> Iterator[tuple[Complex, np.ndarray]]:
        """Each true pulse with its AF or its IQ, without end. In a dropout the pulse is all zeros."""
        draws, noise, arrivals = self._generators()
        numbers = count()
        while True:
            shapes = self._shapes(draws)
            for age in count() if self.new_every is None else range(self.new_every):
                frame = next(numbers)
                shape, angle = shapes[age % len(shapes)], age * self.drift / DRIFT_RADIUS
                pulse = self.transmitter.echo(shape, angle, frame, self.seed, arrivals.random())
                yield self._measured(pulse, self.transmitter.is_off(frame), noise)

    def frame(self, seq: int, measured: np.ndarray) -> AnyFrame:
        """What the pipeline gets: the measurement, and never the true pulse."""
        now = time.time_ns()
        common: dict[str, Any] = {
            "time_ns": now,
            "pulse_ns": now,
            "first_sample": None if self.period is None else seq * self.period,
            "sample_rate": self.sample_rate,
            "intended": self.intended,
            "options": self.options,
        }
        if isinstance(self.grid, Digitiser):
            return IqFrame(self.stream, seq, measured, **common)
        return Frame(self.stream, seq, self.grid, measured, **common)

    def _measured(self, pulse: Complex, is_off: bool, rng: np.random.Generator) -> tuple[Complex, np.ndarray]:
        grid, noise_db = self.grid, self.receiver.noise_db
        if getattr(grid, "real", False):  # a one-sided spectrogram is that of a real signal
            pulse = pulse.real.astype(np.complex128)
        level = is_off * 10 ** (SILENCE_DB / 10) / grid.n if noise_db is None else 10 ** (noise_db / 10)
        noise_power = level * float(np.vdot(pulse, pulse).real)
        pulse = np.zeros_like(pulse) if is_off else pulse
        if isinstance(grid, Digitiser):
            return pulse, grid.measure(pulse, noise_power, self.receiver.bits, rng)
        if is_off:
            af = self._silence(grid, noise_power, rng)
        else:
            af = self.receiver.measure(pulse, grid, rng, gain_seed=self.seed)
        return pulse, af if self.snr_db is None else waveforms.add_noise(af, self.snr_db, rng)

    def _generators(self) -> list[np.random.Generator]:
        """For the pulses, the noise and the jitter, so that none of them changes the others."""
        return np.random.default_rng(self.seed).spawn(3)

    def _shapes(self, rng: np.random.Generator) -> list[_Shape]:
        drawn = (self._draw(rng) for _ in range(self.alternate))
        seeded = ((pulse, rng.integers(2**32, size=2)) for pulse in self.pulses or drawn)
        return [_Shape(pulse, int(one), int(other), not self.pulses) for pulse, (one, other) in seeded]

    def _draw(self, rng: np.random.Generator) -> Complex | Pulse:
        """The end of the window is kept free for the echo's delay, so that every draw fits."""
        n, latest = self.grid.n, self.transmitter.latest
        if latest and n - latest < min(LEAST_ROOM, max(n // 2, MIN_RANDOM_N)):
            raise InputError(
                f"an echo {latest} samples late leaves no room for a pulse in a window of {n}: raise --n"
            )
        if self.family in Pulse.FAMILIES and not self.ideal:
            return replace(Pulse.random(self.family, n - latest, rng), n=n)
        return np.pad(waveforms.random_pulse(self.family, n - latest, rng), (0, latest))

    def _silence(self, grid: Grid, noise_power: float, rng: np.random.Generator) -> Real:
        """The AF of the receiver's noise alone, which has this power in each sample."""
        wider, _ = grid.surroundings()
        display = replace(self.receiver, noise_db=None, looks=1, trigger_error=0.0)
        af = np.zeros(grid.shape)
        for _ in range(self.receiver.looks):
            heard = rng.normal(0, math.sqrt(noise_power / 2), 2 * wider.n).view(np.complex128)
            af += display.measure(heard, wider, rng, gain_seed=self.seed)
        return af / self.receiver.looks


def play(sender: Sender, sources: Sequence[Source], rate: float, frames: int | None, stop: Stop) -> int:
    """Send `frames` of each source at `rate` a second (0: flat out). Returns how many went in all."""
    period = 1 / rate if rate else 0.0
    streams = [(source, source.frames()) for source in sources]
    sent, due = 0, time.monotonic()
    for seq in count() if frames is None else range(frames):
        while not stop.requested and (wait := due - time.monotonic()) > 0:
            sender.poll()
            time.sleep(min(wait, POLL_SECONDS))
        for source, upcoming in streams:
            if not send_patiently(sender, source.frame(seq, next(upcoming)[1]), lambda: stop.requested):
                return sent
            sent += 1
        # Like a radar, it does not make up for a stall with a burst.
        due = max(due + period, time.monotonic())
    return sent
