"""Turns captures into frames, singly or averaged. Knows no sockets."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wavemax_services.frontends.bridge.inbound import Source
from wavemax_services.frontends.bridge.messages import Format
from wavemax_services.frontends.bridge.waiting import Arrival
from wavemax_services.frontends.integration.likeness import AfLikeness, IqLikeness
from wavemax_services.frontends.integration.noise import NoiseGauge
from wavemax_services.frontends.integration.piles import sort_into_piles
from wavemax_stream.wire import IqFrame
from wavemax_stream.wire.frames import AnyFrame

# Measuring the noise costs about as much as sending a small frame, and noise changes slowly.
GAUGE_SECONDS = 0.05
# A radio's time that lies no further in the past than this is Unix time, and tells a pulse's age.
OLDEST_PULSE_NS = 600 * 10**9
# The largest 16-bit sample, where full scale is 1.
FULL_SCALE = 1 - 2.0**-15


class Load(NamedTuple):
    """What one frame carries."""

    arrivals: Sequence[Arrival]  # the oldest first
    mean: np.ndarray | None = None  # of several
    error: float | None = None  # that the receiver's noise leaves in the samples


class Framer:
    def __init__(self, template: AnyFrame, source: Source, *, periodic: bool) -> None:
        self._template, self._source, self._is_af = template, source, source.is_af
        scale = getattr(template, "scale", "power")
        self._likeness = AfLikeness(scale) if source.is_af else IqLikeness(source.n, periodic)
        self._follower: tuple[int, int] | None = None  # the number and breaks of a pulse that leaves no gap
        self._gauge = NoiseGauge(self._likeness, source.n, has_dead_time=not source.is_af)
        self._gauged_at = -math.inf

    def single(self, arrival: Arrival) -> Load:
        if self._is_af:
            return Load([arrival])
        self._gauge.add([arrival.capture.pulse])
        if not self._gauge.is_settled or time.monotonic() > self._gauged_at + GAUGE_SECONDS:
            self._gauged_at = time.monotonic()
            self._gauge.update()
        if isinstance(self._template, IqFrame) and self._gauge.floor is not None:
            return Load([arrival])  # the pipeline reads the noise in the dead time itself
        return Load([arrival], error=self._gauge.error_of(arrival.capture.pulse))

    def averaged(self, arrivals: Sequence[Arrival]) -> list[Load]:
        """A load for each distinct pulse, the newest last. Of very many, the oldest are left out."""
        pulses = [arrival.capture.pulse for arrival in arrivals]
        self._gauge.add(pulses)
        self._gauge.update()
        piles = sort_into_piles(
            pulses, self._likeness, self._gauge.scatter or 0.0, self._gauge.before(len(pulses))
        )
        return [
            Load(
                [arrivals[place] for place in members.tolist()],
                mean,
                self._gauge.error_of(pulses[members[0]]) if mean is None else error,
            )
            for members, mean, error in piles
        ]

    def frame(self, seq: int, load: Load, counts: dict[str, int]) -> AnyFrame:
        """Times and places are those of the newest pulse. `counts` join the meta."""
        template, (capture, since, number) = self._template, load.arrivals[-1]
        values = capture.pulse.samples if load.mean is None else load.mean
        meta: dict[str, Any] = {"sample": capture.pulse.start, "clipped": capture.pulse.clipped, **counts}
        if capture.frequency is not None:
            meta["rx_freq"] = capture.frequency
        pulse_ns = time.time_ns() - round(1e9 * (time.monotonic() - since))
        if capture.time_ns is not None and 0 < pulse_ns - capture.time_ns < OLDEST_PULSE_NS:
            pulse_ns = capture.time_ns
        follows = len(load.arrivals) == 1 and self._follower in (None, (number, capture.breaks))
        self._follower = number + 1, capture.breaks
        # Only a stream of samples has places. PDUs and AFs follow each other with no time between them.
        has_place = self._source.format != Format.PDU and not self._is_af
        common: dict[str, Any] = {
            "seq": seq,
            "time_ns": capture.time_ns,
            "pulse_ns": pulse_ns,
            "first_sample": capture.pulse.start if has_place else None,
            "after_gap": not follows,
            "iq_error": None if self._is_af else load.error or None,
            "sample_rate": capture.sample_rate,
            "meta": meta,
        }
        if isinstance(template, IqFrame):
            # Zeros that fill out a short pulse's window would pass for dead time with no noise in it.
            iq = (values if np.iscomplexobj(capture.pulse.samples) else values.real)[: capture.pulse.length]
            return replace(template, iq=iq, clipped=self._is_clipped(load), **common)
        af = values.reshape(template.grid.shape) if self._is_af else template.grid.ambiguity(values)
        return replace(template, af=af, scale=template.scale if load.mean is None else "power", **common)

    def _is_clipped(self, load: Load) -> bool:
        """Only integers have a known full scale. A mean would hide that its pulses reached it."""
        parts = (arrival.capture.pulse.samples.view(np.float32) for arrival in load.arrivals)
        is_scaled = (
            self._source.sample_type == "ci16" and load.arrivals[-1].capture.pulse.samples.itemsize == 8
        )
        return is_scaled and any(np.abs(each).max() >= FULL_SCALE for each in parts)
