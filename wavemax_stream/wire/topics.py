"""The publisher's topics."""

import re
from collections.abc import Iterable, Sized

RESULT = b"result/"
# Subscribing to one of these is a question, which the publisher answers on the same topic.
HELLO = b"hello/"
STATUS = b"status/"

# A Subscriber listens on FEED + its token, and sends its requests as subscriptions to ASK + a map.
FEED = b"feed/"
ASK = b"ask/"
# A feed runs at most this far ahead of its reader. A message counts as at least MIN_FEED_COST, which keeps
# the messages in flight well under ZeroMQ's high-water mark, where they would be dropped.
FEED_WINDOW_BYTES = 2**20
MIN_FEED_COST = 2**12
# A preview whose entries are maxima of groups has the frame's own grid, still encoded, under this key.
POOLED_FROM = "pooled_from"


def feed_cost(parts: Iterable[Sized]) -> int:
    return max(MIN_FEED_COST, sum(map(len, parts)))


def result_topic(stream: str) -> bytes:
    """A slash in a name is written %2F, or a subscriber to "a" would get the stream "a/b" as well."""
    return RESULT + re.sub("%(?=2F|25)", "%25", stream).replace("/", "%2F").encode() + b"/"
