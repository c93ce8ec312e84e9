"""A pulse compressed by a filter, between the samples and over a range of Dopplers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from wavemax_stream.analysis.curves import crossing, first_true
from wavemax_stream.arrays import Complex, Real

# A response whose peak has moved with Doppler is followed only while it keeps this share of its height.
RIDGE = 0.5
# Extra lags in each transform, so that the ringing of one end of the response stays off the other.
GUARD = 16
HALF_POWER = math.sqrt(0.5)


class Layout(NamedTuple):
    """The shape of a filter, and which part of its output counts as sidelobes."""

    taps: int
    peak: int  # the lag of the main lobe in the convolution of the pulse with the taps
    mainlobe: float  # samples on each side of the peak that are left free
    points: int  # lags for each sample at which the output is seen; 1 for a code of one sample a chip
    dopplers: Real  # in cycles a sample; the first is the one that the loss refers to


class Figures(NamedTuple):
    """What a filter makes of a pulse, at the worst of the Dopplers. Levels are against the peak."""

    peak_sidelobe_db: float  # the highest level outside the free samples
    integrated_sidelobe_db: float  # the energy outside them, over that inside
    near_in_db: float  # the highest lobe among the free samples, other than the main one; -inf for none
    loss_db: float  # of signal-to-noise ratio in white noise, against the matched filter
    width: float  # of the main lobe at half power, in samples


class Response:
    """The linear map from taps h to y[d, t] = sum_k x[t - k] exp(2 pi j f_d (t - k)) h[k].

    Each row is one Doppler f_d. It is moved so that its main lobe lies at column 0, and divided by the height
    that the matched filter gives there. Columns are `lags`, in steps of 1 / `points` samples.
    """

    def __init__(self, pulse: Complex, layout: Layout) -> None:
        self._layout = layout
        self.size = size = int(fft.next_fast_len(len(pulse) + layout.taps + GUARD))
        self._bins = np.rint(fft.fftfreq(size) * size).astype(np.int64)
        self.lags = fft.fftfreq(size * layout.points) * size
        spectra = fft.fft(pulse * np.exp(2j * np.pi * np.outer(layout.dopplers, np.arange(len(pulse)))), size)

        # A Doppler shift moves a chirp's peak in delay. The matched filter shows how far.
        matched = np.abs(self._outputs(spectra * spectra[0].conj()))
        columns = np.where(matched.max(axis=1) > RIDGE * matched[0, 0], matched.argmax(axis=1), 0)
        heights = np.maximum(matched[np.arange(len(spectra)), columns] / matched[0, 0], RIDGE)
        moves = np.exp(2j * np.pi * np.outer(layout.peak + self.lags[columns], self._bins) / size)
        self.spectra: Complex = spectra * moves / heights[:, None]

        # Between the samples the last free lag counts too, or the main lobe could spill just past it.
        self.is_sidelobe = np.abs(self.lags) > layout.mainlobe - (1e-9 if layout.points > 1 else -1e-9)

    def of(self, taps: Complex) -> Complex:
        return self._outputs(self.spectra * fft.fft(taps, self.size))

    def adjoint(self, outputs: Complex) -> Complex:
        spectra = fft.fft(outputs)[:, self._bins] * self.spectra.conj()
        return np.asarray(fft.ifft(spectra.sum(axis=0))[: self._layout.taps])

    def _outputs(self, spectra: Complex) -> Complex:
        """Padding a spectrum with zeros interpolates between the samples."""
        padded = np.zeros((len(spectra), len(self.lags)), np.complex128)
        padded[:, self._bins] = spectra
        return np.asarray(fft.ifft(padded, overwrite_x=True) * self._layout.points)


def levels(pulse: Complex, taps: Complex, layout: Layout) -> Iterator[tuple[Real, Response]]:
    """The output's amplitude at each Doppler. They come one at a time, to bound the memory in use."""
    for row in range(len(layout.dopplers)):
        response = Response(pulse, layout._replace(dopplers=layout.dopplers[[0, row] if row else [0]]))
        yield np.abs(response.of(taps)[-1]), response


def figures(pulse: Complex, taps: Complex, layout: Layout) -> Figures:
    """The pulse and the taps both have unit energy."""
    rows, gain = [], 0.0
    for level, response in levels(pulse, taps, layout):
        outside, inside = level[response.is_sidelobe], np.where(response.is_sidelobe, 0, level)
        top, gain = inside.max(), gain or inside.max()
        from_peak = np.roll(level, -int(inside.argmax())) / top
        sides = np.array([from_peak, np.roll(from_peak[::-1], 1)])
        width = crossing(sides, first_true(sides < HALF_POWER) - 1, HALF_POWER).sum() / layout.points
        is_lobe = (level > np.roll(level, 1)) & (level >= np.roll(level, -1)) & (inside < top)
        ratios = (
            outside.max(initial=0) / top,
            np.linalg.norm(outside) / np.linalg.norm(inside),
            inside[is_lobe].max(initial=0) / top,
            max(1 / gain, 1.0),
        )
        with np.errstate(divide="ignore"):
            rows.append([*20 * np.log10(np.array(ratios)), width])
    return Figures(*map(float, np.max(rows, axis=0)))
