"""Zooming, and the page at different widths, in headless Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.services.running import wait_for
from tests.services.viewer.scene import staged
from wavemax_stream import CrossGrid, DelayDopplerGrid, Status
from wavemax_stream.analysis import Checker
from wavemax_stream.waveforms import lfm, transmit

CHIRP = lfm(32)
BANK = CrossGrid(CHIRP, dopplers=np.arange(-4, 5) / 32)


def ranges(page, panel):
    return page.locator(f"#{panel}").evaluate("p => [p.layout.xaxis.range, p.layout.yaxis.range]")


def plot_area(page, panel):
    area = page.locator(f"#{panel} .nsewdrag")
    area.scroll_into_view_if_needed()
    return area


def zoom_in(page, panel):
    before, box = ranges(page, panel), plot_area(page, panel).bounding_box()
    page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 0.25 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 0.9 * box["height"], steps=3)
    page.mouse.up()
    wait_for(lambda: all(old != new for old, new in zip(before, ranges(page, panel), strict=True)))
    return ranges(page, panel)


def zoom_out(page, panel, expected):
    def is_out():
        plot_area(page, panel).dblclick(force=True)  # a busy browser may take it for two single clicks
        return ranges(page, panel) == expected

    wait_for(is_out, timeout=60)


def shows(page, seq):
    expect(page.locator("#measured-label")).to_contain_text(f"frame {seq},")


def test_a_double_click_gives_the_shown_streams_own_axes(page):
    with staged() as scene:
        scene.publish(CHIRP, BANK, 1, "a")
        scene.publish(30 * lfm(96), DelayDopplerGrid(96), 2, "b")
        page.goto(f"{scene.url}?stream=a")
        shows(page, 1)
        page.locator("nav button", has_text="b").click()
        shows(page, 2)
        for panel in ("envelope", "measured"):
            whole = ranges(page, panel)
            assert whole[0][1] >= 95
            zoom_in(page, panel)
            zoom_out(page, panel, whole)


def test_a_zoom_outlives_updates_that_change_the_scale_but_not_a_change_of_stream(page):
    panels = "envelope", "frequency", "amplitude-error", "phase-error", "compressed"
    with staged(Checker(CHIRP)) as scene:
        scene.publish(transmit(CHIRP, 0.5, 4, seed=1), BANK, 1)
        page.goto(scene.url)
        shows(page, 1)
        zoomed = {panel: zoom_in(page, panel) for panel in panels}
        for seq, stream in ((2, "a"), (3, "b")):
            scene.publish(stronger := 2 * transmit(CHIRP, 1.5, 20, seed=2), BANK, seq, stream)
        shows(page, 2)
        assert {panel: ranges(page, panel) for panel in panels} == zoomed
        zoom_out(page, "envelope", [[0, 31], [0, pytest.approx(1.2 * np.abs(stronger).max())]])
        page.locator("nav button", has_text="b").click()
        shows(page, 3)
        assert ranges(page, "frequency")[0] == [0, 31]


def test_no_name_or_figure_is_cut_or_overprinted_at_any_width(page):
    spilling = """all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent)"""
    with staged(Checker(CHIRP, ["droop_db=:0.5"])) as scene:
        for end in "12":
            name = f"{'site_north_array_' * 4}{end}"
            scene.publish(CHIRP, BANK, 2**62, name, status=Status.UNCONVERGED, latency_seconds=1234.5)
        for width in (390, 600, 900, 1100, 1400):
            page.set_viewport_size({"width": width, "height": 860})
            page.goto(scene.url)
            shows(page, 2**62)
            assert page.locator("html, main, nav b, #facts dd, figcaption").evaluate_all(spilling) == []
