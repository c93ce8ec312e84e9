"""Works out, from one drive and its output, which change of the drive gives a wanted change of the output."""

import numpy as np
from scipy import fft, ndimage

from wavemax_stream.arrays import Complex

# The transmitter's linear response is fitted up to this many samples before and after its peak.
LAGS = 16
# Before the fit, each of those taps is expected to have about this power, against 1 for the peak.
TAP_POWER = 0.01
# Frequencies that pass with less than the first gain are left alone, and from the second on fully corrected.
PASSED = (0.2, 0.5)
# Where the pulse is weak, its gain is judged over this many samples.
NEIGHBOURS = 9
# In the dead time the amplifier is not compressed, so its gain is taken to be this much higher.
SMALL_SIGNAL = 3.0
# No sample's step is more than this many times the change that is wanted of it.
LONGEST = 1.5


def drive_change(wanted: Complex, drive: Complex, output: Complex, meant: Complex) -> Complex:
    """The transmitter is taken for a filter H and then a gain g(t), and `wanted` goes back through both.

    This need only be right to within about 60 degrees and a factor of two: later rounds mend the rest. All
    pulses are on the same samples and at about unit energy.
    """
    size = fft.next_fast_len(len(drive) + 2 * LAGS)
    response = _response(drive, output, size)
    filtered = fft.ifft(fft.fft(drive, size) * response)[: len(drive)]
    # No drive can fill in frequencies that H stops, and trying to would raise its edges in every round.
    gains = np.abs(response)
    inverse = np.exp(-1j * np.angle(response)) * np.interp(gains, PASSED, (0, 1)) / np.maximum(gains, 1)
    change = fft.fft(wanted * _inverse_gain(filtered, output, meant), size) * inverse
    return np.asarray(fft.ifft(change)[: len(drive)])


def delayed_copies(pulse: Complex, most: int) -> tuple[Complex, list[int]]:
    """Copies of `pulse` as columns, and their delays: 0, -1, 1, -2 and so on. A short pulse gets fewer."""
    reach = min(most, len(pulse) // 8)
    longer, lags = np.pad(pulse, reach), sorted(range(-reach, reach + 1), key=abs)
    return np.transpose([longer[reach - lag : reach - lag + len(pulse)] for lag in lags]), lags


def _response(drive: Complex, output: Complex, size: int) -> Complex:
    """H at the frequencies of an FFT, from a ridge regression of the output on delayed copies of the drive.

    The terms u |u|^2 and u |u|^4 are fitted too. Without them, the drive that cancels a compressed
    amplifier's spectral regrowth would seem to be stopped by H.
    """
    copies, lags = delayed_copies(drive, LAGS)
    powers = np.abs(drive) ** 2 / np.abs(drive).max() ** 2
    bends = np.transpose([drive * powers, drive * powers**2])
    bends = bends - np.outer(drive, drive.conj() @ bends)
    columns, gain = np.hstack([copies, 10 * bends]), np.vdot(drive, output)
    gram, rest = columns.conj().T @ columns, output - gain * drive
    left = rest
    for _ in range(3):  # the ridge is the power that the fit leaves in each sample, over the taps' own
        ridge = np.vdot(left, left).real / min(len(drive), 64) / TAP_POWER + 1e-9
        terms = np.linalg.solve(gram + ridge * np.eye(len(gram)), columns.conj().T @ rest)
        left = rest - columns @ terms
    taps = np.zeros(size, np.complex128)
    taps[lags] = terms[: len(lags)]
    return np.asarray(gain + fft.fft(taps))


def _inverse_gain(filtered: Complex, output: Complex, meant: Complex) -> Complex:
    """1 / g(t), with its size limited."""
    product = filtered * output.conj()
    # Where the pulse is weak its own ratio is erratic, so the neighbours and then the whole pulse decide.
    nearby = ndimage.uniform_filter1d(product, NEIGHBOURS, mode="constant")
    turn = np.exp(1j * np.angle(product + 0.1 * nearby + 0.01 * np.abs(product).max()))
    # An amplifier's slope is at most its gain, so a step of 1 / |g| cannot overshoot, even in saturation.
    ratio = np.minimum(np.abs(filtered) / np.maximum(np.abs(output), 1e-300), LONGEST)
    follows = (product * turn.conj()).real > 0
    is_on = ndimage.maximum_filter1d(np.abs(meant), 3) > 0.01 * np.abs(meant).max()
    return np.asarray(turn * np.where(follows, ratio, np.where(is_on, 1, 1 / SMALL_SIGNAL)))
