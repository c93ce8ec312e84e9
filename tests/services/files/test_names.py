"""A file's name, and the names inside it, reach the terminal as text."""

import numpy as np
import pytest

from wavemax_stream import DelayDopplerGrid
from wavemax_stream.waveforms import lfm

NAME, SPELT_OUT = "a\x1b[2J\x9b\r\nb", r"a\x1b[2J\x9b\r\nb"


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("recover @-af.npz --plot @.png", 0),
        ("recover @-gone.npy", 1),
        ("recover @-af.npz -o @/out.npy", 1),
        ("recover @-af.npz --config @.toml", 1),
        ("recover two.npz", 1),
        ("ambiguity @.npy -o @-out.npy", 0),
        ("check @.npy --junit @.xml --report @.html", 0),
        ("check two.npz", 1),
        ("design --n 16 --deadline 0.1 -o @-code.npy --plot @.png", 0),
        ("keygen @", 0),
        ("replay @.npy", 1),
    ],
)
def test_control_characters_are_spelt_out(run_here, command, status):
    np.save(f"{NAME}.npy", lfm(16))
    np.savez(f"{NAME}-af.npz", af=(af := DelayDopplerGrid(16).ambiguity(lfm(16))))
    np.savez("two.npz", **{NAME: af, "other": af})
    outcome = run_here(*(word.replace("@", NAME) for word in command.split()))
    told = outcome.out + outcome.err
    assert (outcome.status, SPELT_OUT in told) == (status, True)
    assert told.replace("\n", "").isprintable()
