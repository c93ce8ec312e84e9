"""`wavemax status`."""

import json
from typing import Annotated, Any

import typer

from wavemax_services.cli.options import Key, ServerKey, client_keys
from wavemax_services.runtime.terminal import say
from wavemax_stream.endpoints import DEFAULT_INPUT, DEFAULT_OUTPUT
from wavemax_stream.text import printable

# The ingester is asked after the publisher has had the whole timeout.
SECOND_TRY_SECONDS = 1.0


def status(
    output: Annotated[
        str | None,
        typer.Option(metavar="ENDPOINT", help="Ask the publisher here.", show_default=DEFAULT_OUTPUT),
    ] = None,
    input: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT", help="Ask the ingester here, if there is no --output or no answer at it."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object, in bytes and seconds.")] = False,
    timeout: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for it.")] = 5.0,
    key: Key = None,
    server_key: ServerKey = None,
) -> None:
    """Show a running pipeline's frames, queue, nodes and streams."""
    from wavemax_services.transport.inquiry import ask_ingester, ask_publisher
    from wavemax_stream.wire import UnreachableError

    keys = client_keys(key, server_key)
    if input and not output:
        report = ask_ingester(input, keys, timeout)
    else:
        try:
            report = ask_publisher(output or DEFAULT_OUTPUT, keys, timeout)
        except UnreachableError as silence:
            if output and not input:  # the default input may be another pipeline's
                raise
            try:
                report = ask_ingester(input or DEFAULT_INPUT, keys, min(timeout, SECOND_TRY_SECONDS))
            except UnreachableError:
                raise silence from None
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        _show(report)


def _show(report: dict[str, Any]) -> None:
    from wavemax_services.telemetry.health import summary

    say("Ready." if report["ready"] else f"Not ready: {'; '.join(report['problems'])}.")
    if "frames" not in report:
        return
    frames, queue = report["frames"], report["queue"]
    published = frames.pop("published")
    mode = "--live and " if report["live"] else ""
    print(
        f"Up {report['uptime_seconds']:.0f} s, with {mode}--overload {queue['overload']}. "
        f"Subscriptions: {report['subscriptions']}. Nodes lost: {report['nodes_lost']}."
    )
    print(*summary(report), sep="\n")
    print("Frames:", ", ".join(f"{count} {name}" for name, count in frames.items()))
    print("Published:", ", ".join(f"{count} {name}" for name, count in published.items()))
    if (solves := report["solve_seconds"])["count"] and (latency := report["latency_seconds"])["count"]:
        solve_ms, latency_ms = (1e3 * times["sum"] / times["count"] for times in (solves, latency))
        print(f"Mean solve {solve_ms:.1f} ms, mean latency {latency_ms:.1f} ms")
    _table(
        ["node", "state", "jobs", "solved"],
        [
            [n["name"], "frozen" if n["frozen"] else n["state"], n["jobs"], n["solved"]]
            for n in report["nodes"]
        ],
    )
    _table(
        ["stream", "accepted", "pending", *published],
        [
            [s["name"], s["accepted"], s["pending"], *(s["published"].get(name, 0) for name in published)]
            for s in report["streams"]
        ],
    )


def _table(headings: list[str], rows: list[list[Any]]) -> None:
    """Names come last, so that a long or wide one cannot push the numbers out of line."""
    if rows:
        lines = [[printable(str(cell)) for cell in (*row[1:], row[0])] for row in (headings, *rows)]
        widths = [max(len(line[column]) for line in lines) for column in range(len(headings) - 1)]
        print()
        for *cells, name in lines:
            print(*(cell.rjust(width) for cell, width in zip(cells, widths, strict=True)), name, sep="  ")
