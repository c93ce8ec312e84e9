import json
import logging

import pytest

from wavemax_services.telemetry.logs import BURST_LINES, BURST_SECONDS, Lines, Throttle, facts

NAME = 'rx\n2026 error "forged" \x1b[2J'


def record(created=0.0, **values):
    made = logging.makeLogRecord(
        {"msg": "refused", "levelno": logging.WARNING, "levelname": "WARNING"} | facts(**values)
    )
    made.created = created
    return made


@pytest.mark.parametrize("as_json", [False, True])
def test_a_streams_name_stays_text_on_one_line(as_json):
    line = Lines("ingester", as_json=as_json).format(record(stream=NAME))
    assert line.isprintable()
    assert (json.loads(line)["stream"] if as_json else json.loads(line.partition("stream=")[2])) == NAME


def test_a_flood_of_warnings_is_cut_short_and_counted():
    throttle = Throttle()
    assert sum(throttle.filter(record()) for _ in range(100)) == BURST_LINES
    assert throttle.filter(later := record(BURST_SECONDS))
    assert later.facts == {"suppressed": 100 - BURST_LINES}


def test_another_librarys_message_cannot_steer_the_terminal():
    line = Lines("node", as_json=False).format(logging.makeLogRecord({"msg": f"cannot open {NAME}"}))
    assert line.isprintable()
    assert line.endswith("\\x1b[2J")
