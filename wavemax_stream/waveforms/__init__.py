"""Pulses, an imperfect transmitter and imperfect receivers, to test and simulate with."""

from wavemax_stream.waveforms.physical import Pulse
from wavemax_stream.waveforms.pulses import (
    FAMILIES,
    add_noise,
    band_limited,
    barker,
    costas,
    drift,
    frank,
    lfm,
    nlfm,
    random_code,
    random_pulse,
    smooth,
    time_limited,
)
from wavemax_stream.waveforms.receiver import RECEIVERS, Receiver
from wavemax_stream.waveforms.transmitter import Amplifier, transmit

__all__ = [
    "FAMILIES",
    "RECEIVERS",
    "Amplifier",
    "Pulse",
    "Receiver",
    "add_noise",
    "band_limited",
    "barker",
    "costas",
    "drift",
    "frank",
    "lfm",
    "nlfm",
    "random_code",
    "random_pulse",
    "smooth",
    "time_limited",
    "transmit",
]
