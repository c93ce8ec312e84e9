"""`wavemax design`: from a goal and constraints to a file with a pulse."""

import sys
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from wavemax_services.cli import pulse_options as flags
from wavemax_services.cli.af_flags import Rows
from wavemax_services.cli.pulse_options import option, word
from wavemax_services.runtime.terminal import say
from wavemax_stream.errors import InputError

# 1 is for input that cannot be used, and 2 for a mistake on the command line.
NOT_MET = 3

Goal = StrEnum("Goal", "PEAK ENERGY")
WANTED, LIMITS = "Wanted AF", "Constraints"


def design(
    wanted: Annotated[
        Path | None, typer.Argument(help="A file with an AF to match, in place of a goal in a zone.")
    ] = None,
    n: Annotated[int | None, typer.Option(help="The pulse's length, in samples.")] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A file in any format that `recover` writes.")
    ] = Path("pulse.npy"),
    plot: Annotated[
        Path | None, typer.Option(help="Draw the AF, the zone and the spectrum in this .png or .pdf file.")
    ] = None,
    sample_rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Samples a second. Bare frequencies beyond 1 are then in hertz."),
    ] = None,
    goal: Annotated[Goal | None, option("Goal", "What to lower in the zone; peak by default.")] = None,
    delays: Annotated[
        str | None,
        option(
            "Goal",
            "The zone's delays on both sides, in samples or with a unit, as in 1:20,51:70 or 1us:5us. "
            "By default all beyond the main lobe.",
            metavar="RANGES",
        ),
    ] = None,
    dopplers: Annotated[
        str | None,
        option(
            "Goal",
            "The zone's Dopplers, in cycles a sample or with a unit, as in -5kHz:5kHz or -2bins:2bins. "
            "By default zero.",
            metavar="LOW:HIGH",
        ),
    ] = None,
    periodic: Annotated[
        bool | None, option("Goal", "Whether the pulse repeats without a gap.", "--periodic/--no-periodic")
    ] = None,
    papr: Annotated[
        float,
        option(LIMITS, "The highest peak-to-average power ratio; 0 is a constant envelope.", metavar="DB"),
    ] = 0.0,
    phases: Annotated[int | None, option(LIMITS, "Use only M equally spaced phases.", metavar="M")] = None,
    stop: Annotated[
        list[str] | None,
        option(
            LIMITS,
            "A band in which the power spectrum is DB under its mean, in cycles a sample or with a unit. "
            "May be repeated.",
            metavar="LOW:HIGH:DB",
        ),
    ] = None,
    bandwidth: Annotated[
        str | None,
        option(
            LIMITS,
            "The band that holds 99% of the energy, as a fraction of the sample rate or with a unit.",
            metavar="WIDTH",
        ),
    ] = None,
    near: Annotated[Path | None, option(LIMITS, "A file with a pulse to stay near.")] = None,
    within: Annotated[float | None, option(LIMITS, "The relative distance from it; 0.3 by default.")] = None,
    deadline: Annotated[
        float | None, option("Search", "Seconds to search for; 10 unless --starts is given.")
    ] = None,
    starts: Annotated[int | None, option("Search", "End after this many starts.")] = None,
    seed: Annotated[int, option("Search", "With the same --starts and --workers, it fixes the result.")] = 0,
    workers: Annotated[int | None, option("Search", "Searches side by side; by default one a core.")] = None,
    scheduler: Annotated[
        str | None, option("Search", "Search on this Dask cluster, as in tcp://HOST:8786.", metavar="ADDRESS")
    ] = None,
    variable: Annotated[str | None, option(WANTED, "The variable that holds it.", metavar="NAME")] = None,
    mask: Annotated[
        str | None, option(WANTED, "The variable that is true where it matters.", metavar="NAME")
    ] = None,
    weights: Annotated[
        str | None, option(WANTED, "The variable that weighs each entry's squared error.", metavar="NAME")
    ] = None,
    scale: Annotated[flags.Scale | None, option(WANTED, "What its values are.")] = None,
    rows: Annotated[Rows | None, option(WANTED, "What runs down its rows.")] = None,
    flip_doppler: Annotated[
        bool, option(WANTED, "Doppler has the opposite sign to MATLAB's.", "--flip-doppler")
    ] = False,
    decimal: Annotated[flags.DecimalMark | None, option(WANTED, "A table's decimal mark.")] = None,
    kind: Annotated[flags.GridKind | None, option(WANTED, "Its kind of grid.", "--grid")] = None,
    angles: Annotated[str | None, option(WANTED, "Its FrFT angles, in degrees.", metavar="AXIS")] = None,
    kernel: Annotated[flags.Kernel | None, option(WANTED, "Its FrFT's kernel.")] = None,
    replica: Annotated[Path | None, option(WANTED, "A file with the pulse that its filters match.")] = None,
) -> None:
    """Design a pulse that a radar can transmit.

    It has the lowest sidelobes in a zone of delays and Dopplers, or the closest match to a wanted AF, whose
    axes --delays and --dopplers then give as for `recover`. Ctrl-C keeps the best so far. The exit status is
    0 if every constraint is met, 3 if any is not, and 1 if the input cannot be used.
    """
    from wavemax_services.cli import design_flags, design_report
    from wavemax_stream import synthesis
    from wavemax_stream.files import Hints
    from wavemax_stream.files.atomic import check_writable
    from wavemax_stream.files.axes import check_sample_rate
    from wavemax_stream.files.writers import WAVEFORM_SUFFIXES, check_output

    inputs = [path for path in (wanted, near, replica) if path]
    check_sample_rate(sample_rate)
    check_output(output, WAVEFORM_SUFFIXES, inputs)
    if plot:
        from wavemax_stream.plots import check_plot_file

        check_plot_file(plot)
        check_writable(plot, inputs)

    of_file: dict[str, Any] = {
        "variable": variable,
        "mask": mask,
        "weights": weights,
        "scale": word(scale),
        "rows": word(rows),
        "flip_doppler": flip_doppler or None,
        "decimal": word(decimal),
        "grid": word(kind),
        "angles": angles,
        "kernel": word(kernel),
        "replica": flags.waveform_in(replica),
    }
    of_file = {name: value for name, value in of_file.items() if value is not None}
    aim: dict[str, Any] = {"goal": word(goal)}
    if wanted:
        axes: dict[str, Any] = {"delays": delays, "dopplers": dopplers, "periodic": periodic}
        aim, sample_rate = design_flags.wanted(
            wanted, Hints(n=n, sample_rate=sample_rate, **axes, **of_file), aim
        )
        n = aim["grid"].n
    elif of_file:
        raise InputError(
            f"--{next(iter(of_file)).replace('_', '-')} describes a wanted AF: give its file too"
        )
    given, sample_rate = design_flags.near(near, n, sample_rate)
    if n is None and given is None:
        raise InputError("a design needs its length: give --n in samples")
    units = design_flags.Units(len(given) if n is None and given is not None else n or 0, sample_rate)
    if not wanted:
        aim |= {
            "delays": units.delays(delays),
            "dopplers": units.dopplers(dopplers),
            "periodic": bool(periodic),
        }
    limits: dict[str, Any] = {"papr": papr, "phases": phases, "near": given, "within": within}
    limits |= {
        "stop": [units.stop_band(band) for band in stop or ()],
        "bandwidth": units.bandwidth(bandwidth),
    }

    with ExitStack() as resources:
        client = None
        if scheduler:
            from wavemax_services.runtime.cluster import Cluster

            client = resources.enter_context(Cluster(scheduler)).client
        bar = resources.enter_context(design_report.Bar(deadline, starts))
        result = synthesis.design(
            units.n,
            **aim,
            **limits,
            sample_rate=sample_rate,
            deadline=deadline,
            starts=starts,
            seed=seed,
            workers=workers,
            client=client,
            progress=bar.show,
        )

    design_report.write(output, result, sample_rate)
    print(design_report.summary(result, sample_rate), end="\n\n")
    say(f"Wrote {output}")
    if plot:
        from wavemax_stream.plots.design import save_design

        save_design(plot, result, sample_rate)
        say(f"Wrote {plot}")
    if not result.met:
        print(design_report.complaint(result), file=sys.stderr)
        raise typer.Exit(NOT_MET)
