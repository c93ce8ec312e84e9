"""The grid of a swept analyser's traces in zero span."""

from wavemax_stream.grids.flags import FREQUENCIES, TIMES, Flag, Kind

_RBW = Flag(
    "rbw",
    "hertz",
    "The values are zero-span traces through a Gaussian resolution filter of this 3 dB bandwidth.",
    "HZ",
)

KIND = Kind("swept", "SweptGrid", (_RBW, TIMES, FREQUENCIES), needs="rbw")
