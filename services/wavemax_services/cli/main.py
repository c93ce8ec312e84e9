"""Gathers the commands, and turns errors into one line and an exit status."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from wavemax_services.cli.ambiguity import ambiguity
from wavemax_services.cli.bridge import bridge
from wavemax_services.cli.check import check
from wavemax_services.cli.demo import demo
from wavemax_services.cli.design import design
from wavemax_services.cli.keygen import keygen
from wavemax_services.cli.record import record, replay
from wavemax_services.cli.recover import recover
from wavemax_services.cli.run import run
from wavemax_services.cli.services import ingest, publish, solve
from wavemax_services.cli.settings import with_settings
from wavemax_services.cli.simulate import simulate
from wavemax_services.cli.status import status
from wavemax_services.cli.view import view
from wavemax_services.cli.watch import watch
from wavemax_services.runtime.terminal import remark
from wavemax_stream import __version__
from wavemax_stream.errors import InputError, MissingExtraError

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)


def _add(command: Callable[..., None], example: str) -> None:
    app.command(epilog=f"Example: {example}")(with_settings(command))


# The pipeline
_add(run, "wavemax run --input tcp://127.0.0.1:7750 --output tcp://127.0.0.1:7751 --solvers 2")
_add(ingest, "wavemax ingest --state /var/lib/wavemax --overload latest")
_add(solve, "wavemax solve --jobs tcp://radar-host:7752 --key node.key_secret --server-key server.key")
_add(publish, "wavemax publish --state /var/lib/wavemax --history-mib 1024")
_add(status, "wavemax status --json")
_add(keygen, "wavemax keygen rx1 --folder keys")

# Front-ends and consumers
_add(demo, "wavemax demo --snr 40 --plot demo.pdf")
_add(simulate, "wavemax simulate --family hopped --rate 20 --droop 0.5 --receiver floor")
_add(watch, "wavemax watch --stream rx1 --last")
_add(view, "wavemax view --output tcp://127.0.0.1:7751 --port 8080")
_add(check, "wavemax check map.npz --intended chirp.npy --limit droop_db=-0.5:0.5 --report check.html")

# Files
_add(recover, "wavemax recover af.mat -o pulse.mat --plot pulse.png")
_add(ambiguity, "wavemax ambiguity capture.sigmf-meta -o af.mat --threshold 0.1 --n 128")
_add(design, "wavemax design --n 256 --stop 0.1:0.15:40 -o pulse.npy --plot pulse.png")
_add(record, "wavemax record trial.wmx --stream rx1")
_add(replay, "wavemax replay trial.wmx --speed 10")
_add(bridge, "wavemax bridge --from tcp://127.0.0.1:5600 --to tcp://127.0.0.1:5601 --threshold 0.5 --n 32")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"wavemax {__version__}")
        raise typer.Exit


@app.callback(epilog="Example: wavemax demo")
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Recover radar waveforms from their ambiguity functions (AFs)."""


def main() -> None:
    try:
        app(prog_name="wavemax")
    except (InputError, MissingExtraError, OSError) as error:
        remark(f"wavemax: {error}")
        sys.exit(1)
