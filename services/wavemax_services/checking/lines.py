"""A checked pulse as text, for a person or for a program."""

import json
from typing import Any

from wavemax_services.checking.specimen import Checked
from wavemax_stream.analysis import Check, State
from wavemax_stream.text import finite, printable

# What a line shows when no limit says which figures matter.
HEADLINE = ("droop_db", "phase_error_rms_deg", "peak_sidelobe_db")


def text_line(checked: Checked) -> str:
    specimen, check = checked
    if check.verdict is State.PASS:
        names = dict.fromkeys(limit.name for limit in check.states) or HEADLINE
        details = [f"{name} {check.figure(name)}" for name in names]
    else:
        details = check.findings()
    noise = f"  (noise: {specimen.result.noise})" if specimen.result.noise else ""
    return printable(
        f"{specimen.source} {specimen.number:>6}  {check.verdict:<7}  {'; '.join(details)}{noise}"
    )


def table(check: Check) -> str:
    """Every figure, with the limits that bear on it."""
    rows = []
    for name in figure_names(check):
        figure = check.figure(name)
        notes = [
            f"{state}: {limit.in_words()}" for limit, state in check.states.items() if limit.name == name
        ]
        rows.append((name, str(figure), "; ".join(filter(None, [*notes, figure.unknown]))))
    first, second = (max((len(row[column]) for row in rows), default=0) for column in (0, 1))
    return "\n".join(f"  {name:<{first}}  {value:<{second}}  {notes}".rstrip() for name, value, notes in rows)


def calibration(tolerance_db: float) -> str:
    """What the intervals assume of the instrument."""
    if tolerance_db:
        return f"The intervals allow for a calibration that is off by up to {tolerance_db:g} dB."
    return "The intervals take the instrument's calibration to be exact (--tolerance)."


def figure_names(check: Check) -> list[str]:
    """A limit may be in samples though the figures are in seconds."""
    if check.figures is None:
        return []
    return list(dict.fromkeys([*check.figures, *(limit.name for limit in check.states)]))


def json_line(checked: Checked, tolerance_db: float = 0.0) -> str:
    """`tolerance_db` is the checker's. The intervals allow for the larger of that and the result's."""
    specimen, check = checked
    line: dict[str, Any] = {
        "source": specimen.source,
        "pulse": specimen.number,
        "verdict": check.verdict,
        "status": check.status,
        "reason": check.reason,
        "error_estimate": finite(specimen.result.error_estimate),
        "error_without_prior": finite(specimen.result.error_without_prior),
        "tolerance_db": finite(max(tolerance_db, specimen.result.tolerance_db)),
        "noise": specimen.result.noise,
        "missed": specimen.missed,
        "limits": {str(limit): state for limit, state in check.states.items()},
    }
    figures = [check.figure(name) for name in figure_names(check)]
    for figure in figures:
        line[figure.name], line[f"{figure.name}_uncertainty"] = figure.value, finite(figure.uncertainty)
    line["unknown"] = {
        figure.name: {"reason": figure.unknown, "either": [reading.value for reading in figure.readings]}
        for figure in figures
        if figure.unknown
    }
    return json.dumps(line, allow_nan=False)
