"""Radar pulses in continuous time, and their samples behind a receiver's anti-alias filter."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavemax_stream.arrays import Complex, Indices, Real
from wavemax_stream.errors import InputError
from wavemax_stream.shifts import delayed
from wavemax_stream.waveforms import pulses
from wavemax_stream.waveforms.pulses import Seed
from wavemax_stream.waveforms.transmitter import amplified, check_faults

# Continuous time is stood in for by this many points a sample.
OVERSAMPLING = 8
# The anti-alias filter is a Kaiser-windowed sinc that reaches this many samples each way. It is flat
# to 0.31 cycles a sample, 6 dB down at the cutoff, and 60 dB down from 0.54.
REACH, CUTOFF, KAISER_BETA = 8, 0.42, 5.8
# The share of a raised-cosine edge that lies between 10% and 90% of its height.
RISE_SHARE = 2 * math.asin(0.8) / math.pi
# A drawn pulse leaves this many samples free at each end of the window, so that its edges fit.
MARGIN = 4


@dataclass(frozen=True)
class Pulse:
    """A radar pulse in a window of `n` samples. Times are in samples, and frequencies in cycles a sample.

    The phase is the sum of a chirp's, a code's and a hop pattern's. `rise`, `delay` and `carrier` are not
    meant, so only `arriving` shows them.
    """

    FAMILIES: ClassVar[tuple[str, ...]] = ("lfm", "nlfm", "phase-coded", "hopped")

    n: int
    start: int  # the pulse's first sample; its edge lies half a sample earlier
    length: int
    sweep: float = 0.0  # the chirp's bandwidth; negative sweeps down
    bends: tuple[float, ...] = ()  # what makes the chirp non-linear: the `ripple` of `nlfm`
    chips: tuple[float, ...] = ()  # the phases of equally long chips, in radians
    hops: tuple[float, ...] = ()  # the frequencies of equally long hops, with continuous phase
    rise: float = 1.5  # of each edge, from 10% to 90% of the amplitude
    delay: float = 0.0  # how late it arrives, in any fraction of a sample
    carrier: float = 0.0  # how far off its carrier it arrives

    def __post_init__(self) -> None:
        for name, least in (("n", 1), ("start", 0), ("length", 1)):
            if not isinstance(value := getattr(self, name), Integral) or int(value) < least:
                raise InputError(f"{name} is {value!r:.40}: give a whole number of samples, {least} or more")
        for name in ("bends", "chips", "hops"):
            values = np.asarray(getattr(self, name), np.float64)
            if values.ndim != 1 or len(values) > self.length or not np.isfinite(values).all():
                raise InputError(f"{name} must be a list of finite numbers, at most one for each sample")
            object.__setattr__(self, name, tuple(values.tolist()))
        for name, value, lowest, highest in (
            ("sweep", self.sweep, -1, 1),
            ("a hop", max(self.hops, key=abs, default=0), -0.5, 0.5),
            ("carrier", self.carrier, -0.5, 0.5),
            ("rise", self.rise, 0, RISE_SHARE * self.length),
            ("delay", self.delay, -self.start - 0.5, self.n),
        ):
            if not lowest <= value <= highest:
                raise InputError(f"{name} is {value}: give a number from {lowest:g} to {highest:g}")
        if (end := self.start + self.length + max(self.delay - 0.5, 0)) > self.n:
            raise InputError(
                f"the pulse ends after {math.ceil(end)} samples, past the window's {self.n}: raise n"
            )

    @classmethod
    def random(cls, family: str, n: int, seed: Seed = None) -> "Pulse":
        """One of `Pulse.FAMILIES`, anywhere in the window, between samples and off its carrier."""
        pulses.check_draw(family, cls.FAMILIES, n)
        rng, margin = np.random.default_rng(seed), min(MARGIN, n // 8)
        shape = _draw_shape(family, n, rng)
        return replace(
            shape,
            start=int(rng.integers(margin, n - shape.length - margin + 1)),
            rise=rng.uniform(0.5, 2.5) * margin / MARGIN,
            delay=rng.uniform(-0.5, 0.5),
            carrier=rng.uniform(-0.02, 0.02),
        )

    def meant(self) -> Complex:
        """The samples that a waveform generator is given, with hard edges and unit norm."""
        centres = np.arange(0.5, self.length, dtype=np.float64)
        samples = np.exp(1j * self._phase(centres)) / math.sqrt(self.length)
        return np.pad(samples, (self.start, self.n - self.start - self.length))

    def arriving(
        self, droop_db: float = 0.5, ripple_deg: float = 5.0, glitch: int = 0, seed: Seed = None
    ) -> Complex:
        """The samples that a receiver takes, with unit norm. The faults are those of `transmit`.

        The window cuts off whatever the edges and the filter spread beyond it.
        """
        check_faults(droop_db, ripple_deg, glitch, self.length)
        rng, edge = np.random.default_rng(seed), self.rise / RISE_SHARE
        # Times count from the leading edge, so that a delay moves the pulse and leaves its shape alone.
        lead = math.ceil(edge / 2)
        time = (np.arange((self.length + 2 * lead) * OVERSAMPLING) + 0.5) / OVERSAMPLING - lead
        inside = np.minimum(time, self.length - time)
        envelope = (1 + np.sin(np.pi * np.clip(inside / edge, -0.5, 0.5))) / 2 if edge else 1.0
        phase = self._phase(time) + 2 * np.pi * self.carrier * (time - self.length / 2)
        signal = amplified(envelope * np.exp(1j * phase), time / self.length, droop_db, ripple_deg, rng)
        flipped = rng.uniform(0, self.length - glitch)
        signal[(time >= flipped) & (time < flipped + glitch)] *= -1
        samples = _sampled(signal, self.start - 0.5 + self.delay + time[0], self.n)
        return samples / np.linalg.norm(samples)

    def _phase(self, time: Real) -> Real:
        """In radians, at times from the leading edge. The first and last chips or hops go on beyond it."""
        progress = time / self.length
        phase = 2 * np.pi * self.sweep * self.length * pulses.chirp_cycles(progress - 0.5, self.bends)
        if self.chips:
            phase += np.array(self.chips)[_part(progress, len(self.chips))]
        if self.hops:
            hops, dwell = np.array(self.hops), self.length / len(self.hops)
            hop = _part(progress, len(hops))
            phase += 2 * np.pi * (dwell * (np.cumsum(hops) - hops)[hop] + hops[hop] * (time - hop * dwell))
        return phase


def delayed_in_window(x: Complex, samples: float) -> Complex:
    """A delay by band-limited interpolation. What leaves the window is lost, and does not wrap around."""
    return delayed(np.pad(x, (0, len(x) + math.ceil(abs(samples)))), samples)[: len(x)]


def _part(progress: Real, parts: int) -> Indices:
    return np.clip((progress * parts).astype(np.intp), 0, parts - 1)


def _sampled(signal: Complex, begins: float, n: int) -> Complex:
    """y[k] = sum_i signal[i] h(k - begins - i / OVERSAMPLING) for k < n, with h the anti-alias filter."""
    first, half = math.floor(begins * OVERSAMPLING), REACH * OVERSAMPLING
    lags = (np.arange(-half, half) + begins * OVERSAMPLING - first) / OVERSAMPLING
    taper = np.i0(KAISER_BETA * np.sqrt(np.maximum(1 - (lags / REACH) ** 2, 0)))
    line = np.zeros((n - 1) * OVERSAMPLING + 2 * half, np.complex128)
    places = np.arange(len(signal)) + first + half
    heard = (places >= 0) & (places < len(line))
    line[places[heard]] = signal[heard]
    spans = sliding_window_view(line, 2 * half)[::OVERSAMPLING]
    return np.asarray(np.einsum("kt,t->k", spans, np.sinc(2 * CUTOFF * lags) * taper))


def _draw_shape(family: str, n: int, rng: np.random.Generator) -> Pulse:
    if family == "phase-coded":
        room = int(n * rng.uniform(0.45, 0.7))
        # Chips get two samples or more, since shorter ones would not pass the anti-alias filter.
        chips = pulses.draw_code(max(room // 2, 2), rng)
        return Pulse(n, 0, room - room % len(chips), chips=tuple(chips), rise=0)
    if family == "hopped":
        count = int(rng.choice([4, 6])) if n >= 32 else 4
        dwell = int(n * rng.uniform(0.5, 0.75)) // count
        hops = pulses.hop_frequencies(pulses.costas_pattern(count, rng), dwell)
        return Pulse(n, 0, count * dwell, hops=tuple(hops), rise=0)
    sweep, duration, bends = pulses.draw_chirp(rng, 3 if family == "nlfm" else 0)
    return Pulse(n, 0, round(n * duration), sweep, tuple(bends), rise=0)
