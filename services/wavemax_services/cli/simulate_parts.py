"""What `wavemax simulate` makes of its flags: the receiver, and a capture in a file."""

import sys
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from wavemax_services.frontends.simulator import Source
from wavemax_stream.errors import InputError
from wavemax_stream.files.checks import suffix_of
from wavemax_stream.files.formats.base import WaveformFile
from wavemax_stream.files.writers import WAVEFORM_SUFFIXES, check_output
from wavemax_stream.text import printable
from wavemax_stream.waveforms import RECEIVERS, Receiver

# A capture is made in memory, where this many samples take 512 MiB.
MAX_CAPTURE_SAMPLES = 2**25


def save_capture(source: Source, count: int, path: Path, inputs: list[Path]) -> None:
    check_output(path, WAVEFORM_SUFFIXES, inputs)
    if (size := count * (source.period or 0)) > MAX_CAPTURE_SAMPLES:
        raise InputError(
            f"the capture would have {size} samples, over the limit of {MAX_CAPTURE_SAMPLES}: "
            "lower --count or --period"
        )
    capture = np.concatenate([samples for _, samples in islice(source.frames(), count)])
    content = WaveformFile(capture[None], [{}], source.sample_rate, "A capture of simulated pulses")
    WAVEFORM_SUFFIXES[suffix_of(path)].write_waveforms(path, content)
    print(f"Wrote {printable(str(path))}: {count} of the pulses in {size} samples", file=sys.stderr)


def make_receiver(names: list[str], faults: dict[str, Any]) -> Receiver:
    """The faults of all the named receivers, and then those that have a flag of their own."""
    perfect, mixed = Receiver(), dict[str, Any]()
    for name in names:
        if name not in RECEIVERS:
            raise InputError(f"unknown receiver {name!r:.40}: use one of {', '.join(RECEIVERS)}")
        mixed |= {key: value for key, value in vars(RECEIVERS[name]).items() if value != vars(perfect)[key]}
    return replace(perfect, **mixed | {key: value for key, value in faults.items() if value is not None})
