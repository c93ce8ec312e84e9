"""`wavemax run`: all three services under one supervisor."""

import inspect
import logging
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from wavemax_services.cli import service_options as option
from wavemax_services.cli import services
from wavemax_services.cli.options import InputEndpoint, Insecure, Key, OutputEndpoint
from wavemax_services.runtime.process import metrics_address
from wavemax_services.runtime.settings import HISTORY_MIB, Limits, Unfinished
from wavemax_services.runtime.stopping import stop_on_signals
from wavemax_services.runtime.supervisor import UNFINISHED, Child, Supervisor
from wavemax_services.runtime.system import require_posix
from wavemax_services.telemetry.logs import facts, start_logging
from wavemax_stream.endpoints import DEFAULT_INPUT, DEFAULT_OUTPUT, check_endpoint, free_endpoint
from wavemax_stream.errors import InputError

log = logging.getLogger(__name__)


def run(
    input: InputEndpoint = DEFAULT_INPUT,
    output: OutputEndpoint = DEFAULT_OUTPUT,
    solvers: Annotated[int, typer.Option(min=0, help="Solver nodes on this host, a core each.")] = 1,
    threads: option.Threads = 1,
    jobs: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT", help="Where further nodes may join.", show_default="a private socket"
        ),
    ] = None,
    live: option.Live = False,
    integrate: option.Integrate = Limits.integrate,
    squelch: option.Squelch = None,
    overload: option.OverloadPolicy = None,
    queue_mib: option.QueueMib = Limits.queue_mib,
    max_wait: option.MaxWait = None,
    node_timeout: option.NodeTimeout = Limits.node_timeout,
    drain: option.Drain = Limits.drain,
    max_frame_mib: option.MaxFrameMib = Limits.max_frame_mib,
    max_streams: option.MaxStreams = Limits.max_streams,
    stream_expiry: option.StreamExpiry = Limits.stream_expiry,
    time_limit: option.TimeLimit = None,
    state: option.State = None,
    unfinished: option.UnfinishedFrames = None,
    history_mib: option.HistoryMib = HISTORY_MIB,
    fsync: option.Fsync = False,
    key: Key = None,
    allow: option.Allow = None,
    allow_nodes: option.AllowNodes = None,
    insecure: Insecure = False,
    metrics: option.Metrics = None,
    public_metrics: option.PublicMetrics = False,
    late: option.Late = None,
    log_level: option.Level = option.LogLevel.INFO,
    log_format: option.Format = option.LogFormat.TEXT,
) -> None:
    """Run the ingester, solver nodes and the publisher. Ctrl-C finishes the accepted frames, then stops."""
    settings = dict(locals())
    require_posix()
    from wavemax_services.runtime.state import claimed, state_folder
    from wavemax_services.transport.security import Door, ingester_doors
    from wavemax_services.transport.sockets import check_free, remove_stale

    if not solvers and jobs is None:
        raise InputError("with --solvers 0 nothing would be solved: give --jobs, where other nodes can join")
    endpoints = [input, output, *([jobs] if jobs else [])]
    if len(set(endpoints)) < len(endpoints):
        raise InputError("--input, --output and --jobs name the same endpoint: give each its own")
    # What a service would refuse is refused here, once and before anything starts.
    ingester_doors(input, jobs or input, key, allow, allow_nodes, insecure=insecure)
    Door(output, key, allow or (), insecure)
    metrics_address(metrics, public=public_metrics or insecure)
    for endpoint in endpoints:
        check_free(endpoint)

    start_logging("supervisor", log_level, log_format)
    folder = state_folder(state, input)
    with claimed(folder, input), stop_on_signals() as stop:
        jobs = jobs or _private_endpoint(folder)
        settings |= {"jobs": jobs, "state": folder, "unfinished": unfinished or Unfinished.usual(state)}
        ingester = _child(services.ingest, settings)
        settings["metrics"] = None  # the ingester's cover the whole pipeline
        others = [
            *(_child(services.solve, settings) for _ in range(solvers)),
            _child(services.publish, settings),
        ]
        was_empty = not any(folder.iterdir())
        status = Supervisor(ingester, others, drain, node_timeout).run(
            stop, on_ready=lambda: log.info("ready", extra=facts(input=input, output=output, solvers=solvers))
        )
        for endpoint in (input, output, jobs):
            remove_stale(endpoint)
        if state is None and (status == 0 or (status != UNFINISHED and was_empty and not ingester.was_ready)):
            shutil.rmtree(folder, ignore_errors=True)
    raise typer.Exit(status)


def _private_endpoint(folder: Path) -> str:
    endpoint = f"ipc://{folder.absolute() / 'jobs'}"
    try:
        check_endpoint(endpoint)
    except InputError:  # the path is too long for a socket
        return free_endpoint()
    return endpoint


def _child(command: Callable[..., None], settings: dict[str, Any]) -> Child:
    """`command` with those of the settings that it takes, and that are not its defaults."""
    arguments = [command.__name__]
    for name, parameter in inspect.signature(command).parameters.items():
        value, flag = settings.get(name), f"--{name.replace('_', '-')}"
        if value is True:
            arguments.append(flag)
        elif value is not None and value != parameter.default:
            arguments += [f"{flag}={item}" for item in (value if isinstance(value, list) else [value])]
    return Child(arguments)
