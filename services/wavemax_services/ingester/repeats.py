"""Recognises a frame that its sender repeats because the acknowledgement was lost."""

from hashlib import blake2b

from wavemax_stream.wire.common import Epoch

# Twice a Sender's window, in case no two of its seqs are neighbours.
MAX_RUNS = 256

# An epoch's digest, and the first and last of a run of consecutive seqs. The latest run comes last.
Runs = tuple[tuple[bytes, int, int], ...]


def is_repeat(runs: Runs, epoch: Epoch | None, seq: int) -> bool:
    """Without an epoch, a repeat cannot be told from a restarted sender, who must not be silenced."""
    if epoch is None:
        return False
    digest = _digest(epoch)
    return any(first <= seq <= last and name == digest for name, first, last in runs)


def with_frame(runs: Runs, epoch: Epoch | None, seq: int) -> Runs:
    if epoch is None:
        return runs
    digest = _digest(epoch)
    for place, (name, first, last) in enumerate(runs):
        if last + 1 == seq and name == digest:
            return (*runs[:place], *runs[place + 1 :], (digest, first, seq))
    return (*runs[1 - MAX_RUNS :], (digest, seq, seq))


def _digest(epoch: Epoch) -> bytes:
    return blake2b(repr(epoch).encode(), digest_size=8).digest()
