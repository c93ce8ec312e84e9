"""What each stage of the solver is worth: the same cases with it, and with it taken out.

python -m benchmarks.stages [--pulses FILE]
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from itertools import repeat
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.trials import (
    DELAY_DOPPLER,
    HALF_TURN,
    QUARTER_TURN,
    RADAR_FAMILIES,
    Case,
    N,
    Outcome,
    attempt,
    case,
    errors,
    given_pulses,
    parser_for,
    pulses_of,
    run,
    transmitted,
)
from wavemax_stream import DelayDopplerGrid, Tracker, waveforms
from wavemax_stream.arrays import Complex
from wavemax_stream.recovery import least_squares, rivals
from wavemax_stream.recovery.model import target
from wavemax_stream.recovery.model.target import View
from wavemax_stream.recovery.search import base, delay_doppler, dips, frft
from wavemax_stream.recovery.search.descent import Descent
from wavemax_stream.recovery.stream import tracking
from wavemax_stream.recovery.verdict import Coverage

DEADLINE, FRAMES = 8.0, 30


class Stage(NamedTuple):
    name: str
    cases: str
    removal: AbstractContextManager[object]


def _flat_start(view: View) -> Complex:
    """The search perturbs its start, which makes this one wholly random."""
    return np.zeros(view.operator.size, np.complex128)


def _descent_alone(self: Descent, x: Complex, steps: int, beta: float) -> Iterator[Complex]:
    for _ in repeat(None):
        x = self.run(x, steps)[0]
        yield x


def _unchanged(position: int) -> Callable[..., object]:
    return lambda *arguments, **_: arguments[position]


FRFT, PLANE = frft.FrftSearch, delay_doppler.DelayDopplerSearch
STAGES = (
    Stage("spectral start", "given", patch.object(frft, "spectral_start", _flat_start)),
    Stage("few modes", "given", patch.object(FRFT, "_modes_needed", lambda self: self.n)),
    Stage("few angles", "given", patch.object(frft, "FEW_ANGLES", np.inf)),
    Stage("reflections", "radar", patch.object(Descent, "reflections", _descent_alone)),
    Stage("rough placement", "radar", patch.object(frft, "rough_move", lambda *given: given[2][0])),
    Stage("placement nearby", "radar", patch.object(frft, "NEAR", ())),
    Stage("nearer dips first", "radar", patch.object(dips, "OFF_CENTRE", 0)),
    Stage("later attempts", "radar", patch.object(frft, "ROAMING", ())),
    Stage("fine placement", "precise", patch.object(FRFT, "_finely_moved", _unchanged(1))),
    Stage("other placements", "radar", patch.object(frft, "PLACEMENTS", frft.PLACEMENTS[:1])),
    Stage("giving up early", "precise plane", patch.object(base, "NEARLY_EXACT", 0)),
    Stage("few Dopplers", "plane", patch.object(PLANE, "_stride", lambda self, size: 1)),
    Stage("negligible rows", "given", patch.object(least_squares, "NEGLIGIBLE", 0)),
    Stage("bursts first", "long plane", patch.object(delay_doppler, "LEADING_BURSTS", 0)),
    Stage("reflections", "real chirps", patch.object(Descent, "reflections", _descent_alone)),
    Stage("wider window", "full codes", patch.object(PLANE, "_widened", lambda self, length: length)),
    Stage("fraction of a sample", "precise plane", patch.object(PLANE, "_on_the_samples", _unchanged(1))),
    Stage("own length", "noisy plane", patch.object(PLANE, "_own_size", lambda self, waveform: self.n)),
    Stage("prior", "noisy", patch.object(rivals, "under_a_prior", _unchanged(0))),
    Stage("single precision", "noisy", patch.object(target, "SINGLE_PRECISION", np.inf)),
    Stage("old normal matrices", "noisy", patch.object(least_squares, "STALE", 0)),
    Stage("cross-checks", "thin", patch.object(rivals, "coverage", lambda *_: (Coverage.AMPLE, ""))),
    Stage("repeated move", "drifting", patch.object(tracking, "LONGEST_LEAP", 0)),
    Stage("damping", "noisy streams", patch.object(tracking, "NOISY_DAMPING", (0, 0))),
)


def case_sets(given: Sequence[Complex], count: int, seed: int) -> dict[str, list[Case]]:
    """Each set is of a kind that some stage is there for."""
    seeds, rng = range(seed, seed + count), np.random.default_rng(seed)
    radar = [x for family in RADAR_FAMILIES for x in pulses_of(family, max(1, count // 3), seed)]
    ripples = 1 + 0.005 * rng.normal(size=(count, N, 2)) @ [1, 1j]
    chirps = [waveforms.lfm(N, rng.uniform(0.05, 0.4), 1) * ripple for ripple in ripples]
    return {
        "given": [case(x, QUARTER_TURN) for x in given],
        "radar": [case(x, QUARTER_TURN) for x in radar],
        "precise": [case(x, QUARTER_TURN, accuracy=1e-7) for x in given[:count]],
        "plane": [case(x.pulse, DELAY_DOPPLER) for x in transmitted(count, seed)],
        "long plane": [case(x.pulse, DelayDopplerGrid(512)) for x in transmitted(count // 2, seed, 512)],
        "real chirps": [case(x, DELAY_DOPPLER) for x in chirps],
        "full codes": [case(waveforms.random_code(N, 32, 4, 1, i), DELAY_DOPPLER) for i in seeds],
        "precise plane": [case(waveforms.smooth(64, i), DelayDopplerGrid(64), accuracy=1e-5) for i in seeds],
        "noisy plane": [case(x.pulse, DELAY_DOPPLER, snr=40, draw=x.seed) for x in transmitted(count, seed)],
        "noisy": [case(x, HALF_TURN, snr=20, draw=draw) for draw, x in enumerate(given)],
        "thin": [case(x, DelayDopplerGrid(N, delays=range(4 - N, N, 4))) for x in given[:count]],
    }


def stream_sets(count: int, seed: int) -> dict[str, list[list[Case]]]:
    drifts = 0.03 * np.sin(np.arange(FRAMES) / 15)  # up to 0.2% a frame
    return {
        "drifting": [
            [case(waveforms.drift(x, amount, seed=0), QUARTER_TURN) for amount in drifts]
            for x in pulses_of("smooth", count, seed)
        ],
        "noisy streams": [
            [case(x.pulse, HALF_TURN, snr=40, draw=draw) for draw in range(FRAMES)]
            for x in transmitted(count // 2, seed)
        ],
    }


def followed(streams: Sequence[Sequence[Case]]) -> list[Outcome]:
    """All frames but the first of each stream."""
    trackers = [Tracker() for _ in streams]
    return [
        outcome
        for tracker, frames in zip(trackers, streams, strict=True)
        for outcome in [attempt(frame, tracker) for frame in frames][1:]
    ]


def summary(outcomes: Sequence[Outcome]) -> str:
    recovered = sum(outcome.status == "recovered" for outcome in outcomes)
    seconds = [outcome.seconds for outcome in outcomes]
    times = f"{1e3 * np.median(seconds):8.1f} ms{1e3 * np.mean(seconds):8.1f} ms"
    return f"{recovered:3}/{len(outcomes):<3}{np.median(errors(outcomes)):10.2e}{times}"


def compare(name: str, outcomes: Callable[[], list[Outcome]]) -> None:
    print(f"{name:31}{summary(outcomes())}", flush=True)
    for stage in STAGES:
        if stage.cases == name:
            with stage.removal:
                print(f"  without {stage.name:21}{summary(outcomes())}", flush=True)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--count", type=int, default=20)
    arguments = parser.parse_args()
    print("Recovered, median error, median and mean time")
    for name, cases in case_sets(given_pulses(arguments), arguments.count, arguments.seed).items():
        cases = [trial._replace(keywords={**trial.keywords, "deadline": DEADLINE}) for trial in cases]
        run(cases[:1])
        compare(name, partial(run, cases, 2))
    for name, streams in stream_sets(arguments.count, arguments.seed).items():
        compare(name, partial(followed, streams))


if __name__ == "__main__":
    main()
