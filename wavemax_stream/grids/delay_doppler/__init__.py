"""The grid of a pulse's own AF over delay and Doppler."""

from wavemax_stream.grids.flags import DELAYS, DOPPLERS, PERIODIC, Kind

KIND = Kind("delay-doppler", "DelayDopplerGrid", (DELAYS, DOPPLERS, PERIODIC))
