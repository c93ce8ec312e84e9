"""The unitary FrFT grid on Hermite coefficients, as real matrix products on the half axis t >= 0.

With y(+-t) = even(t) +- odd(t), the transform's power is the sum of an even part |even|^2 + |odd|^2 and an
odd part 2 Re(even conj(odd)). Their cosine and sine transforms are the real and imaginary parts of S.
Arrays that begin with an axis of two hold the even part, then the odd. S has a row for each k >= 0 and a
column for each angle.
"""

from typing import NamedTuple

import numpy as np

from wavemax_stream.jit import compiled, internal


class Slices(NamedTuple):
    """From the power of each transform to its slice of the AF."""

    waves: np.ndarray  # 2 x columns x times: cosines and sines
    power: np.ndarray  # 2 x angles x times
    parts: np.ndarray  # 2 x columns x angles


class Tables(NamedTuple):
    """Real parts lie above imaginary ones, so that one matrix product serves both."""

    vectors: np.ndarray  # 2 x modes / 2 x times
    rotations: np.ndarray  # 2 x 2 angles x modes / 2: what each angle does to each mode
    slices: Slices
    coefficients: np.ndarray  # work: 2 x modes / 2, the real and imaginary parts of one parity
    rotated: np.ndarray  # work: 2 angles x modes / 2
    transforms: np.ndarray  # 2 x 2 angles x times
    scratch: np.ndarray  # like transforms


@internal
def power_to_response(slices: Slices, out: np.ndarray) -> None:
    for parity in range(2):
        np.dot(slices.waves[parity], slices.power[parity].T, slices.parts[parity])
    parts, flat = slices.parts.ravel(), out.ravel()
    for i in range(flat.size):
        flat[i] = complex(parts[i], parts[flat.size + i])


@internal
def response_to_power(slices: Slices, cotangent: np.ndarray) -> None:
    real, imaginary, flat = slices.parts[0].ravel(), slices.parts[1].ravel(), cotangent.ravel()
    for i in range(flat.size):
        real[i] = flat[i].real
        imaginary[i] = flat[i].imag
    for parity in range(2):
        np.dot(slices.parts[parity].T, slices.waves[parity], slices.power[parity])


@internal
def _transform(tables: Tables, x: np.ndarray, out: np.ndarray) -> None:
    rotated, angles = tables.rotated, len(tables.rotated) // 2
    real, imaginary = tables.coefficients[0], tables.coefficients[1]
    for parity in range(2):
        for m in range(real.size):
            value = x[2 * m + parity] if 2 * m + parity < x.size else 0j
            real[m], imaginary[m] = value.real, value.imag
        for i in range(angles):
            cosine, sine = tables.rotations[parity, i], tables.rotations[parity, angles + i]
            above, below = rotated[i], rotated[angles + i]
            for m in range(real.size):
                above[m] = real[m] * cosine[m] - imaginary[m] * sine[m]
                below[m] = real[m] * sine[m] + imaginary[m] * cosine[m]
        np.dot(rotated, tables.vectors[parity], out[parity])


@internal
def _cross_power(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """The even and odd parts of Re(conj(left) right)."""
    y, z, power = left.reshape(4, -1), right.reshape(4, -1), out.reshape(2, -1)
    for i in range(power.shape[1]):
        power[0, i] = y[0, i] * z[0, i] + y[1, i] * z[1, i] + y[2, i] * z[2, i] + y[3, i] * z[3, i]
    for i in range(power.shape[1]):
        power[1, i] = y[0, i] * z[2, i] + y[1, i] * z[3, i] + y[2, i] * z[0, i] + y[3, i] * z[1, i]


def respond(tables: Tables, x: np.ndarray, out: np.ndarray) -> None:
    _transform(tables, x, tables.transforms)
    _cross_power(tables.transforms, tables.transforms, tables.slices.power)
    power_to_response(tables.slices, out)


def differentiate(tables: Tables, x: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    _transform(tables, v, tables.scratch)
    _cross_power(tables.transforms, tables.scratch, tables.slices.power)
    power = tables.slices.power.ravel()
    for i in range(power.size):
        power[i] += power[i]
    power_to_response(tables.slices, out)


def pull_back(tables: Tables, x: np.ndarray, cotangent: np.ndarray, out: np.ndarray) -> None:
    response_to_power(tables.slices, cotangent)
    rotated, angles = tables.rotated, len(tables.rotated) // 2
    real, imaginary = tables.coefficients[0], tables.coefficients[1]
    even, odd = tables.slices.power[0].ravel(), tables.slices.power[1].ravel()
    y, mixed = tables.transforms.reshape(4, -1), tables.scratch.reshape(4, -1)
    for parity in range(2):
        for part in range(2):
            same, other, row = y[2 * parity + part], y[2 - 2 * parity + part], mixed[part]
            for i in range(row.size):
                row[i] = even[i] * same[i] + odd[i] * other[i]
        np.dot(tables.scratch[0], tables.vectors[parity].T, rotated)
        for m in range(real.size):
            real[m] = imaginary[m] = 0
        for i in range(angles):
            cosine, sine = tables.rotations[parity, i], tables.rotations[parity, angles + i]
            above, below = rotated[i], rotated[angles + i]
            for m in range(real.size):
                real[m] += above[m] * cosine[m] + below[m] * sine[m]
                imaginary[m] += below[m] * cosine[m] - above[m] * sine[m]
        for m in range((out.size + 1 - parity) // 2):
            out[2 * m + parity] = complex(2 * real[m], 2 * imaginary[m])


@compiled
def jacobian_rows(tables: Tables, scaled: np.ndarray, first: int, out: np.ndarray) -> None:
    """out[i, k] = the gradient of Re(conj(scaled[k, first + i]) S[k, first + i]) / 2, for a block of angles.

    A gradient's axes are the parity, real or imaginary, and the mode within that parity.
    """
    waves, y, (columns, angles) = tables.slices.waves, tables.transforms, scaled.shape
    mixed = np.empty((2 * columns, waves.shape[2]), waves.dtype)
    rows = np.empty((2 * columns, tables.vectors.shape[1]), waves.dtype)
    for i in range(first, first + out.shape[0]):
        for parity in range(2):
            for row in range(2 * columns):
                k, place = row // 2, i + row % 2 * angles
                a, b, same, other = (
                    scaled[k, i].real,
                    scaled[k, i].imag,
                    y[parity, place],
                    y[1 - parity, place],
                )
                for t in range(same.size):
                    mixed[row, t] = a * waves[0, k, t] * same[t] + b * waves[1, k, t] * other[t]
            np.dot(mixed, tables.vectors[parity].T, rows)
            cosine, sine = tables.rotations[parity, i], tables.rotations[parity, angles + i]
            for k in range(columns):
                above, below = rows[2 * k], rows[2 * k + 1]
                real, imaginary = out[i - first, k, parity, 0], out[i - first, k, parity, 1]
                for m in range(real.size):
                    real[m] = above[m] * cosine[m] + below[m] * sine[m]
                    imaginary[m] = below[m] * cosine[m] - above[m] * sine[m]
