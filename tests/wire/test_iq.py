"""Frames of IQ, as this codec and other clients write them."""

import msgpack
import numpy as np
import pytest

from tests.wire import plain
from wavemax_stream import InputError
from wavemax_stream.options import Options
from wavemax_stream.wire import IqFrame, decode_frame, encode_frame

SAMPLES = np.array([0.5 - 1j, 0.25j, -0.125])


def test_every_field_comes_back():
    fields = {"time_ns": 5, "sample_rate": 2e6, "first_sample": 2**60 + 1, "after_gap": True, "clipped": True}
    fields |= {
        "options": Options(integrate=4),
        "meta": {"a": 1},
        "epoch": "e",
        "pulse_ns": 7,
        "iq_error": 0.1,
    }
    frame = decode_frame(encode_frame(IqFrame("s", 3, SAMPLES, intended=SAMPLES[:2], **fields)))
    assert {name: getattr(frame, name) for name in fields} == fields
    np.testing.assert_array_equal(frame.samples(), SAMPLES)
    np.testing.assert_array_equal(frame.intended, SAMPLES[:2])
    assert (frame.stream, frame.seq, frame.grid, frame.power()) == ("s", 3, None, None)


PAIRS = SAMPLES.view(float).reshape(-1, 2)


@pytest.mark.parametrize(
    "iq",
    [
        SAMPLES.astype(">c8"),
        SAMPLES[None],
        SAMPLES[:, None],
        PAIRS.astype("<f4"),
        (PAIRS * 2**15).astype(">i2"),
        (PAIRS * 2**7).astype("i1"),
    ],
    ids=["big-endian", "row", "column", "pairs", "shorts", "bytes"],
)
def test_each_layout_gives_the_same_samples(iq):
    np.testing.assert_array_equal(decode_frame(plain.iq_frame(iq)).samples(), SAMPLES)


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (plain.iq_frame(np.ones((3, 4))), "one pulse a frame"),
        (plain.iq_frame(np.ones((3, 2), complex)), "one pulse a frame"),
        (plain.iq_frame(np.ones(0)), "outside the limits"),
        (plain.iq_frame(np.ones(2**18 + 1, "i1")), "outside the limits"),
        (plain.iq_frame(np.array([1, np.nan])), "NaN"),
        (plain.iq_frame(np.ones(4, "u1")), "no sign"),
        (plain.iq_frame(SAMPLES, first_sample="0"), "whole number of samples"),
        (plain.iq_frame(SAMPLES, clipped="no"), "true or false"),
        (plain.iq_frame(SAMPLES, intended=plain.array(np.ones((2, 2)))), "intended has shape"),
        (plain.iq_frame(SAMPLES, type="af"), "set the type to 'iq'"),
        (msgpack.packb({"v": 1, "type": "iq", "stream": "s", "seq": 0}), "no iq"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_frame_is_refused_with_its_cause(message, words):
    with pytest.raises(InputError, match=words):
        decode_frame(message).samples()
