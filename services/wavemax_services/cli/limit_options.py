"""The flags that `check` and `view` share: the pulse that was meant, limits, and a tolerance."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wavemax_stream.errors import InputError

if TYPE_CHECKING:
    from wavemax_stream.analysis import Checker

Intended = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The pulse that was meant; by default, the one that a frame carries."),
]
Limits = Annotated[
    list[str] | None,
    typer.Option(
        "--limit",
        metavar="NAME=LOW:HIGH",
        help="A limit on a figure, as in droop_db=-0.5:0.5 or evm_percent=:3; may be repeated.",
    ),
]
Pad = Annotated[bool, typer.Option("--pad", help="Fill out a shorter intended pulse with dead time.")]
Tolerance = Annotated[
    float,
    typer.Option(
        metavar="DB", help="How far the instrument's calibration may be off. It widens the intervals."
    ),
]


def make_checker(
    intended: Path | None,
    limits: list[str] | None,
    pad: bool,
    tolerance: float,
    sample_rate: float | None = None,
) -> "Checker":
    """`sample_rate` serves where the intended pulse's file states none."""
    from wavemax_stream.analysis import Checker
    from wavemax_stream.files import read_pulses
    from wavemax_stream.options import Options

    Options(tolerance_db=tolerance)  # refuses what the solver would refuse
    if intended is None:
        return Checker(None, limits or (), sample_rate=sample_rate, tolerance_db=tolerance)
    pulses = read_pulses(intended)
    if len(pulses) > 1:
        raise InputError(f"{intended} holds {len(pulses)} pulses: give --intended a file with one")
    rate = pulses.sample_rate or sample_rate
    return Checker(pulses[0], limits or (), sample_rate=rate, pad=pad, tolerance_db=tolerance)
