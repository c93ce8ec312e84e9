import numpy as np
import pytest

from wavemax_stream import DelayDopplerGrid, FrftGrid, InputError, recover, relative_error, waveforms
from wavemax_stream.pauses import pausing
from wavemax_stream.recovery.clock import OutOfTimeError
from wavemax_stream.recovery.least_squares import LeastSquares
from wavemax_stream.shifts import gaussian_excess

N = 64
HALF_TURN = np.arange(31) * np.pi / 31
FRFT, DELAY_DOPPLER = FrftGrid(N, HALF_TURN), DelayDopplerGrid(N)
both_grids = pytest.mark.parametrize("grid", [FRFT, DELAY_DOPPLER], ids=["frft", "delay-doppler"])
SMOOTH = waveforms.smooth(N, 2000)


def check(pulse, grid, bar, af=None, **keywords):
    result = recover(grid.ambiguity(pulse) if af is None else af, grid, **keywords)
    error = relative_error(pulse, result.waveform, grid)
    assert (result.status, error < bar) == ("recovered", True), error
    assert error < 4 * result.error_estimate
    return result


@both_grids
@pytest.mark.parametrize("family", [family for family in waveforms.FAMILIES if family != "smooth"])
def test_every_radar_family(family, grid):
    check(waveforms.random_pulse(family, N, 2000), grid, 1e-6, accuracy=1e-7)


@pytest.mark.parametrize(
    "grid",
    [
        FrftGrid(N, HALF_TURN, "chirp"),
        FrftGrid(N - 1, HALF_TURN),
        FrftGrid(N, np.linspace(np.pi / 4, 3 * np.pi / 4, 23)),
        DelayDopplerGrid(N - 1, periodic=True),
        DelayDopplerGrid(N, delays=range(N), dopplers=np.linspace(-0.49, 0.49, 71)),
    ],
    ids=["chirp", "odd", "quarter-turn", "periodic", "own-axes"],
)
@pytest.mark.parametrize("family", ["smooth", "phase-coded"])
def test_other_grids(family, grid):
    check(waveforms.random_pulse(family, grid.n, 2001), grid, 1e-3)


@both_grids
def test_convex_method(grid):
    check(SMOOTH, grid, 1e-3, method="convex")


def test_a_pulse_that_fills_the_window_and_is_nearly_symmetric():
    ripple = 1 + 0.01 * np.random.default_rng(0).normal(size=(N, 2)) @ [1, 1j]
    check(waveforms.lfm(N, 0.3, 1) * ripple, DELAY_DOPPLER, 1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_partly_mirrored_ripple_is_not_passed_off_as_receiver_noise(seed):
    ripple = 1 + 0.005 * np.random.default_rng(seed).normal(size=(N, 2)) @ [1, 1j]
    assert "as the accuracy needs" in check(waveforms.lfm(N, 0.3, 1) * ripple, DELAY_DOPPLER, 1e-4).grounds


@pytest.mark.parametrize(("family", "seed"), [("lfm", 60010), ("lfm", 60016), ("nlfm", 60013)])
def test_a_chirp_that_fits_almost_exactly_in_the_wrong_place_is_moved_on(family, seed):
    grid = FrftGrid(128, np.arange(43) * np.pi / 43)
    check(waveforms.random_pulse(family, 128, seed), grid, 1e-5, accuracy=1e-7)


def test_nearly_gaussian_pulses_whose_afs_are_flattest():
    grid = FrftGrid(128, np.linspace(np.pi / 4, 3 * np.pi / 4, 43))
    pulses = [waveforms.smooth(128, seed) for seed in range(2000, 2200)]
    for pulse in sorted(pulses, key=gaussian_excess)[:10]:
        check(pulse, grid, 1e-3)


def test_a_pulse_too_long_for_a_normal_matrix():
    check(waveforms.random_code(600, 40, 4, 0.9, seed=1), DelayDopplerGrid(600, delays=range(600)), 1e-4)


@pytest.mark.parametrize("start", [0, 1400, 2778])
def test_pieces_of_a_real_chirp(shared_data, start):
    check(np.load(shared_data / "sentinel1_chirp.npy")[start : start + 256], DelayDopplerGrid(256), 1e-3)


def test_the_authors_pulses(shared_data):
    grid = FrftGrid(128, np.linspace(np.pi / 4, 3 * np.pi / 4, 43))
    for pulse in np.load(shared_data / "benchmark_pulses.npy")[::5]:
        check(pulse, grid, 3e-4)


@both_grids
def test_a_mask_and_nan_mean_the_same(grid):
    pulse = waveforms.costas(N, seed=1)
    af, mask = grid.ambiguity(pulse), np.random.default_rng(1).random(grid.shape) < 0.4
    masked = check(pulse, grid, 1e-4, np.where(mask, af, 1e9), mask=mask)
    np.testing.assert_array_equal(recover(np.where(mask, af, np.nan), grid).waveform, masked.waveform)


@both_grids
def test_whole_rows_and_the_origin_may_be_missing(grid):
    af = grid.ambiguity(SMOOTH)
    af[af == af.max()] = af[1::3] = np.nan
    check(SMOOTH, grid, 1e-3, af)


@both_grids
@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_waveform_is_in_the_measurements_units(grid, scale):
    check(SMOOTH * scale**0.25, grid, 1e-3)
    check(SMOOTH * scale, grid, 1e-3)


@both_grids
def test_single_precision_and_big_endian_input(grid):
    pulse = waveforms.barker(N)
    af = grid.ambiguity(pulse).astype(">f4")
    af.flags.writeable = False
    check(pulse, grid, 1e-4, af)


@both_grids
def test_misfit_is_as_defined(grid):
    af = waveforms.add_noise(grid.ambiguity(SMOOTH), 30, 1)
    af[::5] = np.nan
    result = recover(af, grid)
    expected = np.sqrt(np.nansum((grid.ambiguity(result.waveform) - af) ** 2) / np.nansum(af**2))
    assert result.misfit == pytest.approx(expected)


@both_grids
def test_the_seed_fixes_the_output(grid):
    one, again, other = (recover(grid.ambiguity(SMOOTH), grid, seed=seed).waveform for seed in (5, 5, 6))
    np.testing.assert_array_equal(one, again)
    assert not np.array_equal(one, other)


@both_grids
def test_a_good_start_spares_the_search_and_a_bad_one_does_no_harm(grid):
    pulse = waveforms.barker(N)
    assert not check(pulse, grid, 1e-4).tracked
    assert check(pulse, grid, 1e-4, start=1e3 * waveforms.drift(pulse, 0.01, 1)).tracked
    check(pulse, grid, 1e-4, start=np.ones(N))


@both_grids
def test_a_reference_chooses_among_the_equivalents(grid):
    reference = 1j * np.roll(SMOOTH, 3)[::-1] * np.exp(0.2j * np.arange(N))
    result = check(SMOOTH, grid, 1e-3, reference=7 * reference)
    assert np.linalg.norm(result.waveform - reference) < 1e-3


@both_grids
def test_a_spent_deadline_still_gives_a_waveform(grid):
    result = recover(grid.ambiguity(waveforms.nlfm(N)), grid, deadline=1e-9)
    assert result.status == "unconverged"
    assert result.waveform.any()
    assert np.isfinite([*result.waveform, result.misfit, result.error_estimate]).all()


@both_grids
def test_a_deadline_in_the_first_polish_gives_the_rough_waveform(grid, monkeypatch):
    def out_of_time(*_, **__):
        raise OutOfTimeError

    monkeypatch.setattr(LeastSquares, "run", out_of_time)
    pulse = waveforms.nlfm(N)
    result = recover(grid.ambiguity(pulse), grid, deadline=600)
    assert result.status == "unconverged"
    assert relative_error(pulse, result.waveform, grid) < 0.3


@pytest.mark.parametrize("grid", [FrftGrid(2, [0, 1]), FrftGrid(3, HALF_TURN), DelayDopplerGrid(2)])
def test_the_smallest_grids(grid):
    af = grid.ambiguity(np.arange(1, grid.n + 1) * np.exp(1j * np.arange(grid.n) ** 2))
    assert recover(af, grid).misfit < 1e-6


AF = FRFT.ambiguity(SMOOTH)


@pytest.mark.parametrize(
    ("af", "keywords", "cause"),
    [
        (AF.T, {}, "transpose"),
        (AF[0], {}, "shape"),
        (AF + 0j, {}, "complex"),
        ("text", {}, "numbers"),
        (np.where(AF.max() == AF, np.inf, AF), {}, "infinite"),
        (AF * np.nan, {}, "nothing is measured"),
        (AF * 0, {}, "no positive entry"),
        (AF, {"mask": np.zeros(AF.shape, bool)}, "nothing is measured"),
        (AF, {"mask": np.ones(3, bool)}, "mask has shape"),
        (AF, {"method": "newton"}, "unknown method"),
        (AF, {"accuracy": 0}, "accuracy"),
        (AF, {"bandwidth": 2}, "fraction of the sample rate"),
        (AF, {"duration": np.nan}, "fraction of the window"),
        (AF, {"deadline": -1}, "seconds"),
        (AF, {"tolerance_db": -1}, "decibels"),
        (AF, {"iq_error": np.nan}, "relative error"),
        (AF, {"seed": 1.5}, "whole number"),
        (AF, {"start": np.zeros(N)}, "all zeros"),
        (AF, {"reference": np.ones(3)}, "64 samples"),
    ],
)
def test_bad_input_names_its_cause(af, keywords, cause):
    with pytest.raises(InputError, match=cause):
        recover(af, FRFT, **keywords)


def test_an_unknown_grid_and_a_convex_problem_too_large_are_refused():
    with pytest.raises(ValueError, match="unknown grid"):
        recover(AF, "frft")
    with pytest.raises(ValueError, match="limit of 256"):
        recover(np.ones((1, 300)), FrftGrid(300, [0]), method="convex")


def test_a_frame_too_large_for_its_deadline_is_not_studied():
    result = recover(DELAY_DOPPLER.ambiguity(SMOOTH), DELAY_DOPPLER, deadline=1e-9)
    assert (result.status, result.steps) == ("unconverged", ()) and "time ran out" in result.reason


def test_a_large_normal_matrix_lets_other_work_run():
    operator, pauses = FrftGrid(256, np.arange(20) * np.pi / 20).cells().operator(), []
    with pausing(lambda: pauses.append(None)):
        operator.normal_matrix(operator.unknowns(waveforms.lfm(256)), np.ones(operator.shape))
    assert len(pauses) == 20
