"""Cold recovery against the pipeline of the paper's authors, each in a process of its own on one thread.

    python -m benchmarks.speed [--pulses FILE] [--baseline-pulses 5]

It needs the bench extra. The baseline knows only the chirp kernel, so our solver runs on both.
"""

import time
import timeit
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.trials import (
    QUARTER_TURN,
    N,
    Outcome,
    attempt,
    case,
    given_pulses,
    in_fresh_process,
    parser_for,
    within,
)
from wavemax_stream import FrftGrid, relative_error, waveforms
from wavemax_stream.arrays import Complex
from wavemax_stream.grids.frft.operator import FrftOperator
from wavemax_stream.options import Options
from wavemax_stream.recovery import warm_up
from wavemax_stream.recovery.clock import Clock
from wavemax_stream.recovery.job import Job
from wavemax_stream.recovery.model.target import Target
from wavemax_stream.recovery.search.descent import Descent

CHIRP = FrftGrid(N, QUARTER_TURN.angles, "chirp")
ACCURACY = 1e-4


def theirs(pulses: Sequence[Complex]) -> list[Outcome]:
    from benchmarks.baseline import Baseline

    baseline, outcomes = Baseline(N, CHIRP.angles), []
    with threadpool_limits(1):
        for pulse in pulses:
            af, began = CHIRP.ambiguity(pulse), time.thread_time()
            waveform = baseline.recover(af)
            seconds = time.thread_time() - began
            outcomes.append(Outcome(relative_error(pulse, waveform, CHIRP), np.nan, "", np.nan, seconds))
    return outcomes


def ours(pulses: Sequence[Complex], grid: FrftGrid, method: str) -> list[Outcome]:
    with threadpool_limits(1):
        # Like the baseline's matrices, the kernels and tables are loaded before the clock starts.
        attempt(case(waveforms.smooth(N, 0), grid, method=method))
        return [attempt(case(pulse, grid, method=method, accuracy=ACCURACY)) for pulse in pulses]


def gradient_share(single: bool) -> float:
    """The rate of a FASTA step's matrix products, over that of one large product in the same precision."""
    job = Job(Target.of(QUARTER_TURN.ambiguity(waveforms.lfm(N)), QUARTER_TURN), Options(), Clock(0, None))
    view = job.view(FrftOperator(QUARTER_TURN, N, N // 2 + 1, single))
    (columns, angles), steps = view.operator.shape, 200
    operations = 2 * 2 * angles * N * (N + columns)  # there and back, through the modes and the columns
    descent, start = Descent(job, view), view.operator.unknowns(waveforms.time_limited(N, seed=0))
    matrix = np.ones((512, 512), np.float32 if single else np.float64)
    with threadpool_limits(1):
        step = min(timeit.repeat(lambda: descent.run(start, steps), number=1, repeat=9)) / steps
        product = min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=30))
    return operations / step / (2 * len(matrix) ** 3 / product)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--baseline-pulses", type=int, default=5)
    arguments = parser.parse_args()
    pulses, count = given_pulses(arguments), arguments.baseline_pulses
    warm_up()
    rows = {"baseline, chirp": in_fresh_process(theirs, pulses[:count])}
    for grid, method in ((QUARTER_TURN, "auto"), (CHIRP, "auto"), (QUARTER_TURN, "convex")):
        rows[f"{method}, {grid.kernel}"] = in_fresh_process(ours, pulses, grid, method)
    slowest = np.median([outcome.seconds for outcome in rows["baseline, chirp"][0]])
    print(f"{'':16}{'median s':>10}{'95th s':>9}{'within 1e-4':>13}{'peak MiB':>10}{'faster':>8}")
    for name, (outcomes, memory) in rows.items():
        median, tail = np.percentile([outcome.seconds for outcome in outcomes], [50, 95])
        right = within(outcomes, ACCURACY)
        print(f"{name:16}{median:10.3f}{tail:9.2f}{right:>13}{memory:10.0f}{slowest / median:8.0f}")
    single, double = gradient_share(single=True), gradient_share(single=False)
    print(f"The gradient's share of the matrix-product rate: {single:.0%} single, {double:.0%} double")


if __name__ == "__main__":
    main()
