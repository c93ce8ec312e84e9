from wavemax_services.checking.specimen import Specimen
from wavemax_services.checking.tally import MAX_EXAMPLES, MAX_POINTS, Tally
from wavemax_stream import Recovery, Status
from wavemax_stream.analysis import Checker, State
from wavemax_stream.grids import Symmetry
from wavemax_stream.waveforms import lfm, transmit


def test_a_long_run_stays_small_and_loses_no_failure():
    checker = Checker(lfm(32), ["droop_db=:1"])
    good, bad = (
        Specimen(
            "a", number, Recovery(transmit(lfm(32), droop), Status.RECOVERED, 0, 0), symmetry=Symmetry.PHASE
        )
        for number, droop in enumerate((0.5, 2))
    )
    good, bad, tally = good.checked_by(checker), bad.checked_by(checker), Tally(checker.limits)
    failures = range(777, 5000, 101)
    for place in range(5000):
        tally.add(bad if place in failures else good)

    source, (limit,) = tally.sources["a"], checker.limits
    spans = source.trends[limit]
    assert len(spans) <= MAX_POINTS
    stride = spans[1].first
    assert [span.first for span in spans if span.state is State.FAIL] == [
        place - place % stride for place in failures
    ]
    assert len(source.limits[limit].examples[State.FAIL]) == MAX_EXAMPLES
    assert (tally.verdict, source.verdicts[State.FAIL], source.shown) == (State.FAIL, len(failures), bad)
