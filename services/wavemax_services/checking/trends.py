"""Draws a limit's readings pulse by pulse, for the report."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from wavemax_services.checking.tally import Span
from wavemax_stream.analysis import Limit, State
from wavemax_stream.plots.figure import BLUE, RED
from wavemax_stream.plots.panels import new_panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ORANGE = "#d97a06"
# Each state has a shape as well as a colour, for grey print and colour-blind readers.
STYLES = {
    State.PASS: ("passed", BLUE, "."),
    State.UNKNOWN: ("not judged", ORANGE, "d"),
    State.FAIL: ("failed", RED, "s"),
}
# The characters of pulses' numbers that fit side by side under a panel.
LABEL_ROOM = 32


def trend_panel(limit: Limit, spans: Sequence[Span]) -> "Axes":
    axes = new_panel()
    factor, symbol = limit.display_unit()
    places = _number_axis(axes, [span.number for span in spans])
    for state, (label, color, marker) in STYLES.items():
        found = [
            (place, factor * span.low, factor * span.high)
            for place, span in zip(places, spans, strict=True)
            if span.has_readings and span.state is state
        ]
        if found:
            at, lows, highs = zip(*found, strict=True)
            axes.vlines(at, lows, highs, color=color, linewidth=0.8)
            axes.plot(at * 2, lows + highs, marker, color=color, markersize=4, label=label)
    for end in filter(math.isfinite, (limit.low, limit.high)):
        axes.axhline(factor * end, color=RED, linestyle="--", linewidth=1)
    if gaps := [place for place, span in zip(places, spans, strict=True) if span.has_gap]:
        # These have no value, so they sit on the axis itself.
        foot = axes.get_xaxis_transform()
        axes.plot(gaps, [0] * len(gaps), "x", color=ORANGE, transform=foot, clip_on=False, label="no reading")
    axes.set(title=limit.label, xlabel="Pulse", ylabel=symbol.replace("°", "Degrees"))
    axes.grid(visible=True, alpha=0.3)
    axes.figure.legend(
        loc="outside lower center", ncols=4, fontsize="small", frameon=False, columnspacing=0.5
    )
    return axes


def _number_axis(axes: "Axes", numbers: Sequence[int]) -> Sequence[int]:
    """Label the axis with the pulses' own numbers, as the text does, and give each one's place on it."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    bins = min(max(LABEL_ROOM // (len(str(max(numbers))) + 2), 1), 6)
    axes.xaxis.set_major_locator(MaxNLocator(bins, integer=True, min_n_ticks=1))
    if all(a < b for a, b in pairwise(numbers)) and numbers[-1] < 2**32:
        axes.ticklabel_format(axis="x", style="plain", useOffset=False)
        return numbers
    # A sender may start its count again, or use numbers too large to plot. Then the pulses keep their order.
    labels = {place: str(number) for place, number in enumerate(numbers)}
    axes.xaxis.set_major_formatter(FuncFormatter(lambda place, _: labels.get(place, "")))
    return range(len(numbers))
