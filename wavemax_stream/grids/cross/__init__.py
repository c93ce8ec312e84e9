"""The grid of a bank of matched filters."""

from wavemax_stream.grids.flags import DELAYS, DOPPLERS, PERIODIC, Flag, Kind

_REPLICA = Flag(
    "replica", "waveform", "A file with the pulse that the filters are matched to; the AF is then a cross-AF."
)

KIND = Kind("cross", "CrossGrid", (_REPLICA, DELAYS, DOPPLERS, PERIODIC), needs="replica")
