"""What the solver's benchmarks share: the grids, the pulses, and one recovery scored against the truth."""

import argparse
import multiprocessing
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from wavemax_stream import DelayDopplerGrid, FrftGrid, Tracker, relative_error, waveforms
from wavemax_stream.arrays import Complex, Real
from wavemax_stream.grids import Grid
from wavemax_stream.recovery import warm_up
from wavemax_stream.waveforms import Pulse

N = 128
QUARTER_TURN = FrftGrid(N, np.linspace(np.pi / 4, 3 * np.pi / 4, 43))
HALF_TURN = FrftGrid(N, np.arange(43) * np.pi / 43)
DELAY_DOPPLER = DelayDopplerGrid(N)
GRIDS: dict[str, Grid] = {"FrFT": HALF_TURN, "delay-Doppler": DELAY_DOPPLER}
RADAR_FAMILIES = tuple(family for family in waveforms.FAMILIES if family != "smooth")
SENT = Pulse.FAMILIES
# The solver's constants were chosen on seeds below 1000.
FIRST_SEED = 50_000
Value = TypeVar("Value")


class Case(NamedTuple):
    pulse: Complex
    grid: Grid
    af: Real
    keywords: Mapping[str, Any]


class Sent(NamedTuple):
    intended: Complex
    pulse: Complex
    seed: int
    source: Pulse  # the same in continuous time, to sample with other faults


class Outcome(NamedTuple):
    error: float
    estimate: float
    status: str
    misfit: float
    seconds: float

    @property
    def is_misleading(self) -> bool:
        return self.status == "recovered" and self.error > 4 * self.estimate


def case(
    pulse: Complex, grid: Grid, *, kept: float = 1.0, snr: float | None = None, draw: int = 0, **keywords: Any
) -> Case:
    """The pulse's AF, with the share `kept` of its entries and with noise. `draw` seeds both."""
    af, rng = grid.ambiguity(pulse), np.random.default_rng(draw)
    if kept < 1:
        af[rng.random(af.shape) >= kept] = np.nan
    return Case(pulse, grid, af if snr is None else waveforms.add_noise(af, snr, rng), keywords)


def attempt(trial: Case, tracker: Tracker | None = None) -> Outcome:
    with threadpool_limits(1):
        began = time.thread_time()
        result = (tracker or Tracker()).recover(trial.af, trial.grid, **trial.keywords)
        seconds = time.thread_time() - began
        error = relative_error(trial.pulse, result.waveform, trial.grid)
    return Outcome(error, result.error_estimate, str(result.status), result.misfit, seconds)


def run(cases: Iterable[Case], processes: int = 1) -> list[Outcome]:
    warm_up()
    if processes == 1:
        return list(map(attempt, cases))
    with ProcessPoolExecutor(processes) as pool:
        return list(pool.map(attempt, cases))


def in_fresh_process(function: Callable[..., Value], *arguments: object) -> tuple[Value, float]:
    """The function's result, and the peak MiB of a process that did nothing else."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result(), pool.submit(_peak_memory).result()


def _peak_memory() -> float:
    # getrusage would count the parent's peak too.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def pulses_of(family: str, count: int, seed: int, n: int = N) -> list[Complex]:
    """Ideal pulses in the middle of the window, as the paper has them."""
    return [waveforms.random_pulse(family, n, seed + number) for number in range(count)]


def transmitted(count: int, seed: int, n: int = N, families: Sequence[str] = SENT) -> list[Sent]:
    """`count` physical pulses of the families in turn, each with 0.5 dB of droop and 5 degrees of ripple."""
    drawn = (Pulse.random(families[i % len(families)], n, seed + i) for i in range(count))
    return [Sent(x.meant(), x.arriving(seed=seed + i), seed + i, x) for i, x in enumerate(drawn)]


def arriving(family: str, seed: int, n: int = N) -> Complex:
    """A pulse of any family. The radar families are physical, and the others have no continuous form."""
    return transmitted(1, seed, n, [family])[0].pulse if family in SENT else pulses_of(family, 1, seed, n)[0]


def chirp_in(n: int) -> Pulse:
    """A linear chirp that all but fills `n` samples, between them and off its carrier."""
    return Pulse(n, 2, n - 5, sweep=0.4, delay=0.3, carrier=0.007)


def errors(outcomes: Sequence[Outcome]) -> Real:
    return np.array([outcome.error for outcome in outcomes])


def within(outcomes: Sequence[Outcome], error: float) -> str:
    return f"{np.sum(errors(outcomes) <= error)}/{len(outcomes)}"


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--pulses", type=Path, help="a .npy of 128-sample pulses; default: smooth random ones"
    )
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="the first seed of generated pulses")
    return parser


def given_pulses(arguments: argparse.Namespace) -> list[Complex]:
    return list(np.load(arguments.pulses)) if arguments.pulses else pulses_of("smooth", 50, arguments.seed)
