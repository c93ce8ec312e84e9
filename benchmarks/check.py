"""How close `wavemax check`'s figures come to the truth, and how often their uncertainties cover it.

    python benchmarks/check.py [--trials 200] [--seed 1000] [--processes 1] [CASE ...]

Each trial draws a physical radar pulse, a droop from -0.8 to 1.4 dB and a phase ripple of 1 to 8 degrees. It
measures the pulse through a noisy receiver, recovers it, and compares its figures with those of the pulse
that arrived.
"""

import argparse
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, recover, relative_error
from wavemax_stream.analysis import Checker, analyse
from wavemax_stream.waveforms import RECEIVERS, Pulse, Receiver, add_noise


def white(snr_db):
    return lambda pulse, grid, seed: add_noise(grid.ambiguity(pulse), snr_db, seed)


def few_rows(replica):
    return CrossGrid(replica, dopplers=np.linspace(-0.2, 0.2, 17))


def own(pulse):
    return DelayDopplerGrid(len(pulse))


def slices(pulse):
    return FrftGrid(len(pulse), np.linspace(0, np.pi, 43, endpoint=False))


# The length, the grid for an intended pulse, and the receiver.
CASES = {
    "bank-iq-75": (256, CrossGrid, Receiver(noise_db=-75).measure),
    "bank-floor-75": (256, CrossGrid, Receiver(floor_db=-75).measure),
    "bank-white-75": (256, CrossGrid, white(75)),
    "bank-iq-55": (128, few_rows, Receiver(noise_db=-55).measure),
    "bank-long-floor-60": (600, few_rows, Receiver(floor_db=-60).measure),
    **{f"own-{name}": (64, own, receiver.measure) for name, receiver in RECEIVERS.items()},
    "own-iq-55": (64, own, Receiver(noise_db=-55).measure),
    "own-white-40": (64, own, white(40)),
    "frft-white-40": (64, slices, white(40)),
}


class Trial(NamedTuple):
    seconds: tuple[float, float]  # to recover, and to check
    ratio: float | None  # the true error over the estimated one; None if there are no figures
    readings: dict[str, tuple[float, float]]  # each figure's error and uncertainty
    covered_blind: list[bool]


@threadpool_limits.wrap(1)
def trial(case, seed):
    n, make_grid, measure = CASES[case]
    rng = np.random.default_rng(seed)
    pulse = Pulse.random(Pulse.FAMILIES[seed % len(Pulse.FAMILIES)], n, rng)
    intended, sent = pulse.meant(), pulse.arriving(rng.uniform(-0.8, 1.4), rng.uniform(1, 8), seed=rng)
    grid = make_grid(intended)
    af = measure(sent, grid, rng)
    began = time.process_time()
    result = recover(af, grid, accuracy=1e-6)
    solved = time.process_time()
    figures = Checker(intended).check(result, grid, af).figures
    seconds = solved - began, time.process_time() - solved
    if figures is None:
        return Trial(seconds, None, {}, [])
    blind = Checker(intended).check(result, symmetry=grid.symmetry).figures
    readings, covered_blind = {}, []
    for name, truth in analyse(sent, intended).items():
        if truth.value is not None and figures[name].readings:
            # Where time may run either way, the figure claims only that one of its readings is right.
            readings[name] = min((abs(value - truth.value), u) for value, u in figures[name].readings)
            covered_blind.append(any(abs(v - truth.value) <= u + 1e-9 for v, u in blind[name].readings))
    ratio = relative_error(sent, result.waveform, grid) / result.error_estimate
    return Trial(seconds, ratio, readings, covered_blind)


def report(case, found, show_all):
    """Prints a case's figures, and returns the share of each that is covered."""
    trials, seconds = len(found), np.sum([one.seconds for one in found], axis=0)
    ratios = [one.ratio for one in found if one.ratio is not None]
    if not ratios:
        print(f"{case}: 0 of {trials} recovered", flush=True)
        return {}
    errors, spreads = defaultdict(list), defaultdict(list)
    for one in found:
        for name, (error, spread) in one.readings.items():
            errors[name].append(error)
            spreads[name].append(spread)
    print(
        f"{case}: {len(ratios)} of {trials} recovered; true over estimated error {np.median(ratios):.2f}; "
        f"checking takes {seconds[1] / seconds[0]:.2f} of the recovery's {seconds[0] / trials:.2f} s"
    )
    covered = {name: np.mean(np.array(errors[name]) <= np.add(spreads[name], 1e-9)) for name in errors}
    for name in (
        name
        for name in errors
        if show_all or covered[name] < 0.9 or name in ("droop_db", "phase_error_rms_deg")
    ):
        print(
            f"  {name:<40} covered {covered[name]:6.1%}  worst error {max(errors[name]):.2g}  "
            f"median uncertainty {np.median(spreads[name]):.2g}"
        )
    worst = min(covered, key=covered.get)
    print(f"  all figures: covered {np.mean([*covered.values()]):.1%}, least {worst} {covered[worst]:.1%}")
    blind = np.mean([hit for one in found for hit in one.covered_blind])
    print(f"  all figures, from the waveform and its error estimate alone: covered {blind:.1%}", flush=True)
    return covered


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--processes", type=int, default=1, help="the figures do not depend on it")
    parser.add_argument("--all", action="store_true", help="print every figure")
    arguments = parser.parse_args()
    if unknown := [case for case in arguments.cases if case not in CASES]:
        parser.error(f"unknown case {unknown[0]}: use one of {', '.join(CASES)}")
    if min(arguments.trials, arguments.processes) < 1:
        parser.error("--trials and --processes must be 1 or more")
    seeds, shares, empty = range(arguments.seed, arguments.seed + arguments.trials), [], []
    with ProcessPoolExecutor(arguments.processes) as pool:
        each = map if arguments.processes == 1 else pool.map
        for case in arguments.cases or CASES:
            covered = report(case, list(each(partial(trial, case), seeds)), arguments.all)
            shares += [(share, name, case) for name, share in covered.items()]
            empty += [] if covered else [case]
    worst = "{:.1%}, of {} in {}".format(*min(shares)) if shares else "unknown"
    missing = f"; nothing was recovered in {', '.join(empty)}" if empty else ""
    print(f"Worst coverage over all cases and figures: {worst}{missing}")


if __name__ == "__main__":
    main()
