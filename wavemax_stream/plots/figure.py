"""Draws pictures into a PNG or PDF file with matplotlib."""

import textwrap
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from wavemax_stream.arrays import Real
from wavemax_stream.errors import InputError, require
from wavemax_stream.files.atomic import check_writable, replacing
from wavemax_stream.plots.curves import CURVE_NAMES, Curve, Curves
from wavemax_stream.plots.picture import Picture
from wavemax_stream.plots.units import FLOOR_DB, Unit
from wavemax_stream.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.figure import Figure

BLUE, RED, SAND = "#1f5fa8", "#b3261e", "#f5b971"

_DOTS_AN_INCH = 130
_LINE_LENGTH = 130
_UNMEASURED = "#e4e6ea"


def check_plot_file(path: str | Path) -> None:
    """Raise now whatever would stop `save_plot` after a long solve."""
    path = Path(path)
    if path.suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"cannot plot to {str(path)!r}: give a name that ends in .png or .pdf")
    check_writable(path)
    require("matplotlib", extra="plot", purpose="Plotting to a file")


def save_plot(path: str | Path, pictures: Iterable[Picture]) -> int:
    """Write a PDF with a page for each picture, or a PNG of the first. Returns how many were drawn."""
    check_plot_file(path)
    from matplotlib.backends.backend_pdf import PdfPages

    figures = map(draw, pictures)
    first = next(figures, None)
    if first is None:
        raise InputError(f"there is nothing to plot to {str(path)!r}: give at least one picture")
    with replacing(Path(path)) as file:
        if Path(path).suffix.lower() == ".png":
            first.savefig(file, format="png", dpi=_DOTS_AN_INCH)
            return 1
        with PdfPages(file) as pdf:
            for figure in chain([first], figures):
                pdf.savefig(figure, dpi=_DOTS_AN_INCH)
            return int(pdf.get_pagecount())


def draw(picture: Picture) -> "Figure":
    # Not pyplot: it keeps global state and looks for a screen.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 5.2), layout="constrained")
    heading = ": ".join(filter(None, [picture.title, picture.caption]))
    remarks = textwrap.wrap(printable(picture.remarks), _LINE_LENGTH, max_lines=2)
    figure.suptitle("\n".join([printable(heading), *remarks]), parse_math=False)
    panels = figure.subplot_mosaic([["measured", "fitted", name] for name in CURVE_NAMES])
    _draw_afs(figure, panels["measured"], panels["fitted"], picture)
    draw_curves(panels, picture.time, picture.frequency, picture.recovered, picture.truth, "true")
    return figure


def _draw_afs(figure: "Figure", left: "Axes", right: "Axes", picture: Picture) -> None:
    draw_af(left, picture, picture.measured, f"Measured {picture.captions.name} ({picture.sampling})")
    mesh = draw_af(right, picture, picture.fitted, f"Fitted {picture.captions.name}")
    right.set_ylabel("")
    right.tick_params(labelleft=False)
    figure.colorbar(mesh, ax=[left, right], pad=0.015, aspect=35).ax.set_title("dB", fontsize="medium")


def draw_af(axes: "Axes", picture: Picture, levels: Real, title: str) -> "QuadMesh":
    axes.set(title=title, facecolor=_UNMEASURED)
    _, across, down = picture.captions
    axes.set(xlabel=f"{across} ({picture.time.name})", ylabel=f"{down} ({picture.frequency.name})")
    return axes.pcolormesh(picture.delays, picture.dopplers, levels, vmin=FLOOR_DB, vmax=0, rasterized=True)


def trace(axes: "Axes", curve: Curve, behind: Curve | None = None, behind_label: str = "") -> None:
    if behind is not None:
        axes.plot(behind.x, behind.y, color=SAND, linewidth=3, label=behind_label)
    axes.plot(curve.x, curve.y, color=BLUE, linewidth=1.2, label="recovered")
    axes.grid(visible=True, alpha=0.3)


def draw_curves(
    panels: dict[str, "Axes"],
    time: Unit,
    frequency: Unit,
    recovered: Curves,
    behind: Curves | None = None,
    behind_label: str = "",
) -> None:
    for name in CURVE_NAMES:
        trace(panels[name], getattr(recovered, name), getattr(behind, name, None), behind_label)
    if behind is not None:
        panels["envelope"].legend(fontsize="small")

    hertz, nyquist, reach = frequency.name, frequency.factor / 2, recovered.frequency_limit
    over_time = {"xlabel": f"Time ({time.name})", "xlim": (0, recovered.envelope.x[-1])}
    over_band = {"xlabel": f"Frequency ({hertz})", "xlim": (-nyquist, nyquist)}
    panels["envelope"].set(
        title="Envelope", ylabel="Amplitude", ylim=(0, recovered.amplitude_limit), **over_time
    )
    panels["frequency"].set(title="Instantaneous frequency", ylabel=hertz, ylim=(-reach, reach), **over_time)
    panels["spectrum"].set(title="Spectrum", ylabel="dB", ylim=(FLOOR_DB, 3), **over_band)
    panels["spectrum"].locator_params("x", nbins=5)  # more labels run into each other
