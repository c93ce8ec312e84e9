"""The pulses in a file, whether it holds waveforms, AFs or a pipeline's recording."""

import math
import sys
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavemax_services.checking.specimen import Specimen
from wavemax_services.runtime.terminal import say_assumed
from wavemax_stream.analysis import Checker
from wavemax_stream.errors import InputError
from wavemax_stream.files import Hints, RecordingReader, read_ambiguity, read_pulses
from wavemax_stream.files.checks import reading
from wavemax_stream.files.formats import read_content
from wavemax_stream.files.formats.base import Choices
from wavemax_stream.files.inference.stored import read_stored
from wavemax_stream.files.recording import MAGIC
from wavemax_stream.files.variables import Variables, short_name
from wavemax_stream.grids import CrossGrid, Symmetry
from wavemax_stream.result import Recovery, Status
from wavemax_stream.wire import Frame, IqFrame, decode_frame, decode_result
from wavemax_stream.wire.fields import read_fields
from wavemax_stream.wire.frames import FRAME_TYPES

# Far under any limit that a transmitter could be held to.
ACCURACY = 1e-6
# A table of waveforms has at most this many columns, with their times and statuses.
WAVEFORM_COLUMNS = 14
# Anything longer is a capture of many pulses.
MAX_SAMPLES = 2**20


def specimens_in(
    path: Path, holds: str | None, hints: Hints, streams: Collection[str], checker: Checker
) -> tuple[Collection[str], Iterator[Specimen]]:
    """The sources that must have pulses, and the pulses. `holds` is "afs", "waveforms" or None."""
    with reading(path), path.open("rb") as file:
        is_recording = file.read(len(MAGIC)) == MAGIC
    if is_recording:
        return streams, _recorded(path, streams)
    if holds == "afs" or (holds is None and _holds_afs(path, hints, checker)):
        return (), _recovered(path, hints, checker)
    return (), _waveforms(path, hints)


def _holds_afs(path: Path, hints: Hints, checker: Checker) -> bool:
    """A matrix comes first: a file of AFs may hold a replica too, which would pass any check."""
    if hints.kind() or hints.scale or hints.mask or hints.stack or hints.n:
        return True
    with reading(path):
        variables = read_content(path, Choices(hints.variable, decimal=hints.decimal))
    if not isinstance(variables, Variables):
        try:
            table = read_stored(path, hints.variable, hints.decimal).values
        except InputError:
            return False
        return table.dtype.kind != "c" and min(table.shape) > WAVEFORM_COLUMNS
    lengths = () if checker.intended is None else (len(checker.intended),)
    for name, array in variables.numeric().items():
        shape = array.squeeze().shape
        if hints.variable not in (None, name) or len(shape) < 2 or min(shape[-2:]) <= 2:
            continue
        may_be_pulses = array.dtype.kind == "c" and len(shape) == 2 and short_name(name) != "af"
        if not may_be_pulses or (short_name(name) != "waveform" and lengths and lengths[0] not in shape):
            return True
    return False


def _waveforms(path: Path, hints: Hints) -> Iterator[Specimen]:
    pulses = read_pulses(path, variable=hints.variable, decimal=hints.decimal)
    if pulses.longest > MAX_SAMPLES:
        raise InputError(
            f"{path} holds {pulses.longest} samples in one piece: give single pulses, or cut a capture with "
            "`wavemax ambiguity --threshold` and check its AFs"
        )
    outcomes = pulses.outcomes
    bare = () if outcomes else ("the file holds waveforms, which are taken as they stand (--holds)",)
    say_assumed((*bare, *pulses.assumptions))
    rate = hints.sample_rate or pulses.sample_rate
    for index in range(len(pulses)):
        if not outcomes:
            result, symmetry = Recovery(pulses[index], Status.RECOVERED, math.nan, 0.0), Symmetry.PHASE
        else:
            told = outcomes[index]
            waveform = np.zeros(pulses.longest, np.complex128) if told.status == "failed" else pulses[index]
            result = Recovery(
                waveform,
                Status(told.status),
                math.nan,
                told.error_estimate,
                reason=told.reason,
                noise=told.noise,
                error_without_prior=told.error_without_prior,
                tolerance_db=told.tolerance_db,
            )
            symmetry = Symmetry.PHASE if told.grid == CrossGrid.kind else Symmetry.WINDOWED
        yield Specimen(path.name, index, result, sample_rate=rate, symmetry=symmetry)


def _recovered(path: Path, hints: Hints, checker: Checker) -> Iterator[Specimen]:
    """The intended pulse is no prior here: a check must not lean on the answer that it hopes for."""
    from wavemax_services.cli.batch import compile_solver
    from wavemax_stream.recovery import recover

    afs = read_ambiguity(path, hints, prepare=compile_solver)
    checker.rate_for(afs.sample_rate)
    checker.intended_for(None, afs.grid)
    say_assumed(afs.assumptions)
    compile_solver(afs.grid)
    for index, af in enumerate(afs):
        try:
            result = recover(af, afs.grid, accuracy=ACCURACY, tolerance_db=checker.tolerance_db)
        except InputError as error:
            if len(afs) == 1:
                raise
            nothing = np.zeros(afs.grid.n, np.complex128)
            result = Recovery(nothing, Status.FAILED, math.nan, math.inf, reason=str(error))
        yield Specimen(path.name, index, result, afs.grid, af, afs.sample_rate)


def _recorded(path: Path, streams: Collection[str]) -> Iterator[Specimen]:
    """The results as they were published. Each follows its frame, if it has one."""
    reader = RecordingReader(path)
    frame: Frame | IqFrame | None = None
    expected: dict[str, tuple[str, int]] = {}
    for _, payload in reader:
        kind = read_fields(payload).get("type") if payload else None
        if not payload:
            expected.clear()  # a new run of the recorder
        elif kind in FRAME_TYPES:
            frame = decode_frame(payload)
        elif kind == "result":
            result = decode_result(payload)
            series, index = expected.get(result.stream, (None, 0))
            missed = max(result.index - index, 0) if series == result.series else 0
            expected[result.stream] = result.series, result.index + 1
            if not streams or result.stream in streams:
                own = frame if frame and (frame.stream, frame.seq) == (result.stream, result.seq) else None
                yield Specimen.of(replace(result, missed=missed), own)
    if reader.torn_bytes:
        print(f"The recording was cut short: its last {reader.torn_bytes} bytes are unused.", file=sys.stderr)
