"""The compiled delay-Doppler model as an operator on samples."""

import numpy as np

from wavemax_stream.arrays import Complex, Indices, Real
from wavemax_stream.grids.delay_doppler import kernels as delay_doppler
from wavemax_stream.grids.operators import CompiledOperator, real_form


def doppler_axis(dopplers: Real | int) -> Real:
    """Each column's Doppler in cycles a sample, given those or the size of an FFT."""
    return np.asarray(np.fft.fftfreq(dopplers) if isinstance(dopplers, int) else dopplers)


class DelayDopplerOperator(CompiledOperator):
    """The given delays (0 to n - 1) of `n` samples, at the given Dopplers or at every bin of an FFT.

    The waveform has `margins` zeros before and after those samples.
    """

    tables: delay_doppler.Tables

    def __init__(
        self, n: int, delays: Indices, dopplers: Real | int, periodic: bool, margins: tuple[int, int] = (0, 0)
    ) -> None:
        self.dopplers, self.margins = dopplers, margins
        if isinstance(dopplers, int):
            bins, phases = dopplers, np.empty((0, 0))
        else:
            bins, phases = len(dopplers), np.exp(2j * np.pi * np.outer(np.arange(n), dopplers))
        self.size, self.shape = n, (len(delays), bins)
        products: Complex = np.empty((len(delays), n) if phases.size or bins < n else (0, 0), self.dtype)
        axes = np.array([1], np.uint64)
        self.tables = delay_doppler.Tables(
            np.array(delays), periodic, phases.astype(self.dtype), products, axes
        )

    def unknowns(self, waveform: Complex) -> Complex:
        return super().unknowns(waveform[..., self.margins[0] : self.margins[0] + self.size])

    def waveform(self, x: Complex) -> Complex:
        samples = np.zeros(self.size + sum(self.margins), np.complex128)
        samples[self.margins[0] : self.margins[0] + self.size] = x
        return samples

    def spectral_start(self, power: Real) -> Complex:
        # The phases that a symmetric pulse in the middle of the window would have.
        middle = (self.size - 1 - self.tables.delays[:, None]) / 2
        phases = np.exp(2j * np.pi * middle * doppler_axis(self.dopplers))
        return self.leading_vector(np.sqrt(np.maximum(power, 0)) * phases, np.hanning(self.size + 2)[1:-1])

    def normal_matrix(self, x: Complex, weights: Real) -> Real:
        n, response = self.size, self.respond(x)[: len(weights)]
        toeplitz = self._sum_over_doppler(2 * weights * np.abs(response) ** 2, np.arange(1 - n, n))
        hankel = self._sum_over_doppler(2 * weights * response.conj() ** 2, np.arange(2 * n - 1))
        copies = 2 if self.tables.periodic else 1
        forms = np.zeros((2, copies * n, copies * n), np.complex128)
        delay_doppler.add_curvature(
            self.tables._replace(delays=self.tables.delays[: len(weights)]), x, toeplitz, hankel, forms
        )
        return real_form(*forms.reshape(2, copies, n, copies, n).sum(axis=(1, 3)))

    def _sum_over_doppler(self, values: Real | Complex, lags: Indices) -> Complex:
        if isinstance(self.dopplers, int):
            return np.take(np.fft.ifft(values, norm="forward"), lags % self.dopplers, axis=1)
        return np.asarray(values @ np.exp(2j * np.pi * np.outer(self.dopplers, lags)))
