"""Rates, latency and start-up of the whole pipeline, as ratios from one run.

    python -m benchmarks.pipeline [--pulses FILE] [--first-start] [--earlier CHECKOUT]

It needs the dev extra, and two cores that do nothing else.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.trials import chirp_in
from tests.services.running import Pipeline, receive
from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, relative_error, waveforms
from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids import Grid
from wavemax_stream.wire import Result

GRID = FrftGrid(128, np.linspace(np.pi / 4, 3 * np.pi / 4, 43))
# The pulse wanders by this much of its norm, and by up to 0.2% from one frame to the next.
DRIFT, DRIFT_PERIOD = 0.1, 314
# Frames in flight at full rate: enough that no node waits, even behind a slow frame of another.
WINDOW = 256
FLOOR = """
import msgpack, numba, numpy, scipy, zmq

@numba.njit(cache=True)
def total(x):
    return x.sum()

total(numpy.ones(3))
"""
# Run in an earlier checkout: the median processor seconds in which its library tracks the AFs in a file.
EARLIER = """
import sys, time, numpy, wavemax_stream as w

tracker, seconds = w.Tracker(), []
for af in numpy.load(sys.argv[1]):
    began = time.thread_time()
    tracker.recover(af, w.DelayDopplerGrid(128))
    seconds.append(time.thread_time() - began)
print(numpy.median(seconds[2:]))
"""


class Run(NamedTuple):
    rate: float  # frames a second
    latencies: Real  # seconds from sending a frame to holding its result
    results: list[Result]
    processor: dict[str, float]  # each program's processor seconds a frame


@contextmanager
def started(solvers: int, **environment: str) -> Iterator[Pipeline]:
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"TMPDIR": folder} | environment
        with Pipeline(Path(folder), f"--solvers={solvers}", "--log-level=error", env=variables) as pipeline:
            yield pipeline


def processor_seconds(pipeline: Pipeline) -> dict[str, float]:
    programs = {name: pipeline.services(name) for name in ("ingest", "solve", "publish")}
    programs["client"] = [psutil.Process()]
    return {name: sum(sum(p.cpu_times()[:2]) for p in processes) for name, processes in programs.items()}


def stream(pipeline: Pipeline, name: str, afs: Sequence[Real], window: int, grid: Grid = GRID) -> Run:
    sent: list[float] = []
    received: list[float] = []
    results: list[Result] = []
    before = processor_seconds(pipeline)
    with pipeline.subscriber(name) as subscriber, pipeline.sender() as sender:
        while len(results) < len(afs):
            if len(sent) < min(len(afs), len(results) + window):
                sent.append(time.perf_counter())
                sender.send(afs[len(sent) - 1], grid, stream=name)
            else:
                results += receive(subscriber, 1)
                received.append(time.perf_counter())
    spent = {name: (total - before[name]) / len(afs) for name, total in processor_seconds(pipeline).items()}
    return Run(len(afs) / (received[-1] - sent[0]), np.subtract(received, sent), results, spent)


def errors(pulses: Sequence[Complex], run: Run) -> Real:
    pairs = zip(pulses, run.results, strict=True)
    return np.array([relative_error(pulse, result.waveform, GRID) for pulse, result in pairs])


def median_solve(run: Run) -> float:
    return float(np.median([result.solve_seconds for result in run.results]))


def measure_rates(cold: Sequence[Complex], frames: int) -> None:
    cold_afs = [GRID.ambiguity(pulse) for pulse in cold]
    drifting = [
        waveforms.drift(cold[0], DRIFT * np.sin(2 * np.pi * k / DRIFT_PERIOD), seed=0) for k in range(frames)
    ]
    afs = [GRID.ambiguity(pulse) for pulse in drifting]
    with started(1) as pipeline:
        stream(pipeline.wait_ready(), "drifting", afs[:1], 1)  # its first frame is a cold one
        one = stream(pipeline, "cold", cold_afs, WINDOW)
        fast = stream(pipeline, "drifting", afs, WINDOW)
        single = stream(pipeline, "single", afs[: frames // 2], 1)
    with started(2) as pipeline:
        stream(pipeline.wait_ready(nodes=2), "first", cold_afs[:2], 2)
        two = stream(pipeline, "cold", cold_afs, WINDOW)

    print(f"{len(cold)} unlike pulses on one stream")
    for name, run in (("one node", one), ("two nodes", two)):
        slowest = max(result.solve_seconds for result in run.results)
        print(
            f"  {name}: {run.rate:.1f} frames/s, median solve {1e3 * median_solve(run):.1f} ms, slowest "
            f"{slowest:.2f} s, {np.mean(errors(cold, run) < 1e-3):.0%} within 1e-3"
        )
    print(f"  two nodes over one: {two.rate / one.rate:.2f}")
    print(f"{frames} frames of a drifting pulse, one node")
    print(f"  {fast.rate:.0f} frames/s, median solve {1e3 * median_solve(fast):.2f} ms")
    print(f"  over the cold rate: {fast.rate / one.rate:.1f}")
    print(f"  over the rate of median cold frames: {fast.rate * median_solve(one):.1f}")
    tracked = np.mean([result.tracked for result in fast.results])
    print(f"  worst error {errors(drifting, fast).max():.1e}, {tracked:.1%} tracked")
    print("  processor ms a frame:", ", ".join(f"{name} {1e3 * s:.2f}" for name, s in fast.processor.items()))
    median, tail = 1e3 * np.percentile(single.latencies[1:], [50, 99])
    print(f"  latency, one frame at a time: median {median:.1f} ms, 99th percentile {tail:.1f} ms")


def measure_filter_bank(frames: int, earlier: Path | None) -> None:
    chirp, rng = chirp_in(128), np.random.default_rng(7)
    sent, bank = chirp.arriving(seed=rng), CrossGrid(chirp.meant(), dopplers=np.linspace(-0.25, 0.25, 17))
    afs = [waveforms.add_noise(bank.ambiguity(sent), 40, rng) for _ in range(frames)]
    with started(1) as pipeline:
        stream(pipeline.wait_ready(), "bank", afs[:2], 1, bank)
        run = stream(pipeline, "bank", afs, WINDOW, bank)
    error = np.median([relative_error(sent, result.waveform, bank) for result in run.results])
    recovered = np.mean([result.status == "recovered" for result in run.results])
    print(f"{frames} frames of a chirp through 17 filters at 40 dB, one node")
    print(f"  {run.rate:.0f} frames/s, median solve {1e3 * median_solve(run):.2f} ms")
    print(f"  median error {error:.1e}, {recovered:.1%} recovered")
    print("  processor ms a frame:", ", ".join(f"{name} {1e3 * s:.2f}" for name, s in run.processor.items()))
    if earlier:
        with tempfile.TemporaryDirectory() as folder:
            clean = DelayDopplerGrid(128).ambiguity(sent)
            np.save(
                path := Path(folder) / "afs.npy", [waveforms.add_noise(clean, 40, rng) for _ in range(50)]
            )
            seconds = float(subprocess.check_output([sys.executable, "-c", EARLIER, path], cwd=earlier))
        print(f"  the earlier library tracks it on the delay-Doppler grid in {1e3 * seconds:.1f} ms")
        print(f"  over that rate: {run.rate * seconds:.1f}")


def first_result(af: Real, **environment: str) -> float:
    began = time.perf_counter()
    with (
        started(1, **environment) as pipeline,
        pipeline.subscriber() as subscriber,
        pipeline.sender() as sender,
    ):
        sender.send(af, GRID)
        receive(subscriber, 1, timeout=1800)
        return time.perf_counter() - began


def measure_start(af: Real, repeats: int, first_start: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder) / "floor.py").write_text(FLOOR)

        def floor() -> float:
            began = time.perf_counter()
            subprocess.run([sys.executable, script], check=True, env=os.environ | {"NUMBA_CACHE_DIR": folder})
            return time.perf_counter() - began

        floor()  # fills its cache
        floors, starts = np.median([(floor(), first_result(af)) for _ in range(repeats)], axis=0)
        print(f"From `wavemax run` to the first result, median of {repeats}")
        print(f"  {starts:.2f} s, against {floors:.2f} s to import and run a cached kernel")
        print(f"  ratio: {starts / floors:.1f}")
        if first_start:
            print(f"  with an empty cache: {first_result(af, NUMBA_CACHE_DIR=f'{folder}/empty'):.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--pulses", type=Path, help="a .npy of 128-sample pulses; default: smooth random ones"
    )
    parser.add_argument("--cold", type=int, default=200, help="the number of unlike pulses")
    parser.add_argument("--frames", type=int, default=2000, help="the number of drifting frames")
    parser.add_argument("--starts", type=int, default=5, help="the number of start-ups")
    parser.add_argument("--first-start", action="store_true", help="also start with nothing compiled")
    parser.add_argument("--earlier", type=Path, help="a checkout of an earlier release to compare with")
    arguments = parser.parse_args()
    if arguments.pulses:
        cold = list(np.resize(np.load(arguments.pulses), (arguments.cold, GRID.n)))
    else:
        cold = [waveforms.smooth(GRID.n, seed=7000 + number) for number in range(arguments.cold)]
    measure_rates(cold, arguments.frames)
    measure_filter_bank(arguments.frames, arguments.earlier)
    if arguments.starts:
        measure_start(GRID.ambiguity(cold[0]), arguments.starts, arguments.first_start)


if __name__ == "__main__":
    main()
