"""The one test of whether two measurements show the same pulse."""

import numpy as np
import pytest

from wavemax_stream import waveforms
from wavemax_stream.sameness import DRIFT, _contrasts, mismatch

N, SIGMA = 64, 10 ** (-35 / 20)
T = np.arange(N)
CHIRP = np.exp(0.4j * np.pi * (T - N / 2) ** 2 / N)


def noise(count, seed, band=np.inf, n=N):
    response = np.exp(-((np.fft.fftfreq(n) / band) ** 4))
    white = np.random.default_rng(seed).normal(size=(count, 2 * n)).view(complex)
    return np.fft.ifft(np.fft.fft(white) * response) * SIGMA / np.sqrt(2 * np.mean(response**2))


def test_gain_and_phase_are_free():
    assert mismatch(3j * CHIRP, CHIRP) < 1e-6
    assert mismatch((1e-9 * CHIRP).astype("c8"), CHIRP.astype("c8")) < 1


def test_drift_is_a_share_of_the_norm():
    across = CHIRP * (-1) ** T
    found = mismatch(np.array([CHIRP + 0.2 * across, CHIRP + 0.3 * across]), CHIRP, drift=DRIFT)
    assert found == pytest.approx([0.2 / DRIFT, 0.3 / DRIFT])


def test_unrelated_pulses_differ_by_twice_the_drift():
    codes = np.array([waveforms.random_code(N, seed=seed) for seed in range(50)])
    assert mismatch(codes[1:], codes[0], drift=DRIFT).min() > 2


@pytest.mark.parametrize("given", [0.0, 1.0, noise(8, 0)], ids=["none", "energy", "rows"])
def test_zeros_and_damage_match_nothing(given):
    damaged = np.array([0 * CHIRP, np.nan * CHIRP, np.where(T == 3, np.inf, CHIRP)])
    assert (mismatch(damaged, CHIRP, given, DRIFT) == np.inf).all()
    assert [mismatch(CHIRP, template, given, DRIFT) for template in damaged] == [np.inf] * 3


def test_the_contrasts_are_energies_along_unit_directions():
    template, power = CHIRP * np.hanning(N) * (T < 40), (np.hanning(N) * (T < 40)) ** 2
    (difference,) = noise(1, 1)
    difference -= template * np.vdot(template, difference) / power.sum()
    cosines = np.cos(np.pi * np.outer(T[1:], T + 0.5) / N)
    directions = template * (cosines - (cosines @ power / power.sum())[:, None])
    along = directions.conj() @ difference / np.linalg.norm(directions, axis=1)
    found = _contrasts(difference, template)
    np.testing.assert_allclose(found[0], abs(difference) ** 2)
    np.testing.assert_allclose(found[1:, 1:], [along.real**2, along.imag**2])


@pytest.mark.parametrize("length", [1, 4, 24, N])
def test_white_noise_is_hardly_ever_a_mismatch(length):
    pulse, rows = CHIRP * (length > T), noise(20_000, 2)
    assert (mismatch(pulse + rows, pulse, N * SIGMA**2) > 1).sum() <= 2
    assert (mismatch(abs(pulse) + rows.real, abs(pulse), N * SIGMA**2 / 2) > 1).sum() <= 2


@pytest.mark.parametrize("examples", [8, 32, 256])
@pytest.mark.parametrize("band", [0.05, 0.2, np.inf])
def test_examples_give_the_noise_its_colour(band, examples):
    found = [mismatch(CHIRP + noise(200, k, band), CHIRP, noise(examples, 100 + k, band)) for k in range(50)]
    assert (np.array(found) > 1).mean() <= (1e-2 if examples == 8 else 1e-3)


def test_noise_that_has_one_shape_is_not_a_mismatch():
    rng, (shape,) = np.random.default_rng(3), noise(1, 3)
    rows, examples = (rng.normal(size=(count, 1)) * shape for count in (2000, 64))
    assert mismatch(CHIRP + rows, CHIRP, examples).max() <= 1


def test_the_examples_gain_hides_no_fault():
    examples = noise(32, 4) + np.random.default_rng(4).normal(size=(32, 1)) * CHIRP
    assert mismatch(CHIRP * 10 ** (-0.7 * T / N / 20), CHIRP, examples) > 1


@pytest.mark.parametrize("as_rows", [False, True])
@pytest.mark.parametrize(("n", "start"), [(N, 0), (4 * N, 0), (4 * N, 100)])
@pytest.mark.parametrize(
    "fault",
    [
        10 ** (-0.7 * T / N / 20),
        np.exp(0.25j * np.pi * (T == 30)),
        np.exp(1j * np.radians(2.5) * np.sin(T / 3)),
    ],
    ids=["droop", "turned sample", "ripple"],
)
def test_a_small_fault_is_found_every_time(fault, n, start, as_rows):
    pulse, faulty = (np.pad(x, (start, n - N - start)) for x in (CHIRP, CHIRP * fault))
    given = noise(32, 5, n=n) if as_rows else n * SIGMA**2
    assert mismatch(faulty + noise(1000, 6, n=n), pulse, given).min() > 1
