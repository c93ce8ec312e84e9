"""How often recovery is right, and whether its status and error estimate can be believed.

python -m benchmarks.accuracy [--pulses FILE] [--chirp FILE] [--only PART]...
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.trials import (
    DELAY_DOPPLER,
    GRIDS,
    HALF_TURN,
    QUARTER_TURN,
    RADAR_FAMILIES,
    Case,
    N,
    Outcome,
    arriving,
    case,
    errors,
    given_pulses,
    parser_for,
    run,
    within,
)
from wavemax_stream import DelayDopplerGrid, FrftGrid, waveforms

SNRS = (10, 20, 30, 40, 50, 60)
PIECE = 256


def precise(arguments: argparse.Namespace) -> None:
    found = run((case(x, QUARTER_TURN, accuracy=1e-7) for x in given_pulses(arguments)), arguments.processes)
    print(
        f"Quarter turn, accuracy 1e-7: {within(found, 1e-4)} within 1e-4, {within(found, 1e-6)} within 1e-6"
    )


def families(arguments: argparse.Namespace) -> None:
    for name, grid in GRIDS.items():
        for kept, accuracy, bar in ((1.0, 1e-7, 1e-6), (0.25, 1e-5, 1e-4)):
            print(f"{name}, {kept:.0%} of the entries, accuracy {accuracy:g}: within {bar:g}, median seconds")
            for family in RADAR_FAMILIES:
                pulses = enumerate(arriving(family, arguments.seed + i) for i in range(arguments.count))
                cases = (case(x, grid, kept=kept, draw=draw, accuracy=accuracy) for draw, x in pulses)
                found = run(cases, arguments.processes)
                seconds = np.median([outcome.seconds for outcome in found])
                print(f"  {family:13} {within(found, bar):>6} {seconds:6.2f}")


def noise(arguments: argparse.Namespace) -> None:
    pulses = list(enumerate(given_pulses(arguments)))
    cold = run((case(x, HALF_TURN, snr=20, draw=draw) for draw, x in pulses), arguments.processes)
    warm = run((case(x, HALF_TURN, snr=20, draw=draw, start=x) for draw, x in pulses), arguments.processes)
    median, best = np.median(errors(cold)), np.median(errors(warm))
    print(
        f"20 dB, half turn: median error {median:.4f}, from the truth {best:.4f}, ratio {median / best:.2f}"
    )


def _mixed_cases(count: int, seed: int) -> Iterator[tuple[float | None, Case]]:
    """Any family on any grid; a third are clean, and a quarter lack half of their entries."""
    rng = np.random.default_rng(seed)
    grids = (QUARTER_TURN, HALF_TURN, DELAY_DOPPLER, DELAY_DOPPLER)
    for number in range(count):
        pulse = arriving(str(rng.choice(waveforms.FAMILIES)), seed + number)
        snr = None if rng.random() < 1 / 3 else float(rng.choice(SNRS))
        kept = 0.5 if rng.random() < 1 / 4 else 1.0
        yield snr, case(pulse, grids[rng.integers(len(grids))], kept=kept, snr=snr, draw=number)


def _calibrated(outcomes: Sequence[Outcome]) -> str:
    ratios = errors(outcomes) / [outcome.estimate for outcome in outcomes]
    return f"{np.sum((ratios > 1 / 3) & (ratios < 3))}/{len(outcomes)}"


def status(arguments: argparse.Namespace) -> None:
    snrs, cases = zip(*_mixed_cases(26 * arguments.count, arguments.seed), strict=True)
    found = run(cases, arguments.processes)
    # An answer is right if it is about as close as the same measurement allows from the truth.
    denied = [i for i, outcome in enumerate(found) if outcome.status != "recovered"]
    retried = (cases[i]._replace(keywords={"start": cases[i].pulse}) for i in denied if snrs[i])
    best = iter(errors(run(retried, arguments.processes)))
    bars = [min(2 * next(best), 0.5) if snrs[i] else 1e-4 for i in denied]
    wronged = sum(found[i].error <= bar for i, bar in zip(denied, bars, strict=True))
    recovered = [outcome for outcome in found if outcome.status == "recovered"]
    false = sum(outcome.error > 10 * outcome.estimate for outcome in recovered)
    print(f"{len(found)} mixed cases: {dict(Counter(outcome.status for outcome in found))}")
    print(f"  recovered, but ten times further off than claimed: {false}/{len(recovered)}")
    print(f"  right, but denied the status: {wronged}/{len(recovered) - false + wronged}")
    noisy = [outcome for snr, outcome in zip(snrs, found, strict=True) if snr]
    print(f"  noisy, with the estimate within a factor of 3: {_calibrated(noisy)}")
    for level in SNRS:
        some = [outcome for snr, outcome in zip(snrs, found, strict=True) if snr == level]
        print(f"    {level} dB: {_calibrated(some)}, median error {np.median(errors(some)):.1e}")


def undetermined(arguments: argparse.Namespace) -> None:
    count = max(1, arguments.count // 5)
    pulses = [arriving(family, arguments.seed + i) for family in waveforms.FAMILIES for i in range(count)]
    pairs = list(zip(pulses, np.roll(pulses, count, axis=0), strict=True))
    kinds = {
        "every fourth delay": [case(x, DelayDopplerGrid(N, delays=range(4 - N, N, 4))) for x in pulses],
        "two angles": [case(x, FrftGrid(N, [np.pi / 4, np.pi / 2])) for x in pulses],
    }
    for name, grid in GRIDS.items():
        first = np.arange(grid.shape[0])[:, None] < grid.shape[0] // 2
        spliced = (np.where(first, grid.ambiguity(x), grid.ambiguity(y)) for x, y in pairs)
        kinds[f"spliced, {name}"] = [Case(x, grid, af, {}) for x, af in zip(pulses, spliced, strict=True)]
    for name, cases in kinds.items():
        found = run(cases, arguments.processes)
        wrong = sum(outcome.status == "recovered" and outcome.error > 1e-3 for outcome in found)
        print(f"{name}: {dict(Counter(outcome.status for outcome in found))}, wrong but recovered: {wrong}")


def real_chirp(arguments: argparse.Namespace) -> None:
    if arguments.chirp:
        chirp = np.load(arguments.chirp).astype(np.complex128)
        starts = np.linspace(0, len(chirp) - PIECE, 10).astype(int)
        found = run(
            (case(chirp[i : i + PIECE], DelayDopplerGrid(PIECE)) for i in starts), arguments.processes
        )
        print(f"Pieces of the chirp: {within(found, 1e-3)} within 1e-3, worst {errors(found).max():.1e}")


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    part.__name__: part for part in (precise, families, noise, status, undetermined, real_chirp)
}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--chirp", type=Path, help="a .npy of a long recorded pulse, to recover in pieces")
    parser.add_argument(
        "--count", type=int, default=20, help="pulses of each family; other parts scale with it"
    )
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--only", action="append", choices=PARTS)
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        PARTS[name](arguments)


if __name__ == "__main__":
    main()
