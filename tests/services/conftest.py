"""Runs a command in this process, which saves starting Python, and opens pages in Chromium."""

import shutil
import sys
from typing import NamedTuple

import pytest

from tests.services.running import PATIENCE
from wavemax_services.cli.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run_here(monkeypatch, capsys, tmp_path):
    """Runs `wavemax ARGUMENTS` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["wavemax", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit:
            main()
        return Outcome(exit.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def page():
    """A tab of headless Chromium. An error in one of its scripts fails the test."""
    from playwright.sync_api import expect, sync_playwright

    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None:
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=1000 * PATIENCE / 4)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        tab, faults = browser.new_page(viewport={"width": 1400, "height": 860}), []
        tab.set_default_timeout(1000 * PATIENCE / 4)
        tab.on("pageerror", faults.append)
        yield tab
        assert faults == []
