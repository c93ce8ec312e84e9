"""Fills in every command's options from WAVEMAX_* variables and a TOML file; flags win over both.

`solvers = 2` and WAVEMAX_SOLVERS apply to each command that has --solvers. The table `[run]` and
WAVEMAX_RUN_SOLVERS apply to one command, and win over the general form.
"""

import difflib
import inspect
import os
import tomllib
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from wavemax_services.runtime.terminal import remark
from wavemax_stream.errors import InputError

SETTINGS_VERSION = 1
PREFIX = "WAVEMAX_"
CONFIG_VARIABLE = "WAVEMAX_CONFIG"
# Other programs set WAVEMAX_* too (Kubernetes does, for each Service), so only a near miss gets a warning.
NEAR_MISS = 0.9

# For each command, its options by the name of the long flag.
Catalogue = dict[str, dict[str, Any]]


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with a --config option, whose callback supplies the defaults of the other options."""

    @wraps(command)
    def configured(*, config: Path | None, **options: Any) -> None:
        command(**options)

    option = typer.Option(
        "--config",
        metavar="FILE",
        envvar=CONFIG_VARIABLE,
        is_eager=True,
        callback=_load,
        help="A TOML file of settings. Flags win over WAVEMAX_* variables, and those over the file.",
    )
    annotation = Annotated[Path | None, option]
    config = inspect.Parameter("config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
    signature = inspect.signature(command, eval_str=True)
    configured.__signature__ = signature.replace(parameters=[*signature.parameters.values(), config])  # type: ignore[attr-defined]
    configured.__annotations__ = {**command.__annotations__, "config": annotation}
    return configured


def _load(context: typer.Context, path: Path | None) -> Path | None:
    group: Any = context.find_root().command
    catalogue = {name: _options_of(command) for name, command in group.commands.items()}
    name = str(context.info_name)
    stored = _read(path, catalogue) if path else {}
    _warn_of_near_misses(catalogue)
    defaults = {}
    for key, option in catalogue[name].items():
        sources = [
            (os.environ.get(_variable(name, key)) or None, _variable(name, key)),
            (_general(key, option, os.environ.get(_variable(key)) or None), _variable(key)),
            (stored.get(name, {}).get(key), f"{key} in {path}"),
            (_general(key, option, stored.get("", {}).get(key)), f"{key} in {path}"),
        ]
        for value, source in sources:
            if value is not None:
                defaults[option.name] = _as_flag_text(value, option, source)
                break
    context.default_map = defaults
    return path


def _options_of(command: Any) -> dict[str, Any]:
    flags = ((flag, option) for option in command.params for flag in option.opts if flag.startswith("--"))
    return {flag[2:]: option for flag, option in flags if flag not in ("--config", "--help")}


def _general(key: str, option: Any, value: object) -> object:
    """A general setting's value, or None where this command means something else by its name."""
    if key in ("input", "output"):  # the pipeline's endpoint must not become the name of a file
        return value if option.metavar == "ENDPOINT" else None
    if key == "limit":  # a count of pulses for one command, and limits on figures for others
        return value if str(value).isdigit() != option.multiple else None
    return value


def _variable(*words: str) -> str:
    return PREFIX + "_".join(words).upper().replace("-", "_")


def _as_flag_text(value: object, option: Any, source: str) -> str | list[str]:
    """As text, a setting passes the same checks as a flag; as a number, 2.5 solvers would become 2."""
    if option.multiple or option.nargs > 1:
        return [str(item) for item in value] if isinstance(value, list) else str(value).split(",")
    if isinstance(value, list | dict):
        raise InputError(f"{source} is a list or table: give one value")
    return str(value)


def _read(path: Path, catalogue: Catalogue) -> dict[str, dict[str, Any]]:
    """The file's tables by command, with the general settings under ""."""
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"cannot read the settings file {path} ({error.strerror}): check --config"
        ) from error
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    if (version := document.pop("version", SETTINGS_VERSION)) != SETTINGS_VERSION:
        raise InputError(f"{path} has version {version!r}, not {SETTINGS_VERSION}: upgrade wavemax-stream")
    tables = {name: value for name, value in document.items() if isinstance(value, dict)}
    general = {key: value for key, value in document.items() if key not in tables}
    _check_known(tables, catalogue, f"{path} has the unknown table")
    stored = {
        "": _spelt_as_flags(general),
        **{name: _spelt_as_flags(table) for name, table in tables.items()},
    }
    for name, table in stored.items():
        known = catalogue[name] if name else {key for options in catalogue.values() for key in options}
        _check_known(table, known, f"{f'[{name}] in ' if name else ''}{path} has the unknown setting")
    return stored


def _spelt_as_flags(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.replace("_", "-"): value for key, value in table.items()}


def _check_known(names: Iterable[str], known: Iterable[str], complaint: str) -> None:
    choices = sorted(known)
    for name in names:
        if name not in choices:
            close = difflib.get_close_matches(name, choices, n=1)
            advice = f"did you mean {close[0]!r}?" if close else "use the names that --help shows"
            raise InputError(f"{complaint} {name!r}: {advice}")


def _warn_of_near_misses(catalogue: Catalogue) -> None:
    known = {CONFIG_VARIABLE}
    for name, options in catalogue.items():
        known.update(variable for key in options for variable in (_variable(key), _variable(name, key)))
    for variable in os.environ:
        if variable.startswith(PREFIX) and variable not in known:
            for close in difflib.get_close_matches(variable, known, n=1, cutoff=NEAR_MISS):
                remark(f"wavemax: ignoring {variable}: did you mean {close}?")
