"""Records a pipeline's frames and results, and sends recorded frames again."""

import logging
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from wavemax_services.runtime.stopping import POLL_SECONDS, Stop
from wavemax_stream.errors import InputError
from wavemax_stream.files.recording import RecordingReader, RecordingWriter
from wavemax_stream.wire import Result, Sender, Subscriber, decode_frame, decode_result, encode_result
from wavemax_stream.wire.fields import read_fields
from wavemax_stream.wire.frames import FRAME_TYPES, AnyFrame

log = logging.getLogger(__name__)

# A power cut loses at most this much; syncing every record would cap the rate at the disk's seeks.
SYNC_SECONDS = 1.0


@dataclass
class Recorded:
    frames: int = 0
    results: int = 0


def record(subscriber: Subscriber, writer: RecordingWriter, stop: Stop, count: int | None) -> Recorded:
    recorded = Recorded()
    writer.write(time.time_ns(), b"")  # marks a new run, so that a replay skips the pause before it
    synced = time.monotonic()
    while recorded.results != count and not stop.urgent:
        # After a first signal, what has already arrived is still written.
        result = subscriber.receive(0 if stop.requested else POLL_SECONDS)
        if result is not None:
            if result.missed:
                log.warning("missed %d results of %r: record to a faster disk", result.missed, result.stream)
            if result.frame is not None:
                writer.write(result.received_ns, result.frame)
                recorded.frames += 1
            writer.write(time.time_ns(), encode_result(result))
            recorded.results += 1
        elif stop.requested:
            break
        if time.monotonic() > synced + SYNC_SECONDS:
            writer.sync()
            synced = time.monotonic()
            if stop.requested:  # a pipeline that outruns the recorder never leaves it idle
                break
    return recorded


def recorded_results(reader: RecordingReader, streams: Collection[str]) -> Iterator[Result]:
    results = (decode_result(payload) for _, payload in reader if _type(payload) == "result")
    return (result for result in results if not streams or result.stream in streams)


def schedule(reader: RecordingReader, streams: Collection[str]) -> Iterator[tuple[float, AnyFrame]]:
    """Each frame, with the seconds from the first one's arrival to its own."""
    origin_ns, elapsed = None, 0.0
    for time_ns, payload in reader:
        if not payload:
            origin_ns = None
        elif _type(payload) in FRAME_TYPES:
            frame = decode_frame(payload)
            if not streams or frame.stream in streams:
                if origin_ns is None:
                    origin_ns = time_ns - round(elapsed * 1e9)
                # Frames are recorded in the order of their results, which across streams is not their own.
                elapsed = max(elapsed, (time_ns - origin_ns) / 1e9)
                yield elapsed, frame


def _type(payload: bytes) -> object:
    return read_fields(payload).get("type") if payload else None


def replay(frames: Iterator[tuple[float, AnyFrame]], sender: Sender, speed: float) -> int:
    """Returns the number of frames sent. An infinite speed waits for the ingester alone."""
    began, sent = time.monotonic(), 0
    try:
        for elapsed, frame in frames:
            while (wait := began + elapsed / speed - time.monotonic()) > 0:
                sender.poll()
                time.sleep(min(wait, POLL_SECONDS))
            sender.send_frame(
                replace(frame, pulse_ns=None)
            )  # its age runs from now, and not from the recording
            sent += 1
    except InputError:
        sender.flush()  # the frames before a damaged record are good
        raise
    sender.flush()
    return sent
