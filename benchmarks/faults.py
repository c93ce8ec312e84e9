"""What a testbed sees when one stream is hard, the transmitter goes off, or a service freezes.

    python -m benchmarks.faults [shares] [dropout] [freezes] [deadline]

All settings are the defaults but those named. These are times on the wall, so they need an idle machine.
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.services.running import PATIENCE, Pipeline, receive
from wavemax_stream import DelayDopplerGrid, FrftGrid
from wavemax_stream.waveforms import Pulse, Receiver
from wavemax_stream.wire import Result

GRID, RECEIVER = DelayDopplerGrid(64), Receiver(floor_db=-60)
PULSE = Pulse.random("nlfm", GRID.n, 11).arriving(seed=11)
HARD = FrftGrid(512, np.linspace(0, np.pi, 128, endpoint=False))
HARD_FRAMES = 4


@contextmanager
def started(*flags: str, nodes: int = 1) -> Iterator[Pipeline]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Pipeline(Path(folder), f"--solvers={nodes}", "--log-level=error", *flags) as pipeline,
    ):
        yield pipeline.wait_ready(nodes)


def shares() -> None:
    codes = [Pulse.random("phase-coded", HARD.n, k).arriving(seed=k) for k in range(HARD_FRAMES)]
    for nodes in (1, 2):
        with (
            started(nodes=nodes) as pipeline,
            pipeline.subscriber() as subscriber,
            pipeline.sender() as sender,
        ):
            sender.send(RECEIVER.measure(PULSE, GRID), GRID, stream="easy")
            receive(subscriber, 1)
            for code in codes:
                sender.send(HARD.ambiguity(code), HARD, stream="hard")
            began, results = time.monotonic(), list[Result]()
            while sum(result.stream == "hard" for result in results) < HARD_FRAMES:
                sender.send(RECEIVER.measure(PULSE, GRID), GRID, stream="easy")
                until = time.monotonic() + 0.05
                while result := subscriber.receive(max(0.0, until - time.monotonic())):
                    results.append(result)
        waits = [result.latency_seconds for result in results if result.stream == "easy"]
        hard = Counter(str(result.status) for result in results if result.stream == "hard")
        print(f"{nodes} node(s), {HARD_FRAMES} phase codes of 512 samples: {dict(hard)}", end=" ")
        print(f"in {time.monotonic() - began:.0f} s")
        print(f"  {len(waits)} easy frames: median {np.median(waits):.3f} s, most {max(waits):.3f} s")


def dropout() -> None:
    rng = np.random.default_rng(12)
    noise = rng.normal(size=(500, 2 * GRID.n)).view(complex) * np.linalg.norm(PULSE) / np.sqrt(2 * GRID.n)
    on = [RECEIVER.measure(PULSE, GRID, rng) for _ in range(40)]
    afs = [*on[:20], *(GRID.ambiguity(row * 10 ** (-50 / 20)) for row in noise), *on[20:]]
    for flags in (["--live"], []):
        with started(*flags) as pipeline, pipeline.subscriber() as subscriber, pipeline.sender() as sender:
            sender.send(on[0], GRID)
            receive(subscriber, 1)
            for af in afs:
                sender.send(af, GRID)
                time.sleep(0.01)
            results = receive(subscriber, len(afs))
        before, after = (
            next(r for r in reversed(part) if r.status == "recovered")
            for part in (results[:20], results[-20:])
        )
        assert before.waveform is not None and after.waveform is not None
        moved = np.linalg.norm(after.waveform - before.waveform) / np.linalg.norm(before.waveform)
        print(
            f"5 s of noise, 50 dB down, with {flags}: {dict(Counter(str(r.status) for r in results[20:-20]))}"
        )
        print(f"  the pulse came back within {moved:.4f}, with a latency of {after.latency_seconds:.2f} s")


def freezes() -> None:
    with started() as pipeline, pipeline.subscriber() as subscriber, pipeline.sender() as sender:
        for service in ("solve", "publish", "ingest"):
            pipeline.wait_ready().services(service)[0].suspend()
            began, results = time.monotonic(), list[Result]()
            sent = [sender.send(RECEIVER.measure(PULSE, GRID), GRID) for _ in range(20)]
            sender.flush(PATIENCE)
            results += receive(subscriber, len(sent))
            assert [result.seq for result in results] == sent
            print(f"Froze {service}: all {len(sent)} results after {time.monotonic() - began:.1f} s")


def deadline() -> None:
    grid = DelayDopplerGrid(4096, dopplers=np.arange(-256, 256) / 8192)
    chips = tuple(np.pi * np.random.default_rng(13).integers(2, size=200))
    code = Pulse(grid.n, 700, 2000, chips=chips, delay=0.3, carrier=0.007)
    af = grid.ambiguity(code.arriving(seed=13)).astype(np.float32)
    with started() as pipeline, pipeline.subscriber() as subscriber, pipeline.sender() as sender:
        sender.send(af, grid, options={"deadline": 3})
        (result,) = receive(subscriber, 1)
    print(f"N = 4096 with a deadline of 3 s: {result.status} after {result.solve_seconds:.1f} s on the node")


def main() -> None:
    parts = {part.__name__: part for part in (shares, dropout, freezes, deadline)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="default: all")
    for name in parser.parse_args().parts or parts:
        parts.get(name, lambda: parser.error(f"the parts are {', '.join(parts)}"))()


if __name__ == "__main__":
    main()
