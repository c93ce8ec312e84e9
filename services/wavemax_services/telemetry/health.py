"""The one verdict on a pipeline's health. Readiness, `status`, the logs, the metrics and the page give it."""

from collections.abc import Iterator
from typing import Any

from wavemax_stream.text import printable
from wavemax_stream.wire.limits import MIB

Report = dict[str, Any]

CAUSES = ("stopping", "nodes", "publisher", "frozen", "disk", "queue", "streams", "late", "source")
# Eight missed heartbeats: more than a busy host explains.
SILENT_SECONDS = 2.0


def problems(report: Report) -> dict[str, str]:
    """Why a frame sent now would get no fresh result, by cause. `report` is the ingester's."""
    found: dict[str, str] = {}
    for cause, text in (*_absent(report), *_refusing(report), *_behind(report)):
        found[cause] = f"{found[cause]}; {text}" if cause in found else text
    return found


def judged(report: Report) -> Report:
    found = problems(report)
    return {"ready": not found, "problems": list(found.values()), "causes": list(found), **report}


def unreachable(cause: str, problem: str) -> Report:
    """The report of a pipeline whose ingester could not be asked."""
    return {"ready": False, "problems": [problem], "causes": [cause]}


def _absent(report: Report) -> Iterator[tuple[str, str]]:
    if report["stopping"]:
        yield "stopping", "the ingester is stopping"
    states = {node["state"] for node in report["nodes"]}
    for peer in report["frozen"]:
        # A node of another host that froze is no problem once the others have its frames.
        if peer["needed"] or "ready" not in states:
            yield "frozen", f"{peer['name']} is frozen: it has been silent for {_span(peer['seconds'])}"
    if "ready" not in states:
        yield (
            "nodes",
            "the solver nodes are compiling" if "compiling" in states else "no solver node is ready",
        )
    if not report["publisher"]["connected"]:
        yield "publisher", "no publisher is connected"


def _refusing(report: Report) -> Iterator[tuple[str, str]]:
    queue = report["queue"]
    if queue["disk_error"]:
        yield "disk", f"the ingester cannot store frames ({queue['disk_error']})"
    if error := report["publisher"]["disk_error"]:
        yield "disk", f"the publisher cannot store results ({error})"
    if queue["full"]:
        effect = "senders wait" if queue["overload"] == "block" else "frames are dropped"
        yield "queue", f"the queue of {queue['limit_bytes'] / MIB:.5g} MiB is full, so {effect}"
    if report["streams_full"]:
        yield "streams", "new streams are being refused: reuse the names, or raise --max-streams"


def _behind(report: Report) -> Iterator[tuple[str, str]]:
    queue, late = report["queue"], report["late_seconds"]
    if queue["oldest_seconds"] > late:
        yield "late", f"a frame of {queue['oldest_stream']!r} has waited {_span(queue['oldest_seconds'])}"
    if (source := report["source_lag"])["seconds"] > late:
        lag = f"frames of {source['stream']!r} come {_span(source['seconds'])} after their pulses"
        yield "source", f"{lag}: the front-end lags, or its clock does"


def summary(report: Report) -> list[str]:
    """The queue, the last result and each node's work, in lines for people."""
    if "queue" not in report:
        return []
    queue, last = report["queue"], report.get("last_result_seconds")
    filled = f"Queue {queue['bytes'] / MIB:.1f} of {queue['limit_bytes'] / MIB:.5g} MiB"
    oldest = f", the oldest for {_span(queue['oldest_seconds'])} ({queue['oldest_stream']!r})"
    return [
        f"{filled}: {queue['waiting']} waiting{oldest if queue['waiting'] else ''}.",
        "No result yet." if last is None else f"Last result {_span(last)} ago{_age(report)}.",
        *(f"Node {printable(node['name'])}: {_work(node)}." for node in report["nodes"]),
    ]


def _age(report: Report) -> str:
    age = report.get("last_age_seconds")
    return "" if age is None else f", {_span(age)} after its pulse"


def _work(node: Report) -> str:
    state = "frozen" if node["frozen"] else node["state"]
    if node["stream"] is None:
        return "idle" if state == "ready" else str(state)
    work = f"on frame {node['seq']} of {node['stream']!r} for {_span(node['seconds'])}"
    turns = f", taking turns with {', '.join(map(repr, node['beside']))}" if node["beside"] else ""
    return f"{'' if state == 'ready' else f'{state}, '}{work}{turns}"


def _span(seconds: float) -> str:
    return f"{1e3 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.{1 if seconds < 10 else 0}f} s"
