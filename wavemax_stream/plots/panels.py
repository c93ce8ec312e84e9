"""Draws each panel as a figure of its own, so that a web page can lay them out to suit its width."""

from typing import TYPE_CHECKING

from wavemax_stream.arrays import Complex
from wavemax_stream.plots.comparison import Comparison
from wavemax_stream.plots.curves import CURVE_NAMES, Curves
from wavemax_stream.plots.figure import draw_af, draw_curves, trace
from wavemax_stream.plots.picture import Picture
from wavemax_stream.plots.units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# At this size a panel's text can still be read across a phone's screen.
WIDTH_INCHES, HEIGHT_INCHES = 4.3, 2.7
MAP_HEIGHT_INCHES = 3.6


def new_panel(height: float = HEIGHT_INCHES) -> "Axes":
    from matplotlib.figure import Figure

    return Figure(figsize=(WIDTH_INCHES, height), layout="constrained").add_subplot()


def af_panels(picture: Picture) -> list["Axes"]:
    panels = []
    for which, levels in (("Measured", picture.measured), ("Fitted", picture.fitted)):
        title = f"{which} {picture.captions.name}"
        panels.append(axes := new_panel(MAP_HEIGHT_INCHES))
        bar = axes.figure.colorbar(draw_af(axes, picture, levels, title), pad=0.02, aspect=30)
        bar.ax.set_title("dB", fontsize="medium")
    return panels


def waveform_panels(waveform: Complex, sample_rate: float | None) -> list["Axes"]:
    time, frequency = Unit.of_time(len(waveform), sample_rate), Unit.of_frequency(sample_rate)
    panels = {name: new_panel() for name in CURVE_NAMES}
    draw_curves(panels, time, frequency, Curves.of(waveform, time, frequency))
    return [*panels.values()]


def comparison_panels(shown: Comparison) -> list["Axes"]:
    panels = {name: new_panel() for name in (*CURVE_NAMES, "amplitude", "phase", "compressed")}
    draw_curves(panels, shown.time, shown.frequency, shown.measured, shown.intended, "intended")
    for name, curve, unit, reach in (
        ("amplitude", shown.amplitude_error, "dB", shown.amplitude_reach),
        ("phase", shown.phase_error, "Degrees", shown.phase_reach),
    ):
        trace(panels[name], curve)
        panels[name].set(title=f"{name.title()} error", ylabel=unit, ylim=(-reach, reach))
        panels[name].set(xlabel=f"Time ({shown.time.name})", xlim=panels["envelope"].get_xlim())
    trace(panels["compressed"], shown.compressed, shown.ideal)
    panels["compressed"].set(
        title="Compressed pulse", xlabel=f"Delay ({shown.time.name})", ylabel="dB", ylim=(shown.floor_db, 3)
    )
    return [*panels.values()]
