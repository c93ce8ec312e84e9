"""From IQ samples to pulses that a `Checker` takes: finding them in a capture, and their noise and faults."""

from wavemax_stream.captures.sampled import Sampled, measure

__all__ = ["Sampled", "measure"]
