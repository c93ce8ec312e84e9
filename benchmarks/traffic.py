"""Frames for the endurance runs, and the check that each came back once and in its place."""

from collections import Counter
from collections.abc import Generator, Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np

from tests.services.running import Pipeline
from wavemax_stream import DelayDopplerGrid, waveforms
from wavemax_stream.grids import Grid
from wavemax_stream.wire import Sender

# Frames in flight, so that every fault meets some waiting, some being solved and some being published.
WINDOW = 400
# They are sent this many at a time.
BURST = 100


class Offer(NamedTuple):
    stream: str
    values: np.ndarray  # an AF, or IQ samples
    grid: Grid | None  # None for IQ
    integrate: int = 1

    def send(self, sender: Sender) -> None:
        if self.grid is None:
            sender.send_iq(self.values, stream=self.stream, options={"integrate": self.integrate})
        else:
            sender.send(self.values, self.grid, stream=self.stream)


def small_frames() -> Iterator[Offer]:
    grid = DelayDopplerGrid(16)
    pulses = (waveforms.barker(grid.n, 7) * np.linspace(1, 0.5 + 0.1 * k, grid.n) for k in range(4))
    return cycle(
        [Offer(name, grid.ambiguity(pulse), grid) for name, pulse in zip("abcd", pulses, strict=True)]
    )


def exchange(
    pipeline: Pipeline, frames: int, statuses: Counter[tuple[str, str]], offers: Iterator[Offer] | None = None
) -> Generator[int, None, None]:
    """Yields the number of results so far. Raises at the first that is missing, repeated or out of order."""
    offers = offers or small_frames()
    expected: Counter[str] = Counter()
    sent = 0
    with pipeline.subscriber() as subscriber, pipeline.sender() as sender:
        while (count := expected.total()) < frames:
            while sent < min(frames, count - count % BURST + WINDOW):
                if (offer := next(offers, None)) is None:
                    frames = sent
                else:
                    offer.send(sender)
                    sent += 1
            if count == frames:
                return
            if (result := subscriber.receive(0.1)) is None:
                sender.poll()  # after an ingester's crash, it has frames to repeat
            elif result.seq != expected[result.stream] or result.missed:
                raise AssertionError(
                    f"{result.stream} {result.seq} came in place of {expected[result.stream]}"
                )
            else:
                expected[result.stream] += 1
                statuses[result.stream, "no signal" if result.reason == "no signal" else result.status] += 1
            yield expected.total()
