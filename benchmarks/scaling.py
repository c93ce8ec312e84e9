"""Time and peak memory as the pulse grows, each recovery in a fresh process on one thread.

python -m benchmarks.scaling [--chirp FILE]
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.trials import FIRST_SEED, HALF_TURN, Outcome, arriving, attempt, case, in_fresh_process
from wavemax_stream import DelayDopplerGrid, FrftGrid, waveforms
from wavemax_stream.arrays import Complex
from wavemax_stream.grids import Grid
from wavemax_stream.recovery import warm_up

SIZES = (64, 128, 256, 512, 1024, 2048)
GRIDS: dict[str, Callable[[int], Grid]] = {
    "FrFT": lambda n: FrftGrid(n, HALF_TURN.angles),
    "delay-Doppler": DelayDopplerGrid,
}


def _recovered(pulse: Complex, grid: Grid, deadline: float) -> Outcome:
    # Loading the compiled kernels is no part of a recovery.
    small = FrftGrid(32, grid.angles) if isinstance(grid, FrftGrid) else DelayDopplerGrid(32)
    attempt(case(waveforms.barker(32), small))
    return attempt(case(pulse, grid, deadline=deadline))


def report(name: str, pulse: Complex, grid: Grid, deadline: float) -> None:
    outcome, memory = in_fresh_process(_recovered, pulse, grid, deadline)
    cost = f"{outcome.seconds:7.2f} s {memory:5.0f} MiB"
    print(f"{name:40} {cost}  {outcome.error:.0e} {outcome.status}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--chirp", type=Path, help="a .npy of a long recorded pulse, to recover whole")
    parser.add_argument("--sizes", type=int, nargs="*", default=SIZES)
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    parser.add_argument("--deadline", type=float, default=300, help="seconds for each recovery")
    arguments = parser.parse_args()
    warm_up()
    for name, grid_for in GRIDS.items():
        for family in ("smooth", "phase-coded"):
            for n in arguments.sizes:
                pulse = arriving(family, arguments.seed, n)
                report(f"{name}, {family}, N = {n}", pulse, grid_for(n), arguments.deadline)
    if arguments.chirp:
        chirp = np.load(arguments.chirp).astype(np.complex128)
        grid = DelayDopplerGrid(len(chirp), delays=range(len(chirp)))
        report(f"recorded chirp, N = {grid.n}, delays >= 0", chirp, grid, 4 * arguments.deadline)


if __name__ == "__main__":
    main()
