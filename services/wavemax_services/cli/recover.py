"""`wavemax recover`: from a file of AFs to a file of waveforms."""

import sys
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from wavemax_services.cli import pulse_options as flags
from wavemax_services.cli.af_flags import with_af_flags
from wavemax_services.cli.pulse_options import option
from wavemax_services.runtime.terminal import say, say_assumed
from wavemax_stream.errors import InputError

# 1 is for input that cannot be used, and 2 for a mistake on the command line.
NOT_RECOVERED = 3


@with_af_flags
def recover(
    file: Annotated[
        Path, typer.Argument(help="One AF or a stack: NumPy, MATLAB, Octave, HDF5, Excel or CSV.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A .npy, .npz, .mat, .csv, .tsv, .sigmf-meta, .sigmf, .cf32 or .sc16 file; "
            "by default FILE-waveform.npy, here.",
        ),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the result in this .png or .pdf file.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster, as in tcp://HOST:8786.")
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Say what was tried for each AF, and why it has its status.")
    ] = False,
    method: flags.MethodOption = flags.Method.AUTO,
    accuracy: flags.Accuracy = 1e-4,
    bandwidth: flags.Bandwidth = None,
    duration: flags.Duration = None,
    deadline: flags.Deadline = None,
    seed: flags.Seed = 0,
    start: Annotated[Path | None, option("Solver", "A file with a waveform to start from.")] = None,
    reference: flags.Reference = None,
    intended: flags.Intended = None,
    integrate: flags.Integrate = 1,
    tolerance: flags.Tolerance = 0.0,
    replica: flags.Replica = None,
    *,
    hints: Any,  # a Hints, whose import would slow --help
) -> None:
    """Recover the waveforms behind a file of AFs.

    The grid, orientation and scale are worked out from the file and printed; flags override each. An axis
    may leave out its COUNT, or be the name of a variable. The exit status is 0 if every waveform is
    recovered, 3 if any is not, and 1 if the input cannot be used. With --replica the AF is a filter bank's
    map of an echo.
    """
    from threadpoolctl import threadpool_limits

    from wavemax_services.cli import batch
    from wavemax_stream.files import read_ambiguity
    from wavemax_stream.files.atomic import check_writable
    from wavemax_stream.files.pulses import read_waveform
    from wavemax_stream.files.writers import WAVEFORM_SUFFIXES, check_output, write_waveforms
    from wavemax_stream.options import Options
    from wavemax_stream.result import Status

    options = Options(method.value, accuracy, bandwidth, duration, deadline, seed, integrate, tolerance)
    if scheduler and integrate > 1:
        raise InputError("--integrate takes the AFs in order, so it cannot use --scheduler: leave one out")
    output = output or Path(f"{file.stem}-waveform.npy")
    inputs = [path for path in (file, start, reference, intended, replica) if path]
    check_output(output, WAVEFORM_SUFFIXES, inputs)
    if plot:
        from wavemax_stream.plots import check_plot_file

        check_plot_file(plot)
        check_writable(plot, inputs)

    with ExitStack() as resources:
        afs = read_ambiguity(file, hints, prepare=batch.compile_solver)
        options.check(afs.grid)
        keywords: dict[str, Any] = asdict(options)
        for name, path in (("start", start), ("reference", reference), ("intended", intended)):
            if path:
                keywords[name] = read_waveform(path, afs.grid.n)
        say_assumed(afs.assumptions)
        if scheduler:
            from wavemax_services.runtime.cluster import Cluster

            del keywords["integrate"]
            recover_each = resources.enter_context(Cluster(scheduler)).recover_each
        else:
            batch.compile_solver(afs.grid, options.method)
            resources.enter_context(threadpool_limits(1))
            recover_each = batch.recover_each
        results = batch.recover_stack(afs, recover_each, keywords, explain)

    write_waveforms(output, results, afs.grid, afs.sample_rate)
    recovered = sum(result.status == Status.RECOVERED for result in results)
    say(f"Wrote {output}: {recovered} of {len(results)} recovered")
    if plot:
        batch.draw(plot, afs, results, file.name)
    if recovered < len(results):
        print(*batch.advice(results), sep="\n", file=sys.stderr)
        raise typer.Exit(NOT_RECOVERED)
