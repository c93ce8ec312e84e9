"""The compiled models against their NumPy twins, the grids' own `ambiguity`."""

import numpy as np
import pytest
from numba import TypingError

from tests.grids.test_grids import GRIDS, noise
from wavemax_stream import FrftGrid
from wavemax_stream.grids.frft.operator import FrftOperator
from wavemax_stream.grids.kernels import calls
from wavemax_stream.recovery.model.target import Target, View


def whole_view(grid, pulse):
    target = Target.of(grid.ambiguity(pulse), grid)
    view = View(grid.cells().operator(), target.power, target.counts)
    return view, view.operator.unknowns(pulse / target.unit)


def power(operator, x):
    return np.abs(operator.respond(x)) ** 2


@pytest.mark.parametrize("grid", GRIDS)
def test_compiled_model_gives_the_grids_af(grid):
    view, x = whole_view(grid, noise(grid.n))
    assert view.weights.sum() > 0
    assert np.abs((view.operator.power(x) - view.power)[view.weights > 0]).max() < 1e-12


@pytest.mark.parametrize("grid", GRIDS)
def test_derivative_and_its_adjoint_match_finite_differences(grid):
    view, x = whole_view(grid, noise(grid.n))
    operator, direction = view.operator, noise(grid.n, 1)
    cotangent = noise(np.prod(operator.shape), 2).reshape(operator.shape)
    slope = (operator.respond(x + 1e-6 * direction) - operator.respond(x - 1e-6 * direction)) / 2e-6
    derivative = operator.respond(x)
    calls.differentiate(operator.model, x, direction, derivative)
    np.testing.assert_allclose(derivative, slope, atol=1e-7)
    pulled = operator.pull_back(x, cotangent.copy())
    assert np.vdot(pulled, direction).real == pytest.approx(np.vdot(cotangent, slope).real, 1e-6)


@pytest.mark.parametrize("grid", GRIDS)
def test_normal_matrix_matches_a_finite_difference_jacobian(grid):
    view, x = whole_view(grid, noise(grid.n))
    operator, weights = view.operator, np.random.default_rng(3).random(view.weights.shape)
    steps = 1e-6 * np.eye(2 * grid.n).view(complex)
    jacobian = np.array([(power(operator, x + h) - power(operator, x - h)).ravel() / 2e-6 for h in steps])
    np.testing.assert_allclose(
        operator.normal_matrix(x, weights), jacobian * weights.ravel() @ jacobian.T, atol=1e-6
    )


def test_a_small_single_precision_view_agrees_with_the_whole():
    grid = FrftGrid(32, np.arange(9) / 3)
    x, angles = noise(11) / 4, [1, 4, 5]
    small = FrftOperator(FrftGrid(32, grid.angles[angles]), 11, 7, single=True).power(x)
    np.testing.assert_allclose(
        small, grid.cells().operator().power(np.pad(x, (0, 21)))[:7, angles], atol=1e-5
    )


def test_a_kernel_refuses_cells_of_another_precision_than_its_tables():
    operator = FrftOperator(FrftGrid(16, np.arange(5) / 2), 16, 9)
    with pytest.raises(TypingError, match="no kernel respond"):
        calls.respond(operator.model, noise(16), np.empty(operator.shape, np.complex64))
