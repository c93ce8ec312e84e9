from itertools import islice, pairwise

import numpy as np
import pytest

from wavemax_services.frontends.simulator import DRIFT_RADIUS, Source, Transmitter, play
from wavemax_services.runtime.stopping import Stop
from wavemax_stream import CrossGrid, DelayDopplerGrid, InputError
from wavemax_stream.shifts import mean_frequency, mean_time
from wavemax_stream.waveforms import FAMILIES, Pulse, Receiver, lfm

GRID = DelayDopplerGrid(32)


def pulses(count, family="nlfm", **settings):
    return [pulse for pulse, _ in islice(Source("a", family, GRID, **settings).frames(), count)]


def steps(pulses):
    return [np.linalg.norm(after - before) for before, after in pairwise(pulses)]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_pulse_drifts_by_about_the_stated_amount_and_stays_near_its_first_shape(family):
    drifting = pulses(300, family, drift=0.01)
    assert np.median(steps(drifting)) == pytest.approx(0.01, rel=0.5)
    assert max(np.linalg.norm(pulse - drifting[0]) for pulse in drifting) < 4 * DRIFT_RADIUS


def test_a_new_pulse_comes_as_often_as_asked():
    assert [step > 0.1 for step in steps(pulses(7, new_every=3))] == [False, False, True] * 2


def test_the_noise_has_the_stated_snr():
    pulse, af = next(Source("a", "lfm", GRID, snr_db=20).frames())
    clean = GRID.ambiguity(pulse)
    assert np.linalg.norm(af - clean) / np.linalg.norm(clean) == pytest.approx(0.1, rel=0.1)


def test_the_seed_decides_the_pulses_and_noise_does_not():
    np.testing.assert_array_equal(pulses(3, new_every=1, seed=4), pulses(3, new_every=1, seed=4, snr_db=10))
    assert not np.allclose(pulses(1, seed=4), pulses(1, seed=5))


def test_drawn_pulses_take_turns():
    sent = pulses(6, alternate=3)
    np.testing.assert_array_equal(sent[:3], sent[3:])
    assert min(steps(sent)) > 0.1


def test_the_transmitter_has_the_stated_faults_and_only_some_frames_glitch():
    ideal, on = lfm(32), slice(8, 24)
    faults = Transmitter(droop_db=1, ripple_deg=10, glitch=3, glitch_every=3)
    first, second, third = pulses(3, pulses=[ideal], transmitter=faults)
    gain = first[on] / ideal[on]
    assert 20 * np.log10(abs(gain[0] / gain[-1])) == pytest.approx(1)
    assert np.degrees(np.abs(np.angle(gain)).max()) == pytest.approx(10, rel=0.1)
    np.testing.assert_array_equal(first, second)
    assert np.count_nonzero(np.isclose(third[on], -first[on])) == 3


def test_an_echo_peaks_at_its_delay_and_doppler():
    grid = CrossGrid(lfm(32))
    source = Source("a", "lfm", grid, pulses=[lfm(32)], transmitter=Transmitter(delay=5, doppler=0.125))
    row, column = np.unravel_index(next(source.frames())[1].argmax(), grid.shape)
    assert (grid.delays[column], grid.dopplers[row]) == (5, 0.125)


def test_drawn_pulses_are_physical_unless_they_are_to_be_ideal():
    physical, ideal = (pulses(20, "lfm", new_every=1, ideal=ideal) for ideal in (False, True))
    assert np.ptp([*map(mean_time, physical)]) > 5 > 1 > np.ptp([*map(mean_time, ideal)])
    assert np.ptp([*map(mean_frequency, physical)]) > 0.02 > 1e-9 > np.ptp([*map(mean_frequency, ideal)])
    assert all(np.ptp(abs(x[x != 0])) > 0.1 for x in physical)
    assert all(np.ptp(abs(x[x != 0])) < 1e-9 for x in ideal)


@pytest.mark.parametrize(
    "sent", [Pulse(32, 6, 14, sweep=0.3), Pulse(40, 10, 10).arriving()[:32] * (np.arange(32) < 26)]
)
def test_an_echo_is_late_by_a_fraction_and_jitters_from_frame_to_frame(sent):
    (prompt,), (late,) = (pulses(1, pulses=[sent], transmitter=Transmitter(delay=d)) for d in (0, 2.3))
    assert mean_time(late) - mean_time(prompt) == pytest.approx(2.3, abs=0.01)
    jittered = pulses(100, pulses=[sent], transmitter=Transmitter(delay=2.3, jitter=1.5))
    delays = [mean_time(pulse) - mean_time(prompt) for pulse in jittered]
    assert (min(delays), max(delays)) == pytest.approx((2.3, 3.8), abs=0.06)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_drawn_pulse_leaves_room_for_its_echo(family):
    late = pulses(50, family, new_every=1, transmitter=Transmitter(delay=12.5, jitter=3))
    assert min(np.linalg.norm(pulse[12:]) for pulse in late) > 0.97


def test_a_bank_keeps_its_gains_from_frame_to_frame():
    source = Source("a", "lfm", GRID, receiver=Receiver(gain_scatter_db=1))
    (pulse, first), (_, second) = islice(source.frames(), 2)
    np.testing.assert_array_equal(first, second)
    assert not np.allclose(first, GRID.ambiguity(pulse), rtol=0.05)


@pytest.mark.parametrize(("receiver", "level_db"), [(Receiver(), -50), (Receiver(noise_db=-45), -30)])
def test_a_dropout_holds_only_the_receivers_noise(receiver, level_db):
    source = Source("a", "lfm", GRID, transmitter=Transmitter(dropout=2, dropout_every=3), receiver=receiver)
    frames = list(islice(source.frames(), 10))
    assert [pulse.any() for pulse, _ in frames] == [True, True, True, False, False] * 2
    # An AF's peak is the square of the energy.
    assert 5 * np.log10(frames[3][1].max()) == pytest.approx(level_db, abs=2.5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"family": "sonar"}, "unknown family"),
        ({"drift": -1}, "drift"),
        ({"drift": np.nan}, "drift"),
        ({"snr_db": np.inf}, "SNR"),
        ({"sample_rate": 0}, "sample rate"),
        ({"stream": ""}, "stream"),
        ({"transmitter": Transmitter(glitch=40, glitch_every=9)}, "glitch is 40"),
        ({"transmitter": Transmitter(delay=20)}, "raise --n"),
        ({"pulses": [lfm(32)], "transmitter": Transmitter(delay=7.5, jitter=1)}, "raise --n"),
        ({"receiver": Receiver(trigger_error=0.1)}, "cross grid"),
        ({"pulses": [np.zeros(32)]}, "all zeros"),
        ({"pulses": [lfm(32)], "alternate": 2}, "repeat --pulse"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        Source(**{"stream": "a", "family": "lfm", "grid": GRID} | settings)


def test_a_stop_ends_the_wait_for_an_ingester_that_pushes_back():
    stop = Stop()

    class Full:
        room = 3

        def send_frame(self, *_, **__):
            self.room -= 1
            if self.room < -5:
                stop.request()
            if self.room < 0:
                raise TimeoutError

    assert play(Full(), [Source("a", "lfm", GRID)], 0, None, stop) == 3
