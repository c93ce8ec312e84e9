"""`wavemax demo`: simulated pulses through the real services."""

from pathlib import Path
from typing import Annotated

import typer

from wavemax_services.cli.simulate import PulseSeed, Snr, WindowLength
from wavemax_services.cli.view import Browser, Port
from wavemax_services.runtime.stopping import stop_on_signals
from wavemax_services.runtime.system import require_posix
from wavemax_services.runtime.terminal import say


def demo(
    count: Annotated[int, typer.Option(min=1, metavar="N", help="How many pulses to send.")] = 14,
    n: WindowLength = 128,
    snr: Snr = None,
    seed: PulseSeed = 0,
    solvers: Annotated[int, typer.Option(min=1, metavar="N", help="How many solver nodes to start.")] = 2,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the first pulse in a .png, or every pulse in a .pdf."),
    ] = None,
    view: Annotated[
        bool, typer.Option("--view", help="Show drifting streams on the live page, until Ctrl-C.")
    ] = False,
    port: Port = 0,
    browser: Browser = True,
) -> None:
    """Recover simulated pulses through the real services.

    It starts a pipeline on free ports, sends it AFs from imperfect receivers, filter-bank maps and the
    paper's computed AFs, prints each waveform's true error, and stops. The services never see the truth.
    """
    require_posix()
    from threadpoolctl import threadpool_limits

    from wavemax_services.cli.batch import compile_solver
    from wavemax_services.demo import show, trial
    from wavemax_services.demo.cases import Planner
    from wavemax_services.demo.pipeline import running
    from wavemax_stream.plots import check_plot_file, save_plot

    planner = Planner(n, snr, seed)
    streams = show.streams(planner) if view else []
    if plot:
        check_plot_file(plot)
    # Here and once, or each node would compile the same kernels.
    compile_solver()
    print(f"Starting an ingester, {solvers} solver node(s) and a publisher.", flush=True)
    with threadpool_limits(1), stop_on_signals() as stop, running(solvers, stop) as pipeline:
        print(f"AFs go to {pipeline.input}, and waveforms come from {pipeline.output}.", flush=True)
        trials: list[trial.Trial] = []
        if plot or not view:
            for done in trial.run_trials(pipeline, planner.cases(count), 2 * solvers, stop):
                if not trials or done.case.group != trials[-1].case.group:
                    print(f"\n{done.case.group}\n{trial.HEADING}")
                print(done.line(), flush=True)
                trials.append(done)
            print(f"\n{trial.summary(trials)}")
            if stop.requested:
                raise KeyboardInterrupt
        if plot:
            save_plot(plot, (done.picture() for done in trials if done.error is not None))
            say(f"Wrote {plot}")
        if view:
            show.show(pipeline, streams, stop, port, open_browser=browser)
