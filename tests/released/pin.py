"""Pins the release that is imported: `python -m tests.released.pin [NAME]` writes `pinned/NAME`.

The name is by default the release's version.
"""

import json
import re
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import msgpack
import numpy as np

from tests.released import commands, samples
from tests.released.compare import form
from tests.released.python_api import describe_api
from tests.released.running import Site
from tests.released.samples import GRIDS, PULSES, SAMPLE_RATE
from tests.released.session import SERVICES, describe_services, packed, plain_frame
from wavemax_stream import __version__
from wavemax_stream.wire import ClientKeys, Sender

OPTIONS = {
    "method": "auto",
    "accuracy": 1e-3,
    "bandwidth": 1.0,
    "duration": 1.0,
    "deadline": 300.0,
    "seed": 2,
    "integrate": 2,
}


def main(folder_name=__version__):
    target = Path(__file__).parent / "pinned" / folder_name
    if target.exists():
        raise SystemExit(f"{target} exists, and a release is pinned once: raise the version first")
    with tempfile.TemporaryDirectory() as temporary:
        folder, scratch = Path(temporary, "pinned"), Path(temporary)
        folder.mkdir()
        write_json(folder / "python.json", describe_api())
        np.savez_compressed(folder / "values.npz", **samples.computed_values())
        write_json(folder / "commands.json", commands.describe_commands())
        write_settings(folder / "settings.toml")
        write_outputs(folder / "outputs")
        checked = commands.run_here(*samples.check_command(folder / "outputs"))
        write_json(folder / "check.json", form(json.loads(checked)))
        write_json(folder / "keys.json", layouts := key_layouts(scratch))
        with Site(scratch, layouts) as site:
            record(site, folder)
            fill_spool(site, folder)
            shutil.copytree(site.state, folder / "state")
            shutil.rmtree(site.state)
            for name in SERVICES:
                site.serve(name)
            write_json(folder / "services.json", describe_services(site))
        shutil.copytree(folder, target)
    print(f"Wrote {target}")


def write_json(path, value):
    path.write_text(as_json(value) + "\n")


def as_json(value, indent=""):
    """A map takes one line if it is short, which keeps a flag or a parameter on a line of its own."""
    line = json.dumps(value, sort_keys=True)
    if len(line) <= 90 or not isinstance(value, dict):
        return line
    inner = indent + " "
    entries = (f"{inner}{json.dumps(key)}: {as_json(value[key], inner)}" for key in sorted(value))
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"


def write_settings(path):
    lines = ["version = 1"]
    for name in commands.GROUP.commands:
        lines += ["", f"[{name}]"]
        lines += [f"{key} = {json.dumps(value)}" for key, value in commands.examples(name).items()]
    path.write_text("\n".join(lines) + "\n")


def write_outputs(folder):
    folder.mkdir()
    np.save(folder / "pulses.npy", PULSES)
    np.save(folder / "intended.npy", PULSES[0])
    np.save(folder / "replica.npy", samples.REPLICA)
    for name in samples.AF_FILES:
        commands.run_here(*samples.ambiguity_command(name, folder / "pulses.npy", folder))
    for name in (*samples.WAVEFORM_FILES, *samples.RAW_FILES):
        commands.run_here(*samples.recover_command(name, folder, folder))


def key_layouts(scratch):
    """The text of the files that `keygen` writes, less the keys."""
    commands.run_here("keygen", "sample", "--folder", scratch)
    return {
        suffix: re.sub(r'(public|secret)-key = ".{40}"', r'\1-key = "{\1}"', path.read_text())
        for suffix in (".key", ".key_secret")
        for path in [scratch / f"sample{suffix}"]
    }


def record(site, folder):
    """Leaves a recording and a history of a frame on each grid, and of one with every optional field."""
    for name in SERVICES:
        site.serve(name)
    site.start("record", folder / "trial.wmx")
    site.wait_for(lambda: "Recording" in site.log("record"))
    results, _ = site.subscribe("result/")
    keys = ClientKeys.load(site.folder / "client.key_secret", site.folder / "services.key")
    with Sender(site.endpoints["input"], keys=keys, timeout=60) as sender:
        for name, grid in GRIDS.items():
            sender.send(grid.ambiguity(PULSES[0]), grid, stream=name)
        grid = GRIDS["delay-doppler"]
        sender.send(
            np.sqrt(grid.ambiguity(PULSES[0])).astype("<f4"),
            grid,
            stream="rx/\N{GREEK SMALL LETTER ALPHA}",
            scale="magnitude",
            mask=np.arange(np.prod(grid.shape)).reshape(grid.shape) % 37 != 1,
            time_ns=1_700_000_000_123_456_789,
            sample_rate=SAMPLE_RATE,
            pulse_ns=1_700_000_000_123_000_000,
            iq_error=1e-5,
            reference=PULSES[0],
            intended=PULSES[0],
            options=OPTIONS,
            meta={"gain": 3, "tags": ["a", b"\x00", None, 0.5]},
        )
    # The reference gives this stream a phase that no solver would choose, for a later result to keep.
    site.ask(plain_frame("spooled", 0, epoch="first", reference=packed(PULSES[0] * np.exp(2j))))
    for _ in range(len(GRIDS) + 2):
        assert site.read(results)["status"] == "recovered"
    site.wait_for(lambda: (folder / "trial.wmx").read_bytes().count(b"recovered") == len(GRIDS) + 2)
    for name in ("record", "ingest", "solve", "publish"):
        assert site.stop(name) == 0


def fill_spool(site, folder):
    """With no node and no publisher, frames stay in the spool, as do the outcomes of those that are shed."""
    extras = {"epoch": "first", "time_ns": 7, "sample_rate": SAMPLE_RATE, "meta": {"gain": 4}}
    frames = [plain_frame("spooled", seq, **extras) for seq in (1, 2, 3)]
    frames.append(plain_frame("new", 9, PULSES[1], epoch=b"\x01", reference=packed(PULSES[1])))
    room = sum(map(len, frames[1:])) + len(frames[0]) // 2
    site.serve("ingest", "--overload=latest", "--queue-mib", room / 2**20, "--drain=0.1")
    for frame in frames:
        assert site.ask(frame)[0]["type"] == "ack"
    assert site.stop("ingest") == 3
    with closing(sqlite3.connect(site.state / "spool.sqlite")) as spool:
        shed = [bool(outcome) for (outcome,) in spool.execute("SELECT outcome FROM frames ORDER BY id")]
    assert any(shed) and not all(shed[:3])
    spooled = [{"frame": frame, "dropped": dropped} for frame, dropped in zip(frames, shed, strict=True)]
    (folder / "spooled.msgpack").write_bytes(msgpack.packb(spooled))


if __name__ == "__main__":
    main(*sys.argv[1:])
