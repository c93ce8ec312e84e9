"""Designing for a wanted AF."""

import numpy as np
import pytest

from tests.synthesis import plain
from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, InputError, design

N = 32
GRIDS = {
    "delay-Doppler": DelayDopplerGrid(N),
    "periodic": DelayDopplerGrid(N, periodic=True),
    "FrFT": FrftGrid(N, np.arange(N) * np.pi / N),
    "chirp FrFT": FrftGrid(N, np.arange(N) * np.pi / N, "chirp"),
    "cross": CrossGrid(np.exp(1j * np.pi * np.arange(N) ** 2 / N)),
}


def half_free(grid, x, rng):
    return np.where(rng.random(grid.shape) < 0.5, np.nan, grid.ambiguity(x))


def misfit(x, wanted, grid, weights=1.0):
    known = np.isfinite(wanted)
    af, wish = ((np.sqrt(weights) * table)[known] for table in (grid.ambiguity(x), wanted))
    return np.linalg.norm(af * (af @ wish) / (af @ af) - wish) / np.linalg.norm(wish)


@pytest.mark.parametrize("name", GRIDS)
def test_half_of_a_constant_envelope_pulses_af_is_matched(name):
    rng, grid = np.random.default_rng(5), GRIDS[name]
    wanted = 1e-7 * half_free(grid, np.exp(2j * np.pi * rng.random(N)), rng)
    result = design(wanted=wanted, grid=grid, starts=40, workers=1)
    assert plain.papr_db(result.waveform) < 1e-9
    assert misfit(result.waveform, wanted, grid) < 1e-6
    assert result.misfit < 1e-6 and result.peak_sidelobe_db is None


@pytest.mark.parametrize("name", ["delay-Doppler", "FrFT", "cross"])
@pytest.mark.parametrize("phases", [2, 4])
def test_a_codes_af_is_matched_by_a_code(name, phases):
    rng, grid = np.random.default_rng(6), GRIDS[name]
    wanted = half_free(grid, np.exp(2j * np.pi * rng.integers(phases, size=N) / phases), rng)
    x = design(wanted=wanted, grid=grid, phases=phases, starts=40, workers=1).waveform
    assert plain.is_in_alphabet(x, phases) and misfit(x, wanted, grid) < 1e-6


def test_weights_move_the_error_and_constraints_hold():
    grid = DelayDopplerGrid(N, dopplers=np.arange(-3, 4) / N)
    wanted = np.zeros(grid.shape)
    wanted[3, N - 1] = 1
    close = np.broadcast_to(np.abs(grid.delays) <= 2, grid.shape) & (wanted == 0)
    levels = []
    for weights in np.ones(grid.shape), np.where(close, 1000.0, 1.0):
        result = design(
            wanted=wanted, grid=grid, weights=weights, stop=[(0.2, 0.25, 25)], starts=3, workers=1
        )
        assert result.met and plain.depth_db(result.waveform, 0.2, 0.25) >= 25
        assert result.misfit == pytest.approx(misfit(result.waveform, wanted, grid, weights))
        levels.append(np.sum(grid.ambiguity(result.waveform)[close] ** 2))
    assert levels[1] < levels[0] / 5


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"grid": None, "n": N}, "give wanted and grid"),
        ({"wanted": None}, "give wanted and grid"),
        ({"n": 16}, "leave n out"),
        ({"goal": "peak"}, "leave out goal"),
        ({"wanted": np.ones((3, 3))}, "shape"),
        ({"weights": np.ones(3)}, "shape"),
        ({"weights": -np.ones((N, N))}, "0 or more"),
        ({"weights": np.zeros((N, N))}, "zero wherever it matters"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        design(**{"wanted": np.ones((N, N)), "grid": GRIDS["periodic"]} | keywords)
