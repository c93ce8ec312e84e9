"""Checks a front-end's message, and answers it."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

from wavemax_services.ingester.backlog import Backlog
from wavemax_services.ingester.pulses import Sketch
from wavemax_services.node.iq import as_measured
from wavemax_services.runtime.settings import Limits
from wavemax_services.telemetry.logs import facts
from wavemax_services.transport.messages import Label, Outcome
from wavemax_services.transport.outcomes import outcome_of
from wavemax_stream.errors import InputError
from wavemax_stream.wire.fields import Buffer, Fields, pack_message, read_fields
from wavemax_stream.wire.frames import read_frame
from wavemax_stream.wire.iq import IqFrame
from wavemax_stream.wire.limits import MAX_NAME_BYTES, MIB
from wavemax_stream.wire.values import check_name, check_seq, grid_bytes

log = logging.getLogger(__name__)

# Up to this length, a frame of IQ is quicker to read here than to send to a node, and waits for no solver.
QUICK_SAMPLES = 2**13


def answer(
    parts: Sequence[Buffer], backlog: Backlog, report: Callable[[], dict[str, Any]], now: float
) -> bytes:
    """An ack only once the frame is on disk."""
    fields = Fields()
    try:
        if len(parts) != 1:
            raise InputError(f"the message has {len(parts)} parts: send each frame as one part")
        try:
            fields = read_fields(parts[0])
        finally:
            _check_size(parts[0], backlog.limits.max_frame_mib)  # the likelier cause, if both are wrong
        if fields.get("type") == "status":
            fields.expect("status")
            return pack_message("status", report())
        label, sketch, ready = _checked(fields, backlog.limits)
        backlog.admit(label, parts[0], sketch, now, ready)
    except InputError as error:
        reason = str(error)
    except MemoryError:
        reason = "the ingester has too little memory to check this frame: send a smaller one"
    except Exception as error:  # one sender's odd frame must not stop the service for all
        log.exception("could not check a frame")
        reason = f"the frame cannot be read ({type(error).__name__}): compare it with the wire format"
    else:
        return pack_message("ack", {"stream": label.stream, "seq": label.seq})
    backlog.counts["refused"] += 1
    details = {**_identity(fields), "reason": reason}
    log.warning("refused a frame", extra=facts(**details))
    return pack_message("error", details)


def _check_size(message: Buffer, limit_mib: float) -> None:
    if len(message) > limit_mib * MIB:
        raise InputError(
            f"the frame's size, {len(message)} bytes, is over the limit of {limit_mib:g} MiB: "
            "send single precision or fewer delays, or raise --max-frame-mib"
        )


def _checked(fields: Fields, limits: Limits) -> tuple[Label, Sketch | None, Outcome | None]:
    """The backlog fills in the id, the series and the position."""
    received_ns = time.time_ns()
    frame = read_frame(fields)
    chosen = "options" in fields.maps and "integrate" in fields.maps["options"]
    integrate = frame.options.integrate if chosen else limits.integrate
    sketch, ready = None, None
    if isinstance(frame, IqFrame):
        samples = frame.samples()
        grid, n = b"", len(samples)
        if integrate == 1 and n <= QUICK_SAMPLES:
            ready = outcome_of(
                0, as_measured(frame, samples), None, max(time.time_ns() - received_ns, 0) / 1e9
            )
        if ready is None or limits.squelch:
            sketch = Sketch.of_samples(samples)
    else:
        grid, n, sketch = grid_bytes(fields), frame.grid.n, Sketch.of(frame.power(), frame.grid)
    label = Label(
        id=0,
        stream=frame.stream,
        series="",
        position=0,
        received_ns=received_ns,
        seq=frame.seq,
        epoch=frame.epoch,
        time_ns=frame.time_ns,
        sample_rate=frame.sample_rate,
        meta=bytes(fields.encoded.get("meta", b"")),
        grid=grid,
        n=n,
        has_reference="reference" in fields or "intended" in fields,
        integrate=integrate,
        pulse_ns=frame.pulse_ns,
        first_sample=frame.first_sample,
        after_gap=frame.after_gap,
    )
    return label, sketch, ready


def _identity(fields: Fields) -> dict[str, object]:
    """As much of the stream and seq as can be read, so that the sender knows which frame is meant."""
    checks: dict[str, Callable[[Any], object]] = {
        "stream": lambda name: check_name(name, ""),
        "seq": check_seq,
    }
    found = {}
    for key, check in checks.items():
        try:
            if len(fields.encoded.get(key, b"")) <= 2 * MAX_NAME_BYTES:
                found[key] = check(fields.get(key))
        except InputError:
            continue
    return found
