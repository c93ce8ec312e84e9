"""Words results as a flowgraph's ZMQ sources expect them. Knows no sockets."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wavemax_services.frontends.bridge.messages import Format, write_pdu, write_tagged
from wavemax_services.frontends.bridge.pmt import Dialect, Uint64
from wavemax_stream.result import Status
from wavemax_stream.wire import Result

if TYPE_CHECKING:
    from wavemax_stream.correction import ReceiveFilter


class Outbound:
    def __init__(self, format: Format, doubtful: bool = False, dialect: Dialect = Dialect.CURRENT) -> None:
        self._format, self._doubtful, self._dialect = format, doubtful, dialect
        self._offset = 0

    def write(self, result: Result) -> bytes | None:
        """None for a result whose waveform the flowgraph must not take for a good one."""
        if result.waveform is None or not (result.status == Status.RECOVERED or self._doubtful):
            return None
        return self._message(result.waveform, _described(result))

    def write_taps(self, made: "ReceiveFilter", origin: Result) -> bytes:
        """`origin` is the result that the filter was made from."""
        figures = {"peak_sidelobe_db": made.figures.peak_sidelobe_db, "loss_db": made.figures.loss_db}
        return self._message(made.taps, _described(origin) | figures | {"delay": int(made.delay)})

    def _message(self, values: np.ndarray, tags: dict[str, Any]) -> bytes:
        samples = values.astype(np.complex64)
        if self._format == Format.RAW:
            return samples.tobytes()
        if self._format == Format.PDU:
            return write_pdu(tags, samples, self._dialect)
        offset, self._offset = self._offset, self._offset + len(samples)
        return write_tagged(offset, {"packet_len": len(samples), **tags}, samples)


def _described(result: Result) -> dict[str, Any]:
    tags: dict[str, Any] = {"stream": result.stream, "seq": Uint64(result.seq), "status": str(result.status)}
    figures = {
        "misfit": result.misfit,
        "error_estimate": result.error_estimate,
        "error_without_prior": result.error_without_prior,
        "tolerance_db": result.tolerance_db or None,
        "rx_rate": result.sample_rate,
    }
    tags["frames"] = result.frames
    if (
        isinstance(result.meta, dict)
        and type(pulses := result.meta.get("pulses")) is int
        and 0 < pulses < 2**31
    ):
        tags["pulses"] = pulses
    tags |= {key: float(value) for key, value in figures.items() if value is not None}
    if result.time_ns is not None and result.time_ns >= 0:
        seconds, nanoseconds = divmod(result.time_ns, 10**9)
        tags["rx_time"] = (Uint64(seconds), nanoseconds / 1e9)
    return tags
