"""What the viewer keeps of one stream. Times are seconds on a steady clock."""

import math
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wavemax_services.checking.specimen import Specimen
from wavemax_services.publisher.previews import shrunk
from wavemax_services.viewer.history import History
from wavemax_services.viewer.levels import Level
from wavemax_services.viewer.verdicts import Verdicts
from wavemax_stream.analysis import Limit
from wavemax_stream.result import Status
from wavemax_stream.text import finite, printable
from wavemax_stream.wire import Frame, Result, decode_frame
from wavemax_stream.wire.frames import AnyFrame

# A live pipeline drops most frames of a fast stream. They do not hide a solved one that is this fresh.
SOLVED_SECONDS = 2.0
# A result this old no longer speaks for the transmitter.
STALE_SECONDS = 10.0
# With limits, every frame of IQ comes. The page could not draw them more often than this.
PICTURE_SECONDS = 0.05


@dataclass(frozen=True)
class Pictured:
    result: Result
    intended: np.ndarray | None = None  # as its frame gave it
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(cls, specimen: Specimen) -> "Pictured":
        assert isinstance(specimen.result, Result)
        if specimen.af is None or specimen.grid is None:
            return cls(specimen.result, specimen.intended)
        whole = Frame(
            specimen.source, specimen.number, specimen.grid, specimen.af, intended=specimen.intended
        )
        preview, pooled_from = shrunk(whole)
        return cls(replace(specimen.result, preview=preview, pooled_from=pooled_from), specimen.intended)


class Stream:
    def __init__(self, first: Result, limits: Iterable[Limit], now: float) -> None:
        self.latest = first
        # A result counts from when it was published. One from the publisher's history may be hours old.
        self.heard_at = self._last_at = now - first.held_seconds
        self.history, self.verdicts, self.level = History(self.heard_at), Verdicts(limits), Level()
        self.pictured: Pictured | None = None
        self.failure: Pictured | None = None  # the last pulse that failed a limit
        self._pictured_at = -math.inf
        self.add(first, now)

    def add(self, result: Result, now: float) -> None:
        # These can be large, and the page does not show them.
        message, result = result.frame, replace(result, meta=None, frame=None)
        self._last_at = when = max(now - result.held_seconds, self._last_at)
        dropped = result.status == Status.DROPPED
        if not dropped or self.latest.waveform is None or when - self.heard_at > SOLVED_SECONDS:
            self.latest, self.heard_at = replace(result, preview=None), when
        self.history.add(when, _latency(result), finite(result.error_estimate), result.missed, dropped)
        if result.waveform is not None:
            self.level.add(result.waveform)
            frame: AnyFrame | None = result.preview
            if result.from_iq and message and when >= self._pictured_at + PICTURE_SECONDS:
                frame, self._pictured_at = decode_frame(message), when
            # A stream's latest result, which a new viewer is given, comes without its frame.
            if frame is not None or self.pictured is None:
                self.pictured = Pictured(result, frame.intended if frame else None)

    def is_stale(self, now: float) -> bool:
        return now - self.heard_at > STALE_SECONDS

    def doubt(self, now: float) -> str | None:
        """Why the last pulse that was checked may not speak for the transmitter now."""
        if self.latest.status == Status.DROPPED:
            return "every frame is being dropped"
        if (checked_at := self.verdicts.checked_at) is None:
            return None
        silence = now - min(checked_at, self.heard_at)
        return f"no new pulse checked for {silence:.0f} s" if silence > STALE_SECONDS else None

    def brief(self, now: float) -> dict[str, Any]:
        return facts_of(self.latest) | {
            "name": self.latest.stream,
            "label": printable(self.latest.stream),
            "verdict": self.verdicts.verdict(now, self.doubt(now)),
            "failures": self.verdicts.failures,
            "fall_db": self.level.fall_db,
            "rate": self.history.rate(now),
            "dropped_rate": self.history.dropped_rate(now),
            "idle_seconds": now - self.heard_at,
            "stale": self.is_stale(now),
        }


def facts_of(result: Result) -> dict[str, Any]:
    latency = _latency(result)
    return {
        "seq": str(result.seq),  # JavaScript would round a large one
        "status": result.status,
        "reason": result.reason,
        "noise": result.noise,
        "frames": result.frames,
        "error_estimate": finite(result.error_estimate),
        "error_without_prior": finite(result.error_without_prior),
        "tolerance_db": finite(result.tolerance_db),
        "misfit": None if result.from_iq else finite(result.misfit),  # nothing is fitted to samples
        "latency_ms": None if latency is None else 1e3 * latency,
        "age_ms": None if latency is None else finite(1e3 * result.age_seconds),
    }


def _latency(result: Result) -> float | None:
    return None if result.waveform is None else result.latency_seconds
