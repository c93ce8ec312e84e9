"""Prints lines that may hold a file's name or content, which must not steer the terminal."""

import sys
from collections.abc import Collection

from wavemax_stream.text import printable


def say(line: str) -> None:
    print(printable(line), flush=True)


def remark(line: str) -> None:
    """On standard error, apart from the command's results."""
    print(printable(line), file=sys.stderr, flush=True)


def say_assumed(assumptions: Collection[str]) -> None:
    if assumptions:
        print("Assuming:", *map(printable, assumptions), sep="\n  ", file=sys.stderr)
