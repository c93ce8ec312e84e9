import numpy as np
import pytest

from wavemax_stream import DelayDopplerGrid, FrftGrid, InputError, Recovery, Status, waveforms
from wavemax_stream.grids.base import MAX_PIXELS
from wavemax_stream.plots import Picture
from wavemax_stream.plots.curves import Curves
from wavemax_stream.plots.units import FLOOR_DB, Unit
from wavemax_stream.waveforms import add_noise, lfm, smooth

N = 64
HALF_TURN = FrftGrid(N, np.linspace(0, np.pi, 90, endpoint=False))
RECTANGLE = DelayDopplerGrid(N)


def picture_of(pulse, grid, af=None, **keywords):
    af = grid.ambiguity(pulse) if af is None else af
    return Picture.of(af, grid, Recovery(pulse, Status.RECOVERED, 1e-9, 2e-5), **keywords)


@pytest.mark.parametrize("grid", [HALF_TURN, RECTANGLE], ids=["frft", "delay-doppler"])
def test_an_up_chirps_ridge_has_its_sweep_rate_in_hertz_a_second(grid):
    picture = picture_of(lfm(N, bandwidth=0.4, duration=0.5), grid, sample_rate=10e6)

    assert (picture.time.name, picture.frequency.name) == ("µs", "MHz")
    column = np.argmin(np.abs(picture.delays - 1.6))
    ridge = picture.dopplers[np.nanargmax(picture.measured[:, column])]
    assert ridge / 1.6 == pytest.approx(4 / 3.2, rel=0.1)  # 4 MHz in 3.2 µs


@pytest.mark.parametrize("first_angle", [0.0, -2.0, 4.0])
def test_slices_land_where_the_delay_doppler_grid_has_the_same_values(first_angle):
    pulse = smooth(N, seed=3)
    grid = FrftGrid(N, np.random.default_rng(0).permutation(first_angle + HALF_TURN.angles))
    plane = grid.plane(grid.ambiguity(pulse))
    whole = plane.delays % 1 == 0

    exact = DelayDopplerGrid(N, plane.delays[whole].astype(int), plane.dopplers[whole]).ambiguity(pulse)
    assert np.nanmax(np.abs(plane.power[np.ix_(whole, whole)] - exact)) < 0.1


def test_what_was_not_measured_stays_blank_in_the_measured_af_only():
    pulse = lfm(N)
    af = RECTANGLE.ambiguity(pulse)
    af[:, 70:80] = np.nan
    picture = picture_of(pulse, RECTANGLE, af)

    assert np.array_equal(np.isnan(picture.measured), np.isnan(af))
    assert np.isfinite(picture.fitted).all()


def test_a_quarter_turn_of_slices_fills_half_of_what_a_half_turn_does():
    quarter = FrftGrid(N, np.linspace(np.pi / 4, 3 * np.pi / 4, 43))
    half, whole = (np.isfinite(picture_of(lfm(N), grid).measured).sum() for grid in (quarter, HALF_TURN))
    assert half / whole == pytest.approx(0.5, abs=0.05)


def test_a_large_af_shrinks_without_losing_its_peak():
    grid = DelayDopplerGrid(400, dopplers=np.fft.fftfreq(1024))
    picture = picture_of(lfm(400), grid)

    assert max(picture.measured.shape) <= MAX_PIXELS
    row, column = np.unravel_index(picture.measured.argmax(), picture.measured.shape)
    assert picture.measured[row, column] == 0
    assert abs(picture.delays[column]) < 4 and abs(picture.dopplers[row]) < 4 / 1024


def test_negative_entries_from_noise_sit_on_the_floor():
    af = add_noise(RECTANGLE.ambiguity(lfm(N)), 10, seed=0)
    assert picture_of(lfm(N), RECTANGLE, af).measured[af < 0] == pytest.approx(FLOOR_DB)


def test_a_tones_curves_show_its_length_and_frequency():
    tone = np.where(np.arange(N) < 32, 2 * np.exp(2j * np.pi * 0.125 * np.arange(N)), 0)
    curves = picture_of(tone, RECTANGLE, sample_rate=8e3).recovered

    assert curves.envelope.x[curves.envelope.y > 1.9].max() == pytest.approx(31 / 8)  # ms
    assert curves.frequency.y[:31] == pytest.approx(1.0)  # kHz
    assert np.isnan(curves.frequency.y[31:]).all()
    assert curves.spectrum.x[curves.spectrum.y.argmax()] == pytest.approx(1.0)


def test_without_a_sample_rate_the_axes_count_samples():
    picture = picture_of(lfm(N), RECTANGLE)
    assert (picture.time.name, picture.frequency.name) == ("samples", "cycles/sample")
    assert np.array_equal(picture.delays, RECTANGLE.delays)


@pytest.mark.parametrize("rate", [0, -1, np.inf, np.nan])
def test_an_impossible_sample_rate_is_named(rate):
    with pytest.raises(InputError, match="sample rate"):
        picture_of(lfm(N), RECTANGLE, sample_rate=rate)


def test_a_codes_reversals_all_point_one_way_and_a_full_sweep_is_left_alone():
    units = Unit.of_time(64, None), Unit.of_frequency(None)
    code = waveforms.transmit(waveforms.barker(64, 13), 0, 5, seed=1)
    assert np.nanmin(Curves.of(code, *units).frequency.y) > -0.05
    sweep = np.exp(1j * np.pi * (np.arange(64) - 31.5) ** 2 / 64)
    assert (np.diff(Curves.of(sweep, *units).frequency.y) > 0).all()
