"""The flags that describe a grid, and those that say how to read a file of AFs.

A command takes a keyword `hints`, and a decorator here puts the flags in its place. It may also ask for any
of the flags by name. Each kind of grid lists its own flags, in its folder of the library.
"""

import inspect
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from wavemax_services.cli import pulse_options as flags
from wavemax_services.cli.pulse_options import option
from wavemax_stream.grids import DESCRIPTIONS, FLAGS
from wavemax_stream.grids.flags import Flag

if TYPE_CHECKING:
    from wavemax_stream.files import Hints

Command = Callable[..., None]


def _choice(flag: Flag) -> Any:
    return StrEnum(flag.name, {word: word for word in flag.choices})


def _annotation(flag: Flag) -> Any:
    types = {"count": int, "switch": bool, "hertz": float, "waveform": Path}
    held = _choice(flag) if flag.choices else types.get(flag.holds, str)
    names = [f"--{flag.name}/--no-{flag.name}" if flag.holds == "switch" else f"--{flag.name}"]
    return Annotated[held | None, option("Grid", flag.help, *names, metavar=flag.metavar)]


_GRID_FLAGS = {
    "grid": _annotation(Flag("grid", "word", "The kind of grid.", choices=tuple(DESCRIPTIONS))),
    "n": _annotation(Flag("n", "count", "The waveform's length, in samples.")),
    **{name: _annotation(flag) for name, flag in FLAGS.items()},
    "sample_rate": flags.SampleRate,
}
Rows = StrEnum("Rows", "DOPPLER DELAY ANGLE FREQUENCY TIME")
Stack = StrEnum("Stack", "FIRST LAST")
_FILE_FLAGS = {
    "variable": flags.Variable,
    "mask": Annotated[
        str | None, option("File", "The variable that is true where the AF was measured.", metavar="NAME")
    ],
    "scale": Annotated[flags.StoredScale | None, option("File", "What the values are.")],
    "rows": Annotated[Rows | None, option("File", "What runs down the rows.")],
    "stack": Annotated[Stack | None, option("File", "The dimension that counts a stack's AFs.")],
    "flip_doppler": Annotated[
        bool, option("File", "Doppler has the opposite sign to MATLAB's.", "--flip-doppler")
    ],
    "decimal": flags.Decimal,
}


def with_grid_flags(command: Command) -> Command:
    """For a command that makes its own grid, by `files.described.described_grid(hints)`."""
    return _flagged(command, _GRID_FLAGS)


def with_af_flags(command: Command) -> Command:
    """For a command that reads a file, by `read_ambiguity(path, hints)`."""
    return _flagged(command, _FILE_FLAGS | _GRID_FLAGS)


def _flagged(command: Command, added: dict[str, Any]) -> Command:
    """Where the command declares one of the flags itself, its own help and default stand."""
    own = inspect.signature(command).parameters

    @wraps(command)
    def flagged(**options: Any) -> None:
        hints = _hints({name: options[name] for name in added})
        command(**{name: value for name, value in options.items() if name in own}, hints=hints)

    parameters = [each for each in own.values() if each.name != "hints"] + [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if name == "flip_doppler" else None,
            annotation=annotation,
        )
        for name, annotation in added.items()
        if name not in own
    ]
    flagged.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flagged.__annotations__ = {each.name: each.annotation for each in parameters}
    return flagged


def _hints(options: dict[str, Any]) -> "Hints":
    from wavemax_stream.files import Hints
    from wavemax_stream.files.pulses import read_one_pulse

    given: dict[str, Any] = {
        name: value.value if isinstance(value, StrEnum) else value for name, value in options.items()
    }
    if given["replica"] is not None:
        pulses = read_one_pulse(given["replica"])
        given["replica"], given["replica_rate"] = pulses[0], pulses.sample_rate
    if given["window"] is not None and _is_file(given["window"]):
        given["window"] = read_one_pulse(Path(given["window"]))[0]
    return Hints(**given)


def _is_file(window: str) -> bool:
    """A name with a suffix or a folder is meant for a file, so that a missing one is reported as missing."""
    path = Path(window)
    return path.is_file() or (":" not in window and (bool(path.suffix) or len(path.parts) > 1))
