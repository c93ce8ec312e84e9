"""A receive filter with low sidelobes that follows the pulse which a transmitter really sends.

    python examples/receive_filter.py --stream rx1 --save taps.npy

The filter is renewed only when the pulse has changed by more than its error, and never from a doubtful
result. A receiver compresses its echoes with `np.convolve(echo, follower.filter.taps)`.
"""

import argparse
import sys

import numpy as np

from wavemax_stream import InputError
from wavemax_stream.correction import FilterFollower
from wavemax_stream.wire import Subscriber


def filters(output, stream):
    """Each new filter, for as long as the stream runs."""
    follower = FilterFollower(max_loss=1.0)
    with Subscriber(output, stream, last=True) as subscriber:
        for result in subscriber:
            # Making a filter takes a moment, so pass over the results that have come meanwhile.
            while (newer := subscriber.receive(timeout=0)) is not None:
                result = newer
            if follower.follow(result):
                yield follower.filter
            elif follower.filter is None:
                print(f"no filter yet: {follower.reason}", file=sys.stderr)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--output", default="tcp://127.0.0.1:7751", help="the publisher")
    parser.add_argument("--stream", default="default", help="the stream to follow")
    parser.add_argument("--save", help="keep the latest taps in this .npy file")
    parser.add_argument("--count", type=int, help="stop after this many filters")
    arguments = parser.parse_args()
    try:
        for number, made in enumerate(filters(arguments.output, arguments.stream), 1):
            if arguments.save:
                np.save(arguments.save, made.taps)
            sidelobe, loss = made.figures.peak_sidelobe_db, made.figures.loss_db
            print(f"{len(made.taps)} taps: peak sidelobe {sidelobe:.1f} dB, loss {loss:.2f} dB", flush=True)
            if number == arguments.count:
                break
    except (InputError, OSError) as error:
        sys.exit(str(error))
