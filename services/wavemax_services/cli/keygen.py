"""`wavemax keygen`."""

from pathlib import Path
from typing import Annotated

import typer

from wavemax_services.runtime.terminal import say


def keygen(
    name: Annotated[Path, typer.Argument(help="Whose keys these are; the files are named after it.")],
    folder: Annotated[Path, typer.Option("--folder", metavar="FOLDER", help="Where to write them.")] = Path(),
) -> None:
    """Make a CURVE key pair: NAME.key to hand out, and NAME.key_secret, which only its owner can read."""
    from wavemax_stream.wire.keys import write_key_pair

    public, secret = write_key_pair(folder / name)
    say(f"Wrote {secret}: keep it on this host, and give it to --key.")
    say(
        f"Wrote {public}: a client's goes to the services' --allow, the services' to a client's --server-key."
    )
