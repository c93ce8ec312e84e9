"""Makes the outcome of a frame, for a node and for the ingester alike."""

from wavemax_services.transport.messages import Outcome
from wavemax_stream.result import Recovery, Status
from wavemax_stream.sample_noise import NO_SIGNAL


def outcome_of(id: int, recovery: Recovery, node: str | None, seconds: float) -> Outcome:
    if recovery.reason == NO_SIGNAL:
        return no_signal(id, len(recovery.waveform))
    without_prior = recovery.error_without_prior
    return Outcome(
        id=id,
        status=str(recovery.status),
        reason=recovery.reason,
        node=node,
        waveform=recovery.waveform.astype("<c16", copy=False).tobytes(),
        misfit=float(recovery.misfit),
        error_estimate=float(recovery.error_estimate),
        seconds=seconds,
        tracked=bool(recovery.tracked),
        noise=recovery.noise,
        frames=int(recovery.frames),
        error_without_prior=None if without_prior is None else float(without_prior),
        tolerance_db=float(recovery.tolerance_db),
    )


def no_signal(id: int, n: int) -> Outcome:
    """An unconverged result has a waveform. All zeros misses any pulse, and any AF, by its whole size."""
    return Outcome(id, Status.UNCONVERGED.value, NO_SIGNAL, None, bytes(16 * n), 1.0, 1.0)
