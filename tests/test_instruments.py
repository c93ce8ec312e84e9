"""The imperfect transmitter and receivers do what their figures say, since other tests rest on them."""

import numpy as np
import pytest

from wavemax_stream import CrossGrid, DelayDopplerGrid, InputError, waveforms
from wavemax_stream.waveforms import RECEIVERS, Receiver, transmit

N = 64
PULSE = 3 * waveforms.lfm(N)
ON = PULSE != 0
GRID = DelayDopplerGrid(N)
CLEAN = GRID.ambiguity(PULSE)
PEAK = CLEAN.max()


def decibels(power):
    return 10 * np.log10(power)


@pytest.mark.parametrize("droop", [0.5, -3])
def test_droop_falls_evenly_in_db_over_the_pulse_and_keeps_its_energy(droop):
    sent = transmit(PULSE, droop, 0)
    gain = sent[ON] / PULSE[ON]
    np.testing.assert_allclose(
        decibels(abs(gain / gain[0]) ** 2), np.linspace(0, -droop, ON.sum()), atol=1e-12
    )
    np.testing.assert_allclose(np.angle(gain), 0, atol=1e-12)
    assert np.linalg.norm(sent) == pytest.approx(3)
    assert not sent[~ON].any()


@pytest.mark.parametrize("seed", range(5))
def test_ripple_is_a_phase_error_of_the_stated_peak_and_a_few_cycles(seed):
    pulse = waveforms.lfm(1000, duration=1)
    gain = transmit(pulse, 0, 5, seed=seed) / pulse
    np.testing.assert_allclose(abs(gain), 1)
    assert np.degrees(abs(np.angle(gain))).max() == pytest.approx(5, abs=0.01)
    assert 4 <= np.count_nonzero(np.diff(np.angle(gain) > 0)) <= 10


@pytest.mark.parametrize("size", [1, 5, 32])
def test_a_glitch_flips_a_run_of_samples_and_leaves_the_other_faults_as_they_were(size):
    for seed in range(20):
        flips = transmit(PULSE, glitch=size, seed=seed)[ON] / transmit(PULSE, seed=seed)[ON]
        np.testing.assert_allclose(flips**2, 1)
        flipped = np.flatnonzero(flips.real < 0)
        assert (len(flipped), np.ptp(flipped)) == (size, size - 1)


def test_a_perfect_receiver_reports_the_af():
    np.testing.assert_array_equal(Receiver().measure(PULSE, GRID), CLEAN)


@pytest.mark.parametrize("looks", [1, 16])
def test_a_floor_lies_inside_the_modulus_and_looks_steady_it(looks):
    af = Receiver(floor_db=-40, looks=looks).measure(PULSE, GRID, 1)
    empty = af[CLEAN == 0] / PEAK
    assert decibels(empty.mean()) == pytest.approx(-40, abs=0.2)
    assert empty.std() / empty.mean() == pytest.approx(looks**-0.5, rel=0.05)
    strong = CLEAN > PEAK / 100
    assert np.mean((af - CLEAN)[strong] ** 2 / CLEAN[strong]) == pytest.approx(2e-4 * PEAK / looks, rel=0.2)


def test_noise_before_a_filter_bank_also_fills_the_time_around_the_window():
    replica = waveforms.lfm(N, duration=1)
    grid = CrossGrid(replica, dopplers=[-0.1, 0, 0.1])
    excess = Receiver(noise_db=10, looks=400).measure(replica, grid, 2) - grid.ambiguity(replica)
    np.testing.assert_allclose(excess.mean(axis=0), 10, rtol=0.2)


def test_noise_before_a_pulses_own_af_adds_to_its_energy():
    peak = Receiver(noise_db=-30, looks=200).measure(PULSE, GRID, 3).max()
    assert np.sqrt(peak / PEAK) == pytest.approx(1 + N * 1e-3, abs=0.01)


@pytest.mark.parametrize(("name", "lowest", "step"), [("clipped", -40, 0.1), ("coarse", -60, 1)])
def test_a_display_clips_and_rounds_its_levels(name, lowest, step):
    levels = decibels(RECEIVERS[name].measure(PULSE, GRID) / PEAK)
    np.testing.assert_allclose(levels / step, np.rint(levels / step), atol=1e-9)
    assert abs(levels - decibels(np.maximum(CLEAN / PEAK, 10 ** (lowest / 10)))).max() <= step / 2 + 1e-9
    assert levels.min() == pytest.approx(lowest)


def test_eight_bits_round_the_magnitude():
    counts = 255 * np.sqrt(RECEIVERS["8-bit"].measure(PULSE, GRID) / PEAK)
    np.testing.assert_allclose(counts, np.rint(255 * np.sqrt(CLEAN / PEAK)), atol=1e-9)


def test_spurs_have_their_share_and_levels():
    excess = (Receiver(spurs=0.05).measure(PULSE, GRID, 4) - CLEAN) / PEAK
    levels = decibels(excess[excess > 0])
    assert len(levels) / excess.size == pytest.approx(0.05, rel=0.1)
    assert (levels.min(), levels.max()) == pytest.approx((-25, -10), abs=0.1)


def test_each_row_has_one_gain_which_its_own_seed_keeps():
    grid = CrossGrid(PULSE, delays=range(-5, 6), dopplers=np.linspace(-0.1, 0.1, 400))
    receiver = Receiver(gain_scatter_db=0.2)
    gains = decibels(receiver.measure(PULSE + 0.1, grid, 1) / grid.ambiguity(PULSE + 0.1))
    assert np.ptp(gains, axis=1).max() < 1e-9
    assert gains.std() == pytest.approx(0.2, rel=0.1)
    first, same, other = (receiver.measure(PULSE, grid, s, gain_seed=g) for s, g in ((1, 7), (2, 7), (1, 8)))
    np.testing.assert_array_equal(first, same)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_trigger_error_moves_each_row_along_the_delays(periodic):
    pulse = np.exp(-(((np.arange(N) - 32) / 4) ** 2))
    grid = CrossGrid(pulse, delays=range(-20, 21), dopplers=np.linspace(-0.05, 0.05, 300), periodic=periodic)
    af = Receiver(trigger_error=0.3, looks=2).measure(pulse, grid, 1)
    assert (af @ grid.delays / af.sum(axis=1)).std() == pytest.approx(0.3, rel=0.1)
    np.testing.assert_allclose(af.sum(axis=1), grid.ambiguity(pulse).sum(axis=1), rtol=1e-6)


def test_the_detectors_exponent_scales_levels_in_db_under_the_peak():
    af, heard = Receiver(exponent=1.02).measure(PULSE, GRID), CLEAN > 0
    np.testing.assert_allclose(decibels(af[heard] / PEAK), 1.02 * decibels(CLEAN[heard] / PEAK), atol=1e-9)


@pytest.mark.parametrize("name", RECEIVERS)
def test_each_named_receiver_follows_its_seed_and_the_pulses_scale(name):
    af = RECEIVERS[name].measure(PULSE, GRID, 5)
    np.testing.assert_allclose(RECEIVERS[name].measure(2 * PULSE, GRID, 5), 16 * af, atol=1e-12)
    assert 1e-3 < np.linalg.norm(af - CLEAN) / np.linalg.norm(CLEAN) < 0.2


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: transmit(0 * PULSE), "all zeros"),
        (lambda: transmit(PULSE, droop_db=np.nan), "droop_db"),
        (lambda: transmit(PULSE, glitch=33), "the pulse's 32 samples"),
        (lambda: Receiver(looks=2.5), "looks is 2.5: give a whole number"),
        (lambda: Receiver(clip_db=40), "clip_db is 40"),
        (lambda: Receiver(floor_db=np.nan), "floor_db is nan"),
        (lambda: Receiver(gain_scatter_db=-1), "gain_scatter_db is -1"),
        (lambda: Receiver(exponent=0), "exponent is 0"),
        (lambda: Receiver(trigger_error=0.1).measure(PULSE, GRID), "needs a cross grid"),
        (lambda: Receiver().measure(PULSE[1:], GRID), "63"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
