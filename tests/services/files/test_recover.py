import contextlib
import json
import os
import pty
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import loadmat, savemat

from tests.files.samples import DELAY, DOPPLER, GRID, MAGNITUDE, POWER, PULSE, RATE
from wavemax_stream import DelayDopplerGrid, relative_error, waveforms
from wavemax_stream.files import read_ambiguity, read_pulses

UNIT = PULSE / np.linalg.norm(PULSE)


def error_of(waveform, truth=UNIT):
    return relative_error(truth, waveform, DelayDopplerGrid(len(truth)))


@pytest.fixture
def af_file(tmp_path):
    savemat(tmp_path / "af.mat", {"afmag": MAGNITUDE, "delay": DELAY, "doppler": DOPPLER})
    return "af.mat"


@pytest.fixture
def octave(shared_data):
    truth = loadmat(shared_data / "ambgfun_octave_truth.mat")["x"].ravel()
    return loadmat(shared_data / "ambgfun_octave.mat"), truth / np.linalg.norm(truth)


@pytest.mark.parametrize("name", ["ambgfun_octave.mat", "ambgfun_octave.csv"])
def test_octave_files_are_recovered_with_no_flags(run_here, shared_data, octave, name):
    outcome = run_here("recover", shared_data / name)
    assert outcome.status == 0
    assert "the values are magnitude" in outcome.err
    assert error_of(np.load("ambgfun_octave-waveform.npy"), octave[1]) < 1e-4


def table(af, delimiter=","):
    return "".join(delimiter.join(f"{value:.10g}" for value in row) + "\n" for row in af)


def with_axes(af, delay, doppler):
    return "doppler\\delay," + table([delay]) + table(np.column_stack([doppler, af]))


SAVED = {
    "transposed.mat": lambda af, delay, doppler: {"afmag": af.T, "delay": delay, "doppler": doppler},
    "single.mat": lambda *arrays: {name: a.astype("f4") for name, a in zip("ztf", arrays, strict=True)},
    "renamed.mat": lambda af, delay, doppler: {"result": af, "a": doppler, "b": delay},
    "transposed.csv": lambda af, *_: table(af.T).encode(),
    "commas.csv": lambda af, *_: table(af, ";").replace(".", ",").encode(),
    "tabs.tsv": lambda af, *_: table(af, "\t").encode(),
    "utf16.csv": lambda af, *_: table(af).encode("utf-16"),
    "bom.csv": lambda af, *_: table(af).encode("utf-8-sig"),
    "crlf.csv": lambda af, *_: table(af).replace("\n", "\r\n").encode(),
    "title.csv": lambda af, *_: f"Ambiguity function, run 3\n\n{table(af)}\n\n".encode(),
    "labels.csv": lambda *arrays: with_axes(*arrays).encode(),
    "UPPER.CSV": lambda af, *_: table(af).encode(),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("origin", ["generated", "octave"])
def test_the_same_af_gives_the_same_waveform_however_it_is_saved(run_here, request, origin, name):
    arrays, truth = (MAGNITUDE, DELAY, DOPPLER), UNIT
    if origin == "octave":
        stored, truth = request.getfixturevalue("octave")
        arrays = [stored[key].squeeze() for key in ("afmag", "delay", "doppler")]
    content = SAVED[name](*arrays)
    savemat(name, content) if isinstance(content, dict) else Path(name).write_bytes(content)
    assert run_here("recover", name, "-o", "out.npy").status == 0
    assert error_of(np.load("out.npy"), truth) < 1e-4


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("suffix", [".npy", ".npz", ".MAT", ".csv", ".tsv", ".sigmf-meta", ".sigmf"])
def test_every_output_holds_the_waveforms(run_here, suffix, count):
    np.savez("af.npz", af=[POWER * (k + 1) ** 4 for k in range(count)], fs=RATE)
    outcome = run_here("recover", "af.npz", "-o", f"out{suffix}")
    assert outcome.status == 0
    assert outcome.out.count("recovered ") == count
    pulses = read_pulses(f"out{suffix}")
    assert len(pulses) == count
    told = [(outcome.status, outcome.grid, outcome.error_estimate < 1e-2) for outcome in pulses.outcomes]
    assert told == ([] if suffix == ".npy" else [("recovered", "delay-doppler", True)] * count)
    assert pulses.sample_rate == (None if suffix == ".npy" else RATE)
    assert max(error_of(pulse, UNIT * (k + 1)) for k, pulse in enumerate(pulses)) < 1e-4
    assert not [path for path in Path().iterdir() if not path.name.startswith(("af.", "out."))]


@pytest.mark.parametrize("name", ["out.npz", "out.mat", "out.csv", "out.sigmf"])
def test_a_failed_waveform_leaves_the_others_readable(run_here, name):
    np.save("af.npy", [POWER, np.zeros_like(POWER), POWER])
    assert run_here("recover", "af.npy", "-o", name).status == 3
    pulses = read_pulses(name)
    assert [outcome.status for outcome in pulses.outcomes] == ["recovered", "failed", "recovered"]
    assert error_of(pulses[2]) < 1e-4


@pytest.mark.parametrize("name", ["out.sigmf-meta", "out.sigmf"])
def test_sigmf_output_passes_the_validator_and_has_each_status(run_here, name):
    np.save("af.npy", [POWER, np.zeros_like(POWER), POWER])
    outcome = run_here("recover", "af.npy", "-o", name, "--sample-rate", RATE)
    assert outcome.status == 3
    assert "holds no energy" in outcome.out
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        recording = sigmf.fromfile(name)
        recording.validate()
    sigmf.validate.main((name,))
    notes = recording.get_annotations()
    json.dumps(notes, allow_nan=False)
    assert [note["wavemax:status"] for note in notes] == ["recovered", "failed", "recovered"]
    assert notes[2]["wavemax:error_estimate"] < 1e-2
    assert error_of(recording.read_samples(notes[2]["core:sample_start"], len(PULSE))) < 1e-4


def test_an_af_that_no_waveform_has_is_written_with_its_status(run_here):
    np.save("af.npy", (POWER + GRID.ambiguity(UNIT.conj())) / 2)
    outcome = run_here("recover", "af.npy", "-o", "out.mat", "--scale", "power", "--deadline", 0.5)
    assert outcome.status == 3
    assert loadmat("out.mat")["status"][0] == "unconverged"
    assert "does not explain" in outcome.err


def test_the_solver_gets_every_option(run_here, af_file, monkeypatch):
    import wavemax_stream.recovery as recovery

    given, recover = {}, recovery.recover

    def spy(af, grid, **keywords):
        given.update(keywords)
        return recover(af, grid, **keywords)

    monkeypatch.setattr(recovery, "recover", spy)
    np.save("intended.npy", UNIT[::-1])
    options = {"method": "convex", "accuracy": 1e-6, "bandwidth": 1, "duration": 1, "deadline": 60, "seed": 4}
    arguments = [part for name, value in options.items() for part in (f"--{name}", value)]
    outcome = run_here(
        "recover", af_file, *arguments, "--start", "intended.npy", "--reference", "intended.npy"
    )
    assert outcome.status == 0
    assert given.items() >= options.items()
    np.testing.assert_array_equal(given["start"], UNIT[::-1])
    np.testing.assert_allclose(np.load("af-waveform.npy"), UNIT[::-1], atol=1e-4)


def test_plot(run_here, af_file):
    assert run_here("recover", af_file, "--plot", "af.png").status == 0
    assert Path("af.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["af.mat", "-o", "af.mat"], "overwrite the input"),
        (["af.mat", "-o", "link.mat"], "overwrite the input"),
        (["af.mat", "-o", "out.xlsx"], "end it in one of"),
        (["af.mat", "-o", "nowhere/out.npy"], "does not exist"),
        (["af.mat", "--plot", "af.gif"], ".png"),
        (["af.mat", "--accuracy", "0"], "accuracy"),
        (["af.mat", "--start", "af.mat"], "af.mat"),
        (["absent.mat"], "not a file"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(run_here, af_file, arguments, message):
    Path("link.mat").symlink_to(af_file)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = run_here("recover", *arguments)
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert message in outcome.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_failed_write_leaves_the_earlier_output(run_here, af_file, monkeypatch):
    def full_disk(_):
        raise OSError("No space left on device")

    Path("out.npy").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full_disk)
    assert run_here("recover", af_file, "-o", "out.npy").status == 1
    assert Path("out.npy").read_bytes() == b"earlier"
    assert sorted(map(str, Path().iterdir())) == ["af.mat", "out.npy"]


def test_a_missing_extra_is_named_before_any_solving(run_here, af_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "sigmf", None)
    outcome = run_here("recover", af_file, "-o", "out.sigmf")
    assert (outcome.status, outcome.out) == (1, "")
    assert "pip install sigmf" in outcome.err


def test_a_stack_shows_progress_on_a_terminal_and_keeps_its_lines_for_a_pipe(tmp_path):
    np.save(tmp_path / "af.npy", [POWER] * 2)
    screen, terminal = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "wavemax_services",
        "recover",
        tmp_path / "af.npy",
        "-o",
        tmp_path / "x.npy",
    ]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how a terminal reports that its writer has gone
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert process.stdout.read().count(b"recovered ") == 2
    assert b"Recovering" in shown


def test_a_doppler_axis_that_spans_the_period_is_not_stretched_by_a_bin(tmp_path):
    grid = DelayDopplerGrid(33, dopplers=np.arange(-256, 256) / 512)
    af = waveforms.Receiver(step_db=0.5, clip_db=-40).measure(waveforms.transmit(waveforms.lfm(33)), grid)
    np.savez(
        tmp_path / "af.npz", af=10 * np.log10(af), delays=grid.delays, dopplers=grid.dopplers, scale="db"
    )
    assert read_ambiguity(tmp_path / "af.npz").grid == grid
