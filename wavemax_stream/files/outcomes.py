"""What a file that `wavemax recover` wrote says of each waveform in it."""

import math
from typing import Any, NamedTuple, Self

from wavemax_stream.files.tables.table import Table
from wavemax_stream.files.variables import Variables, cell_of
from wavemax_stream.result import Status


class Outcome(NamedTuple):
    status: str
    error_estimate: float
    reason: str | None
    grid: str | None  # the kind of grid that the AF was on
    noise: str | None = None
    error_without_prior: float | None = None
    tolerance_db: float = 0.0

    @classmethod
    def all_of(cls, records: list[dict[str, Any]]) -> tuple[Self, ...]:
        """Empty unless every record has a status of this project's."""
        if not all(record.get("status") in list(Status) for record in records):
            return ()
        return tuple(
            cls(
                record["status"],
                _number(record, "error_estimate", math.inf),
                _text(record, "reason"),
                _text(record, "grid"),
                _text(record, "noise"),
                # SigMF leaves out an unbounded error. Older files have neither this nor the tolerance.
                _number(record, "error_without_prior", math.inf)
                if record.keys() & {"error_without_prior", "tolerance_db"}
                else None,
                _number(record, "tolerance_db", 0.0),
            )
            for record in records
        )


def _text(record: dict[str, Any], key: str) -> str | None:
    return str(record[key]) if record.get(key) else None


def _number(record: dict[str, Any], key: str, default: float) -> float:
    value = record.get(key)
    return value if isinstance(value, int | float) and value >= 0 else default


def in_variables(variables: Variables, count: int) -> tuple[Outcome, ...]:
    fields: dict[str, list[Any]] = {name: [] for name in Outcome._fields}
    for name, array in variables.arrays.items():
        if cell_of(name) in fields:
            fields[cell_of(name)] += array.ravel().tolist() or [""]  # MATLAB's empty text has no entry
    fields["grid"] *= count
    known = {name: values for name, values in fields.items() if len(values) == count}
    return Outcome.all_of([{name: values[k] for name, values in known.items()} for k in range(count)])


def in_table(table: Table, starts: list[int]) -> tuple[Outcome, ...]:
    """From the first line of each pulse."""
    columns = {
        name: table.words.get(place) or table.values[:, place].real.tolist()
        for place, name in enumerate(table.header)
        if name in Outcome._fields
    }
    return Outcome.all_of([{name: column[row] for name, column in columns.items()} for row in starts])
