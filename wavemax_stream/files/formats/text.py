"""CSV, TSV and other delimited text."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from wavemax_stream.errors import InputError
from wavemax_stream.files.archives import COMPRESSIONS
from wavemax_stream.files.atomic import replacing
from wavemax_stream.files.checks import suffix_of
from wavemax_stream.files.formats.base import AfFile, Choices, Format, WaveformFile
from wavemax_stream.files.tables.cells import read_text, split_rows
from wavemax_stream.files.tables.table import Table, table_of

_DELIMITERS = {".csv": ",", ".tsv": "\t"}


class Text(Format):
    label = "a table"
    flags = ("channel",)
    waveform_suffixes = af_suffixes = tuple(_DELIMITERS)

    def recognises(self, path: Path, head: bytes) -> bool:
        return True

    def read(self, path: Path, choices: Choices) -> Table:
        with path.open("rb") as file:
            head = file.read(8)
        if head.startswith(tuple(COMPRESSIONS)):
            raise InputError("is compressed: unpack it first")
        if head.startswith(b"\x80") and suffix_of(path) in (".pkl", ".pickle", ".p"):
            raise InputError("is a pickle, which is never opened because it can run code: use numpy.save")
        return table_of(*split_rows(read_text(path)), choices.decimal)

    def check_room(self, count: int, entries: int) -> None:
        if count > 1:
            raise InputError("a table holds one AF: write .npz or .mat instead, or pass --limit 1")

    def write_waveforms(self, path: Path, waveforms: WaveformFile) -> None:
        rate = waveforms.sample_rate
        records = [record | {"grid": waveforms.grid} for record in waveforms.records]
        # Every line repeats these, so the long texts are left out.
        names = [
            name
            for name in ("status", "misfit", "error_estimate", "grid", "error_without_prior", "tolerance_db")
            if records[0].get(name) is not None
        ]
        rows = (
            [pulse, index, index / rate if rate else "", value.real, value.imag, *map(record.get, names)]
            for pulse, (waveform, record) in enumerate(zip(waveforms.waveforms, records, strict=True))
            for index, value in enumerate(waveform.tolist())
        )
        _write(path, [["pulse", "sample", "time_s", "real", "imag", *names]], rows)

    def write_afs(self, path: Path, afs: AfFile) -> None:
        (af,) = afs.stack
        words = [f"{name}={value}" for name, value in afs.settings.items() if not np.ndim(value)]
        down, *across = afs.axes.values()
        top = [" \\ ".join(afs.axes), *(across[0].tolist() if across else range(af.shape[1]))]
        rows = ([label, *row.tolist()] for label, row in zip(down.tolist(), af, strict=True))
        _write(path, [[" ".join(["#", *words])], top], rows)


def _write(path: Path, heading: list[list[Any]], rows: Iterable[list[Any]]) -> None:
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text, delimiter=_DELIMITERS[suffix_of(path)], lineterminator="\n")
        writer.writerows(heading)
        writer.writerows(rows)
        text.detach()
