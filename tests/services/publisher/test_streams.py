from dataclasses import replace

import msgpack
import numpy as np
import pytest

from wavemax_services.publisher.history import History
from wavemax_services.publisher.previews import MAX_ENTRIES, preview
from wavemax_services.publisher.streams import ANCHOR_FRAMES, Stream
from wavemax_services.transport.messages import Label, Outcome
from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, waveforms
from wavemax_stream.shifts import modulated
from wavemax_stream.wire import Frame, decode_frame, encode_frame

N = 64
CODE = waveforms.barker(N, 13, 0.5)  # not symmetric, so a flip shows
GRID = msgpack.packb({"kind": "delay-doppler", "n": N})


def advance(stream, waveform, status="recovered", has_reference=False):
    label = Label(0, "a", "s", stream.next_index, 0, 0, None, None, None, b"", GRID, N, has_reference)
    return stream.advance(
        label, Outcome(0, status, waveform=waveform.tobytes(), error_estimate=1e-6)
    ).waveform


def disguised(x, rng):
    moved = np.roll(x[:: rng.choice([1, -1])], rng.integers(-8, 8))
    return modulated(moved, rng.uniform(-0.5, 0.5)) * np.exp(2j * np.pi * rng.random())


def test_equivalent_waveforms_come_out_the_same():
    stream, rng = Stream(), np.random.default_rng(0)
    advance(stream, CODE)
    for _ in range(12):
        np.testing.assert_allclose(advance(stream, disguised(CODE, rng)), CODE, atol=1e-6)


def test_a_frames_reference_overrules_the_stream_and_is_followed_from_then_on():
    stream, flipped = Stream(), CODE[::-1].copy()
    advance(stream, CODE)
    np.testing.assert_equal(advance(stream, flipped, has_reference=True), flipped)
    np.testing.assert_allclose(advance(stream, CODE), flipped, atol=1e-6)


def test_doubtful_waveforms_become_the_anchor_only_when_they_last():
    stream, rng = Stream(), np.random.default_rng(1)
    other = waveforms.random_code(N, seed=2)
    advance(stream, CODE)
    advance(stream, other, "unconverged")
    np.testing.assert_allclose(advance(stream, disguised(CODE, rng)), CODE, atol=1e-6)
    doubtful = [advance(stream, other, "unconverged") for _ in range(ANCHOR_FRAMES + 1)]
    assert stream.anchor == doubtful[-1].tobytes()


def test_each_of_eight_pulses_keeps_its_alignment_through_noise_and_a_restart(tmp_path):
    rng, history = np.random.default_rng(2), History(tmp_path, 2**20)
    up = waveforms.transmit(waveforms.lfm(N), seed=0)
    pulses = [up, up.conj(), *(waveforms.random_code(N, seed=seed) for seed in range(6))]

    def publish(waveform):
        with history.batch():
            aligned = advance(stream := history.stream("a"), waveform)
            history.append("a", stream, b"result", b"", b"")
        return aligned

    firsts = [publish(pulse) for pulse in 2 * pulses][:8]
    for _ in range(40):
        publish(rng.normal(size=2 * N).view(complex) / 3000)
    history.close()
    history = History(tmp_path, 2**20)
    for place in rng.permutation(8):
        assert np.linalg.norm(publish(disguised(pulses[place], rng)) - firsts[place]) < 1e-3
    history.close()


def test_a_change_of_length_starts_afresh():
    stream = Stream(anchor=np.ones(8, complex).tobytes(), trust=5)
    np.testing.assert_equal(advance(stream, CODE), CODE)


def test_a_preview_of_slices_is_a_small_true_af_with_its_peak():
    grid = FrftGrid(256, np.linspace(0, 3, 600))
    pulse = waveforms.lfm(grid.n)
    frame = Frame("a", 0, grid, grid.ambiguity(pulse), mask=np.ones(grid.shape, bool))
    shown = decode_frame(preview(encode_frame(replace(frame, af=np.sqrt(frame.af), scale="magnitude"))))
    assert shown.af.size <= MAX_ENTRIES
    np.testing.assert_allclose(shown.power(), shown.grid.ambiguity(pulse), atol=1e-9 * frame.af.max())
    assert shown.power().max() == pytest.approx(frame.af.max())


LONG_CODE = waveforms.random_code(1000, 1000, 2, seed=1, duration=1)


@pytest.mark.parametrize(
    ("grid", "pulse"),
    [
        (DelayDopplerGrid(300), waveforms.lfm(300)),
        (CrossGrid(LONG_CODE, 2000, dopplers=np.arange(-8, 9) / 2000), np.pad(LONG_CODE, (503, 497))),
    ],
    ids=["own", "cross"],
)
def test_a_preview_of_a_map_keeps_each_groups_maximum(grid, pulse):
    af = grid.ambiguity(pulse)
    mask = np.random.default_rng(0).random(grid.shape) < 0.9
    mask[af == af.max()] = True
    frame = Frame("a", 0, grid, np.sqrt(af), scale="magnitude", mask=mask)
    shown = decode_frame(preview(encode_frame(frame)))
    assert shown.af.size <= MAX_ENTRIES
    np.testing.assert_allclose(shown.power(), grid.plane(np.where(mask, af, np.nan)).power)
    assert np.nanmax(shown.power()) == pytest.approx(af.max())
