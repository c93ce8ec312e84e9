"""`wavemax ambiguity`: from waveforms or an IQ recording to their AFs."""

import sys
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wavemax_services.cli import pulse_options as flags
from wavemax_services.cli.pulse_options import option, word
from wavemax_services.runtime.terminal import say, say_assumed
from wavemax_stream.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from wavemax_services.frontends.cutting import Cutter
    from wavemax_stream.files import Pulses

# A recording is cut in blocks of this many samples, so that its length does not matter.
BLOCK = 2**20

Rows = StrEnum("Rows", "PULSES SAMPLES")


def ambiguity(
    file: Annotated[
        Path,
        typer.Argument(help="Waveforms or IQ: SigMF, raw, WAV, .iq.tar, NumPy, MATLAB, HDF5, Excel or CSV."),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .npz, .mat, .npy, .csv or .tsv file; by default FILE-af.npz, here."
        ),
    ] = None,
    scale: Annotated[flags.Scale, typer.Option(help="The values to write.")] = flags.Scale.POWER,
    limit: Annotated[int | None, typer.Option(min=1, help="Stop after this many pulses.")] = None,
    variable: flags.Variable = None,
    rows: Annotated[Rows | None, option("File", "What runs down the rows of a matrix.")] = None,
    channel: Annotated[int | None, option("File", "The channel of a recording, counting from 0.")] = None,
    sample_type: Annotated[
        str | None,
        option(
            "File", "Headerless IQ: cf32, cf64, ci16, ci8, cu8, rf32 and so on.", "--type", metavar="TYPE"
        ),
    ] = None,
    columns: Annotated[
        str | None,
        option(
            "File",
            "A table's column of samples, or two of I and Q: by name, or counting from 1.",
            metavar="I,Q",
        ),
    ] = None,
    label: Annotated[str | None, option("File", "SigMF: only the annotations with this core:label.")] = None,
    decimal: flags.Decimal = None,
    kind: flags.GridOption = None,
    replica: flags.Replica = None,
    n: Annotated[int | None, option("Grid", "The window, in samples; by default the longest pulse.")] = None,
    delays: flags.Delays = None,
    dopplers: flags.Dopplers = None,
    periodic: flags.Periodic = None,
    angles: flags.Angles = None,
    kernel: flags.KernelOption = None,
    sample_rate: flags.SampleRate = None,
    period: flags.Period = None,
    first: flags.First = 0,
    threshold: flags.Threshold = None,
    lead: flags.Lead = None,
) -> None:
    """Compute the AF of each pulse in a file.

    The pulses are SigMF's annotations, a matrix's vectors, or else the whole file; --period and --threshold
    cut them out of a recording instead. The default grid is that of MATLAB's ambgfun. With --replica it is
    the cross-AF: each pulse through a bank of filters matched to the replica.
    """
    from itertools import islice

    from wavemax_stream.files import read_pulses
    from wavemax_stream.files.axes import check_sample_rate
    from wavemax_stream.files.rates import agreed_rate
    from wavemax_stream.files.writers import AF_SUFFIXES, check_output, write_ambiguity
    from wavemax_stream.grids.cross.grid import MAX_N as MAX_CROSS_N
    from wavemax_stream.grids.delay_doppler.grid import MAX_N

    check_sample_rate(sample_rate)
    cutter = flags.make_cutter(n, period, first, threshold, lead)
    pulses = read_pulses(
        file,
        variable=variable,
        rows=word(rows),
        channel=channel,
        label=label,
        decimal=word(decimal),
        type=sample_type,
        columns=columns,
    )
    known, known_rate = flags.replica_in(replica)
    rate = sample_rate or agreed_rate(pulses.sample_rate, known_rate)
    output = output or Path(f"{file.stem}-af.npz")
    check_output(output, AF_SUFFIXES, [file, *pulses.files, *filter(None, [replica])])
    window = max(pulses.longest, 0 if known is None else len(known)) if n is None else n
    room = min(window, MAX_N if known is None else MAX_CROSS_N)
    if cutter is None and pulses.longest > room:
        raise InputError(
            f"{file} has a pulse of {pulses.longest} samples, but the window holds {room}: "
            "cut it with --period or --threshold, and --n"
        )
    grid = flags.make_grid(window, kind, delays, dopplers, periodic, angles, kernel, known, rate)
    found = iter(pulses) if cutter is None else _cut(pulses, cutter, file)
    count = write_ambiguity(output, islice(found, limit), grid, scale.value, rate)
    if not (cutter and pulses.spans):
        say_assumed(pulses.assumptions)
    say(f"Wrote {output}: {count} AF(s) of {grid.shape[0]} x {grid.shape[1]} ({scale}) for {grid.n} samples")


def _cut(pulses: "Pulses", cutter: "Cutter", file: Path) -> "Iterator[np.ndarray]":
    count = 0
    warned = False
    for start in range(0, len(pulses.samples), BLOCK):
        for pulse in cutter.feed(pulses.samples[start : start + BLOCK]):
            if pulse.clipped and not warned:
                warned = True
                print(f"The pulse at sample {pulse.start} outlasts the window: raise --n", file=sys.stderr)
            count += 1
            yield pulse.samples
    cutter.restart(0)
    if not count:
        raise InputError(f"found no whole pulse in {file}: lower --threshold, or check --first and --n")
    if cutter.lost:
        print("The recording ends within the last pulse's window, so that one is left out.", file=sys.stderr)
