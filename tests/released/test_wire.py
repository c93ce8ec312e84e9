"""The messages in a release's recording, read and written again by today's codec."""

import msgpack
import numpy as np
import pytest

from tests.released.commands import run_here
from tests.released.compare import losses
from tests.released.samples import GRIDS, PULSES
from tests.released.session import unpacked
from wavemax_stream.files import RecordingReader
from wavemax_stream.options import Options
from wavemax_stream.wire import decode_frame, decode_result, encode_frame, encode_result

# Before the first record, and before each payload.
START_BYTES, HEAD_BYTES = 12, 20


def recorded(release, kind):
    payloads = [record.payload for record in RecordingReader(release / "trial.wmx") if record.payload]
    found = [payload for payload in payloads if msgpack.unpackb(payload)["type"] == kind]
    assert len(found) == len(payloads) / 2 > 0
    return found


def test_a_recording_opens_whole(release):
    reader = RecordingReader(release / "trial.wmx")
    sizes = [HEAD_BYTES + len(payload) for _, payload in reader]
    assert (START_BYTES + sum(sizes), reader.torn_bytes) == (reader.path.stat().st_size, 0)
    times = {record.payload: record.time_ns for record in reader}
    for frame, result in zip(recorded(release, "af"), recorded(release, "result"), strict=True):
        assert times[frame] == msgpack.unpackb(result)["received_ns"]
    listed = run_here("replay", release / "trial.wmx", "--list")
    assert listed.count("recovered") == len(recorded(release, "result"))


def test_a_frame_means_what_it_meant(release):
    for message in recorded(release, "af"):
        frame, fields = decode_frame(message), msgpack.unpackb(message)
        assert frame.grid == GRIDS.get(frame.stream, GRIDS["delay-doppler"])
        expected = frame.grid.ambiguity(PULSES[0])
        if "mask" in fields:
            expected = np.where(unpacked(fields["mask"]), expected, np.nan)
        np.testing.assert_allclose(frame.power(), expected, rtol=1e-6, atol=1e-9)
        for key in ("stream", "seq", "epoch", "time_ns", "pulse_ns", "iq_error", "sample_rate", "meta"):
            assert getattr(frame, key) == fields.get(key)
        for key in fields.keys() & {"reference", "intended"}:
            np.testing.assert_array_equal(getattr(frame, key), unpacked(fields[key]))
        for key, value in fields.get("options", {}).items():
            assert getattr(frame.options, key) == value


def test_a_result_means_what_it_meant(release):
    for message in recorded(release, "result"):
        result, fields = decode_result(message), msgpack.unpackb(message)
        np.testing.assert_array_equal(result.waveform, unpacked(fields["waveform"]))
        for key in fields.keys() - {"v", "type", "waveform"}:
            assert getattr(result, key) == fields[key]


def frame_again(message):
    """An option at its default is written only if the sender named it, which a decoded frame does not say."""
    options = msgpack.unpackb(message).get("options", {})
    named = [key for key, value in options.items() if value == getattr(Options(), key)]
    return encode_frame(decode_frame(message), named)


def result_again(message):
    return encode_result(decode_result(message))


@pytest.mark.parametrize(("kind", "again"), [("af", frame_again), ("result", result_again)])
def test_a_message_is_written_as_before(release, kind, again):
    for message in recorded(release, kind):
        old, new = msgpack.unpackb(message), msgpack.unpackb(again(message))
        assert losses(old, new) == []
        # A released ingester passes over an unknown key, but refuses an unknown option.
        assert new.get("options") == old.get("options")
