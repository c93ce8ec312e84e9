"""What `wavemax bridge` makes of its flags: the frame that it fills in, and the filter that it keeps."""

from pathlib import Path
from typing import Any

import numpy as np

from wavemax_services.cli import pulse_options as flags
from wavemax_services.frontends.windows import own_grid, refuse_grid
from wavemax_stream.arrays import Complex
from wavemax_stream.correction import FilterFollower
from wavemax_stream.errors import InputError
from wavemax_stream.files import Hints
from wavemax_stream.files.axes import grid_axis
from wavemax_stream.files.described import described_grid
from wavemax_stream.options import Options
from wavemax_stream.wire import Frame, IqFrame
from wavemax_stream.wire.frames import AnyFrame
from wavemax_stream.wire.limits import MAX_IQ_SAMPLES, MIN_IQ_SAMPLES


def template(
    stream: str,
    hints: Hints,
    iq: bool,
    scale: str | None,
    options: Options,
    reference: Path | None,
    intended: Path | None,
) -> tuple[AnyFrame, int]:
    """What every frame repeats, and how many of the flowgraph's values make one. `scale` is that of --af."""
    if hints.n is None and hints.replica is None:
        raise InputError("the bridge needs the length of a pulse's window: give --n in samples")
    if iq:
        if scale or reference:
            raise InputError("with --iq the samples go as they are: leave out --af and --reference")
        refuse_grid(hints)
        if hints.n is None or not MIN_IQ_SAMPLES <= hints.n <= MAX_IQ_SAMPLES:
            raise InputError(f"--n is {hints.n}: give from {MIN_IQ_SAMPLES} to {MAX_IQ_SAMPLES} samples")
        return IqFrame(stream, 0, np.empty(0), intended=flags.waveform_in(intended), options=options), hints.n
    grid = described_grid(hints) if scale else own_grid(hints)
    options.check(grid)
    frame = Frame(
        stream,
        0,
        grid,
        np.empty(0),
        scale=scale or "power",
        reference=flags.waveform_in(reference, grid.n),
        intended=flags.waveform_in(intended, grid.n),
        options=options,
    )
    return frame, grid.shape[0] * grid.shape[1] if scale else grid.n


def follower(intended: Complex | None, wishes: dict[str, Any], sample_rate: float | None) -> FilterFollower:
    """`wishes` are the filter's flags, under the names of its keywords."""
    keywords = {name: value for name, value in wishes.items() if value is not None}
    if (span := keywords.get("dopplers")) is not None:
        if span.count(":") != 1:
            raise InputError(f"cannot read --filter-dopplers {span!r:.40}: give LOW:HIGH, as in -5kHz:5kHz")
        keywords["dopplers"] = grid_axis(f"{span}:2", "doppler", sample_rate, "--filter-dopplers")
    return FilterFollower(intended, **keywords)
