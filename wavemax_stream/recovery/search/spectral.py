"""Starts for a search: the grid's spectral initializer, and seeded variations of it."""

import numpy as np

from wavemax_stream.arrays import Complex
from wavemax_stream.recovery.model.target import View

# Starts succeed most often from 0.6 to 1; a wholly random start does five times less often.
PERTURBATION = 0.8


def spectral_start(view: View) -> Complex:
    """Unknowns near the waveform's symmetric part, for a target whose peak is one."""
    measured = view.weights > 0
    # What is missing is taken to be like the rest of its row.
    typical = (view.power * measured).sum(axis=1) / np.maximum(measured.sum(axis=1), 1)
    return view.operator.spectral_start(np.where(measured, view.power, typical[:, None]))


def perturbed(x: Complex, rng: np.random.Generator) -> Complex:
    """The spectral start is symmetric, a saddle that descent never leaves without this."""
    noise = rng.normal(size=2 * len(x)).view(np.complex128)
    moved: Complex = x + PERTURBATION * noise / np.linalg.norm(noise)
    return moved / np.linalg.norm(moved)
