"""Turns a job into its outcome, in this process or on a Dask cluster."""

import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, Protocol

from wavemax_services.node.iq import Repeats
from wavemax_services.telemetry.logs import facts
from wavemax_services.transport.messages import Job, Outcome
from wavemax_services.transport.outcomes import outcome_of
from wavemax_stream.arrays import Real
from wavemax_stream.errors import InputError
from wavemax_stream.grids import Grid
from wavemax_stream.result import Recovery, Status
from wavemax_stream.wire.fields import Buffer
from wavemax_stream.wire.frames import Frame, decode_frame
from wavemax_stream.wire.iq import IqFrame

if TYPE_CHECKING:
    from wavemax_services.runtime.cluster import Cluster

log = logging.getLogger(__name__)

# A reason is for reading; some libraries put whole arrays in their messages.
MAX_REASON_CHARACTERS = 1000


class Solver(Protocol):
    takes_turns: bool  # whether `pausing` has an effect

    def pausing(self, checkpoint: Callable[[], None]) -> AbstractContextManager[None]: ...
    def prepare(self, on_compile: Callable[[], None]) -> None: ...
    def recover(self, job: Job, af: Real, grid: Grid, keywords: dict[str, Any]) -> Recovery: ...
    def rest(self) -> None:
        """Called now and then between jobs."""


class LocalSolver:
    takes_turns = True

    def __init__(self, threads: int) -> None:
        self._threads = threads

    def prepare(self, on_compile: Callable[[], None]) -> None:
        # Imported here, so that the node is already beating while numba loads.
        from threadpoolctl import threadpool_limits

        from wavemax_services.node.trackers import Trackers
        from wavemax_stream.pauses import pausing
        from wavemax_stream.recovery import is_compiled, warm_up

        if not is_compiled():
            on_compile()
        warm_up()
        threadpool_limits(self._threads)
        self._trackers, self._pausing = Trackers(), pausing

    def pausing(self, checkpoint: Callable[[], None]) -> AbstractContextManager[None]:
        return self._pausing(checkpoint)

    def recover(self, job: Job, af: Real, grid: Grid, keywords: dict[str, Any]) -> Recovery:
        return self._trackers.recover(job, af, grid, keywords, time.monotonic())

    def rest(self) -> None:
        self._trackers.expire(time.monotonic())


class ClusterSolver:
    """Any worker may get any frame, so each is solved cold, unless its stream is integrated."""

    takes_turns = False

    def __init__(self, cluster: "Cluster") -> None:
        self._cluster = cluster

    def prepare(self, on_compile: Callable[[], None]) -> None:
        """The workers compile at their first job."""

    def pausing(self, checkpoint: Callable[[], None]) -> AbstractContextManager[None]:
        return nullcontext()

    def recover(self, job: Job, af: Real, grid: Grid, keywords: dict[str, Any]) -> Recovery:
        if job.integrate > 1:
            return self._cluster.call(_follow, job, af, grid, keywords, home=job.series)
        return self._cluster.recover(af, grid, **{k: v for k, v in keywords.items() if k != "integrate"})

    def rest(self) -> None:
        """Nothing is kept between jobs."""


def _follow(job: Job, af: Real, grid: Grid, keywords: dict[str, Any]) -> Recovery:
    """A task for a Dask worker, which keeps the stream's state as a node does."""
    from wavemax_services.node.trackers import OF_THIS_WORKER
    from wavemax_services.runtime.cluster import prepare_worker

    prepare_worker(grid, keywords)
    OF_THIS_WORKER.expire(time.monotonic())
    return OF_THIS_WORKER.recover(job, af, grid, keywords, time.monotonic())


def _keywords(job: Job, frame: Frame, budget: float | None) -> dict[str, Any]:
    return vars(frame.options) | {
        "deadline": min(frame.options.deadline or budget or job.time_limit, job.time_limit),
        "integrate": job.integrate,
        "reference": frame.reference,
        "intended": frame.intended,
        "iq_error": frame.iq_error,
    }


def solve(
    solver: Solver, repeats: Repeats, job: Job, message: Buffer, node: str, budget: float | None = None
) -> Outcome:
    """`budget` is the deadline of a frame that has none.

    An error ends the frame as failed. A lost cluster says nothing about the frame, and is raised.
    """
    began = time.monotonic()
    try:
        frame = decode_frame(message)
        if isinstance(frame, IqFrame):
            recovery = repeats.measure(job, frame)
        else:
            recovery = solver.recover(job, frame.power(), frame.grid, _keywords(job, frame, budget))
    except ConnectionError:
        raise
    except Exception as error:
        expected = isinstance(error, InputError)
        reason = str(error) if expected else f"the solver raised {type(error).__name__}: {error}"
        reason = reason[:MAX_REASON_CHARACTERS]
        log.error("could not solve a frame", extra=facts(reason=reason), exc_info=not expected)
        return Outcome(job.id, Status.FAILED.value, reason, node, seconds=time.monotonic() - began)
    return outcome_of(job.id, recovery, node, time.monotonic() - began)
