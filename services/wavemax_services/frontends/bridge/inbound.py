"""Turns a flowgraph's messages into pulses or AF vectors, with their times. Knows no sockets."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from wavemax_services.frontends.bridge.clock import LARGEST, Clock, as_nanoseconds, as_number, as_rate
from wavemax_services.frontends.bridge.items import Block, Items, from_integers
from wavemax_services.frontends.bridge.messages import (
    Format,
    MismatchError,
    Tag,
    check_format,
    read_pdu,
    read_tagged,
)
from wavemax_services.frontends.bridge.pmt import Dialect, dumps
from wavemax_services.frontends.cutting import Cutter, PeriodCutter, Pulse, Span
from wavemax_stream.errors import InputError

# The keys of a radio's tags as a message spells them, and how far into a message its tags reach at most.
CLOCK_KEYS, TAG_BYTES = [dumps(key) for key in ("rx_time", "rx_rate", "rx_freq")], 2**16
# How many of a stream's tag keys a hint lists.
HINTED_KEYS = 8


class Capture(NamedTuple):
    pulse: Pulse
    time_ns: int | None
    sample_rate: float | None
    frequency: float | None
    missed: int  # samples lost since the start
    breaks: int = 0  # how often the stream has broken off or jumped, so that pulses may have gone unseen


@dataclass(frozen=True)
class Source:
    """What the flowgraph sends."""

    format: Format
    n: int  # samples in a pulse's window, or values in an AF
    is_af: bool = False
    sample_type: str = "cf32"
    vlen: int = 1
    tag: str | None = None
    sample_rate: float | None = None
    dialect: Dialect = Dialect.CURRENT

    def __post_init__(self) -> None:
        if self.vlen < 1 or as_rate(self.sample_rate) != self.sample_rate:
            raise InputError("--vlen and --sample-rate count samples: give numbers above 0")
        if self.is_af and self.sample_type != "f32":
            raise InputError("an AF is real: send it as floats, and leave --type out")
        if self.tag is not None and self.format != Format.TAGGED:
            raise InputError("--tag needs a stream with tags: pass --format tagged, and set Pass Tags to Yes")


def _cutter_for(source: Source, given: Cutter | None) -> Cutter:
    if given is not None:
        if source.format == Format.PDU or source.is_af or source.tag is not None:
            raise InputError("PDUs, AFs and --tag mark their own pulses: leave --period and --threshold out")
        return given
    if source.tag is not None or source.format == Format.PDU:
        return Cutter(source.n)
    if source.is_af:
        return PeriodCutter(source.n, source.n)
    raise InputError("a stream of IQ samples must be cut into pulses: give --tag, --period or --threshold")


class Inbound:
    def __init__(self, source: Source, cutter: Cutter | None, warn: Callable[[str], None]) -> None:
        self.gaps = 0
        self.source, self._cutter, self._warn = source, _cutter_for(source, cutter), warn
        self._clock = Clock(source.sample_rate)
        self._items = Items(source.sample_type, source.vlen, warn)
        self._next_offset: int | None = None  # by the flowgraph's count, which skips what a radio drops
        self._last_offset = 0
        self._position = 0  # by the sample clock, which skips nothing
        self._missed = self._breaks = 0
        self._keys: set[str] = set()  # of the tags since the last pulse
        self._passed_over: dict[bytes, bytes] | None = None  # the last unread message with each clock key

    def read(self, message: bytes) -> list[Capture]:
        if self._passed_over:
            for earlier in dict.fromkeys(self._passed_over.values()):
                self._passed_over = {}
                self.read(earlier)
            self._passed_over = {}
        check_format(message, self.source.format)
        if self.source.format == Format.PDU:
            return [self._whole(message)]
        if self.source.format == Format.RAW:
            return self._cut(self._items.raw(message), [])
        return self._read_blocks(self._items.tagged(read_tagged(message, self.source.dialect)))

    def pass_over(self, message: bytes) -> None:
        """Leaves a message uncut, which is no gap. The place in the stream and the radio's clock are kept."""
        self._breaks += 1
        if self.source.format == Format.RAW:
            with suppress(InputError):
                self._jump(self._position + len(self._items.raw(message)))
        elif self.source.format == Format.TAGGED:
            self._passed_over = self._passed_over or {}
            for key in CLOCK_KEYS:
                if message.find(key, 0, TAG_BYTES) >= 0:
                    self._passed_over.pop(key, None)  # keeps them in the stream's order
                    self._passed_over[key] = message

    def why_no_pulse(self) -> str:
        if (tag := self.source.tag) is None:
            return "no PDU can be read" if self.source.format == Format.PDU else self._cutter.why_no_pulse()
        if tag in self._keys:
            return f"the tag {tag!r} is false, gives no length above 0, or has too few samples after it"
        others = ", ".join(f"{key!r:.40}" for key in sorted(self._keys))
        return f"no tag has the key {tag!r}, and the stream has {others or 'no tags'}: check --tag"

    def flush(self) -> list[Capture]:
        """The pulses of a message that was held back for the next one, which has not come."""
        return self._read_blocks(self._items.flush())

    @property
    def lost(self) -> int:
        """Pulses that a gap cut through."""
        return self._cutter.lost

    def interrupted(self) -> None:
        """Messages may have been lost. Only a tagged stream's offsets can tell how many."""
        self._breaks += 1
        if self.source.format == Format.RAW and self._position:
            self._items.restart()
            self._restart("the stream broke off, so the next sample counts as the first")

    def _read_blocks(self, blocks: list[Block]) -> list[Capture]:
        captures: list[Capture] = []
        for offset, tags, samples in blocks:
            self._follow(offset, len(samples))
            captures += self._tagged(samples, tags)
        return captures

    def _follow(self, offset: int, count: int) -> None:
        expected, last = self._next_offset, self._last_offset
        self._next_offset, self._last_offset = offset + count, offset
        passed_over, self._passed_over = self._passed_over, None
        if expected is None:
            if offset:  # joined late, which is no loss
                self._jump(offset)
        elif offset > expected and passed_over is not None:
            self._jump(self._position + offset - expected)
        elif offset > expected:
            self._skip(offset - expected, "between the flowgraph and the bridge")
        elif last < offset < expected and (expected - last) % (offset - last) == 0:
            vlen = self._items.vlen * (expected - last) // (offset - last)
            self._jump(self._position + expected - offset)
            raise MismatchError(f"the flowgraph counts vectors of {vlen} samples: pass --vlen {vlen}")
        elif offset < expected:
            self._restart("the flowgraph has restarted")
            if offset:
                self._jump(offset)

    def _jump(self, position: int) -> None:
        self._position, self._breaks = position, self._breaks + 1
        self._cutter.restart(position)

    def _skip(self, count: int, where: str) -> None:
        self.gaps += 1
        self._missed += count
        self._warn(f"gap: {count} samples were lost {where}, before sample {self._position + count}")
        self._jump(self._position + count)

    def _restart(self, cause: str) -> None:
        self.gaps += 1
        self._warn(f"gap: {cause}")
        self._clock.anchor = None
        self._jump(0)

    def _tagged(self, samples: np.ndarray, tags: list[Tag]) -> Iterator[Capture]:
        """Cuts the samples in runs, so that each pulse has the time and rate that held for it."""
        done = 0
        marks: list[Span] = []
        for at, group in groupby(sorted(tags, key=lambda tag: tag.offset), key=lambda tag: tag.offset):
            values = {tag.key: tag.value for tag in group}
            if len(self._keys) < HINTED_KEYS:
                self._keys.update(islice(values, HINTED_KEYS))
            if values.keys() & {"rx_time", "rx_rate", "rx_freq"}:
                yield from self._cut(samples[done:at], marks)
                done, marks = at, []
                self._retime(values)
            if (length := self._marked_length(values)) is not None:
                marks.append(Span(self._position + at - done, length))
        yield from self._cut(samples[done:], marks)

    def _marked_length(self, values: dict[str, Any]) -> int | None:
        key = self.source.tag
        # Burst taggers mark a burst's end with the same key, and false.
        if key is None or key not in values or values[key] is False:
            return None
        value = values[key]
        is_length = key.endswith(("len", "length")) and isinstance(value, int) and value is not True
        return (int(value) if value > 0 else None) if is_length else self.source.n

    def _retime(self, values: dict[str, Any]) -> None:
        clock = self._clock
        expected = None if self.source.is_af else clock.time_ns(self._position)
        stated = as_nanoseconds(values.get("rx_time"))
        if stated is not None and expected is not None and clock.rate:
            # A radio that overflows drops samples without counting them, and tags the next with its time.
            late = (stated - expected) * clock.rate / 1e9
            if abs(stated - expected) > 1 and 0.5 < late < LARGEST - self._position:
                self._skip(round(late), "in the radio, by rx_time")
            elif abs(stated - expected) > 1 and late < -0.5:
                self.gaps += 1
                self._warn(f"gap: rx_time went back by {(expected - stated) / 1e9:g} s")
                self._jump(self._position)
        if (now := expected if stated is None else stated) is not None:
            clock.anchor = (self._position, now)
        clock.rate = as_rate(values.get("rx_rate")) or clock.rate
        clock.frequency = as_number(values.get("rx_freq", clock.frequency))

    def _cut(self, samples: np.ndarray, marks: list[Span]) -> list[Capture]:
        self._position += len(samples)
        return [self._capture(pulse) for pulse in self._cutter.feed(samples, marks)]

    def _capture(self, pulse: Pulse) -> Capture:
        clock = self._clock
        self._keys.clear()
        # An AF's values are not samples in time, so only its own tag can date it.
        undated = self.source.is_af and clock.anchor is not None and clock.anchor[0] != pulse.start
        time_ns = None if undated else clock.time_ns(pulse.start)
        return Capture(pulse, time_ns, clock.rate, clock.frequency, self._missed, self._breaks)

    def _whole(self, message: bytes) -> Capture:
        meta, vector = read_pdu(message, self.source.dialect)
        n = self.source.n
        if self.source.is_af and (vector.dtype.kind == "c" or len(vector) != n):
            raise MismatchError(
                f"a PDU holds {len(vector)} values of type {vector.dtype}, but an AF on this grid is {n} "
                "real ones: check the grid's flags, or leave out --af if these are IQ samples"
            )
        if not self.source.is_af and vector.dtype.kind != "c":
            if self.source.sample_type == "ci16" and vector.dtype == np.int16 and len(vector) % 2 == 0:
                vector = from_integers(vector)
            elif self.source.sample_type != "f32" or vector.dtype.kind != "f":
                raise MismatchError(
                    f"a PDU holds {vector.dtype}, not complex samples: pass --af for an AF, or set --type"
                )
        if len(vector) > n:
            raise MismatchError(f"a PDU holds {len(vector)} samples, more than the window's {n}: raise --n")
        self._clock.rate = as_rate(meta.get("rx_rate", meta.get("sample_rate"))) or self._clock.rate
        pulse = Pulse.of(self._position, vector, n)
        self._position += len(vector)
        time_ns, frequency = as_nanoseconds(meta.get("rx_time")), as_number(meta.get("rx_freq"))
        return Capture(pulse, time_ns, self._clock.rate, frequency, 0, self._breaks)
