"""What the page shows: the pipeline's health, and each stream's result, history, limits and picture."""

import threading
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

from wavemax_services.checking.specimen import Checked
from wavemax_services.viewer.drawing import picture_data
from wavemax_services.viewer.roster import Roster
from wavemax_services.viewer.streams import Pictured, Stream, facts_of
from wavemax_services.viewer.verdicts import figure_table
from wavemax_stream.analysis import Checker, State
from wavemax_stream.text import printable
from wavemax_stream.wire import Result

# Of the pipeline's streams, this many are offered in place of a name that it does not know.
MAX_SUGGESTIONS = 5


class Board:
    """Some threads add to it while others read. Times are seconds on a steady clock.

    `wanted` are the only streams that will be added, if the viewer was given any.
    """

    def __init__(self, publisher: str, checker: Checker | None = None, wanted: Collection[str] = ()) -> None:
        self.connected = False
        self.checker = checker or Checker()
        self.health: dict[str, Any] | None = None  # None until the pipeline has been asked
        self._publisher, self._wanted = publisher, wanted
        self._suggestions: list[str] = []
        self._roster = Roster(self.checker.limits)
        self._lock = threading.Lock()
        self._drawing = threading.Lock()
        self._drawn: tuple[str, dict[str, Any] | None] = ("", None)

    @property
    def watched(self) -> str | None:
        return self._roster.watched

    def add(self, result: Result, now: float) -> None:
        with self._lock:
            if stream := self._roster.streams.get(result.stream):
                stream.add(result, now)
            else:
                self._roster.admit(result, now)

    def judge(self, checked: Checked, now: float) -> None:
        specimen, check = checked
        assert isinstance(specimen.result, Result)
        failure = Pictured.of(specimen) if check.verdict is State.FAIL else None
        with self._lock:
            stream = self._roster.streams.get(specimen.source)
            if stream is None and failure:
                stream = self._roster.admit(failure.result, now, failed=True)
            if stream:
                stream.verdicts.add(specimen.number, check, now - specimen.result.held_seconds)
                stream.failure = failure or stream.failure

    def refuse(self, name: str, reason: str) -> None:
        """Say why a stream's pulses cannot be checked."""
        with self._lock:
            if stream := self._roster.streams.get(name):
                stream.verdicts.refusal = reason
                stream.verdicts.unchecked += 1

    def pass_over(self, name: str, count: int) -> None:
        with self._lock:
            if stream := self._roster.streams.get(name):
                stream.verdicts.unchecked += count

    def compare_names(self, names: Collection[str]) -> None:
        """Given the pipeline's streams, find those that a wanted one may have been mistyped for."""
        absent = [name for name in self._wanted if name not in names]
        others = [name for name in names if name not in self._wanted]
        self._suggestions = get_close_matches(absent[0], others, MAX_SUGGESTIONS, 0) if absent else []

    def state(self, chosen: str | None, drawn: str, now: float, failure: bool = False) -> dict[str, Any]:
        """Every stream in brief and the `chosen` one in full, less its picture if that is the one `drawn`.

        With `failure`, all that describes one pulse is of the last that failed a limit.
        """
        with self._lock:
            roster, streams = self._roster, self._roster.streams
            # In a long list, a stream that has failed would be out of sight.
            order = sorted(streams, key=lambda name: (streams[name].failure is None, name))
            unheard = [name for name in self._wanted if name not in streams and name not in roster.left_out]
            state = {
                "publisher": self._publisher,
                "connected": self.connected,
                "health": self.health,
                "streams": [streams[name].brief(now) for name in order],
                "left_out": {"count": len(roster.left_out), "failed": sum(roster.left_out.values())},
                "unheard": [*map(printable, unheard)],
                "suggestions": [*map(printable, self._suggestions)],
            }
            if chosen is None:
                chosen = max(streams, key=lambda name: streams[name].latest.received_ns, default=None)
            roster.watched = chosen
            if chosen not in streams:
                return state | {"shown": None, "absent": self._absence(chosen)}
            shown, pictured = _in_full(streams[chosen], now, failure)
        picture = None if pictured is None or pictured.id == drawn else self._draw(pictured)
        return state | {"shown": shown | {"picture": picture}}

    def _absence(self, name: str | None) -> dict[str, Any] | None:
        if name is None:
            return None
        followed = not self._wanted or name in self._wanted
        return {"label": printable(name), "followed": followed, "left_out": name in self._roster.left_out}

    def _draw(self, pictured: Pictured) -> dict[str, Any] | None:
        """Only on demand, one at a time and once for all tabs, so that the viewer stays light."""
        with self._drawing:
            if self._drawn[0] != pictured.id:
                self._drawn = pictured.id, picture_data(pictured.result, self.checker, pictured.intended)
            return self._drawn[1]


def _in_full(stream: Stream, now: float, failure: bool) -> tuple[dict[str, Any], Pictured | None]:
    held = stream.failure if failure else None
    pictured = held or stream.pictured
    shown = stream.brief(now) | {
        "history": stream.history.series(now),
        "check": stream.verdicts.details(now, stream.doubt(now), failure),
        "failed_seq": str(stream.failure.result.seq) if stream.failure else None,
        "picture_id": pictured.id if pictured else "",
        "table": figure_table(stream.verdicts.pulse(failure)),
    }
    return shown | (facts_of(held.result) if held else {}), pictured
