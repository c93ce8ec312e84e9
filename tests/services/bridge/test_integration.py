"""Averaging the repeats of a pulse, and measuring their noise, without sockets."""

import time

import numpy as np
import pytest

from tests.services.bridge.radar import LENGTH, WINDOW, single_error, train, transmitted
from wavemax_services.frontends.bridge.framing import Framer
from wavemax_services.frontends.bridge.inbound import Capture, Source
from wavemax_services.frontends.bridge.messages import Format
from wavemax_services.frontends.bridge.waiting import Arrival
from wavemax_services.frontends.cutting import Pulse
from wavemax_services.frontends.integration.piles import MAX_PILES
from wavemax_stream import DelayDopplerGrid, relative_error, waveforms
from wavemax_stream.wire import Frame

FAMILIES = ("lfm", "nlfm", "phase-coded", "hopped")
GRID = DelayDopplerGrid(WINDOW)
CHIRP = transmitted("lfm", 1)


def framer(grid=GRID, scale=None, periodic=False):
    size = grid.shape[0] * grid.shape[1] if scale else grid.n
    source = Source(Format.PDU, size, is_af=bool(scale), sample_type="f32" if scale else "cf32")
    return Framer(Frame("s", 0, grid, np.empty(0), scale or "power"), source, periodic=periodic)


def arrivals(captures, n=None):
    pulses = [Pulse.of(index, capture, n or len(capture)) for index, capture in enumerate(captures)]
    return [Arrival(Capture(pulse, None, None, None, 0), time.monotonic()) for pulse in pulses]


def captures(pulse, count, snr_db=30, seed=0):
    return train(pulse, WINDOW, snr_db, seed, count).reshape(count, WINDOW)


def members(load):
    return [arrival.capture.pulse.start for arrival in load.arrivals]


@pytest.mark.parametrize("snr_db", [8, 30, 60])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_error_falls_with_the_root_of_the_count_and_is_known(family, snr_db):
    pulse, rng = transmitted(family, 2), np.random.default_rng(3)
    jittered = [np.roll(capture, rng.integers(-2, 3)) for capture in captures(pulse, 100, snr_db)]
    (load,) = framer().averaged(arrivals(jittered))
    assert len(load.arrivals) == 100
    assert relative_error(pulse, load.mean, GRID) == pytest.approx(single_error(snr_db) / 10, rel=0.3)
    assert load.error == pytest.approx(single_error(snr_db) / 10, rel=0.1)


def test_delays_between_samples_do_not_blur_the_mean():
    """A pulse behind a receiver's filter, whose PRI is no whole number of samples."""
    frequencies, rng = np.fft.fftfreq(WINDOW), np.random.default_rng(4)
    spectrum = np.fft.fft(np.roll(transmitted("phase-coded", 5), 4)) * np.exp(-((frequencies / 0.25) ** 4))
    late = np.fft.ifft(spectrum * np.exp(-2j * np.pi * np.outer(rng.uniform(-1, 1, 100), frequencies)))
    (load,) = framer().averaged(arrivals(late + captures(0 * CHIRP, 100)))
    assert relative_error(late[-1], load.mean, GRID) < 0.2 * single_error(30)


def test_a_periodic_signal_is_lined_up_around_its_window():
    code, rng = waveforms.frank(WINDOW, 8, 1) * 8, np.random.default_rng(5)
    rolled = [np.roll(capture, rng.integers(WINDOW)) for capture in captures(code, 50)]
    grid = DelayDopplerGrid(WINDOW, periodic=True)
    (load,) = framer(grid, periodic=True).averaged(arrivals(rolled))
    assert relative_error(code, load.mean, grid) < 0.2 * single_error(30)


def test_eight_pulses_in_turn_are_averaged_apart():
    pulses = [transmitted(family, seed) for family in FAMILIES for seed in (6, 7)]
    turns = np.stack([captures(pulse, 16, seed=seed) for seed, pulse in enumerate(pulses)], axis=1)
    loads = framer().averaged(arrivals(turns.reshape(-1, WINDOW)))
    assert [members(load) for load in loads] == [[*range(turn, 128, 8)] for turn in range(8)]


@pytest.mark.parametrize("place", [0, 20, 49])
@pytest.mark.parametrize("fault", ["glitch", "weak", "nan", "zeros"])
def test_one_faulty_pulse_is_not_averaged_away(fault, place):
    heard = captures(CHIRP, 50)
    if fault == "glitch":
        heard[place, 30] *= -1
    else:
        heard[place] *= {"weak": 0.5, "nan": np.nan, "zeros": 0}[fault]
    loads = framer().averaged(arrivals(heard))
    assert sorted(map(members, loads), key=len) == [[place], [k for k in range(50) if k != place]]


def test_after_a_small_change_the_new_pulse_comes_last_and_alone():
    drooping = waveforms.transmit(CHIRP, droop_db=3, ripple_deg=0)
    loads = framer().averaged(arrivals([*captures(CHIRP, 30), *captures(drooping, 20, seed=1)]))
    assert [members(load) for load in loads] == [[*range(30)], [*range(30, 50)]]


def test_good_pulses_are_hardly_ever_set_apart_in_coloured_noise():
    averaging = framer()
    for seed in range(20):
        noise = captures(0 * CHIRP, 200, seed=seed)
        heard = captures(CHIRP, 200, 300) + sum(np.roll(noise, k, axis=1) for k in range(3))
        assert len(averaging.averaged(arrivals(heard))) == 1


def received(pulses, rng, snr_db=35, band=0.3, edge=2.0, delays=None):
    """Captures of a chirp in continuous time, each with its own delay, gain and phase, in filtered noise.

    `pulses` has each one's extra droop in dB, and the degrees by which one sample is turned.
    """
    count, (droops, turns) = len(pulses), np.transpose(pulses)
    t = np.arange(WINDOW) - 8 - np.reshape(rng.uniform(-1, 1, count) if delays is None else delays, (-1, 1))
    envelope = np.sin(np.pi / 2 * np.clip(np.minimum(t, LENGTH - t) / edge + 0.5, 0, 1)) ** 2
    heard = envelope * np.exp(0.4j * np.pi * (t - LENGTH / 2) ** 2 / LENGTH)
    heard *= 10 ** (-(0.5 + droops[:, None]) * t / LENGTH / 20)
    heard[:, 30] *= np.exp(1j * np.radians(turns))
    heard *= rng.uniform(0.9, 1.1, (count, 1)) * np.exp(2j * np.pi * rng.random((count, 1)))
    response = np.exp(-((np.fft.fftfreq(WINDOW) / band) ** 4))
    response *= 10 ** (-snr_db / 20) / np.sqrt(2 * np.mean(response**2))
    return heard + np.fft.ifft(np.fft.fft(rng.normal(size=(count, 2 * WINDOW)).view(complex)) * response)


def piled(heard, batch):
    """The piles of a stream that the bridge takes `batch` pulses at a time."""
    averaging, waiting = framer(), arrivals(heard)
    batches = (waiting[start : start + batch] for start in range(0, len(waiting), batch))
    return [members(load) for some in batches for load in averaging.averaged(some)]


@pytest.mark.parametrize("batch", [3, 10, 47, 200])
@pytest.mark.parametrize("band", [0.3, np.inf])
@pytest.mark.parametrize("fault", [(0.7, 0), (0, 45)], ids=["droop", "turned sample"])
def test_a_small_fault_in_every_tenth_pulse_is_never_averaged_in(fault, band, batch):
    pulses = [fault if k % 10 == 9 else (0, 0) for k in range(1000)]
    piles = piled(received(pulses, np.random.default_rng(batch), band=band), batch)
    assert sorted(k for pile in piles for k in pile) == [*range(1000)]
    assert [pile for pile in piles if len({pulses[k] for k in pile}) > 1] == []
    assert sum(pulses[pile[0]] != fault for pile in piles) <= 1000 / batch + 10


@pytest.mark.parametrize("batch", [10, 200])
@pytest.mark.parametrize("timing", ["late", "in step"])
@pytest.mark.parametrize("fault", [(0.7, 0), (0, 45)], ids=["droop", "turned sample"])
def test_a_fault_that_has_a_delay_of_its_own_is_not_taken_for_aliasing(fault, timing, batch):
    places = np.arange(400) % 10
    pulses = [fault if place == 9 else (0, 0) for place in places]
    delays = 0.3 * (places == 9) if timing == "late" else places / 10
    piles = piled(received(pulses, np.random.default_rng(batch), band=np.inf, delays=delays), batch)
    assert sorted(k for pile in piles for k in pile) == [*range(400)]
    assert [pile for pile in piles if len({pulses[k] for k in pile}) > 1] == []


@pytest.mark.parametrize("batch", [5, 100])
@pytest.mark.parametrize(
    ("snr_db", "band", "edge"), [(35, 0.3, 2), (35, 0.08, 2), (15, 0.15, 2), (35, 0.3, 0.5), (60, 0.3, 2)]
)
def test_honest_repeats_pile_up_whatever_their_delay_gain_and_phase(snr_db, band, edge, batch):
    """Sharp edges are aliased, so they differ from one delay to the next by more than the noise."""
    heard = received([(0, 0)] * 1000, np.random.default_rng(batch), snr_db, band, edge)
    assert len(piled(heard, batch)) <= 1000 / batch + 20


def test_neither_noise_nor_pulses_that_all_differ_are_averaged():
    averaging = framer()
    averaging.averaged(arrivals(captures(CHIRP, 50)))
    codes = [captures(waveforms.random_code(WINDOW, 24, 2, 0.75, k) * 7, 1, seed=k)[0] for k in range(100)]
    for heard, by in ((captures(0 * CHIRP, 200), averaging), (codes, averaging), (codes, framer())):
        loads = by.averaged(arrivals(heard))
        assert [members(load) for load in loads] == [[k] for k in range(len(heard))[-MAX_PILES:]]


@pytest.mark.parametrize("snr_db", [20, 50])
def test_a_single_pulses_noise_is_known_from_its_dead_time_or_its_repeats(snr_db):
    first = [framer().single(arrival).error for arrival in arrivals(captures(CHIRP, 30, snr_db))]
    assert np.median(first) == pytest.approx(single_error(snr_db), rel=0.15)

    sending, bare = framer(), captures(CHIRP, 9, snr_db)[:, 4 : 4 + LENGTH]
    errors = [sending.single(arrival).error for arrival in arrivals(bare, WINDOW)]
    assert errors[0] is None
    assert errors[-1] == pytest.approx(10 ** (-snr_db / 20), rel=0.15)


def test_clean_pulses_that_drift_are_not_taken_for_noisy_ones():
    sending, drifting = framer(), [waveforms.drift(CHIRP, 0.05 * k, 1) for k in range(9)]
    assert [sending.single(arrival).error for arrival in arrivals(drifting)] == [0] * 9


def test_afs_are_averaged_as_power_and_keep_their_holes():
    grid, rng = DelayDopplerGrid(16), np.random.default_rng(8)
    pulses, receiver = [waveforms.lfm(16), waveforms.barker(16, 7)], waveforms.RECEIVERS["floor"]
    afs = np.array([receiver.measure(pulses[k % 2], grid, rng) for k in range(40)])
    afs[:, 3, 3] = np.nan
    averaging = framer(grid, "db")
    loads = averaging.averaged(arrivals(10 * np.log10(afs).reshape(40, -1)))
    for turn, load in enumerate(loads):
        frame = averaging.frame(0, load, {})
        np.testing.assert_allclose(frame.power(), afs[members(load)].mean(axis=0))
        assert (members(load), frame.iq_error) == ([*range(turn, 40, 2)], None)


def test_age_runs_from_the_radios_time_if_that_is_unix_time_and_else_from_arrival():
    (arrival,) = arrivals(captures(CHIRP, 1))
    now, sending = time.time_ns(), framer()
    for time_ns, age in ((now - 30 * 10**9, 30), (5 * 10**9, 10), (now + 10**12, 10), (None, 10)):
        waited = Arrival(arrival.capture._replace(time_ns=time_ns), arrival.since - 10)
        frame = sending.frame(0, sending.single(waited), {})
        assert (now - frame.pulse_ns) / 1e9 == pytest.approx(age, abs=2)
