"""Recovers every AF of a file, and reports on each as it ends."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import Progress

from wavemax_services.runtime.terminal import say
from wavemax_stream.arrays import Real
from wavemax_stream.errors import InputError
from wavemax_stream.files import Measurements
from wavemax_stream.grids import Grid
from wavemax_stream.measurement import check_measurement
from wavemax_stream.result import Recovery, Status
from wavemax_stream.text import printable

_ADVICE = {
    Status.AMBIGUOUS: "clearly different waveforms fit too. Measure more, or state --bandwidth or --duration",
    Status.UNCONVERGED: "the best waveform found does not explain the AF. Check the assumptions above",
    Status.FAILED: "the AF could not be used, so its waveform is NaN (zero in SigMF)",
}


def compile_solver(grid: Grid | None = None, method: str = "auto") -> None:
    """For this kind of grid and method or, with no grid, for all."""
    from wavemax_stream.recovery import is_compiled, warm_up

    if not is_compiled(grid, method):
        print("Compiling the solver, which may take a minute and happens once.", file=sys.stderr)
    warm_up(grid, method)


def recover_each(afs: Iterable[Real], grid: Grid, integrate: int = 1, **keywords: Any) -> Iterator[Recovery]:
    """Each AF by itself or, to integrate them, as the frames of one stream."""
    from wavemax_stream.recovery import Tracker, recover

    solve = recover if integrate == 1 else Tracker(integrate=integrate).recover
    for af in afs:
        yield solve(af, grid, **keywords)
        if integrate > 1:
            keywords.pop("start", None)  # later frames start from the earlier ones


def recover_stack(
    afs: Measurements, solve: Callable[..., Iterator[Recovery]], keywords: dict[str, Any], explain: bool
) -> list[Recovery]:
    """One unusable AF in a stack fails alone, so that the others keep their places."""
    faults = {}
    for index, af in enumerate(afs):
        try:
            check_measurement(af, afs.grid)
        except InputError as error:
            if len(afs) == 1:
                raise
            faults[index] = error
    solved = solve((afs[index] for index in range(len(afs)) if index not in faults), afs.grid, **keywords)
    console = Console(stderr=True)
    hidden = len(afs) == 1 or not console.is_terminal
    results = []
    # Lines for the same terminal are printed above the bar; lines for a file or a pipe must go there.
    with Progress(
        console=console, transient=True, disable=hidden, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        for index in bar.track(range(len(afs)), description="Recovering"):
            if index in faults:
                nothing = np.full(afs.grid.n, np.nan, np.complex128)
                result = Recovery(nothing, Status.FAILED, math.nan, math.inf, reason=str(faults[index]))
            else:
                result = next(solved)
            print(f"{index:4}  {result.status:<11}  {_details(result, explain)}", flush=True)
            results.append(result)
    return results


def _details(result: Recovery, explain: bool) -> str:
    if result.status == Status.FAILED:
        return printable(str(result.reason))
    figures = f"misfit {result.misfit:.1e}  error estimate {result.error_estimate:.1e}"
    lines = [figures + (f"  from {result.frames} frames" if result.frames > 1 else "")]
    if explain:
        lines += result.explain().splitlines()
    elif result.noise:
        lines.append(f"noise: {result.noise}")
    if result.reason and not any(result.reason in line for line in lines):
        lines.append(f"reason: {result.reason}")
    return "\n      ".join(lines)


def advice(results: list[Recovery]) -> list[str]:
    statuses = {result.status for result in results}
    return [f"{status}: {text}" for status, text in _ADVICE.items() if status in statuses]


def draw(path: Path, afs: Measurements, results: list[Recovery], title: str) -> None:
    from wavemax_stream.plots import Picture, save_plot

    solved = [index for index, result in enumerate(results) if result.status != Status.FAILED]
    pictures = (
        Picture.of(
            afs[index],
            afs.grid,
            results[index],
            sample_rate=afs.sample_rate,
            title=title if len(afs) == 1 else f"{title}, AF {index}",
        )
        for index in solved
    )
    drawn = save_plot(path, pictures)
    say(f"Wrote {path}" + (": the first AF only; a .pdf gets a page each" if drawn < len(solved) else ""))
