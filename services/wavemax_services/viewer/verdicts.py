"""One stream against its limits: their states now, their counts, and each second of their last minutes."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from wavemax_services.checking.tally import Span
from wavemax_services.viewer.history import SPAN_SECONDS
from wavemax_stream.analysis import Check, Limit, State
from wavemax_stream.text import finite

# A failure stays on the page this long, so that one bad pulse among thousands is seen.
HOLD_SECONDS = 10.0


def figure_table(pulse: tuple[int, Check] | None) -> dict[str, Any]:
    seq, check = pulse or (None, None)
    figures = check.figures.values() if check and check.figures else ()
    rows = [{"label": figure.label, "value": str(figure), "unknown": figure.unknown} for figure in figures]
    return {"seq": str(seq), "figures": rows}


class _Card(NamedTuple):
    """A limit's state, with the value of the pulse that gave it that state."""

    state: State
    value: str
    remark: str = ""


class Verdicts:
    """Times are seconds on any steady clock. A `doubt` says why the latest pulse's passes no longer hold."""

    def __init__(self, limits: Iterable[Limit]) -> None:
        self.unchecked = 0
        self.refusal: str | None = None  # why the latest pulse could not be checked at all
        self.checked_at: float | None = None
        self._failed: tuple[int, Check] | None = None
        self._latest: tuple[int, Check] | None = None
        self._verdicts: Counter[State] = Counter()
        self._counts: dict[Limit, Counter[State]] = {limit: Counter() for limit in limits}
        self._seconds: dict[Limit, deque[Span]] = {
            limit: deque(maxlen=SPAN_SECONDS + 1) for limit in self._counts
        }
        self._failures: dict[Limit, tuple[float, int, str]] = {}  # the last of each: time, frame and figure

    @property
    def failures(self) -> int:
        return self._verdicts[State.FAIL]

    def add(self, seq: int, check: Check, now: float) -> None:
        self.checked_at = now = now if self.checked_at is None else max(now, self.checked_at)
        self._latest, self.refusal = (seq, check), None
        self._verdicts[check.verdict] += 1
        self._failed = self._latest if check.verdict is State.FAIL else self._failed
        for limit, state in check.states.items():
            self._counts[limit][state] += 1
            seconds, figure = self._seconds[limit], check.figure(limit.name)
            if not seconds or seconds[-1].first != int(now):
                seconds.append(Span(int(now)))
            seconds[-1].take(figure, state)
            if state is State.FAIL:
                self._failures[limit] = now, seq, str(figure)

    def verdict(self, now: float, doubt: str | None) -> State | None:
        """None if there are no limits."""
        return State.worst(self._state(limit, now, doubt) for limit in self._counts) if self._counts else None

    def pulse(self, failure: bool) -> tuple[int, Check] | None:
        """The last that was checked, or on request the last that failed, with its frame's number."""
        return (self._failed if failure else None) or (None if self.refusal else self._latest)

    def details(self, now: float, doubt: str | None, failure: bool) -> dict[str, Any]:
        """With `failure`, the limits have the states and values of the last pulse that failed."""
        limits = []
        for limit in self._counts:
            held = self._failed if failure else None
            card = _card_of(held[1], limit) if held else self._card(limit, now, doubt)
            about = {"name": str(limit), "label": limit.label, "allowed": limit.in_words()}
            limits.append(about | card._asdict() | {"trend": self._trend(limit, now)})
        return {
            "refusal": self.refusal,
            "counts": {state: self._verdicts[state] for state in State},
            "unchecked": self.unchecked,
            "limits": limits,
        }

    def _is_held(self, limit: Limit, now: float) -> bool:
        return limit in self._failures and now - self._failures[limit][0] < HOLD_SECONDS

    def _state(self, limit: Limit, now: float, doubt: str | None) -> State:
        if self._is_held(limit, now):
            return State.FAIL
        state = State.UNKNOWN if self._latest is None or self.refusal else self._latest[1].states[limit]
        return State.UNKNOWN if doubt and state is State.PASS else state

    def _card(self, limit: Limit, now: float, doubt: str | None) -> _Card:
        state, latest = self._state(limit, now, doubt), self.pulse(failure=False)
        _, value, remark = _card_of(latest[1], limit) if latest else _Card(state, "unknown")
        if limit not in self._failures:
            return _Card(state, value, doubt or remark)
        _, seq, found = self._failures[limit]
        failed = f"{self._counts[limit][State.FAIL]} failed, last frame {seq}: {found}"
        if self._is_held(limit, now):
            return _Card(state, found, failed)
        return _Card(state, value, doubt or remark or failed)

    def _trend(self, limit: Limit, now: float) -> dict[str, Any]:
        factor, symbol = limit.display_unit()
        spans = [span for span in self._seconds[limit] if span.first >= now - SPAN_SECONDS]
        read = [span for span in spans if span.has_readings]
        return {
            "unit": symbol,
            "ends": [factor * end for end in (limit.low, limit.high) if math.isfinite(end)],
            "seconds": [span.first - int(now) for span in read],
            "low": [finite(factor * span.low) for span in read],
            "high": [finite(factor * span.high) for span in read],
            "failed": [span.state is State.FAIL for span in read],
            "states": [span.state for span in read],
            "unread": [span.first - int(now) for span in spans if span.has_gap],
        }


def _card_of(check: Check, limit: Limit) -> _Card:
    figure, state = check.figure(limit.name), check.states[limit]
    remark = (figure.unknown or "too uncertain to tell") if state is State.UNKNOWN else ""
    return _Card(state, str(figure), remark)
