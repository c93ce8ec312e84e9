"""What each service's process sets up around its loop."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from wavemax_services.runtime.stopping import Stop, stop_on_signals
from wavemax_services.runtime.system import require_posix
from wavemax_services.telemetry.logs import start_logging
from wavemax_stream.endpoints import is_loopback, split_address
from wavemax_stream.errors import InputError

if TYPE_CHECKING:
    from wavemax_services.telemetry.monitoring import Service

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


@contextmanager
def service_process(
    name: str, log_level: str, log_format: str, *, supervised: bool, threads: int = 1
) -> Iterator[Stop]:
    """Enter it before NumPy is imported, whose BLAS would start a thread for each core."""
    require_posix()
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    start_logging(name, log_level, log_format)
    if supervised:
        # A signal that comes while the process is already ending must not look like a crash.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    with stop_on_signals() as stop:
        yield stop


def metrics_address(metrics: str | None, *, public: bool) -> tuple[str, int] | None:
    if metrics is None:
        return None
    address = split_address(f"127.0.0.1:{metrics}" if metrics.isdigit() else metrics)
    if address is None:
        raise InputError(f"--metrics is {metrics!r}: write HOST:PORT, such as 127.0.0.1:7753")
    if not (public or is_loopback(address[0])):
        raise InputError(
            f"anyone who reaches {metrics} could read the streams' names and counts: "
            "give --public-metrics to allow it, or use 127.0.0.1"
        )
    return address


def monitoring(
    service: "Service", kind: str, address: tuple[str, int] | None, frozen: Callable[[], list[str]] = list
) -> AbstractContextManager[None]:
    if address is None:
        return nullcontext()
    from wavemax_services.telemetry import metrics  # a tenth of a second that most starts can save
    from wavemax_services.telemetry.monitoring import monitored

    describe = {"ingester": metrics.of_ingester, "node": metrics.of_node, "publisher": metrics.of_publisher}
    return monitored(service, describe[kind], *address, frozen)
