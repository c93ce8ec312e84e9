"""A result as one line, for a person or for a program."""

import json

from wavemax_stream.text import finite, printable, scientific
from wavemax_stream.wire import Result


def text_line(result: Result) -> str:
    if result.waveform is None:
        detail = printable(result.reason or "")
    else:
        fit = f"misfit {scientific(result.misfit)}  solve {1e3 * result.solve_seconds:6.1f} ms"
        detail = (
            f"error estimate {scientific(result.error_estimate)}  {'from IQ' if result.from_iq else fit}  "
            f"age {1e3 * result.age_seconds:6.1f} ms"
        )
        notes = (f"{result.frames} frames" if result.frames > 1 else None, result.noise, result.reason)
        detail += "".join(f"  {printable(note)}" for note in notes if note)
    gap = f"  ({result.missed} missed before this one)" if result.missed else ""
    return f"{printable(result.stream)} {result.seq:>6}  {result.status:<11}  {detail}{gap}"


def json_line(result: Result) -> str:
    plain: tuple[str, ...] = (
        "stream",
        "seq",
        "status",
        "reason",
        "tracked",
        "missed",
        "time_ns",
        "noise",
        "frames",
    )
    plain += ("from_iq", "first_sample", "after_gap")
    figures: tuple[str, ...] = ("error_estimate", "misfit", "solve_seconds", "latency_seconds", "age_seconds")
    figures += ("error_without_prior", "tolerance_db")
    return json.dumps(
        {key: getattr(result, key) for key in plain} | {key: finite(getattr(result, key)) for key in figures}
    )
