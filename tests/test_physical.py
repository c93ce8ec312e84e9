"""Physical pulses have the edges, delay, carrier and faults that they claim."""

from dataclasses import replace

import numpy as np
import pytest

from wavemax_stream import InputError, waveforms
from wavemax_stream.shifts import delayed, mean_frequency, mean_time
from wavemax_stream.waveforms import Pulse

TONE, CHIRP = Pulse(400, 60, 200), Pulse(128, 20, 64, sweep=0.3)
# The part of the tone that its edges do not ring into.
TOP = slice(72, 248)


def perfect(pulse, **changes):
    return replace(pulse, **changes).arriving(0, 0)


@pytest.mark.parametrize(
    ("pulse", "ideal"),
    [
        (Pulse(64, 16, 32, sweep=-0.3), waveforms.lfm(64, -0.3)),
        (Pulse(64, 16, 32, sweep=0.4, bends=(-0.11, 0.04)), waveforms.nlfm(64)),
        (Pulse(60, 15, 30, chips=(0, 0, 0, np.pi, 0)), waveforms.barker(60, 5)),
    ],
)
def test_as_meant_a_pulse_is_the_ideal_one_however_it_arrives(pulse, ideal):
    np.testing.assert_allclose(replace(pulse, rise=3, delay=0.4, carrier=0.1).meant(), ideal, atol=1e-12)


def test_hops_have_their_frequencies_and_no_jump_in_phase():
    x = Pulse(30, 0, 30, hops=(0.13, -0.21, 0.05)).meant()
    steps = np.angle(x[1:] * x[:-1].conj()) / (2 * np.pi)
    np.testing.assert_allclose(steps, [0.13] * 9 + [-0.04] + [-0.21] * 9 + [-0.08] + [0.05] * 9)


@pytest.mark.parametrize("rise", [4, 12])
def test_the_edges_have_the_stated_rise_time_and_pass_half_height_where_the_ideal_ones_lie(rise):
    x = abs(perfect(TONE, rise=rise))
    for edge, middle in ((x[:160], 59.5), (x[:160:-1], 139.5)):
        level = np.maximum.accumulate(edge / x[160])
        low, half, high = np.interp([0.1, 0.5, 0.9], level, np.arange(len(level)))
        assert (high - low, half) == (pytest.approx(rise, rel=0.05), pytest.approx(middle, abs=0.01))


@pytest.mark.parametrize("delay", [-0.37, 0.01, 0.5, 7.81])
def test_a_delay_moves_the_pulse_between_samples_and_keeps_its_shape(delay):
    early, late = perfect(CHIRP), perfect(CHIRP, delay=delay)
    assert mean_time(late) - mean_time(early) == pytest.approx(delay, abs=1e-4)
    assert np.linalg.norm(late - delayed(early, delay)) < 2e-3


def test_the_carrier_is_off_by_the_stated_amount():
    assert mean_frequency(perfect(TONE, carrier=-0.0137)) == pytest.approx(-0.0137, abs=1e-5)


@pytest.mark.parametrize(
    ("frequency", "low", "high"), [(0.31, -0.05, 0.05), (0.42, -6.1, -5.9), (0.54, -200, -60)]
)
def test_the_filter_passes_the_band_and_stops_what_would_alias(frequency, low, high):
    y = abs(Pulse(400, 0, 400, hops=(-frequency / 2, frequency / 2), carrier=frequency / 2).arriving(0, 0))
    assert low < 20 * np.log10(y[300] / y[100]) < high


def test_droop_and_ripple_have_their_sizes():
    gain = TONE.arriving(1.2, 5, seed=3)[TOP] / perfect(TONE)[TOP]
    slope = np.polyfit(np.arange(len(gain)), 20 * np.log10(abs(gain)), 1)[0]
    assert slope * TONE.length == pytest.approx(-1.2, abs=1e-3)
    assert np.degrees(abs(np.angle(gain))).max() == pytest.approx(5, abs=0.05)


def test_a_glitch_flips_its_length_and_leaves_the_rest():
    plain, faulty = (TONE.arriving(glitch=glitch, seed=1)[TOP] for glitch in (0, 6))
    assert np.count_nonzero((faulty / plain).real < 0) == 6
    assert np.count_nonzero(~np.isclose(faulty / plain, faulty[0] / plain[0])) <= 6 + 16


@pytest.mark.parametrize("family", Pulse.FAMILIES)
@pytest.mark.parametrize("n", [8, 9, 15, 33, 128])
def test_drawn_pulses_follow_their_seed_and_lie_inside_the_window(family, n):
    for seed in range(30):
        pulse = Pulse.random(family, n, seed)
        assert pulse == Pulse.random(family, n, seed)
        x = pulse.arriving(seed=seed)
        assert (len(x), np.linalg.norm(x), np.linalg.norm(pulse.meant())) == pytest.approx((n, 1, 1))
        wide = replace(pulse, n=n + 20, start=pulse.start + 10).arriving(seed=seed)
        assert np.linalg.norm(wide[10:-10]) > 0.99


@pytest.mark.parametrize("family", Pulse.FAMILIES)
def test_drawn_pulses_lie_anywhere_between_samples_and_off_their_carrier(family):
    drawn = [Pulse.random(family, 128, seed) for seed in range(60)]
    assert np.ptp([mean_time(pulse.arriving()) for pulse in drawn]) > 40
    assert np.ptp([pulse.delay for pulse in drawn]) > 0.8
    assert np.ptp([pulse.carrier for pulse in drawn]) > 0.03
    assert min(pulse.rise for pulse in drawn) >= 0.5


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Pulse.random("smooth", 64), "use one of lfm, nlfm, phase-coded, hopped$"),
        (lambda: Pulse.random("lfm", 4), "at least 8"),
        (lambda: Pulse(64, 1.5, 32), "start is 1.5"),
        (lambda: Pulse(64, 40, 32), "ends after 72 samples"),
        (lambda: replace(CHIRP, delay=50), "raise n"),
        (lambda: replace(CHIRP, delay=-30), "delay is -30"),
        (lambda: replace(CHIRP, rise=60), "rise is 60"),
        (lambda: replace(CHIRP, carrier=np.nan), "carrier is nan"),
        (lambda: replace(CHIRP, hops=(0.1, 2e6)), "a hop is"),
        (lambda: replace(CHIRP, chips=(0,) * 65), "chips"),
        (lambda: CHIRP.arriving(glitch=65), "the pulse's 64 samples"),
        (lambda: CHIRP.arriving(droop_db=np.inf), "droop_db"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
