"""The grid of a spectrogram or waterfall."""

from wavemax_stream.grids.flags import FREQUENCIES, TIMES, Flag, Kind

_FLAGS = (
    Flag(
        "window",
        "window",
        "The values are a spectrogram with this window: one of SciPy's, as in hann:64, kaiser:64:8.6 or "
        "hamming:64:symmetric, or a file of samples.",
        "NAME:LENGTH|FILE",
    ),
    Flag("hop", "count", "Samples from one frame of a spectrogram to the next.", "SAMPLES"),
    Flag("nfft", "count", "The length of a spectrogram's FFT, if it is padded.", "SAMPLES"),
    TIMES,
    FREQUENCIES,
    Flag("real", "switch", "Whether the signal is real, so that its spectrogram is one-sided."),
    Flag("detrend", "switch", "Whether each frame's mean is taken off, as scipy.signal.spectrogram does."),
)

KIND = Kind("spectrogram", "SpectrogramGrid", _FLAGS, needs="window")
