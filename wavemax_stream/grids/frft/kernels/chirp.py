"""The chirp FrFT grid, from a table of its matrices. S is laid out as on the unitary grid."""

from typing import NamedTuple

import numpy as np

from wavemax_stream.grids.frft.kernels.unitary import Slices, power_to_response, response_to_power
from wavemax_stream.jit import internal


class Tables(NamedTuple):
    matrices: np.ndarray  # (angles x samples) x modes
    slices: Slices
    transforms: np.ndarray  # angles x samples
    scratch: np.ndarray


@internal
def _cross_response(tables: Tables, z: np.ndarray, gain: float, out: np.ndarray) -> None:
    """S for the power gain * Re(conj(transforms) z)."""
    y, power, n = tables.transforms, tables.slices.power, z.shape[1]
    for i in range(z.shape[0]):
        for t in range(power.shape[2]):
            late, early = n // 2 + t, (n - 1) // 2 - t
            ahead = (np.conj(y[i, late]) * z[i, late]).real
            behind = (np.conj(y[i, early]) * z[i, early]).real
            power[0, i, t], power[1, i, t] = gain * (ahead + behind) / 2, gain * (ahead - behind) / 2
    power_to_response(tables.slices, out)


def respond(tables: Tables, x: np.ndarray, out: np.ndarray) -> None:
    np.dot(tables.matrices, x, tables.transforms.ravel())
    _cross_response(tables, tables.transforms, 1.0, out)


def differentiate(tables: Tables, x: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    np.dot(tables.matrices, v, tables.scratch.ravel())
    _cross_response(tables, tables.scratch, 2.0, out)


def pull_back(tables: Tables, x: np.ndarray, cotangent: np.ndarray, out: np.ndarray) -> None:
    response_to_power(tables.slices, cotangent)
    y, power, n = tables.transforms, tables.slices.power, tables.transforms.shape[1]
    for i in range(y.shape[0]):
        for t in range(power.shape[2]):
            late, early = n // 2 + t, (n - 1) // 2 - t
            share = 2.0 if late == early else 1.0
            tables.scratch[i, late] = share * (power[0, i, t] + power[1, i, t]) * np.conj(y[i, late])
            tables.scratch[i, early] = share * (power[0, i, t] - power[1, i, t]) * np.conj(y[i, early])
    np.dot(tables.scratch.ravel(), tables.matrices, out)
    for mode in range(out.size):
        out[mode] = np.conj(out[mode])
