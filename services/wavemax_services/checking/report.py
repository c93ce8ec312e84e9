"""A check as one HTML page that needs no other file, no network and no scripts."""

import io
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from jinja2 import Environment, StrictUndefined

from wavemax_services.checking.lines import figure_names
from wavemax_services.checking.specimen import Checked
from wavemax_services.checking.tally import SourceTally, Span, Tally
from wavemax_services.checking.trends import trend_panel
from wavemax_stream import __version__
from wavemax_stream.analysis import State
from wavemax_stream.analysis.figures import display_unit
from wavemax_stream.files.atomic import replacing
from wavemax_stream.grids import Symmetry
from wavemax_stream.plots import Picture
from wavemax_stream.plots.comparison import Comparison
from wavemax_stream.plots.panels import af_panels, comparison_panels, waveform_panels
from wavemax_stream.result import Status
from wavemax_stream.text import printable, scientific

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Enough for each of a map's columns to get a dot, so that a narrow peak is drawn.
DOTS_AN_INCH = 160
WORST_FIRST = (State.FAIL, State.UNKNOWN, State.PASS)


def write_report(path: Path, tally: Tally, inputs: Mapping[str, str]) -> None:
    """`inputs` names what was checked and against what, each under a heading."""
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((files(__package__) / "report.html").read_text(encoding="utf-8"))
    sections = [_section(source) for source in tally.sources.values() if source.shown]
    page = template.render(
        tally=tally,
        inputs={heading: printable(name) for heading, name in inputs.items()},
        began=f"{datetime.fromtimestamp(tally.began, UTC):%Y-%m-%d %H:%M:%S} UTC",
        version=__version__,
        sections=sorted(sections, key=lambda section: WORST_FIRST.index(section["verdict"])),
        State=State,
    )
    with replacing(path) as file:
        file.write(page.encode())


def _section(source: SourceTally) -> dict[str, Any]:
    assert source.shown is not None
    specimen, check = source.shown
    result = specimen.result
    trends = source.trends if source.count > 1 else {}
    facts = [
        *(map(printable, check.findings()) if check.figures is None else ()),
        f"error estimate {scientific(result.error_estimate)}" if result.error_estimate else "",
        f"noise found: {printable(result.noise)}" if result.noise else "",
        f"from {result.frames} frames" if result.frames > 1 else "",
    ]
    return {
        "source": source,
        "verdict": State.worst(source.verdicts),
        "number": specimen.number,
        "check": check,
        "own_intended": specimen.intended is not None,
        "facts": "; ".join(filter(None, facts)),
        "figures": [
            (check.figure(name), _range(name, source.ranges.get(name))) for name in figure_names(check)
        ],
        "ranges": {limit: _range(limit.name, source.ranges.get(limit.name)) for limit in source.limits},
        "trends": _embedded(trend_panel(limit, spans) for limit, spans in trends.items()),
        "plots": {title: _embedded(panels) for title, panels in _plots(source.shown)}
        if source.is_drawn
        else {},
    }


def _plots(checked: Checked) -> Iterator[tuple[str, list["Axes"]]]:
    specimen, check = checked
    result, figures = specimen.result, check.figures
    rate = figures.sample_rate if figures else specimen.sample_rate
    turned = ", in one of the two directions that time may run"
    if figures and (comparison := Comparison.of(figures)):
        yield f"Against the intended pulse{turned * comparison.reversible}", comparison_panels(comparison)
    elif result.waveform is not None and check.status != Status.FAILED:
        symmetry = specimen.grid.symmetry if specimen.grid else specimen.symmetry
        title = f"The waveform{turned * (symmetry is not Symmetry.PHASE)}"
        yield title, waveform_panels(result.waveform, rate)
    if specimen.af is not None and specimen.grid is not None and check.status != Status.FAILED:
        picture = Picture.of(specimen.af, specimen.grid, result, sample_rate=rate)
        yield f"The measurement ({picture.sampling}): {picture.caption}", af_panels(picture)


def _range(name: str, span: Span | None) -> str:
    if span is None or not span.has_readings:
        return ""
    factor, symbol = display_unit(name, max(abs(span.low), abs(span.high)))
    ends = dict.fromkeys(f"{round(factor * end, 6):z.4g}" for end in (span.low, span.high))
    return f"{' to '.join(ends)}{'' if symbol == '°' else ' '}{symbol}"


def _embedded(panels: Iterable["Axes"]) -> list[tuple[str, str]]:
    """Each panel's title, and its image as an address."""
    images = []
    for axes in panels:
        image = io.BytesIO()
        cast("Figure", axes.figure).savefig(image, format="svg", dpi=DOTS_AN_INCH, metadata={"Date": None})
        images.append((axes.get_title(), f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"))
    return images
