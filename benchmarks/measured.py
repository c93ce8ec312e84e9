"""Radar pulses from an imperfect transmitter through imperfect receivers: errors, and the status's honesty.

python -m benchmarks.measured [--count 24] [--seed S] [--chirp FILE] [--only PART]...
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.trials import (
    FIRST_SEED,
    GRIDS,
    HALF_TURN,
    Case,
    Outcome,
    Sent,
    attempt,
    case,
    errors,
    run,
    transmitted,
)
from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, Tracker, recover, relative_error
from wavemax_stream.arrays import Complex
from wavemax_stream.grids import Grid
from wavemax_stream.waveforms import RECEIVERS, Receiver, add_noise

SHORT = 64
PLANE, SLICES = DelayDopplerGrid(SHORT), FrftGrid(SHORT, HALF_TURN.angles)
OTHER_LEVELS = {
    "floor at -30 dB": Receiver(floor_db=-30),
    "floor at -60 dB": Receiver(floor_db=-60),
    "clipped at -30 dB": Receiver(clip_db=-30, step_db=0.1),
    "steps of 3 dB": Receiver(clip_db=-60, step_db=3),
    "6-bit": Receiver(bits=6),
    "64 looks at -38 dB": Receiver(noise_db=-38, looks=64),
    "all at once": Receiver(floor_db=-50, looks=4, spurs=1e-3, clip_db=-45, step_db=0.5),
}
# Noise in each sample of a filter bank's input, in dB relative to the pulse's energy.
BANK_NOISE_DB = -48.0
FEW_DOPPLERS = np.linspace(-0.25, 0.25, 15)
CHIRPS = ("lfm", "nlfm")


def _summary(found: Sequence[Outcome]) -> str:
    recovered = sum(outcome.status == "recovered" for outcome in found)
    misleading = sum(outcome.is_misleading for outcome in found)
    counts = f"{recovered:3}/{len(found)} recovered, {misleading} misleading"
    return f"{counts}, median {np.median(errors(found)):.4f}"


def _heard(sent: Sent, grid: Grid, receiver: Receiver) -> Case:
    return Case(sent.pulse, grid, receiver.measure(sent.pulse, grid, sent.seed), {})


def receivers(arguments: argparse.Namespace) -> None:
    pulses = transmitted(arguments.count, arguments.seed, SHORT)
    for name, receiver in (RECEIVERS | OTHER_LEVELS).items():
        found = [run((_heard(x, grid, receiver) for x in pulses), 2) for grid in (PLANE, SLICES)]
        print(f"{name:20} delay-Doppler {_summary(found[0])} | FrFT {_summary(found[1])}", flush=True)


def _mixed(count: int, seed: int) -> Iterator[tuple[str, Case]]:
    """Half are plain measurements, and the rest are made to mislead."""
    rng, pulses = np.random.default_rng(seed), transmitted(count + 1, seed, SHORT)
    kinds = [*RECEIVERS.values(), *OTHER_LEVELS.values(), Receiver()]
    for sent, other in pairwise(pulses):
        receiver, luck = kinds[rng.integers(len(kinds))], rng.random()
        bank = CrossGrid(sent.intended, dopplers=FEW_DOPPLERS if rng.random() < 0.5 else None)
        grid = (PLANE, PLANE, SLICES, bank)[rng.integers(4)]
        trial = _heard(sent, grid, receiver)
        if luck < 0.4:
            yield "plain", trial
        elif luck < 0.5:
            yield "white noise", case(sent.pulse, grid, snr=rng.uniform(10, 60), draw=sent.seed)
        elif luck < 0.6:
            yield "half missing", trial._replace(keywords={"mask": rng.random(grid.shape) < 0.5})
        elif luck < 0.8:
            # Another pulse, or this one with a part conjugated, leads to a fit in the wrong basin.
            part = np.arange(SHORT) < rng.integers(SHORT // 3, 2 * SHORT // 3)
            wrong = other.pulse if luck < 0.7 else np.where(part, sent.pulse.conj(), sent.pulse)
            yield "wrong start", trial._replace(keywords={str(rng.choice(["start", "intended"])): wrong})
        elif luck < 0.83:
            yield "two pulses", trial._replace(af=trial.af + _heard(other, grid, receiver).af)
        elif luck < 0.92:
            first = np.arange(grid.shape[0])[:, None] < grid.shape[0] // 2
            yield "spliced", trial._replace(af=np.where(first, trial.af, _heard(other, grid, receiver).af))
        else:
            row = (
                CrossGrid(sent.intended, dopplers=[0.0])
                if grid is bank
                else DelayDopplerGrid(SHORT, None, [0.0])
            )
            yield "one row", _heard(sent, row, receiver)


def status(arguments: argparse.Namespace) -> None:
    kinds, cases = zip(*_mixed(arguments.mixed, arguments.seed), strict=True)
    found = run(cases, 2)
    for kind in sorted(set(kinds)):
        some = [outcome for name, outcome in zip(kinds, found, strict=True) if name == kind]
        misleading = sum(outcome.is_misleading for outcome in some)
        print(f"{kind:14}{dict(Counter(outcome.status for outcome in some))}, {misleading} misleading")
    total = sum(outcome.is_misleading for outcome in found)
    print(f"Recovered, and over 4 times further off than the estimate: {total} of {len(found)}")


def iq_error(pulse: Complex, receiver: Receiver) -> float:
    """Of the noisy samples themselves, averaged coherently over the looks."""
    assert receiver.noise_db is not None
    return float(np.sqrt(len(pulse) * 10 ** (receiver.noise_db / 10) / receiver.looks))


def _echo(sent: Sent) -> Complex:
    """Late and shifted, in a window half as long again."""
    rng, n = np.random.default_rng(sent.seed), 3 * len(sent.pulse) // 2
    late = replace(sent.source, n=n, delay=rng.uniform(0, n - len(sent.pulse))).arriving(seed=sent.seed)
    return np.asarray(late * np.exp(2j * np.pi * rng.uniform(-0.1, 0.1) * np.arange(n)))


def banks(arguments: argparse.Namespace) -> None:
    pulses, one = transmitted(arguments.count, arguments.seed, SHORT), Receiver(noise_db=BANK_NOISE_DB)
    for name, receiver, dopplers in (
        ("one look", one, None),
        ("50 looks", replace(one, looks=50), None),
        ("15 Doppler rows", one, FEW_DOPPLERS),
    ):
        for place, placed in (("in place", lambda sent: sent.pulse), ("late and shifted", _echo)):
            echoes = [sent._replace(pulse=placed(sent)) for sent in pulses]
            grids = [CrossGrid(x.intended, len(x.pulse), dopplers=dopplers) for x in echoes]
            found = run((_heard(x, grid, receiver) for x, grid in zip(echoes, grids, strict=True)), 2)
            ratio = np.median(errors(found)) / iq_error(echoes[0].pulse, receiver)
            print(f"{name:16}{place:17}{_summary(found)}, {ratio:.2f} times the IQ error", flush=True)
    chirps = transmitted(arguments.count, arguments.seed, 8 * SHORT, CHIRPS)
    near = [CrossGrid(x.intended, dopplers=np.arange(-4, 5) / len(x.pulse)) for x in chirps]
    found = run((_heard(x, grid, Receiver(noise_db=-60)) for x, grid in zip(chirps, near, strict=True)), 2)
    print(f"Chirps of 512 samples on 9 rows one bin apart: {_summary(found)}")


def intended(arguments: argparse.Namespace) -> None:
    chirps = transmitted(arguments.count, arguments.seed, families=CHIRPS)
    distance = np.median([relative_error(x.pulse, x.intended, HALF_TURN) for x in chirps])
    print(f"Chirps at 20 dB on 43 angles; the intended pulse is {distance:.3f} off")
    for name in ("without", "with"):
        meant = [{"intended": x.intended} if name == "with" else {} for x in chirps]
        cases = (
            case(x.pulse, HALF_TURN, snr=20, draw=x.seed, **k) for x, k in zip(chirps, meant, strict=True)
        )
        print(f"  {name:8}{_summary(run(cases, 2))}", flush=True)
    for name, grid in GRIDS.items():
        misses = []
        for x in transmitted(arguments.count, arguments.seed):
            faulty = x.source.arriving(glitch=5, seed=x.seed)
            result = recover(add_noise(grid.ambiguity(faulty), 40, x.seed), grid, intended=x.intended)
            misses.append(relative_error(faulty, result.waveform, grid) / np.linalg.norm(faulty - x.pulse))
        worst = f"{np.median(misses):.3f} by the median and {max(misses):.2f} at worst"
        print(
            f"Five flipped samples at 40 dB, {name}: the error is, of the fault's size, {worst}", flush=True
        )


def integration(arguments: argparse.Namespace) -> None:
    for name, grid in GRIDS.items():
        gains, frames = [], []
        for x in transmitted(arguments.count // 2, arguments.seed):
            tracker, clean, rng = (
                Tracker(integrate=64),
                grid.ambiguity(x.pulse),
                np.random.default_rng(x.seed),
            )
            results = [tracker.recover(add_noise(clean, 25, rng), grid) for _ in range(64)]
            first, last = (relative_error(x.pulse, results[i].waveform, grid) for i in (0, -1))
            gains.append(first / last)
            frames.append(results[-1].frames)
        print(f"64 frames at 25 dB, {name}: the error falls {np.median(gains):.1f} times", end=", ")
        print(f"on {min(frames)} frames or more", flush=True)


def no_signal(arguments: argparse.Namespace) -> None:
    codes, rng = (
        transmitted(8, arguments.seed, families=["phase-coded"]),
        np.random.default_rng(arguments.seed),
    )
    for name, grid in (GRIDS | {"cross": CrossGrid(codes[0].intended)}).items():
        code = np.median([attempt(case(x.pulse, grid)).seconds for x in codes])
        for kind, frame in (("noise", rng.exponential(size=grid.shape)), ("constant", np.ones(grid.shape))):
            found = [attempt(Case(codes[0].pulse, grid, frame, {})) for _ in range(5)]
            cost = np.median([outcome.seconds for outcome in found]) / code
            print(f"{name}, {kind}: {found[0].status}, at {cost:.3f} of a clean code's cost")


def real_chirp(arguments: argparse.Namespace) -> None:
    if not arguments.chirp:
        return
    chirp = np.load(arguments.chirp).astype(np.complex128)
    times = np.arange(len(chirp))
    phase = np.polyval(np.polyfit(times, np.unwrap(np.angle(chirp)), 2, w=np.abs(chirp)), times)
    grid, receiver = (
        CrossGrid(np.exp(1j * phase), dopplers=np.linspace(-0.2, 0.2, 17)),
        Receiver(-65, step_db=0.01),
    )
    found = run(
        (Case(chirp, grid, receiver.measure(chirp, grid, arguments.seed + i), {}) for i in range(5)), 1
    )
    ratio, seconds = (
        np.median(errors(found)) / iq_error(chirp, receiver),
        np.median([o.seconds for o in found]),
    )
    print(
        f"The recorded chirp on 17 rows: {_summary(found)}, {ratio:.2f} times the IQ error, {seconds:.2f} s"
    )


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    part.__name__: part for part in (receivers, banks, intended, integration, no_signal, real_chirp, status)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=24, help="pulses for each figure")
    parser.add_argument("--mixed", type=int, default=1000, help="cases that try the status")
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    parser.add_argument("--chirp", type=Path, help="a .npy of a long recorded linear chirp")
    parser.add_argument("--only", action="append", choices=PARTS)
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        PARTS[name](arguments)


if __name__ == "__main__":
    main()
