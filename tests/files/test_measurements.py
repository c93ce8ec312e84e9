import pickle

import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat

from tests.files.samples import DELAY, DOPPLER, GRID, MAGNITUDE, POWER, PULSE, RATE, N, assert_is_the_af
from wavemax_stream import DelayDopplerGrid, FrftGrid, InputError
from wavemax_stream.files import Hints, read_ambiguity, read_pulses
from wavemax_stream.waveforms import FAMILIES, add_noise, lfm, random_pulse

FRFT = FrftGrid(32, np.linspace(0, np.pi, 21, endpoint=False))
FRFT_AF = FRFT.ambiguity(random_pulse("smooth", 32, 1))
DB = 10 * np.log10(POWER + 1e-30)


def save_v73(path, variables):
    hdf5storage.savemat(str(path), variables, appendmat=False, store_python_metadata=False)


@pytest.fixture
def read(tmp_path):
    """Saves a matrix as .npy, or a dict as .npz, and reads it back."""

    def read(content, **hints):
        with (tmp_path / "af").open("wb") as file:
            np.savez(file, **content) if isinstance(content, dict) else np.save(file, content)
        return read_ambiguity(tmp_path / "af", Hints(**hints))

    return read


VARIABLES = {
    "ambgfun": {"afmag": MAGNITUDE, "delay": DELAY, "doppler": DOPPLER},
    "transposed": {"afmag": MAGNITUDE.T, "delay": DELAY, "doppler": DOPPLER},
    "single": {"afmag": MAGNITUDE.astype("f4"), "delay": DELAY.astype("f4"), "doppler": DOPPLER.astype("f4")},
    "other names": {"Z": MAGNITUDE, "a": DOPPLER, "b": DELAY, "x": PULSE, "note": "run 7", "n": 3.0},
    "other meanings": {"Z": MAGNITUDE, "fs": RATE, "scale": "linear", "kernel": "hann", "rows": "all"},
    "delays that stop short": {"af": MAGNITUDE[:, 5:-5], "delay": DELAY[5:-5], "doppler": DOPPLER, "N": N},
    "misleading name": {"afmag": POWER, "tau_us": DELAY * 1e6, "fd_khz": DOPPLER / 1e3},
    "struct": {"run": {"af": DB, "delay": DELAY, "doppler": DOPPLER, "scale": "dB"}},
    "meshgrid": dict(zip("XYZ", (*np.meshgrid(DELAY, DOPPLER), MAGNITUDE), strict=True)),
    "rate alone": {"Z": MAGNITUDE, "Fs": RATE},
    "descending": {"af": MAGNITUDE[::-1], "delay": DELAY, "doppler": DOPPLER[::-1]},
    "every second delay": {"af": MAGNITUDE[:, 1::2], "delay": DELAY[1::2], "doppler": DOPPLER},
    "stack": {"af": np.stack([MAGNITUDE, 2 * MAGNITUDE], axis=2), "delay": DELAY, "doppler": DOPPLER},
}


@pytest.mark.parametrize("save", [savemat, save_v73])
@pytest.mark.parametrize("form", VARIABLES)
def test_matlab_files(tmp_path, save, form):
    save(tmp_path / "AF.MAT", VARIABLES[form])
    measurements = read_ambiguity(tmp_path / "AF.MAT")
    assert_is_the_af(measurements)
    assert measurements.sample_rate == pytest.approx(RATE)
    assert len(measurements) == (2 if form == "stack" else 1)


MATRICES = {
    "power": 1e-15 * POWER,
    "dB": DB,
    "dB above zero": DB + 400,
    "dB with a floor": np.maximum(DB, -70),
    "dB of zero": np.where(POWER < 1e-20, -np.inf, DB),
    "counts": np.rint(MAGNITUDE * 2**30).astype(">i4"),
    "cuSignal": MAGNITUDE.T,
    "complex": MAGNITUDE * np.exp(1j * np.arange(len(DELAY))),
    "FFT order": np.fft.ifftshift(POWER, axes=0),
    "FFT order on both axes": np.fft.ifftshift(POWER),
    "Doppler from zero": np.vstack([MAGNITUDE[16:], MAGNITUDE[:1]]),
    "delay from zero": MAGNITUDE[:, N - 1 :],
    "both ends of Doppler": DelayDopplerGrid(N, dopplers=np.linspace(-0.5, 0.5, 201)).ambiguity(PULSE),
    "few Dopplers": MAGNITUDE[::2],
    "square": DelayDopplerGrid(N, dopplers=GRID.delays / (2 * N - 1)).ambiguity(PULSE).T,
    "tftb": DelayDopplerGrid(N, np.arange(-10, 11, 2), np.arange(-6, 6) / N).ambiguity(PULSE) ** 0.5 + 0j,
    "stack first": np.stack([POWER] * 3),
    "stack last": np.stack([POWER.T] * 3, axis=2),
}


@pytest.mark.parametrize("form", MATRICES)
def test_a_bare_matrix_is_worked_out_from_its_shape_and_content(read, form):
    assert_is_the_af(read(MATRICES[form]))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_scale_is_told_for_every_family_even_in_noise(read, family):
    grid = DelayDopplerGrid(64)
    power = grid.ambiguity(random_pulse(family, 64, 5))
    noisy = add_noise(power, 15, 1)
    np.testing.assert_array_equal(read(noisy)[0], noisy)
    noisy = np.abs(add_noise(np.sqrt(power), 20, 1))
    np.testing.assert_allclose(read(noisy.T)[0], noisy**2)
    np.testing.assert_allclose(read(10 * np.log10(power + 1e-12))[0], power + 1e-12)


def test_pambgfun_is_periodic(read):
    grid = DelayDopplerGrid(N, GRID.delays, GRID.dopplers, periodic=True)
    assert read(np.sqrt(grid.ambiguity(PULSE))).grid == grid


def test_a_square_periodic_af_is_also_that_of_its_spectrum(read):
    grid = DelayDopplerGrid(N, periodic=True)
    af = grid.ambiguity(PULSE)
    with pytest.raises(InputError, match="--rows doppler or --rows delay"):
        read(af)
    measurements = read(af.T, rows="delay")
    assert measurements.grid == grid
    np.testing.assert_array_equal(measurements[0], af)


def test_with_entries_missing_a_trial_tells_the_scale(read):
    kept = np.random.default_rng(0).random((11, 23)) < 0.8
    measurements = read(np.where(kept, MAGNITUDE[16:27], np.nan), dopplers="0:0.3125", periodic=False)
    np.testing.assert_allclose(measurements[0], np.where(kept, POWER[16:27], np.nan))
    assert "magnitude, by a trial recovery" in "".join(measurements.assumptions)


def test_the_doppler_sign_is_a_flag(read):
    af = GRID.ambiguity(PULSE.conj())
    assert_is_the_af(read(af, flip_doppler=True))


def test_flags_override_the_file(read):
    measurements = read({"af": MAGNITUDE, "scale": "magnitude", "fs": RATE}, scale="power", sample_rate=5.0)
    np.testing.assert_array_equal(measurements[0], MAGNITUDE)
    assert (measurements.sample_rate, measurements.grid) == (5.0, GRID)


def test_a_mask_marks_what_is_not_measured(read):
    mask = np.random.default_rng(0).random(POWER.shape) < 0.7
    (af,) = read({"af": np.where(mask, MAGNITUDE, 0).T, "mask": mask.T})
    np.testing.assert_allclose(af, np.where(mask, POWER, np.nan))


def test_the_origin_need_not_be_measured(read):
    kept = (np.random.default_rng(0).random(POWER.shape) < 0.5) & (POWER < 1)
    measurements = read(np.where(kept, MAGNITUDE, np.nan))
    assert measurements.grid == GRID
    np.testing.assert_allclose(measurements[0], np.where(kept, POWER, np.nan))


def test_noisy_power_is_not_taken_for_a_magnitude_whose_square_is_quieter(read):
    noisy = add_noise(FRFT.ambiguity(random_pulse("lfm", 32, 1)), 25, 1)
    np.testing.assert_array_equal(read({"af": noisy, "angles": FRFT.angles})[0], noisy)


@pytest.mark.parametrize(
    ("content", "hints"),
    [
        ({"af": FRFT_AF, "angles": FRFT.angles}, {}),
        ({"af": FRFT_AF.T**0.5, "theta": np.degrees(FRFT.angles)}, {}),
        ({"af": np.fft.fftshift(FRFT_AF, axes=1), "orders": FRFT.angles * 2 / np.pi}, {"scale": "power"}),
        ({"af": FRFT_AF, "q": FRFT.angles, "r": FRFT.angles + 1}, {"angles": "q", "scale": "power"}),
        (np.stack([FRFT_AF] * 3), {"angles": "0:180:21:open", "scale": "power"}),
        (np.stack([FRFT_AF] * 3), {"angles": "0:180:open"}),
    ],
)
def test_frft_grids(read, content, hints):
    measurements = read(content, **hints)
    np.testing.assert_allclose(measurements.grid.angles, FRFT.angles)
    np.testing.assert_allclose(measurements[0], FRFT_AF)


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        (FRFT_AF, {}, "--angles"),
        (FRFT_AF, {"angles": "0:90:5"}, "--angles"),
        (FRFT_AF, {"angles": "a:b"}, "cannot read --angles"),
        (POWER, {"angles": "0:90", "periodic": True}, "--angles, --periodic belong to different"),
        (POWER[::-1], {}, "peaks at row 16"),
        (POWER**0.25, {}, "--scale"),
        (PULSE, {}, "wavemax ambiguity"),
        (np.zeros((4, 3)), {}, "nothing measured"),
        (np.full((4, 3), np.nan), {}, "nothing measured"),
        (np.where(POWER == 1, np.inf, POWER), {}, "infinite at row 17, column 12"),
        (np.ones((2, 3, 4, 5)), {}, "shape"),
        ({"a": POWER, "b": POWER}, {}, "--variable"),
        ({"a": POWER}, {"variable": "b"}, "one of 'a'"),
        ({"af": POWER, "mask": np.ones((3, 3))}, {}, "no mask"),
        ({"af": POWER, "delay": DELAY + 2e-6, "doppler": DOPPLER}, {}, "peaks at"),
        ({"af": POWER, "delay": DELAY, "fs": 0.7 * RATE}, {}, "not whole samples"),
        ({"af": POWER, "u": DELAY, "v": DOPPLER, "w": -DOPPLER}, {}, "several ways"),
        ({"af": POWER, "wavemax_format": 2}, {}, "upgrade"),
    ],
)
def test_what_cannot_be_settled_names_its_cause(read, content, hints, message):
    with pytest.raises(InputError, match=message):
        read(content, **hints)


@pytest.mark.parametrize(
    "save", [savemat, save_v73, lambda path, variables: np.savez_compressed(path.open("wb"), **variables)]
)
def test_a_file_cut_short_is_refused(tmp_path, save):
    path = tmp_path / "af.mat"
    save(path, {"af": POWER})
    data = path.read_bytes()
    for size in (3, 130, len(data) // 2, len(data) - 9):
        path.write_bytes(data[:size])
        with pytest.raises(InputError, match=r"af\.mat"):
            read_ambiguity(path)


class Witness:
    """Creates a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Witness(tmp_path / "unpickled")])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "b.npz", af=objects)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "b.npz", "c.npy"):
        for reader in (read_ambiguity, read_pulses):
            with pytest.raises(InputError, match="pickle"):
                reader(tmp_path / name)
    np.savez(tmp_path / "d.npz", af=POWER, settings=objects)
    assert_is_the_af(read_ambiguity(tmp_path / "d.npz"))
    assert not (tmp_path / "unpickled").exists()


def test_weights_are_arranged_like_the_af(read):
    weights = np.random.default_rng(0).random(POWER.shape)
    np.testing.assert_array_equal(read({"Z": POWER.T, "weights": weights.T}).weights, weights)
    assert read({"Z": POWER, "weights": np.hanning(N)}).weights is None
    with pytest.raises(InputError, match="no weights"):
        read({"af": POWER, "w": -weights}, weights="w")


@pytest.mark.parametrize("bandwidth", [0.3, 0.5, 0.8, 1.0])
def test_a_chirps_ridge_may_peak_rows_away_from_a_missing_zero_doppler(tmp_path, bandwidth):
    grid = DelayDopplerGrid(32, dopplers=np.linspace(-0.5, 0.5, 100))
    af = grid.ambiguity(lfm(32, bandwidth, 1))
    np.savez(tmp_path / "af.npz", af=af, delay=grid.delays / 1e7, doppler=grid.dopplers * 1e7)
    found = read_ambiguity(tmp_path / "af.npz")
    np.testing.assert_allclose(found.grid.dopplers, grid.dopplers, atol=1e-9)
    np.testing.assert_allclose(found[0], af, atol=1e-9)
