"""Spectrograms and swept traces, against SciPy and against their definitions."""

import numpy as np
import pytest
from scipy import signal

from wavemax_stream import InputError, Status, recover, relative_error
from wavemax_stream.files import Hints
from wavemax_stream.files.described import described_grid
from wavemax_stream.grids import DESCRIPTIONS, FLAGS, KINDS, SpectrogramGrid, SweptGrid
from wavemax_stream.wire.frames import Frame, decode_frame, encode_frame

GRIDS = {
    "plain": SpectrogramGrid("hann:32", 100),
    "padded": SpectrogramGrid("kaiser:31:6:symmetric", 100, hop=5, nfft=64, detrend=True),
    "wrapped": SpectrogramGrid("hamming:32", 100, nfft=24),
    "real": SpectrogramGrid("hann:32", 100, real=True),
    "free": SpectrogramGrid(np.hanning(20) * 1j, 100, times=[-3, 8, 50, 99], frequencies=[0.1, 0.1234, -0.4]),
    "swept": SweptGrid(0.05, 100),
    "tuned": SweptGrid(0.1, 100, np.arange(-10, 110, 2), [-0.2, 0.01, 0.3]),
}


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=(n, 2)) @ [1, 1j]


def chirp(n, width):
    t = np.arange(n) - 0.47 * n
    return np.exp(1j * np.pi * width / (0.6 * n) * t**2 - (t / (0.3 * n)) ** 8)


@pytest.mark.parametrize("detrend", [False, "constant"])
@pytest.mark.parametrize(("length", "nfft", "real"), [(32, 32, False), (31, 50, False), (32, 33, True)])
def test_a_spectrogram_has_the_rows_and_columns_of_scipys(length, nfft, real, detrend):
    x = noise(150).real if real else noise(150)
    f, _, spectra = signal.spectrogram(
        x, 1, "hann", length, length - 7, nfft, detrend, real, "spectrum", mode="complex"
    )
    grid = SpectrogramGrid(f"hann:{length}", 150, 7, nfft, real=real, detrend=bool(detrend))
    np.testing.assert_allclose(grid.frequencies, f)
    np.testing.assert_allclose(grid.ambiguity(x), np.abs(spectra * grid.window.sum()) ** 2, atol=1e-9)


def test_the_resolution_filter_is_3_db_down_at_half_its_bandwidth():
    traces = SweptGrid(0.04, 400, [200], [0.1, 0.12, 0.08]).ambiguity(np.exp(0.2j * np.pi * np.arange(400)))
    np.testing.assert_allclose(traces[:, 0], [1, 0.5, 0.5], rtol=1e-6)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_the_gradient_matches_finite_differences(grid):
    x, step, weights = noise(grid.n), noise(grid.n, 1), np.random.default_rng(2).random(grid.shape)
    change = np.sum(weights * (grid.ambiguity(x + 1e-6 * step) - grid.ambiguity(x - 1e-6 * step))) / 2e-6
    assert np.vdot(grid.gradient(x, weights), step).real == pytest.approx(change, rel=1e-6)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_a_grid_survives_the_wire_and_thinning(grid):
    af = grid.ambiguity(noise(grid.n))
    assert decode_frame(encode_frame(Frame("s", 0, grid, af))).grid == grid
    thin, rows, columns = grid.thinned(5)
    np.testing.assert_allclose(thin.ambiguity(noise(grid.n)), af[np.ix_(rows, columns)], atol=1e-9)


def test_each_kind_of_grid_has_its_flags_as_arguments_and_as_hints():
    for name, kind in DESCRIPTIONS.items():
        assert KINDS[name].kind == name
        assert {flag.name for flag in kind.flags} <= set(KINDS[name].__init__.__annotations__)
    assert set(FLAGS) <= set(vars(Hints()))


def test_flags_describe_a_grid_in_physical_units():
    hints = Hints(rbw=1e6, frequencies="-5MHz:5MHz:21", times="0:4.95us", sample_rate=20e6)
    grid = described_grid(hints, 100)
    assert (grid.rbw, grid.shape, grid.frequencies[-1]) == (0.05, (21, 100), 0.25)
    assert described_grid(Hints(window="hann:32", n=100)) == GRIDS["plain"]
    with pytest.raises(InputError, match="--rbw, --window belong to different"):
        described_grid(Hints(window="hann:32", rbw=1e6), 100)
    with pytest.raises(InputError, match="give --window"):
        described_grid(Hints(hop=4), 100)


@pytest.mark.parametrize("window", ["hann", "hann:1", "nonesuch:32", "kaiser:32", "hann:32:x", np.zeros(8)])
def test_a_bad_window_is_named(window):
    with pytest.raises(InputError, match="window"):
        SpectrogramGrid(window, 100)


@pytest.mark.parametrize(
    "grid",
    [SpectrogramGrid("hamming:32", 160, times=np.arange(-8, 170, 8)), SweptGrid(0.05, 160)],
    ids=["frames", "traces"],
)
def test_a_chirp_is_recovered(grid):
    x = chirp(160, 0.5)
    result = recover(grid.ambiguity(x), grid)
    assert result.status == Status.RECOVERED
    assert relative_error(result.waveform, x, grid) < 1e-3
