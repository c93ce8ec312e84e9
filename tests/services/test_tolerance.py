"""The stated tolerance, the samples' error and the error without a prior, from end to end."""

import json
import math
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest import mock

import msgpack
import numpy as np
import pytest

from tests.services.running import receive
from wavemax_services.checking.stored import specimens_in
from wavemax_services.cli.lines import json_line
from wavemax_services.frontends.bridge.messages import Format, read_pdu
from wavemax_services.frontends.bridge.outbound import Outbound
from wavemax_services.ingester.spool import Spool
from wavemax_services.node.iq import Repeats
from wavemax_services.node.solvers import ClusterSolver, solve
from wavemax_services.publisher.streams import Stream
from wavemax_services.transport import messages
from wavemax_stream import DelayDopplerGrid, InputError, Recovery, Status, recovery
from wavemax_stream.analysis import Checker
from wavemax_stream.files import Hints, read_pulses
from wavemax_stream.files.writers import write_waveforms
from wavemax_stream.options import Options
from wavemax_stream.waveforms import lfm, transmit
from wavemax_stream.wire import Frame, decode_frame, decode_result, encode_frame, encode_result

N = 32
GRID, PULSE = DelayDopplerGrid(N), transmit(lfm(N), seed=1)
FRAME = Frame("s", 0, GRID, GRID.ambiguity(PULSE))
FOUND = Recovery(
    PULSE,
    Status.RECOVERED,
    1e-3,
    0.002,
    noise="a floor at -40 dB",
    error_without_prior=0.004,
    tolerance_db=0.1,
)
LABEL = messages.Label(0, "s", "a", 0, 0, 0, None, None, None, b"", b"", N, False)


def stored(path):
    return [specimen.result for specimen in specimens_in(path, None, Hints(), (), Checker())[1]]


def test_a_frame_names_the_tolerance_only_if_one_is_stated():
    assert "options" not in msgpack.unpackb(encode_frame(FRAME))
    message = encode_frame(replace(FRAME, options=Options(tolerance_db=0.1)))
    assert msgpack.unpackb(message)["options"] == {"tolerance_db": 0.1}
    assert decode_frame(message).options.tolerance_db == 0.1


@pytest.mark.parametrize("value", [-0.1, 3.5, math.nan, "0.1", True, [0]])
def test_a_frame_with_a_bad_tolerance_is_refused(value):
    fields = msgpack.unpackb(encode_frame(FRAME)) | {"options": {"tolerance_db": value}}
    with pytest.raises(InputError, match="decibels from 0 to 3"):
        decode_frame(msgpack.packb(fields))


@pytest.mark.parametrize("integrate", [1, 4])
def test_a_node_leaves_the_samples_error_to_the_solver(integrate):
    cluster = mock.Mock(**{"recover.return_value": FOUND, "call.return_value": FOUND})
    frame = replace(FRAME, iq_error=0.04, options=Options(tolerance_db=0.1))
    job = messages.Job(0, "a", 60.0, integrate=integrate)
    outcome = solve(ClusterSolver(cluster), Repeats(), job, encode_frame(frame), "node")
    keywords = cluster.recover.call_args.kwargs if integrate == 1 else cluster.call.call_args.args[-1]
    assert (keywords["iq_error"], keywords["tolerance_db"]) == (0.04, 0.1)
    assert (outcome.error_estimate, outcome.error_without_prior, outcome.tolerance_db) == (0.002, 0.004, 0.1)


def test_an_outcomes_figures_reach_a_subscriber_and_a_flowgraph():
    figures = {"error_without_prior": 0.004, "tolerance_db": 0.1}
    outcome = messages.Outcome(0, "recovered", waveform=PULSE.tobytes(), **figures)
    label = LABEL._replace(grid=msgpack.packb({"kind": "delay-doppler", "n": N}))
    result = decode_result(encode_result(Stream().advance(label, messages.unpack(messages.pack(outcome)))))
    assert figures.items() <= json.loads(json_line(result)).items()
    assert figures.items() <= read_pdu(Outbound(Format.PDU).write(result)).meta.items()


def test_an_outcome_in_a_spool_of_version_2_has_the_defaults(tmp_path):
    Spool(tmp_path).close()
    older = [0, "dropped", "overload", None, b"", None, None, 0.0, False, None, 1]
    with closing(sqlite3.connect(tmp_path / "spool.sqlite")) as database, database:
        database.execute("PRAGMA user_version = 2")
        database.execute("INSERT INTO frames VALUES (0, ?, ?, x'')", [*map(msgpack.packb, (LABEL, older))])
    with closing(Spool(tmp_path)) as spool:
        ((_, outcome, _),) = spool.frames()
    assert (outcome.status, outcome.error_without_prior, outcome.tolerance_db) == ("dropped", None, 0)


def test_a_senders_tolerance_comes_back_with_the_result(pipeline, stream):
    with pipeline.subscriber(stream) as subscriber, pipeline.sender() as sender:
        for options in ({"tolerance_db": 1}, None):
            sender.send(FRAME.af, GRID, stream=stream, options=options)
        results = receive(subscriber, 2)
    assert [result.tolerance_db for result in results] == [1, 0]
    assert all(result.error_without_prior >= 0 for result in results)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv", ".tsv", ".sigmf-meta", ".sigmf"])
def test_a_file_of_waveforms_gives_check_all_that_the_solver_said(tmp_path, suffix, count):
    others = [replace(FOUND, error_without_prior=error, tolerance_db=0.0) for error in (math.inf, None)]
    write_waveforms(path := tmp_path / f"out{suffix}", [FOUND, *others][:count], GRID, 1e6)
    results = stored(path)
    expected = [(0.004, 0.1), (math.inf, 0), (0.002, 0)]
    assert [(result.error_without_prior, result.tolerance_db) for result in results] == expected[:count]
    assert results[0].noise == (None if suffix.endswith("sv") else FOUND.noise)
    np.testing.assert_allclose(results[-1].waveform, PULSE, atol=1e-6)


@pytest.mark.parametrize("name", ["waveform.npz", "waveform.csv", "waveforms.mat", "waveform.sigmf"])
def test_an_older_file_of_waveforms_states_neither(name):
    result = stored(Path(__file__).parents[1] / "released/pinned/0.2.0/outputs" / name)[0]
    assert (result.error_without_prior, result.tolerance_db) == (None, 0)


def test_recover_takes_the_tolerance_from_a_flag_a_variable_or_a_file(run_here, monkeypatch):
    def written(*flags):
        run_here("recover", "af.npy", "-o", "out.npz", *flags)
        return read_pulses(Path("out.npz")).outcomes[0].tolerance_db

    np.save("af.npy", FRAME.af)
    Path("settings.toml").write_text("tolerance = 0.03")
    assert (written(), written("--tolerance=0.01"), written("--config=settings.toml")) == (0, 0.01, 0.03)
    monkeypatch.setenv("WAVEMAX_TOLERANCE", "0.02")
    assert written() == 0.02


def test_check_solves_a_file_of_afs_with_the_tolerance(run_here):
    np.save("af.npy", FRAME.af)
    with mock.patch.object(recovery, "recover", wraps=recovery.recover) as recover:
        run_here("check", "af.npy", "--tolerance=0.05")
    assert recover.call_args.kwargs["tolerance_db"] == 0.05


def test_check_tells_the_noise_and_the_larger_tolerance(run_here):
    write_waveforms(Path("out.npz"), [FOUND], GRID, None)
    assert "(noise: a floor at -40 dB)" in run_here("check", "out.npz").out
    for stated, larger in ((0.05, 0.1), (0.2, 0.2)):
        line = json.loads(run_here("check", "out.npz", "--json", "--tolerance", stated).out)
        assert (line["noise"], line["error_without_prior"], line["tolerance_db"]) == (
            FOUND.noise,
            0.004,
            larger,
        )


@pytest.mark.parametrize(
    "command", ["recover af.npy", "check af.npy", "view --no-browser", "bridge --from ipc://radio --n 8"]
)
def test_a_tolerance_out_of_range_is_one_line(run_here, command):
    outcome = run_here(*command.split(), "--tolerance=-1")
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert "decibels from 0 to 3" in outcome.err
