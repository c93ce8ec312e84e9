"""The page's two maps: a measurement beside its fit, or for IQ the samples' spectrogram beside their AF."""

import math
from typing import NamedTuple

import numpy as np

from wavemax_stream.arrays import Complex, Real
from wavemax_stream.errors import InputError
from wavemax_stream.grids import CrossGrid, SpectrogramGrid
from wavemax_stream.grids.base import MAX_PIXELS, Captions, Plane
from wavemax_stream.plots import Picture
from wavemax_stream.plots.units import Unit, decibels
from wavemax_stream.shifts import spreads
from wavemax_stream.wire import Result

# A long pulse's AF gets fewer Dopplers, so that it has about this many entries at most.
AF_ENTRIES = 2**21
# A chirp's AF ends this many RMS bandwidths from zero Doppler.
DOPPLER_REACH = 12**0.5


class Map(NamedTuple):
    title: str
    label: str
    across: str  # the axes' names
    down: str
    x: Real
    y: Real
    levels: Real  # in dB under the peak


def maps_of(result: Result, rate: float | None) -> tuple[Map, Map] | None:
    """None without a preview, or when the slices that it kept of a sparse AF have no measured entry."""
    if result.from_iq and result.waveform is not None:
        return _of_samples(result.waveform, f"frame {result.seq}", rate)
    if (frame := result.preview) is None:
        return None
    try:
        picture = Picture.of(
            frame.power(), frame.grid, result, sample_rate=rate, pooled_from=result.pooled_from
        )
    except InputError:
        return None
    name, across, down = picture.captions
    axes = across, down, picture.delays, picture.dopplers
    return (
        Map(f"Measured {name}", f"frame {result.seq}, {picture.sampling}", *axes, picture.measured),
        Map(f"Fitted {name}", picture.caption, *axes, picture.fitted),
    )


def _of_samples(samples: Complex, label: str, rate: float | None) -> tuple[Map, Map] | None:
    if not samples.any():
        return None
    x, n = samples / np.abs(samples).max(), len(samples)
    time, frequency = Unit.of_time(n, rate), Unit.of_frequency(rate)

    def drawn(title: str, label: str, captions: Captions, plane: Plane) -> Map:
        axes = captions.across, captions.down, plane.delays * time.factor, plane.dopplers * frequency.factor
        return Map(title, label, *axes, decibels(plane.power, plane.power.max()))

    # This length resolves a chirp that sweeps half of the band as well in time as in frequency.
    length = max(2 * round(math.sqrt(n)), 4)
    frames = np.arange(0, n, min(-(-n // MAX_PIXELS), length // 2))
    spectra = SpectrogramGrid(np.hanning(length), n, nfft=max(length, MAX_PIXELS), times=frames)
    half = min(max(AF_ENTRIES // (4 * n), 1), MAX_PIXELS // 2 - 1)
    reach = min(max(DOPPLER_REACH * spreads(x)[1], 8 / n), 0.5)
    bank = CrossGrid(x, dopplers=np.linspace(-reach, reach, 2 * half + 1))
    return (
        drawn(
            "Spectrogram",
            f"{label}, {n} samples of IQ",
            spectra.captions,
            spectra.plane(spectra.ambiguity(x)),
        ),
        drawn("AF", "computed from the samples", bank.captions, bank.plane(bank.ambiguity(x))),
    )
