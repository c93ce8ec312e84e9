"""Structured logs on standard error: one line a record, as text or JSON."""

import json
import logging
from datetime import UTC, datetime
from typing import Any

from wavemax_stream.text import printable

# A faulty sender can cause thousands of equal lines a second. The metrics still count each one.
BURST_LINES = 10
BURST_SECONDS = 60.0


def facts(**values: object) -> dict[str, Any]:
    """A record's fields, for `extra=`. Users' text belongs here, where it is quoted, not in the message."""
    return {"facts": values}


def start_logging(service: str, level: str, form: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Lines(service, as_json=form == "json"))
    handler.addFilter(Throttle())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger(__name__.partition(".")[0]).setLevel(level.upper())
    logging.captureWarnings(True)


class Lines(logging.Formatter):
    def __init__(self, service: str, *, as_json: bool) -> None:
        super().__init__()
        self._service, self._as_json = service, as_json

    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        fields = dict(getattr(record, "facts", {}))
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            head = {"time": when, "level": level, "service": self._service, "pid": record.process}
            return json.dumps(head | {"message": message} | fields, default=str)
        pairs = (f"{key}={json.dumps(value, default=str)}" for key, value in fields.items())
        return " ".join(
            [when, f"{level:<7}", f"{self._service}:", *map(printable, message.splitlines()), *pairs]
        )


class Throttle(logging.Filter):
    """Passes a burst of each warning, and says with the next burst how many were held back."""

    def __init__(self) -> None:
        super().__init__()
        self._bursts: dict[tuple[str, int], tuple[float, int]] = {}  # by source line: the start and the count

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        source = record.pathname, record.lineno
        began, count = self._bursts.get(source, (record.created, 0))
        if not 0 <= record.created - began < BURST_SECONDS:
            if count > BURST_LINES:
                record.facts = getattr(record, "facts", {}) | {"suppressed": count - BURST_LINES}
            began, count = record.created, 0
        self._bursts[source] = began, count + 1
        return count < BURST_LINES
