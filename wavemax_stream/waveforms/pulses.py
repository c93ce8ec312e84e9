"""Radar waveforms to test and simulate with. Each has unit norm and sits in the middle of `n` samples.

`bandwidth` is a fraction of the sample rate and `duration` a fraction of the window.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Complex, Indices, Real, as_waveform
from wavemax_stream.errors import InputError

Seed = int | np.random.Generator | None

_BARKER = {2: "+-", 3: "++-", 4: "++-+", 5: "+++-+", 7: "+++--+-", 11: "+++---+--+-", 13: "+++++--++-+-+"}
# Room for the shortest code and hop pattern that random_pulse draws.
MIN_RANDOM_N = 8


def lfm(n: int, bandwidth: float = 0.4, duration: float = 0.5) -> Complex:
    """A linear chirp with a flat envelope. A negative `bandwidth` sweeps down."""
    return nlfm(n, bandwidth, duration, ripple=())


def nlfm(n: int, bandwidth: float = 0.4, duration: float = 0.5, ripple: ArrayLike = (-0.11, 0.04)) -> Complex:
    """A chirp with frequency bandwidth * (u + sum_l ripple[l-1] sin(2 pi l u)), for u from -1/2 to 1/2."""
    _samples(n, abs(bandwidth), "bandwidth")
    length = _samples(n, duration, "duration")
    u = (np.arange(length) - (length - 1) / 2) / length
    return _placed(np.exp(2j * np.pi * bandwidth * length * chirp_cycles(u, ripple)), n)


def chirp_cycles(u: Real, ripple: ArrayLike) -> Real:
    """The phase of `nlfm` in cycles, for a time-bandwidth product of 1."""
    cycles = u**2 / 2
    for harmonic, depth in enumerate(np.atleast_1d(ripple), start=1):
        cycles -= depth * np.cos(2 * np.pi * harmonic * u) / (2 * np.pi * harmonic)
    return cycles


def barker(n: int, length: int = 13, duration: float = 0.5) -> Complex:
    if length not in _BARKER:
        raise InputError(f"there is no Barker code of length {length}: use one of {list(_BARKER)}")
    return _coded(n, _barker_phases(length), duration)


def frank(n: int, order: int = 4, duration: float = 0.5) -> Complex:
    """The Frank polyphase code of order ** 2 chips."""
    return _coded(n, _frank_phases(order), duration)


def random_code(
    n: int, chips: int = 16, phases: int = 2, duration: float = 0.5, seed: Seed = None
) -> Complex:
    """Chips drawn from `phases` equally spaced phases."""
    return _coded(n, _random_phases(chips, phases, np.random.default_rng(seed)), duration)


def costas(n: int, hops: int = 6, duration: float = 0.5, seed: Seed = None) -> Complex:
    """Frequency hopping in a Welch Costas pattern, with continuous phase. `hops` + 1 must be prime."""
    pattern = costas_pattern(hops, np.random.default_rng(seed))
    dwell = _chip_length(n, hops, duration)
    return _placed(np.exp(2j * np.pi * np.cumsum(np.repeat(hop_frequencies(pattern, dwell), dwell))), n)


def costas_pattern(hops: int, rng: np.random.Generator) -> Indices:
    """The tones from 1 to `hops`, in the order of a Welch pattern."""
    prime = hops + 1
    roots = [g for g in range(1, prime) if len({pow(g, i, prime) for i in range(hops)} - {0}) == hops]
    if hops < 2 or not roots:
        raise InputError(
            f"a Welch Costas pattern has no {hops} hops: use a prime less one, such as 4, 6 or 10"
        )
    root, offset = int(rng.choice(roots)), int(rng.integers(hops))
    return np.array([pow(root, offset + i, prime) for i in range(hops)])


def hop_frequencies(pattern: Indices, dwell: int) -> Real:
    # Tones one over the dwell apart are orthogonal; a short dwell packs them closer to stay in the band.
    return (pattern - (len(pattern) + 1) / 2) * min(1 / dwell, 0.7 / len(pattern))


def band_limited(n: int, bandwidth: float = 0.5, seed: Seed = None) -> Complex:
    """The paper's pulse: a Gaussian spectrum with uniformly random phases, zero outside the band."""
    spectrum = time_limited(n, _samples(n, bandwidth, "bandwidth") / n, seed)
    return np.fft.ifft(np.fft.ifftshift(spectrum), norm="ortho")


def time_limited(n: int, duration: float = 0.5, seed: Seed = None) -> Complex:
    """A Gaussian envelope with uniformly random phases, cut off at three standard deviations."""
    length = _samples(n, duration, "duration")
    envelope = np.exp(-0.5 * (6 * (np.arange(length) - (length - 1) / 2) / length) ** 2)
    return _placed(envelope * np.exp(2j * np.pi * np.random.default_rng(seed).random(length)), n)


def smooth(n: int, seed: Seed = None) -> Complex:
    """A Gaussian spectrum with a slowly varying random phase: compact in both time and frequency."""
    rng = np.random.default_rng(seed)
    frequency = np.fft.fftfreq(n) * np.sqrt(n)  # equal widths in time and frequency at any n
    ripples = np.cos(np.outer(frequency, rng.uniform(0.8, 3.5, 4)) + rng.uniform(0, 2 * np.pi, 4))
    spectrum = np.exp(-((frequency / 0.9) ** 2) + 1j * ripples @ rng.normal(0, 0.9, 4))
    return _placed(np.fft.fftshift(np.fft.ifft(spectrum)), n)


def draw_chirp(rng: np.random.Generator, harmonics: int) -> tuple[float, float, Real]:
    """The bandwidth, duration and ripple of an `nlfm`."""
    ripple = rng.uniform(0.3, 1, harmonics) * np.array([-0.13, 0.05, -0.03])[:harmonics]
    return float(rng.choice([-1, 1]) * rng.uniform(0.15, 0.5)), rng.uniform(0.35, 0.7), ripple


def draw_code(most: int, rng: np.random.Generator) -> Real:
    """The phases of a Barker, Frank or random code of at most `most` chips."""
    kind = rng.integers(3)
    if kind == 0:
        return _barker_phases(int(rng.choice([k for k in _BARKER if k <= most][-3:])))
    if kind == 1 and most >= 4:
        return _frank_phases(min(int(rng.integers(3, 6)), int(np.sqrt(most))))
    return _random_phases(min(int(rng.integers(10, 25)), most), int(rng.choice([2, 4])), rng)


def _random_phase_code(n: int, rng: np.random.Generator) -> Complex:
    duration = rng.uniform(0.45, 0.7)
    return _coded(n, draw_code(int(n * duration), rng), duration)


_DRAWS: dict[str, Callable[[int, np.random.Generator], Complex]] = {
    "lfm": lambda n, rng: nlfm(n, *draw_chirp(rng, 0)),
    "nlfm": lambda n, rng: nlfm(n, *draw_chirp(rng, 3)),
    "phase-coded": _random_phase_code,
    "hopped": lambda n, rng: costas(
        n, int(rng.choice([4, 6])) if n >= 32 else 4, rng.uniform(0.5, 0.75), rng
    ),
    "band-limited": lambda n, rng: band_limited(n, rng.uniform(0.3, 0.5), rng),
    "time-limited": lambda n, rng: time_limited(n, rng.uniform(0.3, 0.5), rng),
    "smooth": smooth,
}
FAMILIES = tuple(_DRAWS)


def random_pulse(family: str, n: int, seed: Seed = None) -> Complex:
    """A pulse of one of `FAMILIES`, with its parameters drawn at random."""
    check_draw(family, FAMILIES, n)
    return _DRAWS[family](n, np.random.default_rng(seed))


def check_draw(family: str, families: tuple[str, ...], n: int) -> None:
    if family not in families:
        raise InputError(f"unknown family {family!r:.40}: use one of {', '.join(families)}")
    if n < MIN_RANDOM_N:
        raise InputError(f"n is {n}: a random pulse needs at least {MIN_RANDOM_N} samples")


def add_noise(af: ArrayLike, snr_db: float, seed: Seed = None) -> Real:
    """White noise added to an AF, with 10 log10(|af|^2 / |noise|^2) = `snr_db`. NaN entries stay NaN."""
    values = np.asarray(af, dtype=np.float64)
    deviation = np.sqrt(np.nanmean(values**2)) * 10 ** (-snr_db / 20)
    return values + np.random.default_rng(seed).normal(0, deviation, values.shape)


def drift(pulse: ArrayLike, amount: float, seed: Seed = None) -> Complex:
    """`pulse` under a slow gain and phase distortion of relative size `amount`. The seed fixes its shape."""
    x = as_waveform(pulse, "the pulse")
    power = np.abs(x) ** 2 / np.vdot(x, x).real
    time = np.arange(len(x)) - power @ np.arange(len(x))
    time /= max(np.sqrt(power @ time**2), 1.0)
    rng = np.random.default_rng(seed)
    ripples = np.cos(np.outer(time, rng.uniform(0.5, 2, 3)) + rng.uniform(0, 2 * np.pi, 3))
    shape = ripples @ (0.3 * rng.normal(size=3) + 1j * rng.normal(size=3))
    shape -= power @ shape
    distorted: Complex = x * np.exp(amount * shape / max(np.sqrt(power @ np.abs(shape) ** 2), 1e-12))
    return distorted


def _samples(n: int, fraction: float, name: str) -> int:
    if not 0 < fraction <= 1:
        raise InputError(f"{name} is {fraction}: give a fraction above 0 and at most 1")
    return max(1, round(n * fraction))


def _chip_length(n: int, chips: int, duration: float) -> int:
    room = _samples(n, duration, "duration")
    if not 1 <= chips <= room:
        raise InputError(f"{chips} chips do not fit in {room} samples: raise n or duration")
    return room // chips


def _barker_phases(length: int) -> Real:
    return np.array([np.pi * (sign == "-") for sign in _BARKER[length]])


def _frank_phases(order: int) -> Real:
    steps = np.arange(order)
    return 2 * np.pi * np.outer(steps, steps).ravel() / order


def _random_phases(chips: int, phases: int, rng: np.random.Generator) -> Real:
    return 2 * np.pi * rng.integers(phases, size=chips) / phases


def _coded(n: int, phases: Real, duration: float) -> Complex:
    return _placed(np.repeat(np.exp(1j * phases), _chip_length(n, len(phases), duration)), n)


def _placed(pulse: Complex, n: int) -> Complex:
    before = (n - len(pulse)) // 2
    return np.pad(pulse / np.linalg.norm(pulse), (before, n - len(pulse) - before))
