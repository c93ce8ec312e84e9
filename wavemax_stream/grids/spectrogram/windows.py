"""A spectrogram's window, from its name in SciPy or from its samples."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Complex, as_waveform
from wavemax_stream.errors import InputError

MAX_LENGTH = 2**16
SYMMETRIES = ("periodic", "symmetric")
# What MATLAB, Octave and analysers call some of SciPy's windows.
_ALIASES = {"hanning": "hann", "rectwin": "boxcar", "tukeywin": "tukey", "flattopwin": "flattop"}


def window_samples(window: str | ArrayLike) -> Complex:
    """A name is "NAME:LENGTH[:PARAMETER...][:symmetric]". Like SciPy's, it is periodic unless it says not."""
    samples = as_waveform(_named(window) if isinstance(window, str) else window, "the window")
    if not samples.any():
        raise InputError("the window is all zeros: give the taper that each frame was multiplied by")
    if not 2 <= len(samples) <= MAX_LENGTH:
        raise InputError(f"the window has {len(samples)} samples: give from 2 to {MAX_LENGTH}")
    return samples


def _named(spec: str) -> np.ndarray:
    from scipy.signal import get_window

    name, *rest = spec.lower().split(":")
    symmetry = rest.pop() if rest and rest[-1] in SYMMETRIES else "periodic"
    if not rest or not rest[0].isdecimal() or len(rest[0]) > 9 or not 2 <= int(rest[0]) <= MAX_LENGTH:
        raise InputError(
            f"the window {spec!r:.60} has no length from 2 to {MAX_LENGTH}: give NAME:LENGTH, as in hann:64"
        )
    try:
        parameters = [int(word) if word.isdecimal() else float(word) for word in rest[1:]]
        # Taylor's and Slepian's windows take time and memory in proportion to a parameter.
        if name in ("taylor", "taylorwin", "dpss") and parameters and parameters[0] > 100:
            raise ValueError("its first parameter is over 100")
        name = _ALIASES.get(name, name)
        with warnings.catch_warnings(action="ignore"):
            described = (name, *parameters) if parameters else name
            return np.asarray(get_window(described, int(rest[0]), fftbins=symmetry == "periodic"))
    except (ValueError, TypeError, IndexError, ArithmeticError) as error:
        raise InputError(
            f"SciPy has no window {spec!r:.60} ({str(error)!r:.100}): give a name that "
            "scipy.signal.get_window knows, the length and any parameters, as in hann:64 or kaiser:64:8.6"
        ) from error
