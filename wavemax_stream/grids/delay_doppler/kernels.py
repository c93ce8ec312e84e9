"""The delay-Doppler grid on samples. S has a row for each delay >= 0 and a column for each Doppler bin."""

from typing import NamedTuple

import numpy as np
from rocket_fft import c2c

from wavemax_stream.jit import compiled, internal


class Tables(NamedTuple):
    delays: np.ndarray
    periodic: bool
    phases: np.ndarray  # samples x Dopplers; empty when an FFT does their work
    products: np.ndarray  # delays x samples; empty when the FFT is long enough to work in place
    axes: np.ndarray  # [1], the FFT's axis


@internal
def lag_products(tables: Tables, response: np.ndarray) -> np.ndarray:
    """The array that holds x[n] conj(x[n + delay]) on its way to or from `response`."""
    return tables.products if tables.products.size else response


@internal
def products_to_response(tables: Tables, out: np.ndarray) -> None:
    if tables.phases.size:
        np.dot(tables.products, tables.phases, out)
        return
    if tables.products.size:
        clear(out)
        for row in range(out.shape[0]):
            for n in range(tables.products.shape[1]):
                out[row, n % out.shape[1]] += tables.products[row, n]
    c2c(out, out, tables.axes, False, 1.0, 1)


@internal
def response_to_products(tables: Tables, cotangent: np.ndarray) -> None:
    if tables.phases.size:
        _conjugate(cotangent)
        np.dot(cotangent, tables.phases.T, tables.products)
        _conjugate(tables.products)
        return
    c2c(cotangent, cotangent, tables.axes, True, 1.0, 1)
    if tables.products.size:
        for row in range(cotangent.shape[0]):
            for n in range(tables.products.shape[1]):
                tables.products[row, n] = cotangent[row, n % cotangent.shape[1]]


@internal
def clear(array: np.ndarray) -> None:
    flat = array.ravel()
    for i in range(flat.size):
        flat[i] = 0


@internal
def _conjugate(array: np.ndarray) -> None:
    flat = array.ravel()
    for i in range(flat.size):
        flat[i] = np.conj(flat[i])


@internal
def _add_conjugate_product(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for i in range(b.size):
        out[i] += a[i] * np.conj(b[i])


@internal
def _add_product(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for i in range(b.size):
        out[i] += a[i] * b[i]


@internal
def _add_lag_products(tables: Tables, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    for row, delay in enumerate(tables.delays):
        _add_conjugate_product(x, y[delay:], out[row])
        if tables.periodic:
            _add_conjugate_product(x[x.size - delay :], y[:delay], out[row, x.size - delay :])


def respond(tables: Tables, x: np.ndarray, out: np.ndarray) -> None:
    products = lag_products(tables, out)
    clear(products)
    _add_lag_products(tables, x, x, products)
    products_to_response(tables, out)


def differentiate(tables: Tables, x: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    products = lag_products(tables, out)
    clear(products)
    _add_lag_products(tables, x, v, products)
    _add_lag_products(tables, v, x, products)
    products_to_response(tables, out)


def pull_back(tables: Tables, x: np.ndarray, cotangent: np.ndarray, out: np.ndarray) -> None:
    response_to_products(tables, cotangent)
    products = lag_products(tables, cotangent)
    clear(out)
    for row, delay in enumerate(tables.delays):
        cut = x.size - delay
        _add_product(products[row], x[delay:], out)
        _add_conjugate_product(x, products[row, :cut], out[delay:])
        if tables.periodic:
            _add_product(products[row, cut:], x[:delay], out[cut:])
            _add_conjugate_product(x[cut:], products[row, cut : x.size], out)


@compiled
def add_curvature(
    tables: Tables, x: np.ndarray, toeplitz: np.ndarray, hankel: np.ndarray, out: np.ndarray
) -> None:
    """Gather a quadratic form on the lag products' changes into one on the change v of x.

    For each delay, with q[n] = v[n] conj(x[n + delay]) + x[n] conj(v[n + delay]), the form is the real part
    of sum toeplitz[m - n + N - 1] conj(q[n]) q[m] + hankel[n + m] q[n] q[m]. The result is the real part
    of v^H out[0] v + v^T out[1] v. On a periodic grid `out` is 2N square, and its indices count modulo N.
    """
    size = x.size
    twice = np.empty(2 * size, x.dtype)
    for n in range(2 * size):
        twice[n] = x[n % size]
    by_v, by_conjugate = np.empty(size, x.dtype), np.empty(size, x.dtype)
    for row, delay in enumerate(tables.delays):
        count = size if tables.periodic else size - delay
        later = twice[delay:]
        for n in range(count):
            ahead, behind = toeplitz[row, size - 1 - n :], hankel[row, n:]
            for m in range(count):
                by_v[m] = ahead[m] * np.conj(later[m])
                by_conjugate[m] = behind[m] * np.conj(later[m])
            _add_scaled(later[n], by_v, count, out[0, n])
            _add_scaled(2 * np.conj(x[n]), by_v, count, out[1, n + delay])
            _add_scaled(np.conj(later[n]), by_conjugate, count, out[1, n])
            _add_scaled(2 * x[n], by_conjugate, count, out[0, n + delay])
            for m in range(count):
                by_v[m] = np.conj(ahead[m] * x[m])
                by_conjugate[m] = np.conj(behind[m] * x[m])
            _add_scaled(x[n], by_v, count, out[0, n + delay, delay:])
            _add_scaled(np.conj(x[n]), by_conjugate, count, out[1, n + delay, delay:])


@internal
def _add_scaled(gain: complex, values: np.ndarray, count: int, out: np.ndarray) -> None:
    for i in range(count):
        out[i] += gain * values[i]
