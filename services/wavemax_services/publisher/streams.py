"""Makes a stream's results out of its outcomes: each once, and each waveform aligned to those before."""

import logging
import time
from dataclasses import dataclass, field

import msgpack
import numpy as np

from wavemax_services.publisher.anchors import Anchors
from wavemax_services.telemetry.logs import facts
from wavemax_services.transport.messages import Label, Outcome
from wavemax_stream.alignment import align
from wavemax_stream.arrays import Complex
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Symmetry
from wavemax_stream.result import Status
from wavemax_stream.wire.results import Result
from wavemax_stream.wire.values import decode_grid

log = logging.getLogger(__name__)

# A few doubtful waveforms must not turn the stream around. After this many, the last good one is too old.
ANCHOR_FRAMES = 16


@dataclass
class Stream:
    series: str = ""
    next_index: int = 0
    anchor: bytes = b""  # what a waveform is aligned to if it is none of the known pulses
    trust: int = 0  # for how many more doubtful waveforms the anchor stays
    pulses: Anchors = field(default_factory=Anchors, compare=False)

    def is_repeat(self, label: Label) -> bool:
        return label.series == self.series and label.position < self.next_index

    def advance(self, label: Label, outcome: Outcome) -> Result:
        self.series, self.next_index = label.series, label.position + 1
        waveform = np.frombuffer(outcome.waveform, "<c16") if outcome.waveform else None
        # Samples have a true place, carrier and phase, which aligning them would erase.
        if waveform is not None and not label.is_iq:
            waveform = self._aligned(waveform, label, outcome)
        now_ns = time.time_ns()
        return Result(
            stream=label.stream,
            seq=label.seq,
            status=Status(outcome.status),
            waveform=waveform,
            misfit=outcome.misfit,
            error_estimate=outcome.error_estimate,
            reason=outcome.reason,
            tracked=outcome.tracked,
            solve_seconds=outcome.seconds,
            latency_seconds=max(0, now_ns - label.received_ns) / 1e9,
            age_seconds=label.age(now_ns),
            noise=outcome.noise,
            frames=outcome.frames,
            error_without_prior=outcome.error_without_prior,
            tolerance_db=outcome.tolerance_db,
            received_ns=label.received_ns,
            node=outcome.node,
            series=label.series,
            index=label.position,
            time_ns=label.time_ns,
            sample_rate=label.sample_rate,
            epoch=label.epoch,
            meta=msgpack.unpackb(label.meta) if label.meta else None,
            from_iq=label.is_iq,
            symmetry=None if waveform is None else _symmetry(label).name.lower(),
            first_sample=label.first_sample,
            after_gap=label.after_gap,
        )

    def _aligned(self, waveform: Complex, label: Label, outcome: Outcome) -> Complex:
        if not (waveform.any() and np.isfinite(waveform).all()):
            return waveform
        comparable, pulse = len(self.anchor) == len(outcome.waveform), None
        try:
            grid, tolerance = decode_grid(label.grid), outcome.error_estimate or 0.0
            pulse, moved = self.pulses.find(waveform, grid, tolerance) or (None, None)
            # With a reference, the node has aligned it already.
            if moved is not None and not label.has_reference:
                waveform = moved
            elif comparable and not label.has_reference:
                waveform = align(waveform, np.frombuffer(self.anchor, "<c16"), grid, tolerance)
        except Exception:  # the ingester would send the frame again after a crash, for ever
            log.exception("could not align a waveform", extra=facts(stream=label.stream, seq=label.seq))
        if outcome.status == Status.RECOVERED:
            self.pulses.keep(waveform, pulse)
        if outcome.status == Status.RECOVERED or not (comparable and self.trust):
            self.anchor = waveform.astype("<c16", copy=False).tobytes()
            self.trust = ANCHOR_FRAMES if outcome.status == Status.RECOVERED else 0
        else:
            self.trust -= 1
        return waveform


def _symmetry(label: Label) -> Symmetry:
    try:
        return Symmetry.PHASE if label.is_iq else decode_grid(label.grid).symmetry
    except InputError:  # a damaged spool must not stop the publisher, and this one promises the least
        return Symmetry.WINDOWED
