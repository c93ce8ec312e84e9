"""What the page shows: the pipeline's health, and each stream's result, history, limits and picture."""

import threading
import uuid
from dataclasses import dataclass, field, replace
from typing import Any

from wavemax_services.checking.specimen import Checked, Specimen
from wavemax_services.viewer.drawing import picture_data
from wavemax_services.viewer.history import History
from wavemax_services.viewer.verdicts import Verdicts, figure_table
from wavemax_stream.analysis import Checker, State
from wavemax_stream.grids import BuiltInGrid
from wavemax_stream.grids.base import MAX_PIXELS
from wavemax_stream.result import Status
from wavemax_stream.text import finite, printable
from wavemax_stream.wire import Frame, Result

# More than a person can scan in a list. It bounds the previews held; the longest silent stream goes first.
MAX_STREAMS = 256
# A live pipeline drops most frames of a fast stream. They do not hide a solved one that is this fresh.
SOLVED_SECONDS = 2.0


@dataclass(frozen=True)
class _Pictured:
    result: Result
    id: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass
class _Stream:
    history: History
    verdicts: Verdicts
    latest: Result
    heard_at: float
    pictured: _Pictured | None = None
    failure: _Pictured | None = None  # the last pulse that failed a limit


class Board:
    """Some threads add to it while others read. Times are seconds on a steady clock."""

    def __init__(self, publisher: str, checker: Checker | None = None) -> None:
        self.connected = False
        self.checker = checker or Checker()
        self.health: dict[str, Any] | None = None  # None until the pipeline has been asked
        self.watched: str | None = None  # the stream that a page last asked for
        self._publisher = publisher
        self._streams: dict[str, _Stream] = {}
        self._lock = threading.Lock()
        self._drawing = threading.Lock()
        self._drawn: tuple[str, dict[str, Any] | None] = ("", None)

    def add(self, result: Result, now: float) -> None:
        # These can be large, and the page does not show them.
        result = replace(result, meta=None, frame=None)
        dropped = result.status == Status.DROPPED
        with self._lock:
            stream = self._streams.pop(result.stream, None)
            stream = stream or _Stream(History(now), Verdicts(self.checker.limits), result, now)
            self._streams[result.stream] = stream
            if len(self._streams) > MAX_STREAMS:
                del self._streams[next(iter(self._streams))]
            if not dropped or stream.latest.waveform is None or now - stream.heard_at > SOLVED_SECONDS:
                stream.latest, stream.heard_at = replace(result, preview=None), now
            stream.history.add(now, _latency(result), finite(result.error_estimate), result.missed, dropped)
            # A stream's latest result, which a new viewer is given, comes without its AF.
            if result.waveform is not None and (result.preview is not None or stream.pictured is None):
                stream.pictured = _Pictured(result)

    def judge(self, checked: Checked, now: float) -> None:
        specimen, check = checked
        failure = _Pictured(_with_preview(specimen)) if check.verdict is State.FAIL else None
        with self._lock:
            if stream := self._streams.get(specimen.source):
                stream.verdicts.add(specimen.number, check, now)
                stream.failure = failure or stream.failure

    def refuse(self, name: str, reason: str) -> None:
        """Say why a stream's pulses cannot be checked."""
        with self._lock:
            if stream := self._streams.get(name):
                stream.verdicts.refusal = reason
                stream.verdicts.unchecked += 1

    def pass_over(self, name: str, count: int) -> None:
        with self._lock:
            if stream := self._streams.get(name):
                stream.verdicts.unchecked += count

    def state(self, chosen: str | None, drawn: str, now: float, failure: bool = False) -> dict[str, Any]:
        """Every stream in brief and the `chosen` one in full, less its picture if that is the one `drawn`.

        With `failure`, the picture is of the last pulse that failed a limit.
        """
        with self._lock:
            briefs = {name: _brief(stream, now) for name, stream in sorted(self._streams.items())}
            state = {
                "publisher": self._publisher,
                "connected": self.connected,
                "health": self.health,
                "streams": [*briefs.values()],
            }
            if not briefs:
                return state | {"shown": None}
            newest = max(briefs, key=lambda name: self._streams[name].latest.received_ns)
            self.watched = name = chosen if chosen in briefs else newest
            stream = self._streams[name]
            pictured = (stream.failure if failure else None) or stream.pictured
            pulse = stream.verdicts.pulse(failure)
            shown = briefs[name] | {
                "history": stream.history.series(now),
                "check": stream.verdicts.details(now),
                "failed_seq": str(stream.failure.result.seq) if stream.failure else None,
                "picture_id": pictured.id if pictured else "",
            }
        picture = None if pictured is None or pictured.id == drawn else self._draw(pictured)
        return state | {"shown": shown | {"picture": picture, "table": figure_table(pulse)}}

    def _draw(self, pictured: _Pictured) -> dict[str, Any] | None:
        """Only on demand, one at a time and once for all tabs, so that the viewer stays light."""
        with self._drawing:
            if self._drawn[0] != pictured.id:
                self._drawn = pictured.id, picture_data(pictured.result, self.checker)
            return self._drawn[1]


def _with_preview(specimen: Specimen) -> Result:
    assert isinstance(specimen.result, Result)
    if specimen.af is None or not isinstance(specimen.grid, BuiltInGrid):
        return specimen.result
    grid, rows, columns = specimen.grid.thinned(MAX_PIXELS)
    af = specimen.af[rows][:, columns]
    frame = Frame(specimen.source, specimen.number, grid, af, intended=specimen.intended)
    return replace(specimen.result, preview=frame)


def _latency(result: Result) -> float | None:
    return None if result.waveform is None else result.latency_seconds


def _brief(stream: _Stream, now: float) -> dict[str, Any]:
    result = stream.latest
    latency = _latency(result)
    return {
        "name": result.stream,
        "label": printable(result.stream),
        "seq": str(result.seq),  # JavaScript would round a large one
        "status": result.status,
        "reason": result.reason,
        "noise": result.noise,
        "frames": result.frames,
        "verdict": stream.verdicts.verdict(now),
        "error_estimate": finite(result.error_estimate),
        "error_without_prior": finite(result.error_without_prior),
        "tolerance_db": finite(result.tolerance_db),
        "misfit": finite(result.misfit),
        "latency_ms": None if latency is None else 1e3 * latency,
        "age_ms": None if latency is None else finite(1e3 * result.age_seconds),
        "rate": stream.history.rate(now),
        "dropped_rate": stream.history.dropped_rate(now),
        "idle_seconds": now - stream.heard_at,
    }
