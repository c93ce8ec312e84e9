"""Waits for an ingester that pushes back, and says so."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress

from wavemax_services.runtime.stopping import POLL_SECONDS, Stop
from wavemax_stream.wire import Sender
from wavemax_stream.wire.frames import AnyFrame

log = logging.getLogger(__name__)

# A healthy ingester answers within milliseconds, and a busy one well within this.
STALL_SECONDS = 3.0
# Someone who has just pressed Ctrl-C notices a wait of this length.
NOTICEABLE_SECONDS = 0.3


def send_patiently(sender: Sender, frame: AnyFrame, give_up: Callable[[], bool]) -> bool:
    """Waits for as long as the ingester pushes back or is away. False if it gave the frame up."""
    complain_at = time.monotonic() + STALL_SECONDS
    while not give_up():
        with suppress(TimeoutError):
            sender.send_frame(frame, POLL_SECONDS)
            return True
        if time.monotonic() > complain_at:
            log.warning("the ingester takes no frames at present: see `wavemax status`")
            complain_at = math.inf
    return False


def settle(sender: Sender, stop: Stop) -> int:
    """Waits for the last acknowledgements, until a second signal. Returns how many are still missing."""
    began, told = time.monotonic(), None
    while sender.unacknowledged and not stop.urgent:
        with suppress(TimeoutError):
            sender.flush(POLL_SECONDS)
        patience = NOTICEABLE_SECONDS if stop.requested else STALL_SECONDS
        if sender.unacknowledged and told != stop.requests and time.monotonic() > began + patience:
            told = stop.requests
            log.warning(
                "waiting for the ingester to acknowledge %d frames: see `wavemax status`, or press Ctrl-C %s "
                "to leave them",
                sender.unacknowledged,
                "again" if stop.requested else "twice",
            )
    return sender.unacknowledged
