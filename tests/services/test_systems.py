"""The commands in a Python that lacks what Windows lacks."""

import sys

import numpy as np
import pytest

from tests.terminal import run
from wavemax_stream import DelayDopplerGrid
from wavemax_stream.recovery import warm_up
from wavemax_stream.waveforms import lfm

WITHOUT_POSIX = """
import os, signal, socket, sys
import numpy, scipy.fft, numba, zmq  # these have their own builds for each system
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
for module, names in {
    os: "fork geteuid getuid killpg pread sched_getaffinity setsid",
    signal: "SIGALRM SIGHUP SIGKILL SIGPIPE SIGSTOP pthread_sigmask",
    socket: "AF_UNIX",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
"""
WAVEMAX = sys.executable, "-c", f"{WITHOUT_POSIX}from wavemax_services.cli.main import main; main()"


def test_the_commands_for_files_need_no_posix(tmp_path):
    np.save(tmp_path / "chirp.npy", lfm(16))
    warm_up(DelayDopplerGrid(16))
    for command, told in {
        "ambiguity chirp.npy -o af.npz": "Wrote af.npz",
        "recover af.npz -o pulse.npz": "1 of 1 recovered",
        "check pulse.npz --intended chirp.npy --junit j.xml": "PASS",
        "design --n 16 --deadline 0.1 -o code.npy": "Wrote code.npy",
        "keygen rx1": "Wrote rx1.key",
    }.items():
        assert told in run([*WAVEMAX, *command.split()], cwd=tmp_path)


def test_the_library_and_the_clients_load_and_record_without_posix(tmp_path):
    program = """
import importlib, pathlib, pkgutil, wavemax_stream
for module in pkgutil.walk_packages(wavemax_stream.__path__, "wavemax_stream."):
    importlib.import_module(module.name)
for name in "viewer.live frontends.recording frontends.simulator frontends.bridge.loops".split():
    importlib.import_module(f"wavemax_services.{name}")
from wavemax_stream.files.recording import RecordingReader, RecordingWriter
with RecordingWriter(path := pathlib.Path("t.wmx")) as writer:
    writer.write(7, b"kept")
print(*RecordingReader(path))
"""
    assert "time_ns=7, payload=b'kept'" in run([sys.executable, "-c", WITHOUT_POSIX + program], cwd=tmp_path)


@pytest.mark.parametrize("command", ["run", "ingest", "solve", "publish", "demo"])
def test_a_service_says_that_it_needs_posix(run_here, monkeypatch, command):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    outcome = run_here(command)
    assert (outcome.status, "need a POSIX system" in outcome.err) == (1, True)
