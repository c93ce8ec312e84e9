"""The pulses, grids and command lines from which the samples are made."""

import numpy as np

import wavemax_stream
from wavemax_stream import CrossGrid, DelayDopplerGrid, FrftGrid, waveforms

N = 8
SAMPLE_RATE = 2e6
_T = np.arange(N)
# Neither is its own mirror image, so a reversed or conjugated copy cannot pass for it.
PULSES = np.array(
    [
        (1 + 0.1 * _T) * np.exp(1j * (0.4 * _T**2 + 0.11 * _T**3)),
        (2 - 0.2 * _T) * np.exp(1j * (0.9 * _T**2 - 0.23 * _T**3)),
    ]
)
REPLICA = np.exp(0.35j * _T**2)

_ANGLES = np.arange(9) * np.pi / 9
GRIDS = {
    "delay-doppler": DelayDopplerGrid(N),
    "periodic": DelayDopplerGrid(N, periodic=True),
    "axes": DelayDopplerGrid(N, range(-7, 8), np.linspace(-0.45, 0.45, 19)),
    "frft": FrftGrid(N, _ANGLES),
    "chirp": FrftGrid(N, _ANGLES, "chirp"),
    "cross": CrossGrid(REPLICA),
}
_GRID_FLAGS = {
    "delay-doppler": [],
    "periodic": ["--periodic"],
    "axes": ["--delays=-7:7", "--dopplers=-0.45:0.45:19"],
    "frft": ["--angles=0:180:9:open"],
    "chirp": ["--angles=0:180:9:open", "--kernel=chirp"],
    "cross": [],
}

# By the file's name: the grid, the scale, the sample rate and the number of pulses.
AF_FILES = {
    "af.npy": ("delay-doppler", "power", None, 1),
    "af.npz": ("delay-doppler", "power", SAMPLE_RATE, 1),
    "af.mat": ("delay-doppler", "magnitude", SAMPLE_RATE, 1),
    "af.csv": ("delay-doppler", "power", SAMPLE_RATE, 1),
    "af-axes.tsv": ("axes", "db", None, 1),
    "af-periodic.npz": ("periodic", "power", None, 1),
    "af-frft.csv": ("frft", "magnitude", None, 1),
    "af-chirp.mat": ("chirp", "power", SAMPLE_RATE, 1),
    "af-cross.npz": ("cross", "power", SAMPLE_RATE, 1),
    "af-cross.mat": ("cross", "db", None, 1),
    "afs.npz": ("delay-doppler", "power", SAMPLE_RATE, 2),
    "afs.mat": ("frft", "db", None, 2),
}
# By the file's name: the file of AFs that it is recovered from.
WAVEFORM_FILES = {
    f"{stem}{suffix}": source
    for stem, source in (("waveform", "af.npz"), ("waveforms", "afs.npz"))
    for suffix in (".npy", ".npz", ".mat", ".csv", ".tsv", ".sigmf-meta", ".sigmf")
}
# Bare IQ samples, recovered from af.npz. By the file's name: the type of each part of a sample.
RAW_FILES = {"waveform.cf32": "<f4", "waveform.sc16": "<i2"}


def ambiguity_command(name, pulses_file, folder):
    grid, scale, rate, count = AF_FILES[name]
    flags = [
        *_GRID_FLAGS[grid],
        *(["--replica", pulses_file.with_name("replica.npy")] if grid == "cross" else []),
        "--scale",
        scale,
        "--limit",
        count,
        *(["--sample-rate", rate] if rate else []),
    ]
    return ["ambiguity", pulses_file, "-o", folder / name, *flags]


def recover_command(name, sources, folder):
    return ["recover", sources / WAVEFORM_FILES.get(name, "af.npz"), "-o", folder / name]


def check_command(sources):
    return [
        "check",
        sources / "af.npz",
        "--intended",
        sources / "intended.npy",
        "--limit=evm_percent=:3",
        "--json",
    ]


def computed_values():
    """What the functions give whose results are fixed by their arguments."""
    values = {"to_power db": wavemax_stream.to_power([-3.0, 10.0], "db")}
    values["to_power magnitude"] = wavemax_stream.to_power([-0.5, 3.0], "magnitude")
    for name, grid in GRIDS.items():
        af = values[f"ambiguity {name}"] = grid.ambiguity(PULSES[0])
        values[f"gradient {name}"] = grid.gradient(PULSES[1], af)
    for name in ("lfm", "nlfm", "barker", "frank"):
        values[name] = getattr(waveforms, name)(32)
    for name in ("costas", "random_code", "band_limited", "time_limited", "smooth"):
        values[name] = getattr(waveforms, name)(32, seed=1)
    for family in waveforms.FAMILIES:
        values[f"random_pulse {family}"] = waveforms.random_pulse(family, 32, 1)
    values["drift"] = waveforms.drift(PULSES[0], 0.01, seed=1)
    values["add_noise"] = waveforms.add_noise(values["ambiguity frft"], 30, seed=1)
    values["transmit"] = waveforms.transmit(PULSES[0], seed=1)
    values["transmit glitch"] = waveforms.transmit(PULSES[0], -1, 2, 2, seed=1)
    for name, receiver in waveforms.RECEIVERS.items():
        for grid in ("delay-doppler", "frft", "cross"):
            values[f"measure {name} {grid}"] = receiver.measure(PULSES[0], GRIDS[grid], seed=1)
    return values
