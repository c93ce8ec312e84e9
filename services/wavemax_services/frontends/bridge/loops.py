"""The bridge's jobs: pulses from a flowgraph to the ingester, and waveforms from the publisher back."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from typing import NamedTuple

from wavemax_services.frontends.bridge.forwarding import Forwarder
from wavemax_services.frontends.bridge.framing import Framer
from wavemax_services.frontends.bridge.inbound import Inbound
from wavemax_services.frontends.bridge.links import Link, Outlet
from wavemax_services.frontends.bridge.outbound import Outbound
from wavemax_services.frontends.bridge.pacing import Pacer
from wavemax_services.frontends.bridge.reading import Reader
from wavemax_services.frontends.bridge.tally import Tally
from wavemax_services.frontends.bridge.waiting import Waiting
from wavemax_services.frontends.sending import NOTICEABLE_SECONDS
from wavemax_services.runtime.stopping import POLL_SECONDS, Stop
from wavemax_stream.text import printable
from wavemax_stream.wire import ClientKeys, RefusedError, Sender, Subscriber

log = logging.getLogger(__name__)

# At shutdown, how long to wait for one more outstanding waveform.
DRAIN_SECONDS = 10.0

Job = Callable[[Stop], None]


class Pipeline(NamedTuple):
    input: str
    output: str
    stream: str
    keys: ClientKeys | None


def run_side_by_side(jobs: list[Job], stop: Stop) -> None:
    """A thread for each job, so that none waits for another. An error in one ends all."""
    with ThreadPoolExecutor() as pool:
        running = {pool.submit(job, stop) for job in jobs}
        while running:
            # A signal's handler runs in this thread only, and only when it wakes.
            done, running = wait(running, POLL_SECONDS, FIRST_EXCEPTION)
            for job in done:
                if error := job.exception():
                    stop.requests += 2
                    raise error


@contextmanager
def carrying_in(
    link: Link,
    inbound: Inbound,
    framer: Framer,
    pipeline: Pipeline,
    tally: Tally,
    live: bool,
    refresh: float | None,
) -> Iterator[list[Job]]:
    """Connects, and gives a job that reads and one that sends. A `refresh` rate paces live frames."""
    waiting = Waiting(inbound.source.n, live=live, push=link.push)
    reader = Reader(inbound, waiting, tally, live=live)
    pacer: Pacer | None = None

    def refuse(error: RefusedError) -> None:
        tally.refuse(error)
        if pacer is not None:
            pacer.refused(error.seq)

    def send(stop: Stop) -> None:
        forwarder = Forwarder(waiting, framer, sender, tally, stop)
        if pacer is not None:
            forwarder.send_freshest(pacer)
        elif live:
            forwarder.send_promptly()
        else:
            forwarder.send_each(lossless=link.push)

    with ExitStack() as resources:
        sender = Sender(pipeline.input, keys=pipeline.keys, patience=math.inf, on_refusal=refuse)
        resources.enter_context(closing(sender))
        if refresh is not None:
            results = Subscriber(pipeline.output, pipeline.stream, keys=pipeline.keys, timeout=None)
            pacer = Pacer(sender, resources.enter_context(results), refresh, tally.warn)
        yield [lambda stop: reader.run(link, stop), send]


def carry_out(
    subscriber: Subscriber, outbound: Outbound, outlet: Outlet, tally: Tally, stop: Stop, *, patient: bool
) -> None:
    """Unless it is `patient`, a waveform that the flowgraph does not take at once gives way to the next."""
    last_activity = tell_at = time.monotonic()
    while not stop.urgent:
        outstanding = tally.frames - tally.refused - tally.results - tally.missed
        if tally.sending or not stop.requested:
            last_activity = time.monotonic()
            tell_at = last_activity + NOTICEABLE_SECONDS
        elif outstanding <= 0:
            return
        elif time.monotonic() > tell_at:
            log.warning("waiting for the results of %d frames: Ctrl-C again leaves them", outstanding)
            tell_at = math.inf
        elif time.monotonic() > last_activity + DRAIN_SECONDS:
            log.warning("stopped before every pulse had its result; the pipeline will still publish them")
            return
        result = subscriber.receive(POLL_SECONDS)
        if result is None:
            continue
        last_activity = time.monotonic()
        tally.results += 1
        tally.missed += result.missed
        if result.missed:
            tally.warn(f"missed {result.missed} results, because the flowgraph takes them too slowly")
        message = outbound.write(result)
        if message is None:
            tally.warn(f"withheld: frame {result.seq} is {result.status}: {printable(result.reason or '')}")
        else:
            tally.delivered += (
                outlet.send(message, lambda: stop.requested) if patient else outlet.offer(message)
            )
