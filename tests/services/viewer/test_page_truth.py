"""What the page says of a stream, in headless Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.services.viewer.scene import staged
from wavemax_stream import CrossGrid, DelayDopplerGrid, Status
from wavemax_stream.analysis import Checker
from wavemax_stream.waveforms import lfm, random_code, transmit
from wavemax_stream.wire import Result

CHIRP = lfm(32)
BANK = CrossGrid(CHIRP, dopplers=np.arange(-4, 5) / 32)
GOOD, DROOPING, WORSE = (transmit(CHIRP, droop, 0) for droop in (0.2, 1.0, 2.0))
GREEN = "rgb(23, 117, 58)"


@pytest.fixture
def scene():
    with staged(Checker(CHIRP, ["droop_db=:0.5"])) as scene:
        yield scene


def drawn_levels(page, panel):
    page.wait_for_function(f"() => document.getElementById('{panel}').calcdata")
    return np.array(page.locator(f"#{panel}").evaluate("p => p.calcdata[0][0].z.map(row => [...row])"))


@pytest.mark.parametrize("held", [False, True], ids=["latest", "failure"])
def test_a_long_pulses_map_keeps_its_peak_over_its_sidelobes(page, held):
    code = random_code(1000, 1000, 2, seed=1, duration=1)
    grid, echo = CrossGrid(code, 2000, dopplers=np.arange(-2, 3) / 1000), np.pad(code, (503, 497))
    with staged(Checker(None, ["peak_to_average_db=:-1"] * held)) as scene:
        scene.publish(echo, grid, **{"preview": None, "pooled_from": None} if held else {})
        page.goto(scene.url)
        if held:
            page.locator("#failure").click()
        expect(page.locator("#measured-label")).to_have_text("frame 0, 5 Dopplers, 3999 delays")
        measured, fitted = (drawn_levels(page, panel) for panel in ("measured", "fitted"))
        dots = page.locator(":is(#measured, #fitted) .point")
        expect(dots).to_have_count(2)
        assert page.locator("#measured").evaluate("p => p.data[1].x[0]") == pytest.approx(503, abs=8)
    second, highest = np.sort(measured, axis=None)[-2:]
    assert highest == pytest.approx(0, abs=1e-3)
    assert second < -15
    np.testing.assert_allclose(fitted, measured, atol=1e-3)


def test_a_result_from_before_the_viewer_started_is_shown_with_its_real_age(page, scene):
    scene.publish(GOOD, BANK, held_seconds=60)
    page.goto(scene.url)
    expect(page.locator("#age")).to_have_text("60 s")
    expect(page.locator("#note")).to_have_text("No new result for 60 s.")
    expect(page.locator("#verdict, .state")).to_have_text(["unknown"] * 3)
    expect(page.locator("#status")).not_to_have_css("color", GREEN)

    scene.publish(GOOD, BANK, 1)
    expect(page.locator("#verdict")).to_have_text("pass")
    expect(page.locator("#verdict")).to_have_css("color", GREEN)
    expect(page.locator("#age")).to_have_text("19 ms")


def test_no_limit_passes_while_every_frame_is_dropped(page, scene):
    scene.publish(GOOD, BANK)
    page.goto(scene.url)
    expect(page.locator("#verdict")).to_have_text("pass")
    for seq in range(1, 4):
        scene.now += 1
        scene.board.add(Result("a", seq, Status.DROPPED), scene.now)
    expect(page.locator("#verdict, .state")).to_have_text(["unknown"] * 3)
    expect(page.locator("article .remark")).to_have_text("every frame is being dropped")


def test_a_fall_in_level_is_noted_until_the_level_is_back(page, scene):
    for seq in range(40):
        scene.publish(GOOD * 10 ** (-50 / 20 * (seq >= 5)), BANK, seq)
    page.goto(scene.url)
    expect(page.locator("#note")).to_contain_text("50 dB weaker")
    expect(page.locator("nav .warning")).to_have_text("50 dB weaker")
    scene.publish(GOOD, BANK, 40)
    expect(page.locator("#note")).to_be_hidden()


def test_a_crowded_list_says_so_and_starts_with_the_stream_that_failed(page, scene):
    for number in range(401):
        scene.publish(DROOPING if number == 300 else GOOD, BANK, stream=f"rx{number:03}")
    page.goto(scene.url)
    expect(page.locator("#listing")).to_contain_text("256 of 401 streams are listed")
    expect(page.locator("nav button").first).to_contain_text(re.compile("rx300.*fail"))

    page.goto(f"{scene.url}?stream=rx400")
    expect(page.locator("#absent")).to_contain_text("with its next result")
    scene.publish(GOOD, BANK, 1, "rx400")
    expect(page.locator("#name")).to_have_text("rx400")


def test_a_failed_card_shows_the_value_that_failed(page, scene):
    scene.publish(DROOPING, BANK, 0)
    scene.publish(GOOD, BANK, 1)
    page.goto(scene.url)
    expect(page.locator("article :is(.state, .value)")).to_contain_text(["fail", "1.00"])
    scene.now += 11
    scene.publish(GOOD, BANK, 2)
    expect(page.locator("article :is(.state, .value)")).to_contain_text(["pass", "0.20"])


def test_a_held_failure_stays_through_later_failures(page, scene):
    scene.publish(DROOPING, BANK, 7)
    scene.publish(GOOD, BANK, 8)
    page.goto(scene.url)
    page.locator("#failure").click()
    expect(page.locator("#note")).to_contain_text("holds frame 7")
    scene.publish(WORSE, BANK, 9)
    scene.now += 11
    scene.publish(GOOD, BANK, 10)
    expect(page.locator("#counts")).to_contain_text("2 passed, 2 failed")
    expect(page.locator("#seq")).to_have_text("7")
    expect(page.locator("#measured-label, #figures-label")).to_contain_text(["frame 7,"] * 2)
    expect(page.locator("article :is(.state, .value)")).to_contain_text(["fail", "1.00"])

    page.locator("#failure").click()
    expect(page.locator("#measured-label")).to_contain_text("frame 10,")
    page.locator("#failure").click()
    expect(page.locator("article .value")).to_contain_text("2.00")


def test_a_trend_marks_pulses_that_could_not_be_judged(page, scene):
    scene.publish(DROOPING, DelayDopplerGrid(32))  # its sign is unknown
    scene.now += 1
    scene.publish(GOOD, BANK, 1, status=Status.UNCONVERGED)
    page.goto(scene.url)
    points = page.locator(".trend .point")
    expect(points).to_have_count(3)
    assert set(points.evaluate_all("all => all.map(point => point.style.fill)")) == {"rgb(217, 122, 6)"}


def test_every_panel_over_time_says_when_time_may_run_either_way(page, scene):
    scene.publish(GOOD, DelayDopplerGrid(32))
    page.goto(scene.url)
    for panel in ("envelope", "frequency", "amplitude-error", "phase-error", "compressed"):
        expect(page.locator(f"figure:has(#{panel}) figcaption")).to_contain_text("time may run either way")
    scene.publish(GOOD, BANK, 1)
    expect(page.locator("#panels")).not_to_contain_text("either way")


def test_an_absent_stream_is_waited_for(page, scene):
    scene.publish(GOOD, BANK)
    page.goto(f"{scene.url}?stream=<b>late")
    expect(page.locator("#absent")).to_contain_text("No result has come from “<b>late”")
    expect(page.locator("#detail")).to_be_hidden()
    scene.publish(GOOD, BANK, stream="<b>late")
    expect(page.locator("#name")).to_have_text("<b>late")
    expect(page.locator("#absent")).to_be_hidden()


def test_a_paused_page_has_no_green_dot(page, scene):
    page.goto(scene.url)
    expect(page.locator("#link")).to_have_css("color", GREEN)
    page.locator("#pause").click()
    expect(page.locator("#link")).to_have_text("Paused")
    expect(page.locator("#link")).not_to_have_css("color", GREEN)
