"""The operations and wire format pages name what the code offers, and nothing else."""

import re
from pathlib import Path

import typer.main

from tests.services.ingester.bench import Bench
from wavemax_services.cli.main import app
from wavemax_services.telemetry import metrics
from wavemax_stream.wire import Frame, IqFrame, Result

DOCS = Path(__file__).parents[2] / "docs"
OPERATIONS, WIRE_FORMAT = ((DOCS / name).read_text() for name in ("operations.md", "wire-format.md"))


def test_the_table_of_settings_has_each_flag_with_its_services_and_default():
    rows = re.findall(r"^\| `(--[a-z-]+)` \|([^|]*)\|([ ISP]*)\|", OPERATIONS, re.MULTILINE)
    commands = typer.main.get_command(app).commands
    for name in ("run", "ingest", "solve", "publish"):
        options = {o.opts[0]: o for o in commands[name].params if not o.hidden and o.name != "config"}
        if name == "run":
            listed = {flag: text for flag, text, _ in rows if flag not in ("--scheduler", "--server-key")}
        else:
            listed = {flag: text for flag, text, letters in rows if name[0].upper() in letters}
        assert listed.keys() == options.keys()
        for flag, option in options.items():
            if type(option.default) in (int, float):
                assert float(listed[flag]) == option.default


def test_the_table_of_metrics_has_each_metric(tmp_path):
    bench = Bench(tmp_path)
    families = [
        *metrics.of_ingester(bench.report()),
        *metrics.of_node({"solved": 0}),
        *metrics.of_publisher({"results": 0, "repeats": 0}),
    ]
    bench.spool.close()
    names = {family.name + "_total" * (family.type == "counter") for family in families}
    assert set(re.findall(r"`(wavemax_[a-z_]+)", OPERATIONS)) == names


def test_the_wire_format_has_each_field():
    added_by_subscriber = {"missed", "frame", "preview", "held_seconds", "pooled_from"}
    fields = (
        {*Frame.__annotations__, *IqFrame.__annotations__, *Result.__annotations__}
        - added_by_subscriber
        - {"_"}
    )
    assert [field for field in fields if f"`{field}`" not in WIRE_FORMAT] == []
