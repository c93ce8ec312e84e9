"""A testbed's streams through the real solver, while the services are killed and frozen at random.

    python -m benchmarks.soak [--frames 1000000] [--minutes M]

Most frames are of a short, clean pulse, the cheapest to solve. Beside it, one stream drifts in noise,
one alternates between eight pulses, one has dropouts, and one brings a hard pulse now and then. One
sends spectrograms, one IQ of three lengths with dropouts, and one IQ to be integrated.
A restart would hide a leak, so the last third runs without faults to show the memory's growth.
"""

import argparse
import math
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, cycle, product, takewhile
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from benchmarks.traffic import Offer, exchange
from benchmarks.trials import chirp_in
from tests.services.running import PATIENCE, Pipeline
from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, SpectrogramGrid, waveforms
from wavemax_stream.waveforms import Pulse, Receiver

SERVICES = ("ingest", "solve", "publish")
N = 32
HARD = FrftGrid(256, np.linspace(0, np.pi, 64, endpoint=False))
# In a turn, the clean stream sends this many frames, and the others one each.
CLEAN_FRAMES = 14
HARD_EVERY_TURNS = 2500
# Of each such stretch of its frames, the dropout stream's transmitter is off for the last fifth.
DROPOUT_PERIOD = 1000
# As shares of the run: when the faults end, and when buffers and the history have filled again.
CALM, SETTLED = 0.66, 0.76
MAX_GROWTH_MIB = 8.0
SAMPLE_EVERY = 500


def testbed(seed: int) -> Iterator[Offer]:
    rng, receiver = np.random.default_rng(seed), Receiver(floor_db=-50)
    chirp, auto = Pulse.random("lfm", N, rng), DelayDopplerGrid(N, periodic=True)
    bank, sent = CrossGrid(chirp.meant(), dopplers=np.arange(-8, 9) / N), chirp.arriving(seed=rng)
    wander = (waveforms.drift(sent, 0.02 * np.sin(2 * np.pi * k / 500), seed=seed) for k in range(500))
    codes = [Pulse.random("phase-coded", N, rng).arriving(seed=rng) for _ in range(8)]
    on = cycle([receiver.measure(codes[0], auto, rng) for _ in range(101)])
    drifting = cycle([receiver.measure(pulse, bank, rng) for pulse in wander])
    agile = cycle([receiver.measure(code, auto, rng) for _ in range(25) for code in codes])
    short = CrossGrid(chirp_in(16).meant(), dopplers=np.arange(-4, 5) / 16)
    clean = Offer("clean", short.ambiguity(chirp_in(16).arriving(seed=rng)), short)
    waterfall = SpectrogramGrid("hann:16", N, times=np.arange(0, N + 1, 4))
    spectrograms = cycle([receiver.measure(sent, waterfall, rng) for _ in range(101)])
    chirps = [np.pad(Pulse.random("lfm", n, rng).arriving(seed=rng), n // 4) for n in (64, 128, 512)]
    for turn in count():
        is_on = turn % DROPOUT_PERIOD < 0.8 * DROPOUT_PERIOD
        yield Offer("spectrograms", next(spectrograms), waterfall)
        yield Offer("iq", received(is_on * chirps[turn % len(chirps)], rng), None)
        yield Offer("integrated iq", received(chirps[0], rng), None, integrate=8)
        yield from [clean] * CLEAN_FRAMES
        yield Offer("drifting", next(drifting), bank)
        yield Offer("agile", next(agile), auto)
        if is_on:
            yield Offer("dropouts", next(on), auto)
        else:
            noise = rng.normal(size=2 * N).view(complex) * np.linalg.norm(codes[0]) * 4e-4
            yield Offer("dropouts", auto.ambiguity(noise), auto)
        if turn % HARD_EVERY_TURNS == 0:
            code = Pulse.random("phase-coded", HARD.n, rng).arriving(seed=rng)
            yield Offer("hard", HARD.ambiguity(code), HARD)


def received(pulse: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With a phase of its own, and noise 30 to 40 dB under it."""
    noise = rng.normal(0, 1e-3, 2 * len(pulse)).view(complex)
    return np.asarray(pulse * np.exp(2j * np.pi * rng.random()) + noise, np.complex64)


def memory(pipeline: Pipeline) -> dict[tuple[str, int], float]:
    """Resident MiB by service and process."""
    found = {("run", pipeline.process.pid): psutil.Process(pipeline.process.pid).memory_info().rss / 2**20}
    for name in SERVICES:
        for process in pipeline.services(name):
            with suppress(psutil.NoSuchProcess):
                found[name, process.pid] = process.memory_info().rss / 2**20
    return found


def strike(pipeline: Pipeline, fault: str, service: str, rng: random.Random) -> bool:
    """False if the victim was down already. Nothing thaws a frozen service: `run` must replace it."""
    with suppress(psutil.NoSuchProcess):
        if victims := pipeline.services(service):
            victim = rng.choice(victims)
            victim.suspend() if fault == "freeze" else victim.kill()
            return True
    return False


def growth(samples: list[dict[tuple[str, int], float]]) -> float:
    """Prints each process's median over the first and the last third, and returns the largest rise."""
    if samples[0].keys() != samples[-1].keys():
        sys.exit("a service was restarted in the calm part, so its memory shows nothing")
    third, rises = max(1, len(samples) // 3), []
    for key in samples[0]:
        early, late = (median(s[key] for s in part) for part in (samples[:third], samples[-third:]))
        print(f"  {key[0]}: {early:.1f} to {late:.1f}")
        rises.append(late - early)
    return max(rises)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--frames", type=int, default=1_000_000)
    parser.add_argument("--faults", type=int, default=24)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--minutes", type=float, default=math.inf, help="end sooner, with fewer frames")
    arguments = parser.parse_args()
    rng, frames = random.Random(arguments.seed), arguments.frames
    kinds = cycle(product(("kill", "freeze"), SERVICES))
    plan = sorted(((rng.uniform(0, CALM), next(kinds)) for _ in range(arguments.faults)), reverse=True)
    faults: Counter[str] = Counter()
    statuses: Counter[tuple[str, str]] = Counter()
    samples, longest_pause = [], 0.0

    flags = "--solvers=2", "--squelch=15", "--log-level=error"
    with tempfile.TemporaryDirectory() as folder, Pipeline(Path(folder), *flags) as pipeline:
        pipeline.wait_ready(nodes=2)
        began = moved = time.monotonic()
        before, seconds = 0, 60 * arguments.minutes
        offers = takewhile(lambda _: time.monotonic() < began + seconds, testbed(arguments.seed))
        for done in exchange(pipeline, frames, statuses, offers):
            if done == before:
                if time.monotonic() > moved + PATIENCE:
                    sys.exit(f"lost: no result after {done} of {frames}")
                continue
            longest_pause = max(longest_pause, time.monotonic() - moved)
            before, moved = done, time.monotonic()
            progress = max(done / frames, (moved - began) / seconds)
            if plan and progress >= plan[-1][0]:
                fault = plan.pop()[1]
                faults[" ".join(fault)] += strike(pipeline, *fault, rng)
            if done % SAMPLE_EVERY == 0 and progress >= SETTLED:
                samples.append(memory(pipeline))
            if done % max(1, frames // 100) == 0:
                print(f"{done} after {moved - began:.0f} s", file=sys.stderr, flush=True)

    print(f"{before} frames in {moved - began:.0f} s, each once and in order")
    for (stream, status), number in sorted(statuses.items()):
        print(f"  {stream}: {number} {status}")
    print(f"Faults: {dict(faults)}. Longest time without a result: {longest_pause:.0f} s")
    print(f"Resident MiB over the last {SAMPLE_EVERY * len(samples)} frames:")
    if growth(samples) > MAX_GROWTH_MIB:
        sys.exit(f"memory grew by more than {MAX_GROWTH_MIB:g} MiB")
    if any(status in ("dropped", "failed") for _, status in statuses):
        sys.exit("some frames were not solved")


if __name__ == "__main__":
    main()
