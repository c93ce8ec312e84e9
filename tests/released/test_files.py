"""A release's output files open today, and today's have all that programs found in those."""

import json

import numpy as np
import pytest

from tests.released import samples
from tests.released.commands import run_here
from tests.released.compare import form, load, losses
from tests.released.layouts import layout
from tests.released.samples import AF_FILES, GRIDS, PULSES, RAW_FILES, SAMPLE_RATE, WAVEFORM_FILES
from wavemax_stream import relative_error
from wavemax_stream.files import read_ambiguity, read_pulses


@pytest.fixture
def outputs(release, name):
    if not (release / "outputs" / name).exists():
        pytest.skip("this release did not write the format")
    return release / "outputs"


@pytest.mark.parametrize("name", AF_FILES)
def test_a_file_of_afs(outputs, name, tmp_path):
    run_here(*samples.ambiguity_command(name, outputs / "pulses.npy", tmp_path))
    assert losses(layout(outputs / name), layout(tmp_path / name)) == []
    kind, _, rate, count = AF_FILES[name]
    expected = [GRIDS[kind].ambiguity(pulse) for pulse in PULSES[:count]]
    for folder in (outputs, tmp_path):
        afs = read_ambiguity(folder / name)
        assert afs.sample_rate == pytest.approx(rate)
        assert type(afs.grid) is type(GRIDS[kind])
        np.testing.assert_allclose(afs.grid.ambiguity(PULSES[0]), expected[0], atol=1e-6)
        np.testing.assert_allclose(list(afs), expected, atol=1e-6)


@pytest.mark.parametrize("name", WAVEFORM_FILES)
def test_a_file_of_waveforms(outputs, name, tmp_path):
    run_here(*samples.recover_command(name, outputs, tmp_path))
    assert losses(layout(outputs / name), layout(tmp_path / name)) == []
    stored = np.atleast_2d(np.load(outputs / f"{name.partition('.')[0]}.npy"))
    pulses = read_pulses(outputs / name)
    assert pulses.sample_rate == pytest.approx(None if name.endswith(".npy") else SAMPLE_RATE)
    np.testing.assert_allclose(list(pulses), stored, atol=1e-6)
    for truth, waveform in zip(PULSES[: len(stored)], read_pulses(tmp_path / name), strict=True):
        assert relative_error(truth, waveform, GRIDS["delay-doppler"]) < 1e-3


@pytest.mark.parametrize("name", RAW_FILES)
def test_a_file_of_bare_samples(outputs, name, tmp_path):
    run_here(*samples.recover_command(name, outputs, tmp_path))
    old, new = (
        np.fromfile(f / name, RAW_FILES[name]).astype(float).view(complex) for f in (outputs, tmp_path)
    )
    assert relative_error(old, new, GRIDS["delay-doppler"]) < 1e-3
    (opened,) = read_pulses(outputs / name)
    np.testing.assert_allclose(opened / abs(opened).max(), old / abs(old).max(), atol=1e-6)


def test_check_prints_the_same_json_keys(release):
    if not (release / "check.json").exists():
        pytest.skip("this release had no check")
    line = json.loads(run_here(*samples.check_command(release / "outputs")))
    assert losses(load(release / "check.json"), form(line)) == []
