"""What a recovery returns."""

from dataclasses import dataclass
from enum import StrEnum

from wavemax_stream.arrays import Complex


class Status(StrEnum):
    RECOVERED = "recovered"  # fits to the accuracy or the noise, and the measurement determines it
    AMBIGUOUS = "ambiguous"  # fits, but so do clearly different waveforms
    UNCONVERGED = "unconverged"  # the best found; it does not explain the measurement
    DROPPED = "dropped"  # on the wire only: shed under load
    FAILED = "failed"  # from the services and commands only: the solver could not run the frame


@dataclass(frozen=True)
class Step:
    """One thing that the solver tried."""

    name: str
    seconds: float
    misfit: float | None  # where it ended; None if it led to no waveform


@dataclass(frozen=True, eq=False)
class Recovery:
    waveform: Complex  # in the measurement's units
    status: Status
    misfit: float  # |A(waveform) - A| / |A| over the measured entries
    error_estimate: float  # of relative_error(truth, waveform)
    seconds: float = 0.0
    tracked: bool = False  # found from the previous waveform or `start`, without a cold search
    reason: str | None = None  # why it is not `recovered`, in plain words
    noise: str | None = None  # what was found in the measurement, such as "a floor at -40 dB"; None if clean
    frames: int = 1  # how many frames the waveform rests on
    steps: tuple[Step, ...] = ()
    grounds: str = ""  # why it has this status, whichever that is
    error_without_prior: float | None = None  # the error that the measurement alone leaves
    tolerance_db: float = 0.0  # how far the calibration was said to be off; both errors allow for it

    def explain(self) -> str:
        """What was tried, for how long and with what misfit, and why the status is what it is."""
        width = max((len(step.name) for step in self.steps), default=0)
        lines = [
            f"{step.name:<{width}}  {1e3 * step.seconds:8.1f} ms"
            + ("" if step.misfit is None else f"  misfit {step.misfit:.1e}")
            for step in self.steps
        ]
        return "\n".join(
            [*lines, f"Noise: {self.noise or 'none found'}.", f"Status {self.status}: {self.grounds}."]
        )
