"""The pulses of a running pipeline."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

from wavemax_services.checking.specimen import Specimen
from wavemax_services.runtime.stopping import POLL_SECONDS, Stop
from wavemax_stream.wire import Result, Subscriber, UnreachableError, decode_frame

# How long the publisher gets at the end to say how far it has come, and that nothing before that is left.
CATCH_UP_SECONDS = 5.0
_GONE = "the publisher was gone at the end"


class CutShortError(Exception):
    """A live check could not see all that it was meant to."""


def specimen_of(result: Result) -> Specimen:
    frame = result.preview if result.frame is None else decode_frame(result.frame)
    specimen = Specimen.of(replace(result, frame=None, preview=None, pooled_from=None, meta=None), frame)
    if result.frame is None and result.pooled_from is not None:
        return replace(specimen, grid=result.pooled_from, af=None)  # maxima of groups are no measurement
    return specimen


def specimens_from(
    subscriber: Subscriber, stop: Stop, seconds: float | None, timeout: float | None
) -> Iterator[Specimen | None]:
    """Gives None while it waits. At the end, it goes on until it has caught up with the publisher.

    The end is a place in the publisher's history and not a time, since the pipeline's clock may step.
    """
    heard = time.monotonic()
    end = heard + (math.inf if seconds is None else seconds)
    is_over = False
    while not (is_over and subscriber.reached_mark):
        if stop.urgent:
            raise CutShortError("it was stopped before it had caught up with the pipeline")
        if not is_over and (stop.requested or time.monotonic() >= end):
            is_over = True
            yield from _mark_end(subscriber, stop)
        elif (result := subscriber.receive(POLL_SECONDS)) is not None:
            yield specimen_of(result)
            heard = time.monotonic()
        elif is_over and not subscriber.connected:
            raise CutShortError(_GONE)
        elif timeout is not None and time.monotonic() > heard + timeout + is_over * CATCH_UP_SECONDS:
            cause = "" if subscriber.connected else ", and the publisher is gone"
            raise CutShortError(f"no result came for {timeout:g} s{cause}")
        else:
            yield None


def _mark_end(subscriber: Subscriber, stop: Stop) -> Iterator[Specimen]:
    """Without a publisher, the results that have already come are still checked."""
    try:
        subscriber.mark(CATCH_UP_SECONDS)
    except UnreachableError:
        while not stop.urgent and (result := subscriber.receive(0)) is not None:
            yield specimen_of(result)
        raise CutShortError(_GONE) from None
