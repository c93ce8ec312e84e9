"""The HTML report, in headless Chromium, and its trends."""

from pathlib import Path

import numpy as np
import pytest
from junitparser import JUnitXml
from playwright.sync_api import expect

from tests.services.checking.test_files import CHIRP, GLITCHED, SENT, record, result
from wavemax_services.checking.specimen import Specimen
from wavemax_services.checking.tally import Tally
from wavemax_services.checking.trends import trend_panel
from wavemax_stream import Recovery, Status
from wavemax_stream.analysis import Checker
from wavemax_stream.grids import Symmetry
from wavemax_stream.plots.panels import WIDTH_INCHES
from wavemax_stream.waveforms import transmit

INTENDED = f"{'a_long_name_' * 8}<b>.npy"


@pytest.fixture
def report(run_here, page):
    np.save(INTENDED, CHIRP)
    pulses = [(SENT, Status.RECOVERED), (GLITCHED, Status.RECOVERED), (SENT, Status.UNCONVERGED)]
    record(
        "t.wmx",
        result(0, stream="first"),
        *(result(seq, pulse, "x" * 200, status) for seq, (pulse, status) in enumerate(pulses)),
    )
    limits = "--limit=departure_percent=:50", "--limit=droop_db=0:"
    run_here("check", "t.wmx", "--intended", INTENDED, *limits, "--report=r.html", "--junit=j.xml")
    page.goto(Path("r.html").absolute().as_uri())
    return page


def test_all_is_on_the_screen_and_readable_at_any_width(report):
    for width in (390, 600, 720, 897, 1400):
        report.set_viewport_size({"width": width, "height": 800})
        assert report.evaluate("document.documentElement.scrollWidth") == width
        boxes = report.locator("td, img").evaluate_all("all => all.map(e => e.getBoundingClientRect().right)")
        assert max(boxes) <= width
        # The panels' labels are 10 points high, at 72 points an inch.
        narrowest = min(report.locator("img").evaluate_all("all => all.map(image => image.width)"))
        assert 10 * narrowest / (72 * WIDTH_INCHES) >= 10.5
        expect(report.locator(".limits .state").first).to_be_visible()


def test_the_files_are_named_and_a_pulse_that_was_not_recovered_is_not_judged_anywhere(report):
    expect(report.locator(".input")).to_have_text(
        [
            "Checked: t.wmx",
            f"Intended pulse: {INTENDED}",
            "Calibration: The intervals take the instrument's calibration to be exact (--tolerance).",
        ]
    )
    expect(report.locator("header")).to_contain_text("1 failed, 3 could not be judged")
    expect(report.locator("h2")).to_contain_text([": fail", "first: unknown"])
    row = report.locator(".limits tr", has_text="Waveform").first.locator("td")
    expect(row).to_have_text(["Waveform", "unknown", "recovered", "", "2", "0", "1"])
    assert JUnitXml.fromfile("j.xml").failures == 1


def trend(numbers):
    """Of a pulse that passes, one that fails, one whose droop has no known sign, and one not recovered."""
    checker = Checker(CHIRP, ["droop_db=:0.5"])
    tally = Tally(checker.limits)
    pulses = [
        (0.2, Status.RECOVERED, Symmetry.PHASE),
        (1.0, Status.RECOVERED, Symmetry.PHASE),
        (1.0, Status.RECOVERED, Symmetry.WINDOWED),
        (0.2, Status.UNCONVERGED, Symmetry.PHASE),
    ]
    for number, (droop, status, symmetry) in zip(numbers, pulses, strict=True):
        found = Recovery(transmit(CHIRP, droop, 0), status, 0, 0)
        tally.add(Specimen("a", number, found, symmetry=symmetry).checked_by(checker))
    ((limit, spans),) = tally.sources["a"].trends.items()
    return trend_panel(limit, spans)


@pytest.mark.parametrize("numbers", [[500, 503, 504, 510], [7, 8, 0, 1], [2**63 + n for n in range(4)]])
def test_a_trend_tells_the_states_apart_and_numbers_the_pulses_as_the_text_does(numbers):
    axes = trend(numbers)
    axes.figure.draw_without_rendering()
    lines, labels = axes.get_legend_handles_labels()
    name = axes.xaxis.get_major_formatter()
    drawn = {label: {*map(name, line.get_xdata())} for label, line in zip(labels, lines, strict=True)}
    states = ("passed", "failed", "not judged", "no reading")
    assert drawn == {state: {str(number)} for state, number in zip(states, numbers, strict=True)}
    assert len({line.get_marker() for line in lines}) == len(states)
