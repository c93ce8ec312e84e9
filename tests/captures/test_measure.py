"""One window of IQ: its noise, clipping, real samples, and noise alone."""

import numpy as np
import pytest
from scipy import signal

from wavemax_stream import InputError
from wavemax_stream.captures import measure
from wavemax_stream.waveforms import Pulse, barker, frank, lfm, transmit

TIME = np.arange(512)
CHIRP = lfm(512, duration=0.75) * np.sqrt(384)
SOFT_CODE = np.convolve(barker(512), np.hanning(7) / 3, "same")


def noise(seed, size=1.0, n=512):
    return size * np.random.default_rng(seed).normal(size=2 * n).view(complex) / np.sqrt(2)


def converted(x, bits=16):
    top = 2 ** (bits - 1)
    return (np.clip(np.rint(x.view(float) * top), -top, top - 1) / top).view(complex)


@pytest.mark.parametrize("snr_db", [15, 30, 50])
@pytest.mark.parametrize("family", Pulse.FAMILIES)
def test_the_error_estimate_is_the_noise_over_the_pulse(family, snr_db):
    ratios = []
    for seed in range(10):
        clean = Pulse.random(family, 512, seed).arriving(seed=seed)
        added = noise(seed, np.abs(clean).max() * 10 ** (-snr_db / 20))
        result = measure(clean + added)
        assert result.status == "recovered"
        ratios.append(result.error_estimate / np.linalg.norm(added))
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "pulse",
    [CHIRP, CHIRP * np.hanning(512), np.exp(-(((TIME - 250) / 90) ** 2) + 1e-3j * TIME**2), barker(64)],
)
def test_skirts_and_tails_are_not_noise(pulse):
    result = measure(pulse)
    assert (result.status, result.error_estimate < 1e-3) == ("recovered", True)


@pytest.mark.parametrize("seed", range(10))
def test_noise_alone_is_no_signal(seed):
    white = noise(seed)
    coloured = signal.lfilter(*signal.butter(4, 0.5), noise(seed, n=600))[88:]
    for samples in (white, white[:128], white.real, coloured, white + 10, np.pad(white, (0, 100))):
        assert measure(samples).reason == "no signal"
    assert measure(np.zeros(64)).reason == "no signal"


@pytest.mark.parametrize("hiss", [0, 0.01])
@pytest.mark.parametrize("rail", [1, 1 / 16])
def test_clipping_is_found_with_or_without_the_full_scale(rail, hiss):
    for pulse in (1.15 * CHIRP, 1.3 * (CHIRP * np.exp(1.3j * TIME)).real + 0j):
        samples = rail * converted(pulse + noise(0, hiss).real)
        for full_scale in (None, rail):
            result = measure(samples, full_scale=full_scale)
            assert (result.status, "at full scale" in result.reason) == ("ambiguous", True)
    assert measure(converted(1.2 * np.abs(CHIRP) + noise(0, 0.01))).clipped > 300


@pytest.mark.parametrize(
    "pulse", [CHIRP, barker(512), frank(512), np.abs(CHIRP) + 0j, transmit(CHIRP, seed=1)]
)
def test_a_pulse_that_only_reaches_an_extreme_is_not_clipped(pulse):
    pulse = pulse / np.abs(pulse).max()
    assert not measure(pulse).clipped
    assert not measure(converted(pulse), full_scale=1).clipped
    for size in (0.1, 0.8):
        for hiss in (0, 0.002, 0.02):
            assert not measure(converted(size * pulse + noise(1, hiss), 8), full_scale=1).clipped


@pytest.mark.parametrize("carrier", [0.11, 0.25, 0.33])
@pytest.mark.parametrize(
    "pulse", [lfm(512, 0.15), lfm(512, 0.15) * np.hanning(512), SOFT_CODE, abs(lfm(512))]
)
def test_real_samples_on_a_carrier_become_iq(pulse, carrier):
    analytic = pulse * np.exp(2j * np.pi * carrier * TIME + 1j * np.pi / 4)
    result = measure(analytic.real + 0.01)
    assert "turned into IQ" in result.noise
    assert np.linalg.norm(result.waveform - analytic) < 0.2 * np.linalg.norm(analytic)


@pytest.mark.parametrize("chip", [1, 3, 8, 30])
def test_a_real_code_at_baseband_stays_as_it_is(chip):
    code = barker(26 * chip).real
    for samples in (code, np.convolve(code, np.hanning(5)), np.abs(code), np.hanning(99)):
        assert np.array_equal(measure(samples).waveform, samples)


def test_what_the_front_end_knows_counts_and_bad_input_is_named():
    assert measure(CHIRP + noise(0, 0.01), iq_error=0.1).error_estimate == pytest.approx(0.1)
    assert measure(CHIRP, clipped=True).status == "ambiguous"
    for keywords in ({"full_scale": 0}, {"iq_error": -1}):
        with pytest.raises(InputError, match="give"):
            measure(CHIRP, **keywords)
