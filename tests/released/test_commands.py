"""Most command lines are only parsed here, which shows what the command would be given."""

import json
import tomllib
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import EntryPoint
from pathlib import Path

import msgpack
import pytest
import zmq

from tests.released.commands import as_flags, describe_commands, parse, run_here
from tests.released.compare import load, losses
from wavemax_services.runtime.settings import Limits
from wavemax_stream import __version__

# Here `output` names a file, which the setting for the pipeline's endpoint must not reach.
NOT_GENERAL = {("recover", "output"), ("ambiguity", "output"), ("design", "output")}
# These defaults now depend on newer flags, so they are declared as None. A test below checks their effect.
WORKED_OUT = {"simulate": ("--drift", "--family", "--n")}
WORKED_OUT |= dict.fromkeys(("run", "ingest"), ("--overload", "--max-wait", "--time-limit"))


@pytest.fixture
def commands(release):
    """Each command's name, the arguments that it needs, and a value for each of its settings."""
    described = load(release / "commands.json")
    tables = tomllib.loads((release / "settings.toml").read_text())
    return [(name, ["file"] * len(described[name]["arguments"]), tables[name]) for name in described if name]


def test_every_command_has_its_flags_with_their_defaults_and_choices(release):
    released = load(release / "commands.json")
    for name, flags in WORKED_OUT.items():
        for flag in flags:
            del released[name]["flags"][flag]["default"]
    assert losses(released, describe_commands()) == []


def simulated(*flags):
    """The AFs of the first two frames that `simulate` sends."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as ingester, ThreadPoolExecutor(1) as pool:
        ingester.rcvtimeo, ingester.linger = 60_000, 0
        endpoint = f"tcp://127.0.0.1:{ingester.bind_to_random_port('tcp://127.0.0.1')}"

        def acknowledge():
            peer, message = ingester.recv_multipart()
            frame = msgpack.unpackb(message)
            answer = {"v": 1, "type": "ack", "stream": frame["stream"], "seq": frame["seq"]}
            ingester.send_multipart([peer, msgpack.packb(answer)])
            return frame["af"]

        afs = [pool.submit(acknowledge) for _ in range(2)]
        run_here("simulate", "--input", endpoint, "--count=2", *flags)
        return [af.result() for af in afs]


def test_simulate_still_acts_on_the_released_defaults():
    assert simulated() == simulated("--drift=0.002", "--family=nlfm", "--n=128")


def test_the_ingester_still_acts_on_the_released_defaults():
    """Later releases declare these as None, so only the first one's folder has the values."""
    flags = load(Path(__file__).parent / "pinned/0.1.0/commands.json")["ingest"]["flags"]
    names = {flag[2:].replace("-", "_"): flag for flag in WORKED_OUT["ingest"]}
    for command in ("run", "ingest"):
        parsed = parse(command, [])
        limits = Limits.of(live=parsed["live"], **{name: parsed[name] for name in names})
        assert [str(getattr(limits, name)) for name in names] == [
            flags[flag]["default"] for flag in names.values()
        ]


def test_a_settings_file_means_what_the_flags_mean(release, commands, monkeypatch):
    path = release / "settings.toml"
    for name, arguments, table in commands:
        flagged = parse(name, [*arguments, *(word for item in table.items() for word in as_flags(*item))])
        assert parse(name, [*arguments, "--config", path]) == flagged, name
        with monkeypatch.context() as patch:
            patch.setenv("WAVEMAX_CONFIG", str(path))
            assert parse(name, arguments) == flagged, name


def test_each_flag_is_a_general_setting_and_two_variables(commands, monkeypatch, tmp_path):
    path = tmp_path / "general.toml"
    for name, arguments, table in commands:
        default = parse(name, arguments)
        for key, value in table.items():
            flagged = parse(name, [*arguments, *as_flags(key, value)])
            assert flagged != default, (name, key)
            general = default if (name, key) in NOT_GENERAL else flagged
            path.write_text(f"{key.replace('-', '_')} = {json.dumps(value)}")
            assert parse(name, [*arguments, "--config", path]) == general, (name, key)
            for words, expected in ((f"{name}_{key}", flagged), (key, general)):
                with monkeypatch.context() as patch:
                    variable = f"WAVEMAX_{words.upper().replace('-', '_')}"
                    patch.setenv(variable, ",".join(value) if isinstance(value, list) else str(value))
                    assert parse(name, arguments) == expected, (name, variable)


def test_the_package_has_its_command_and_extras():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert project["name"] == "wavemax-stream"
    assert project["optional-dependencies"].keys() >= {"plot", "sigmf", "hdf5", "dask", "all"}
    assert callable(EntryPoint("wavemax", project["scripts"]["wavemax"], "console_scripts").load())
    assert run_here("--version") == f"wavemax {__version__}\n"
