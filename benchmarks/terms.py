"""What each term of the noise model buys: a receiver that has the fault, with the term and without it.

python -m benchmarks.terms [--count 24] [--seed S]
"""

import argparse
import math
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from benchmarks.trials import FIRST_SEED, transmitted
from wavemax_stream import CrossGrid, recover, relative_error
from wavemax_stream.recovery import estimate
from wavemax_stream.recovery.job import Job
from wavemax_stream.recovery.model import instrument, learning, values
from wavemax_stream.recovery.model.law import Bands, Variance
from wavemax_stream.waveforms import Receiver

ROWS = np.linspace(-0.3, 0.3, 17)


def without(*names):
    """With next to no spread allowed, the cells can never show a term."""
    terms = {name: getattr(instrument, name)._replace(most=1e-30) for name in names}
    return patch.multiple(instrument, **terms)


def measured_by(**faults):
    return Receiver(**faults).measure


def one_capture(pulse, grid, seed):
    noise = np.random.default_rng(seed).normal(size=2 * len(pulse)).view(complex)
    return grid.ambiguity(pulse + 0.03 * noise / np.linalg.norm(noise))


def rippled(pulse, grid, seed):
    return Receiver(noise_db=-65).measure(pulse, grid, seed) * (
        1 + 0.02 * np.sin(np.arange(grid.shape[1]) / 2)
    )


def even(self, squares, degrees):
    return Variance(float(squares.sum() / degrees.sum()))


TERMS = {
    "row gains": (measured_by(noise_db=-65, gain_scatter_db=0.2), without("GAIN")),
    "trigger errors": (measured_by(noise_db=-65, trigger_error=0.05), without("TRIGGER")),
    "exponent": (measured_by(noise_db=-65, exponent=1.02), without("EXPONENT")),
    "offsets": (measured_by(floor_db=-45, looks=8), without("FLOOR", "RECEIVER")),
    "variance by level": (measured_by(floor_db=-55), patch.object(Bands, "law", even)),
    "steps": (measured_by(step_db=1.0), patch.object(values, "steps", lambda _: (Variance(), ""))),
    "censored cells": (
        measured_by(clip_db=-30, step_db=0.1),
        patch.object(values, "clipping", lambda _: (-math.inf, "")),
    ),
    "spurs": (measured_by(floor_db=-60, spurs=0.002), patch.object(learning, "lone_spurs", lambda *_: None)),
    "correlation": (measured_by(noise_db=-55), patch.object(learning, "cells_per_look", lambda _: 1.0)),
    "noise in the samples": (one_capture, patch.object(estimate, "sample_noise", lambda *_: None)),
    "leftover": (rippled, patch.object(Job, "tolerated", lambda _, fit: fit if fit.explains else None)),
}


def summary(measure, pulses):
    rows = []
    for sent in pulses:
        grid = CrossGrid(sent.intended, dopplers=ROWS)
        result = recover(measure(sent.pulse, grid, sent.seed), grid, deadline=10)
        error = relative_error(sent.pulse, result.waveform, grid)
        is_recovered = result.status == "recovered"
        is_misleading = is_recovered and error > 4 * result.error_estimate
        rows.append(
            (is_recovered, is_misleading, "gains" in (result.noise or ""), error, result.error_estimate)
        )
    counts, medians = np.sum(rows, axis=0)[:3], np.median(rows, axis=0)[3:]
    return "{:4.0f}{:4.0f}{:4.0f}{:9.4f}{:9.4f}".format(*counts, *medians)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=24)
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    pulses = list(transmitted(arguments.count, arguments.seed))
    print("Recovered, misleading, said to have uneven gains, median error and estimate: with | without")
    for name, (measure, removal) in TERMS.items():
        lines = []
        for context in (nullcontext(), removal):
            with context:
                lines.append(summary(measure, pulses))
        print(f"{name:22}{' |'.join(lines)}", flush=True)


if __name__ == "__main__":
    main()
