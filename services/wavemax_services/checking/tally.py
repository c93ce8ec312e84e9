"""What a check has found so far, in memory that does not grow with the number of pulses."""

import math
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from wavemax_services.checking.lines import figure_names
from wavemax_services.checking.specimen import Checked
from wavemax_stream.analysis import Figure, Limit, State
from wavemax_stream.result import Status
from wavemax_stream.text import printable

# Enough pulses by name to find a fault's pattern; the counts cover the rest.
MAX_EXAMPLES = 20
# A trend has between half this many points and this many.
MAX_POINTS = 512
# Later sources keep their counts but no pulse to draw, since one AF may take megabytes.
MAX_DRAWN = 16


@dataclass
class Span:
    """The readings of one figure over consecutive pulses."""

    first: int  # the first pulse's place among its source's, or its second
    number: int = 0  # the first pulse's own
    low: float = math.inf
    high: float = -math.inf
    state: State = State.PASS  # the worst of the pulses that have readings
    has_gap: bool = False  # whether a pulse has none

    @property
    def has_readings(self) -> bool:
        return self.low <= self.high

    def include(self, other: "Span") -> None:
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.state, self.has_gap = State.worst([self.state, other.state]), self.has_gap or other.has_gap

    def take(self, figure: Figure, state: State = State.PASS) -> None:
        if values := [reading.value for reading in figure.readings]:
            self.include(Span(self.first, low=min(values), high=max(values), state=state))
        else:
            self.has_gap = True


@dataclass
class Findings:
    states: Counter[State] = field(default_factory=Counter)
    examples: dict[State, list[str]] = field(default_factory=lambda: {state: [] for state in State})

    def add(self, state: State, finding: str) -> None:
        self.states[state] += 1
        if state is not State.PASS and len(self.examples[state]) < MAX_EXAMPLES:
            self.examples[state].append(finding)

    @property
    def state(self) -> State:
        return State.worst(self.states) if self.states else State.UNKNOWN


class SourceTally:
    """One stream's or file's pulses."""

    def __init__(self, name: str, limits: Iterable[Limit], is_drawn: bool) -> None:
        self.name, self.label = name, printable(name)
        self.verdicts: Counter[State] = Counter()
        self.limits = {limit: Findings() for limit in limits}
        self.trends: dict[Limit, list[Span]] = {limit: [] for limit in self.limits}
        self.recovery = Findings()  # whether each pulse had figures at all
        self.ranges: dict[str, Span] = {}
        self.unchecked = 0  # dropped by the pipeline, or missed by this program
        self.latest: Checked | None = None
        self.latest_time = 0.0
        self.first_fault: Checked | None = None  # the first that failed, or else that did not pass
        self.is_drawn, self._stride = is_drawn, 1

    @property
    def count(self) -> int:
        return self.verdicts.total()

    @property
    def shown(self) -> Checked | None:
        return self.first_fault or self.latest

    def add(self, checked: Checked, every_figure: bool) -> None:
        specimen, check = checked
        if not self.is_drawn:
            checked = Checked(replace(specimen, af=None), check)
        place, name = self.count, f"pulse {specimen.number}"
        self.verdicts[check.verdict] += 1
        self.latest, self.latest_time = checked, time.time()
        before = State.PASS if self.first_fault is None else self.first_fault.check.verdict
        if State.worst([before, check.verdict]) is not before:
            self.first_fault = checked
        if check.figures is None:
            self.recovery.add(State.UNKNOWN, f"{name} is {printable(check.findings()[0])}")
        else:
            self.recovery.add(State.PASS, "")
            names = figure_names(check) if every_figure else [limit.name for limit in self.limits]
            for figure in map(check.figure, names):
                self.ranges.setdefault(figure.name, Span(0)).take(figure)
        for limit, state in check.states.items():
            finding = "" if state is State.PASS else f"{name}: {printable(check.finding(limit))}"
            self.limits[limit].add(state, finding)
            if place % self._stride == 0:
                self.trends[limit].append(Span(place, specimen.number))
            self.trends[limit][-1].take(check.figure(limit.name), state)
        if self.count == MAX_POINTS * self._stride:
            self._halve_trends()

    def _halve_trends(self) -> None:
        self._stride *= 2
        for spans in self.trends.values():
            for kept, merged in zip(spans[::2], spans[1::2], strict=True):
                kept.include(merged)
            del spans[1::2]


class Tally:
    """Every source's pulses. Without `every_figure`, only the limited figures' ranges are kept."""

    def __init__(self, limits: Iterable[Limit], allow_gaps: bool = False, every_figure: bool = False) -> None:
        self.limits, self._allow_gaps, self._every_figure = tuple(limits), allow_gaps, every_figure
        self.sources: dict[str, SourceTally] = {}
        self.began = time.time()
        self.interruption: str | None = None  # why the check ended before its time

    def expect(self, names: Iterable[str]) -> None:
        """There is no pass without pulses from each of these sources."""
        for name in names:
            self._source(name)

    @property
    def count(self) -> int:
        return sum(source.count for source in self.sources.values())

    def add(self, checked: Checked) -> None:
        """A pulse that the pipeline dropped says nothing of the transmitter."""
        source = self._source(checked.specimen.source)
        dropped = checked.check.status == Status.DROPPED
        source.unchecked += checked.specimen.missed + dropped
        if not dropped:
            source.add(checked, self._every_figure)

    def doubts(self) -> list[str]:
        """Why the pulses that were checked may not speak for the transmitter."""
        found = [self.interruption] if self.interruption else []
        for source in self.sources.values():
            if not source.count:
                found.append(f"no pulse of {source.label} was checked")
            elif source.unchecked and not self._allow_gaps:
                found.append(
                    f"{source.unchecked} pulses of {source.label} were dropped or missed, and so not "
                    "checked (--allow-gaps accepts that)"
                )
        return found if self.sources else [*found, "no pulse was checked"]

    @property
    def verdict(self) -> State:
        verdicts = [verdict for source in self.sources.values() for verdict in source.verdicts]
        return State.worst([*verdicts, State.UNKNOWN if self.doubts() else State.PASS])

    def summary(self) -> str:
        verdicts = sum((source.verdicts for source in self.sources.values()), Counter[State]())
        counts = (
            f"{verdicts[State.PASS]} of {self.count} pulses passed, {verdicts[State.FAIL]} failed, "
            f"{verdicts[State.UNKNOWN]} could not be judged"
        )
        unchecked = sum(source.unchecked for source in self.sources.values())
        notes = [
            *([f"{unchecked} more were dropped or missed"] if unchecked and self._allow_gaps else []),
            *([] if self.limits else ["no limit was set"]),
        ]
        return "; ".join([counts, *self.doubts(), *notes])

    def _source(self, name: str) -> SourceTally:
        if name not in self.sources:
            self.sources[name] = SourceTally(name, self.limits, len(self.sources) < MAX_DRAWN)
        return self.sources[name]
