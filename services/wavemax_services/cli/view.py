"""`wavemax view`: the live page."""

from typing import Annotated

import typer

from wavemax_services.cli.limit_options import Intended, Limits, Pad, Tolerance, make_checker
from wavemax_services.cli.options import Key, OutputEndpoint, ServerKey, Streams, client_keys
from wavemax_services.runtime.stopping import stop_on_signals
from wavemax_stream.endpoints import DEFAULT_OUTPUT, check_endpoint

DEFAULT_PORT = 7760

Port = Annotated[
    int,
    typer.Option(
        "--port", min=0, max=65535, metavar="PORT", help="The page's port on 127.0.0.1; 0 picks a free one."
    ),
]
Browser = Annotated[bool, typer.Option(help="Open the page in a browser.")]


def view(
    output: OutputEndpoint = DEFAULT_OUTPUT,
    streams: Streams = None,
    intended: Intended = None,
    limits: Limits = None,
    pad: Pad = False,
    tolerance: Tolerance = 0.0,
    port: Port = DEFAULT_PORT,
    browser: Browser = True,
    key: Key = None,
    server_key: ServerKey = None,
) -> None:
    """Show a running pipeline's health, AFs, waveforms and limits on a live page.

    Axes are in seconds and hertz when the frames have a sample rate. The page is served on loopback only.
    """
    from threadpoolctl import threadpool_limits

    from wavemax_services.viewer.board import Board
    from wavemax_services.viewer.live import follow, serving

    check_endpoint(output)
    keys = client_keys(key, server_key)
    board = Board(output, make_checker(intended, limits, pad, tolerance), streams or ())
    with threadpool_limits(1), stop_on_signals() as stop, serving(board, port, open_browser=browser):
        follow(board, output, stop, streams or None, keys)
