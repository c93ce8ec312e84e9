"""How often a file's grid, orientation and scale are worked out rightly with no flag but --replica.

    python -m benchmarks.files [--pulses 2] [--only FORM]

Radar pulses go through an imperfect transmitter and each receiver, and are saved in each form, scale and
orientation in turn. A file is right if its entries land on the true delays and Dopplers as the true power.
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import cycle, product
from pathlib import Path

import numpy as np

from benchmarks.trials import FIRST_SEED
from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, InputError
from wavemax_stream.arrays import Complex, Real
from wavemax_stream.files import Hints, read_ambiguity
from wavemax_stream.grids import BuiltInGrid
from wavemax_stream.recovery import warm_up
from wavemax_stream.waveforms import RECEIVERS, Pulse, Receiver

N, RATE = 64, 1e7
ALL_RECEIVERS = RECEIVERS | {"clean": Receiver(), "one look": Receiver(noise_db=-40)}
SCALES: dict[str, Callable[[Real], Real]] = {
    "power": lambda power: power,
    "magnitude": np.sqrt,
    "dB": lambda power: 10 * np.log10(power),
    "dB of counts": lambda power: 10 * np.log10(power) + 90,
    "10 log magnitude": lambda power: 5 * np.log10(power),
}
FEW = np.linspace(-0.2, 0.2, 17)
# Each form's grid for an intended pulse, and whether its axes are saved.
FORMS: dict[str, tuple[Callable[[Complex], BuiltInGrid], bool]] = {
    "whole plane, bare": (lambda _: DelayDopplerGrid(N), False),
    "whole plane": (lambda _: DelayDopplerGrid(N), True),
    "no zero Doppler": (lambda _: DelayDopplerGrid(N, dopplers=np.linspace(-0.5, 0.5, 100)), True),
    "narrow Doppler": (lambda _: DelayDopplerGrid(N, dopplers=np.linspace(-0.08, 0.08, 41)), True),
    "Doppler from zero": (lambda _: DelayDopplerGrid(N, dopplers=np.linspace(0, 0.3, 41)), True),
    "cropped delays": (lambda _: DelayDopplerGrid(N, np.arange(-16, 17)), True),
    "FrFT": (lambda _: FrftGrid(N, np.arange(43) * np.pi / 43), True),
    "filter bank, bare": (CrossGrid, False),
    "17 filters": (lambda replica: CrossGrid(replica, dopplers=FEW), True),
}


def verdict(folder: Path, form: str, family: str, receiver: Receiver, scale: str, seed: int) -> str:
    make_grid, with_axes = FORMS[form]
    pulse = Pulse.random(family, N, seed)
    grid = make_grid(pulse.meant())
    settings = grid.arguments()
    if "replica" in settings:
        pulse = replace(pulse, delay=pulse.delay + 3, carrier=pulse.carrier + 0.03)
    sent = pulse.arriving(seed=seed)
    power = receiver.measure(sent, grid, seed)
    axes = {"angles": 1, "delays": 1 / RATE, "dopplers": RATE}
    true_axes = {name: getattr(grid, name) for name in axes if hasattr(grid, name)}
    with np.errstate(divide="ignore"):
        values = SCALES[scale](power)
    saved = {name: axis * axes[name] for name, axis in true_axes.items() if with_axes}
    np.savez(folder / "af.npz", af=values.T if seed % 2 else values, **saved)
    try:
        afs = read_ambiguity(folder / "af.npz", Hints(replica=settings.get("replica")))
    except InputError as error:
        return f"asked: {str(error).partition(': ')[2]}"
    found = afs[0] / afs[0].max()
    same = found.shape == power.shape and np.allclose(found, power / power.max())
    placed = same and all(np.allclose(getattr(afs.grid, name), axis) for name, axis in true_axes.items())
    holds = afs.grid.n >= pulse.length and not getattr(afs.grid, "periodic", False)
    return "right" if placed and holds else f"wrong: {'; '.join(afs.assumptions)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pulses", type=int, default=2, help="for each family and receiver")
    parser.add_argument("--only", default="", help="the forms whose names contain this")
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    parser.add_argument("--verbose", action="store_true", help="print each file that is not right")
    arguments = parser.parse_args()
    warm_up()
    print("| Form | Files | Right | Asked for a flag | Wrong | Median CPU time |\n|---|---|---|---|---|---|")
    for form in (form for form in FORMS if arguments.only in form):
        counts: Counter[str] = Counter()
        seconds = []
        cases = zip(product(range(arguments.pulses), Pulse.FAMILIES, ALL_RECEIVERS), cycle(SCALES))
        for seed, ((_, family, receiver), scale) in enumerate(cases, arguments.seed):
            with tempfile.TemporaryDirectory() as folder:
                began = time.process_time()
                # Eight receivers would tie each to one orientation, so the seeds skip now and then.
                outcome = verdict(
                    Path(folder), form, family, ALL_RECEIVERS[receiver], scale, seed + seed // 8
                )
                seconds.append(time.process_time() - began)
            counts[outcome.partition(":")[0]] += 1
            if arguments.verbose and outcome != "right":
                print(f"  {seed} {family}, {receiver}, {scale}: {outcome}", flush=True)
        figures = (
            len(seconds),
            counts["right"],
            counts["asked"],
            counts["wrong"],
            f"{np.median(seconds):.2f} s",
        )
        print(f"| {form} | {' | '.join(map(str, figures))} |", flush=True)


if __name__ == "__main__":
    main()
