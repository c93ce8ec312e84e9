"""How a kind of grid describes itself on the command line. This loads no NumPy, so that --help is quick."""

from typing import Literal, NamedTuple

# The last three are axes. A flag may give them in physical units, which the sample rate converts.
Holds = Literal["count", "switch", "word", "hertz", "waveform", "window", "delay", "doppler", "angle"]


class Flag(NamedTuple):
    """`name` is that of the flag, of the field of `Hints`, of the grid's argument and of its wire field."""

    name: str
    holds: Holds
    help: str
    metavar: str | None = None
    choices: tuple[str, ...] = ()


class Kind(NamedTuple):
    """A kind of grid. Its class is `class_name` in the module `grid` of the folder that describes it."""

    name: str
    class_name: str
    flags: tuple[Flag, ...]
    needs: str | None = None  # the flag without which there is no such grid


DELAYS = Flag(
    "delays",
    "delay",
    "Delays in samples, or with a unit as in -2us:2us. Give FIRST:LAST, FIRST:LAST:COUNT or A,B,C.",
    "AXIS",
)
DOPPLERS = Flag(
    "dopplers",
    "doppler",
    "Dopplers in cycles a sample, or with a unit as in -1MHz:1MHz:41. Give FIRST:LAST:COUNT or A,B,C. "
    "End a range in :open to leave LAST out.",
    "AXIS",
)
PERIODIC = Flag("periodic", "switch", "Whether delays wrap around.")
TIMES = Flag(
    "times",
    "delay",
    "The centres of a spectrogram's frames, or the times along a trace, written like --delays.",
    "AXIS",
)
FREQUENCIES = Flag(
    "frequencies",
    "doppler",
    "A spectrogram's frequencies, or the tunings of swept traces, written like --dopplers.",
    "AXIS",
)
