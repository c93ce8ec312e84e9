"""The grid of FrFT slices."""

from wavemax_stream.grids.flags import Flag, Kind

_ANGLES = Flag("angles", "angle", "FrFT angles in degrees, written like --dopplers.", "AXIS")
_KERNEL = Flag("kernel", "word", "The FrFT's kernel; unitary by default.", choices=("unitary", "chirp"))

KIND = Kind("frft", "FrftGrid", (_ANGLES, _KERNEL))
