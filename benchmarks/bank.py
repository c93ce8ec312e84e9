"""The speed on a filter bank's map: against fast Griffin-Lim, against the bare FFT, and as the pulse grows.

python -m benchmarks.bank [--count 12]
"""

import argparse
import time
import timeit

import numba
import numpy as np
from rocket_fft import c2c
from scipy import fft
from threadpoolctl import threadpool_limits

from benchmarks.trials import FIRST_SEED, Outcome, attempt, case, chirp_in, in_fresh_process, transmitted
from wavemax_stream import CrossGrid, waveforms
from wavemax_stream.arrays import Complex, Real
from wavemax_stream.recovery import warm_up
from wavemax_stream.shifts import modulated

ROWS = np.linspace(-0.2, 0.2, 17)
GOAL, MOMENTUM, MOST_STEPS = 1e-6, 0.99, 20_000


def griffin_lim(af: Real, grid: CrossGrid, start: Complex, truth: Complex) -> tuple[float, float]:
    """Perraudin, Balazs and Søndergaard (2013). Returns its seconds to the goal, and the error there.

    Each step takes the measured magnitudes, projects onto what a signal can give, and overshoots. The truth
    only says when to stop, and off the clock.
    """
    began, n, size = time.thread_time(), grid.n, fft.next_fast_len(2 * grid.n - 1)
    filters = fft.fft(grid.replica * np.exp(2j * np.pi * np.outer(grid.dopplers, np.arange(n))), size).conj()
    magnitudes = np.zeros(filters.shape)
    magnitudes[:, grid.delays] = np.sqrt(af)
    gains = np.sum(np.abs(filters) ** 2, axis=0)
    dual = filters.conj() / np.maximum(gains, 1e-9 * gains.max())
    x = ahead = start
    seconds, error = time.thread_time() - began, np.inf
    for _ in range(MOST_STEPS):
        began = time.thread_time()
        response = fft.ifft(filters * fft.fft(ahead, size), overwrite_x=True)
        response *= magnitudes / (np.abs(response) + 1e-300)
        last, x = x, fft.ifft(np.einsum("rk,rk->k", fft.fft(response, overwrite_x=True), dual))[:n]
        ahead = x + MOMENTUM * (x - last)
        seconds += time.thread_time() - began
        if (error := np.linalg.norm(x * np.exp(1j * np.angle(np.vdot(x, truth))) - truth)) < GOAL:
            break
    return seconds, float(error)


def against_griffin_lim(count: int, seed: int) -> None:
    for n, name, dopplers in ((64, "full grid", None), (128, "17 rows", ROWS), (1024, "17 rows", ROWS)):
        rows = []
        for x in transmitted(count, seed, n):
            grid = CrossGrid(x.intended, dopplers=dopplers)
            # Griffin-Lim has no search, so both start from the intended pulse on the right carrier.
            start = modulated(x.intended, x.source.carrier)
            ours = attempt(trial := case(x.pulse, grid, start=start, accuracy=GOAL))
            rows.append((ours.seconds, ours.error, *griffin_lim(trial.af, grid, start, x.pulse)))
        seconds, errors, their_seconds, their_errors = np.transpose(rows)
        print(f"N = {n}, {name}: {np.median(their_seconds) / np.median(seconds):.1f} times sooner")
        for who, took, left in (("ours", seconds, errors), ("Griffin-Lim", their_seconds, their_errors)):
            print(f"  {who:12}{1e3 * np.median(took):8.1f} ms, {np.sum(left < GOAL)}/{count} within {GOAL:g}")


@numba.njit
def _there_and_back(rows: Complex, axes: np.ndarray) -> None:
    c2c(rows, rows, axes, True, 1.0, 1)
    c2c(rows, rows, axes, False, 1 / rows.shape[1], 1)


def fft_share(n: int) -> float:
    """The time of a gradient's FFTs alone, called from compiled code, over that of the whole gradient."""
    operator = CrossGrid(x := waveforms.lfm(n, 0.4, 1), dopplers=ROWS).cells().operator()
    rows = np.ones((operator.shape[0] + 1, operator.shape[1]), np.complex128)
    axes = np.array([1], np.uint64)
    bare = min(timeit.repeat(lambda: _there_and_back(rows, axes), number=5, repeat=20))
    return bare / min(timeit.repeat(lambda: operator.pull_back(x, operator.respond(x)), number=5, repeat=20))


def _long_chirp(replica: Complex, sent: Complex) -> Outcome:
    attempt(case(small := waveforms.barker(32), CrossGrid(small)))  # loads the kernels
    return attempt(case(sent, CrossGrid(replica, dopplers=ROWS)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=12, help="pulses for each figure")
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    warm_up()
    with threadpool_limits(1):
        against_griffin_lim(arguments.count, arguments.seed)
        print("Share of the bare FFT rate:", ", ".join(f"{fft_share(n):.0%} at {n}" for n in (128, 4096)))
    for n in 4 ** np.arange(4, 9):
        chirp = chirp_in(int(n))
        found, memory = in_fresh_process(_long_chirp, chirp.meant(), chirp.arriving(seed=arguments.seed))
        cost = f"{found.seconds:7.3f} s, {1e6 * found.seconds / (n * np.log2(n)):5.2f} us for each N log2 N"
        print(f"N = {n:6}: {cost}, {memory:4.0f} MiB, error {found.error:.0e}, {found.status}", flush=True)


if __name__ == "__main__":
    main()
