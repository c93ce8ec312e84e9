import cvxpy
import numpy as np
import pytest

from tests.grids.test_grids import noise
from wavemax_stream import DelayDopplerGrid, FrftGrid, relative_error, waveforms
from wavemax_stream.grids.frft.operator import FrftOperator
from wavemax_stream.options import Options
from wavemax_stream.recovery.clock import Clock
from wavemax_stream.recovery.job import Job
from wavemax_stream.recovery.least_squares import LeastSquares, Prior
from wavemax_stream.recovery.model.noise import Noise
from wavemax_stream.recovery.model.target import Target
from wavemax_stream.recovery.search import search_for
from wavemax_stream.recovery.search.descent import Descent
from wavemax_stream.recovery.search.spectral import spectral_start

GRIDS = [FrftGrid(8, np.arange(9) * np.pi / 9), DelayDopplerGrid(8)]


def problem(grid, pulse):
    job = Job(Target.of(grid.ambiguity(pulse), grid), Options(), Clock(0.0, None))
    return job, job.whole, job.whole.operator.unknowns(pulse / job.target.unit)


def lifted_matrices(operator):
    """B, with S(x) = B vec(x x^H), from the model's responses by polarisation."""
    unit = np.eye(operator.size, dtype=complex)
    columns = [
        sum(turn * operator.respond(first + turn * second) for turn in (1, 1j, -1, -1j)).ravel() / 4
        for first in unit
        for second in unit
    ]
    return np.array(columns).T


@pytest.mark.parametrize("grid", GRIDS)
def test_amplitude_loss_matches_numpy(grid):
    job, view, _ = problem(grid, noise(8))
    x = noise(8, 1) / 4
    expected = np.sum(view.weights * (np.abs(view.operator.respond(x)) - np.sqrt(view.power)) ** 2) / 2
    assert Descent(job, view).scores(x[None])[0] == pytest.approx(expected)


@pytest.mark.parametrize("grid", GRIDS)
def test_intensity_loss_with_a_prior_matches_numpy(grid):
    _, view, _ = problem(grid, noise(8))
    solver, x, centre = LeastSquares(view), noise(8, 1) / 4, noise(8, 2) / 4
    solver.prior = Prior(centre, np.diag(np.arange(16.0)))
    assert solver.objective(x) == pytest.approx(
        view.squares(x) + np.arange(16) @ (x - centre).view(float) ** 2
    )


@pytest.mark.parametrize("grid", GRIDS)
def test_each_solver_returns_to_the_truth_from_nearby(grid):
    job, view, truth = problem(grid, noise(8))
    near, descent = truth + noise(8, 1) / 100, Descent(job, view)
    matrix_free = near.copy()
    LeastSquares(view).improve(matrix_free, 500)
    for x in (descent.run(near, 500)[0], next(descent.reflections(near, 1000, 0.8)), matrix_free):
        assert view.squares(x) < 1e-8 * view.squares(near)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_reflection_matches_numpy(grid):
    job, view, _ = problem(grid, noise(8))
    operator, x = view.operator, noise(8, 1) / 4
    state = operator.respond(x)
    measured = np.where(view.weights > 0, np.sqrt(view.power) * np.exp(1j * np.angle(state)), state)
    gradient = operator.pull_back(x, 2 * (measured - state))
    slope = (operator.respond(x + gradient) - operator.respond(x - gradient)) / 2
    expected = x + gradient * np.linalg.norm(gradient) ** 2 / np.linalg.norm(slope) ** 2
    np.testing.assert_allclose(next(Descent(job, view).reflections(x, 1, 0.9)), expected, atol=1e-9)


@pytest.mark.parametrize("scale", [1, 1e-8])
def test_reflections_that_run_away_leave_a_usable_waveform(scale):
    grid, pulse = FrftGrid(128, np.arange(43) * np.pi / 43), waveforms.lfm(128)
    af = grid.ambiguity(pulse)
    af[21:] = grid.ambiguity(waveforms.nlfm(128, -0.3))[21:]
    job = Job(Target.of(af, grid), Options(), Clock(0.0, None), Noise())
    descent = Descent(job, job.view(FrftOperator(grid, 128, 65, single=True)))
    bursts = descent.reflections(scale * descent.operator.unknowns(pulse), 200, 0.99)
    for _ in range(3):
        assert descent.run(next(bursts), 200)[1] < 1


@pytest.mark.parametrize("grid", GRIDS)
def test_lifted_program_agrees_with_a_conic_solver(grid):
    job, view, truth = problem(grid, noise(8))
    anchor, mu = truth + noise(8, 1) / 8, 0.5
    z = cvxpy.Variable((8, 8), hermitian=True)
    amplitudes = cvxpy.abs(lifted_matrices(view.operator) @ cvxpy.vec(z, order="C"))
    excess = cvxpy.pos(amplitudes - np.sqrt(view.power).ravel())
    objective = view.weights.ravel() @ excess**2 / 2 - mu * cvxpy.real(anchor.conj() @ z @ anchor)
    expected = cvxpy.Problem(cvxpy.Minimize(objective), [z >> 0]).solve(cvxpy.SCS, eps=1e-8)

    matrix = np.outer(anchor, anchor.conj())
    assert search_for(job).lifting(view).solve(matrix, anchor, mu, 5000) == pytest.approx(expected, 1e-6)
    np.testing.assert_allclose(matrix, z.value, atol=1e-3)
    assert np.linalg.eigvalsh(matrix).min() > -1e-12


@pytest.mark.parametrize("grid", [FrftGrid(64, np.arange(21) * np.pi / 21), DelayDopplerGrid(64)])
def test_spectral_start_is_nearer_than_a_random_waveform(grid):
    pulse = waveforms.smooth(64, 1)
    _, view, _ = problem(grid, pulse)
    start, random = view.operator.waveform(spectral_start(view)), noise(64)
    assert relative_error(pulse, start, grid) < 0.8
    assert relative_error(pulse, random / np.linalg.norm(random), grid) > 1
