"""A check as one HTML page that needs no other file, no network and no scripts."""

import io
import math
from base64 import b64encode
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, StrictUndefined

from wavemax_services.checking.lines import figure_names
from wavemax_services.checking.tally import SourceTally, Span, Tally
from wavemax_stream import __version__
from wavemax_stream.analysis import State
from wavemax_stream.analysis.figures import display_unit
from wavemax_stream.files.atomic import replacing
from wavemax_stream.plots import Picture
from wavemax_stream.plots.comparison import Comparison
from wavemax_stream.plots.figure import BLUE, RED, draw, draw_comparison, draw_waveform
from wavemax_stream.text import printable, scientific

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TREND_COLUMNS = 3


def write_report(path: Path, tally: Tally) -> None:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((files(__package__) / "report.html").read_text(encoding="utf-8"))
    page = template.render(
        tally=tally,
        began=f"{datetime.fromtimestamp(tally.began, UTC):%Y-%m-%d %H:%M:%S} UTC",
        version=__version__,
        sections=[_section(source) for source in tally.sources.values() if source.shown],
        State=State,
    )
    with replacing(path) as file:
        file.write(page.encode())


def _section(source: SourceTally) -> dict[str, Any]:
    assert source.shown is not None
    specimen, check = source.shown
    result, plots = specimen.result, {}
    has_trends = source.count > 1 and source.ranges and source.limits
    if source.is_drawn and check.figures and (comparison := Comparison.of(check.figures)):
        turned = ", in one of the two directions that time may run" if comparison.reversible else ""
        plots[f"Against the intended pulse{turned}"] = draw_comparison(comparison)
    if specimen.af is not None and specimen.grid is not None and check.status != "failed":
        rate = check.figures.sample_rate if check.figures else specimen.sample_rate
        picture = Picture.of(specimen.af, specimen.grid, result, sample_rate=rate)
        plots["The measurement"] = draw(picture)
    elif source.is_drawn and check.figures and check.figures.intended is None:
        plots["The waveform"] = draw_waveform(check.figures.waveform, check.figures.sample_rate)
    facts = [
        f"error estimate {scientific(result.error_estimate)}" if result.error_estimate else "",
        f"noise found: {printable(result.noise)}" if result.noise else "",
        f"from {result.frames} frames" if result.frames > 1 else "",
    ]
    return {
        "source": source,
        "verdict": State.worst(source.verdicts),
        "number": specimen.number,
        "check": check,
        "facts": "; ".join(filter(None, facts)),
        "figures": [
            (check.figure(name), _range(name, source.ranges.get(name))) for name in figure_names(check)
        ],
        "ranges": {limit: _range(limit.name, source.ranges.get(limit.name)) for limit in source.limits},
        "trends": _embedded(_draw_trends(source)) if has_trends else None,
        "plots": {title: _embedded(figure) for title, figure in plots.items()},
    }


def _range(name: str, span: Span | None) -> str:
    if span is None or span.low > span.high:
        return ""
    factor, symbol = display_unit(name, max(abs(span.low), abs(span.high)))
    ends = dict.fromkeys(f"{round(factor * end, 6):z.4g}" for end in (span.low, span.high))
    return f"{' to '.join(ends)}{'' if symbol == '°' else ' '}{symbol}"


def _draw_trends(source: SourceTally) -> "Figure":
    from matplotlib.figure import Figure

    rows = math.ceil(len(source.trends) / TREND_COLUMNS)
    figure = Figure(figsize=(13, 2.4 * rows), layout="constrained")
    for place, (limit, spans) in enumerate(source.trends.items(), 1):
        axes = figure.add_subplot(rows, min(len(source.trends), TREND_COLUMNS), place)
        factor, symbol = limit.display_unit()
        for failed, color in ((False, BLUE), (True, RED)):
            known = [span for span in spans if span.low <= span.high and (span.state is State.FAIL) == failed]
            places = [span.first for span in known]
            lows, highs = [factor * span.low for span in known], [factor * span.high for span in known]
            axes.vlines(places, lows, highs, color=color, linewidth=0.8)
            axes.plot(places * 2, lows + highs, ".", color=color, markersize=4)
        for end in filter(math.isfinite, (limit.low, limit.high)):
            axes.axhline(factor * end, color=RED, linestyle="--", linewidth=1)
        axes.set(title=limit.label, xlabel="Pulses from the start", ylabel=symbol.replace("°", "Degrees"))
        axes.locator_params("x", integer=True)
        axes.grid(visible=True, alpha=0.3)
    return figure


def _embedded(figure: "Figure") -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", dpi=110, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"
