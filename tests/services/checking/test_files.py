"""`wavemax check` on files."""

import base64
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from junitparser import Error, Failure, JUnitXml

from wavemax_stream import CrossGrid, DelayDopplerGrid, Recovery, Status
from wavemax_stream.files.recording import RecordingWriter
from wavemax_stream.files.writers import write_waveforms
from wavemax_stream.waveforms import lfm, random_code, transmit
from wavemax_stream.wire import Frame, Result, encode_frame, encode_result

N = 64
GRID, CHIRP = DelayDopplerGrid(N), lfm(N)
SENT, GLITCHED = (transmit(CHIRP, 0.7, 4, glitch, seed=1) for glitch in (0, 2))
NAME = '<img src=x onerror="alert(1)">&amp;{{7*7}}]]>\x1b[2J\n'
SPELT_OUT = NAME.replace("\x1b", "\\x1b").replace("\n", "\\n")


@pytest.fixture
def check(run_here):
    np.save("chirp.npy", CHIRP)
    np.save("sent.npy", SENT)

    def run(file, *flags, limits=()):
        intended = () if "--intended" in flags else ("--intended", "chirp.npy")
        return run_here("check", file, *intended, *flags, *(f"--limit={limit}" for limit in limits))

    return run


def lines(outcome):
    return [json.loads(line) for line in outcome.out.splitlines()]


def record(path, *results):
    with RecordingWriter(Path(path)) as writer:
        for result in results:
            if result.waveform is not None:
                frame = Frame(result.stream, result.seq, GRID, GRID.ambiguity(result.waveform))
                writer.write(0, encode_frame(frame))
            writer.write(0, encode_result(result))


def result(seq, waveform=SENT, stream="rx1", status=Status.RECOVERED, **fields):
    return Result(stream, seq, status, waveform, error_estimate=1e-6, series="a", index=seq, **fields)


def test_a_bare_waveform_is_taken_as_it_stands(check):
    outcome = check("sent.npy", "--json", "--sample-rate=2e6", limits=["droop_db=0.6:", "width_s=:17e-6"])
    (line,) = lines(outcome)
    assert (outcome.status, line["verdict"], line["unknown"]) == (0, "pass", {})
    assert (line["droop_db"], line["width_s"]) == pytest.approx((0.7, 16e-6))
    assert line["phase_error_rms_deg"] == pytest.approx(4 / np.sqrt(2), rel=0.1)
    assert line["droop_db_uncertainty"] == 0
    assert check("sent.npy", limits=["droop_db=:0.6"]).status == 3


@pytest.mark.parametrize(
    ("ends", "state"),
    [("-1:1", "pass"), ("-0.5:0.5", "fail"), ("0:1", "unknown"), ("-1:0", "unknown"), (":0.5", "unknown")],
)
@pytest.mark.parametrize("turn", [1, -1])
def test_a_chirps_own_af_never_passes_or_fails_on_the_sign_of_its_droop(check, ends, state, turn):
    np.save("af.npy", GRID.ambiguity(SENT[::turn]))
    outcome = check("af.npy", "--json", limits=[f"droop_db={ends}"])
    (line,) = lines(outcome)
    assert (outcome.status, line["verdict"], line["droop_db"]) == (3 * (state != "pass"), state, None)
    assert line["unknown"]["droop_db"]["either"] == pytest.approx([-0.7, 0.7], abs=1e-3)


def test_a_code_that_is_not_symmetric_shows_the_sign(check):
    np.save("code.npy", code := random_code(N, 16, 4, seed=2))
    np.save("af.npy", [GRID.ambiguity(transmit(code, droop, seed=1)) for droop in (-0.6, 0.9)])
    found = lines(check("af.npy", "--json", "--intended", "code.npy"))
    assert [line["droop_db"] for line in found] == pytest.approx([-0.6, 0.9], abs=1e-3)


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_files_of_afs_are_told_from_files_of_waveforms(check, run_here, suffix):
    assert run_here("ambiguity", "sent.npy", "-o", f"af.{suffix}").status == 0
    (line,) = lines(check(f"af.{suffix}", "--json"))
    assert line["unknown"]["droop_db"]["either"] == pytest.approx([-0.7, 0.7], abs=1e-3)


def test_a_pulse_stored_beside_an_af_is_not_checked_in_its_place(check):
    np.savez("both.npz", af=GRID.ambiguity(GLITCHED), pulse=CHIRP)
    assert check("both.npz", limits=["evm_percent=:10"]).status == 3


def test_an_af_that_is_not_recovered_has_no_figures_and_no_pass(check):
    afs = [GRID.ambiguity(SENT), GRID.ambiguity(SENT) + GRID.ambiguity(CHIRP.conj()), np.zeros(GRID.shape)]
    np.save("afs.npy", afs)
    outcome = check("afs.npy", "--json", "--scale=power", "--stack=first", "--report=r.html")
    good, *bad = lines(outcome)
    assert (outcome.status, good["verdict"]) == (3, "pass")
    assert [(line["status"], "evm_percent" in line) for line in bad] == [("unconverged", 0), ("failed", 0)]
    assert all(line["reason"] for line in bad)


def test_a_recording_is_checked_stream_by_stream(check):
    record("t.wmx", result(0), result(0, GLITCHED, "rx2"), result(1))
    limits = ["phase_error_peak_deg=:10"]
    found = [(line["source"], line["verdict"]) for line in lines(check("t.wmx", "--json", limits=limits))]
    assert found == [("rx1", "pass"), ("rx2", "fail"), ("rx1", "pass")]
    assert check("t.wmx", "--stream=rx1", limits=limits).status == 0
    absent = check("t.wmx", "--stream=rx1", "--stream=rx3", limits=limits)
    assert (absent.status, "no pulse of rx3 was checked" in absent.out) == (3, True)


@pytest.mark.parametrize("gap", [[], [result(1, None, status=Status.DROPPED)]], ids=["missed", "dropped"])
def test_pulses_that_were_never_checked_are_no_pass_unless_allowed(check, gap):
    record("t.wmx", result(0), *gap, result(2))
    assert (check("t.wmx").status, check("t.wmx", "--allow-gaps").status) == (3, 0)


def test_limits_come_from_the_settings_file(check):
    Path("rig.toml").write_text('[check]\nlimit = ["droop_db=:0.5", "evm_percent=:20"]\n')
    (line,) = lines(check("sent.npy", "--json", "--config=rig.toml"))
    assert line["limits"] == {"droop_db=:0.5": "fail", "evm_percent=:20": "pass"}


def test_a_general_setting_reaches_only_the_commands_whose_limit_it_is(check, run_here):
    for setting, status in (('["droop_db=:0.5"]', 3), ('"droop_db=:0.5"', 3), ("1", 0)):
        Path("rig.toml").write_text(f"limit = {setting}\n")
        assert check("sent.npy", "--config=rig.toml").status == status
        assert run_here("ambiguity", "sent.npy", "-o", "af.npy", "--config=rig.toml").status == 0


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.links = "", set(), []
        self.feed(Path(path).read_text())

    def handle_data(self, data):
        self.text += data

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]


def test_the_report_and_the_xml_tell_what_failed_and_keep_names_as_text(check):
    record("t.wmx", result(0, stream=NAME), result(1, GLITCHED, NAME), result(2, stream=NAME))
    limits = ["departure_percent=:50", "droop_db=0:", "peak_to_average_db=:1"]
    outcome = check("t.wmx", "--junit=j.xml", "--report=r.html", limits=limits)
    assert (outcome.status, "\x1b" in outcome.out) == (3, False)

    xml = JUnitXml.fromfile("j.xml")
    (suite,) = xml
    assert (suite.name, xml.tests, xml.failures, xml.errors) == (SPELT_OUT, 4, 1, 1)
    cases = {case.name: case.result for case in suite}
    assert [[*map(type, cases[limit])] for limit in limits] == [[Failure], [Error], []]
    assert cases[limits[0]][0].message.startswith("1 of 3 pulses failed; first, pulse 1: departure_percent")

    page = Page("r.html")
    assert all(text in page.text for text in (SPELT_OUT, "check: FAIL", "Pulse 1, the first that failed"))
    assert "script" not in page.tags
    assert all(link.startswith("data:") for link in page.links)
    plots = b"".join(base64.b64decode(link.partition(",")[2]) for link in page.links)
    assert all(title in plots for title in (b"Largest departure", b"Compressed pulse", b"Measured AF"))


def test_a_files_name_stays_text(check):
    np.save(f"{NAME}.npy", SENT)
    assert check(f"{NAME}.npy", "--junit=j.xml", "--report=r.html").status == 0
    assert [suite.name for suite in JUnitXml.fromfile("j.xml")] == [f"{SPELT_OUT}.npy"]
    assert f"{SPELT_OUT}.npy" in Page("r.html").text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--limit=drop_db=:1"], "unknown limit 'drop_db': did you mean droop_db"),
        (["--limit=droop_db=1"], "cannot read the limit .* NAME=LOW:HIGH"),
        (["--limit=droop_db=2:1"], "the lower end first"),
        (["--limit=droop_db=nan:1"], "give at least one end"),
        (["--limit=width_s=:1"], "needs a sample rate.* width_samples"),
        (["--intended", "short.npy"], "has 32 samples and the waveform 64.* --pad"),
        (["--intended", "long.npy", "--pad"], "has 128 samples and the waveform 64"),
        (["--intended", "two.npy"], "holds 2 pulses"),
        (["--intended", "fast.npz", "--sample-rate=1e6"], "2000000 Hz and the waveform one of 1000000 Hz"),
        (["--report=sent.npy"], "would overwrite the input"),
        (["--report=a", "--junit=a"], "give each a file of its own"),
    ],
)
def test_bad_input_is_named(check, flags, message):
    np.save("short.npy", np.trim_zeros(CHIRP))
    np.save("long.npy", lfm(2 * N))
    np.save("two.npy", [CHIRP, CHIRP])
    np.savez("fast.npz", x=CHIRP, fs=2e6)
    outcome = check("sent.npy", *flags)
    assert (outcome.status, outcome.out) == (1, "")
    assert re.search(message, outcome.err)


def test_an_intended_pulse_without_dead_time_is_padded_on_request(check):
    np.save("short.npy", np.trim_zeros(CHIRP))
    (line,) = lines(check("sent.npy", "--json", "--intended", "short.npy", "--pad"))
    assert line["droop_db"] == pytest.approx(0.7)


def test_a_run_that_ends_in_an_error_leaves_no_earlier_pass_behind(check):
    assert check("sent.npy", "--junit=j.xml").status == 0
    assert check("gone.npy", "--junit=j.xml").status == 1
    assert JUnitXml.fromfile("j.xml").errors == 1


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv", "sigmf-meta"])
def test_a_recovered_waveform_keeps_its_status_and_its_doubts(check, suffix):
    results = [Recovery(SENT, status, 1e-6, 1e-3) for status in (Status.RECOVERED, Status.AMBIGUOUS)]
    write_waveforms(Path(f"own.{suffix}"), results, GRID, None)
    write_waveforms(Path(f"cross.{suffix}"), results[:1], CrossGrid(CHIRP), None)
    own, ambiguous = lines(check(f"own.{suffix}", "--json"))
    (cross,) = lines(check(f"cross.{suffix}", "--json"))
    assert (own["droop_db"], ambiguous["verdict"]) == (None, "unknown")
    assert cross["droop_db"] == pytest.approx(0.7)
    # The dead time is clean, so all of the error may be a slow change of gain.
    assert 0.02 < cross["droop_db_uncertainty"] < 0.05
