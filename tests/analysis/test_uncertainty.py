import numpy as np
import pytest

from wavemax_stream import CrossGrid, DelayDopplerGrid, Recovery, Status, recover
from wavemax_stream.analysis import Checker, Figure, Limit, analyse
from wavemax_stream.analysis.figures import Reading
from wavemax_stream.grids.cross.operator import FilterBank
from wavemax_stream.grids.operators import Operator
from wavemax_stream.recovery.api import Reviewer
from wavemax_stream.recovery.posterior import Linearised
from wavemax_stream.waveforms import Receiver, add_noise, lfm, random_pulse, transmit

N = 48
FAMILIES = ("lfm", "nlfm", "phase-coded", "hopped")


@pytest.mark.parametrize(
    ("grid_for", "receiver"),
    [
        (CrossGrid, Receiver(noise_db=-60)),
        (CrossGrid, Receiver(floor_db=-50)),
        (lambda _: DelayDopplerGrid(N), Receiver(floor_db=-55)),
        (lambda _: DelayDopplerGrid(N), Receiver(noise_db=-60)),
    ],
    ids=["bank-iq", "bank-floor", "own-floor", "own-iq"],
)
def test_uncertainties_are_as_large_as_the_errors_and_no_larger(grid_for, receiver):
    shares = []
    for seed in range(20):
        intended = random_pulse(FAMILIES[seed % 4], N, seed)
        sent, grid = transmit(intended, 0.1 * seed - 0.75, seed=seed), grid_for(intended)
        af = receiver.measure(sent, grid, seed)
        figures, truth = Checker(intended).check(recover(af, grid), grid, af).figures, analyse(sent, intended)
        for name in ("droop_db", "phase_error_rms_deg", "peak_sidelobe_db") if figures else ():
            shares.append(min(abs(v - truth[name].value) / u for v, u in figures[name].readings))
    assert len(shares) >= 54
    assert np.mean(np.less(shares, 1)) >= 0.85
    assert np.median(shares) > 0.17  # half of what a normal error gives


@pytest.mark.parametrize("droop", [-0.8, 1.4])
def test_a_filter_bank_shows_a_chirps_droop_with_its_sign(droop):
    sent, grid = transmit(lfm(256), droop, seed=3), CrossGrid(lfm(256), dopplers=np.linspace(-0.4, 0.4, 33))
    af = Receiver(noise_db=-75).measure(sent, grid, 3)
    check = Checker(lfm(256), ["droop_db=0:2"]).check(recover(af, grid), grid, af)
    assert check.figures["droop_db"].value == pytest.approx(droop, abs=0.05)
    assert check.verdict == ("pass" if droop > 0 else "fail")


@pytest.mark.parametrize(
    "axes",
    [
        {},
        {"n": 20, "delays": [-30, -3, 0, 1, 7], "dopplers": [-0.13, 0.02, 0.3]},
        {"periodic": True},
        {"periodic": True, "n": 15, "delays": [-2, 0, 13, 4], "dopplers": [0.11, 0.2]},
    ],
)
def test_a_banks_normal_matrix_is_that_of_finite_differences(axes):
    rng = np.random.default_rng(0)
    grid = CrossGrid(np.pad(rng.normal(size=18).view(complex), (1, 2)), **axes)
    cells = grid.cells()
    operator, counts = cells.operator(), cells.folded(np.ones(grid.shape), 1.0).counts[:-1]
    x, weights = rng.normal(size=2 * grid.n).view(complex), counts * rng.random(counts.shape)
    expected = Operator.normal_matrix(operator, x, weights)
    assert operator.normal_matrix(x, weights) == pytest.approx(expected, abs=1e-6 * expected.max())


@pytest.mark.parametrize("gain_scatter_db", [0.0, 0.1])
def test_solving_draw_by_draw_gives_what_the_normal_matrix_does(monkeypatch, gain_scatter_db):
    pulse, grid = lfm(N), CrossGrid(lfm(N), dopplers=np.linspace(-0.4, 0.4, 17))
    af = Receiver(floor_db=-50, gain_scatter_db=gain_scatter_db).measure(pulse, grid, 0)
    dense = Reviewer().review(pulse, grid, af, 0.0).posterior.energy
    monkeypatch.setattr(FilterBank, "has_normal_matrix", False)
    assert Reviewer().review(pulse, grid, af, 0.0).posterior.energy == pytest.approx(dense, rel=0.3)


def test_a_stream_gets_a_new_posterior_only_for_another_pulse_or_another_noise(monkeypatch):
    calls, grid, checker, posterior = [], DelayDopplerGrid(N), Checker(), Linearised.posterior
    monkeypatch.setattr(
        Linearised, "posterior", lambda *given, **named: calls.append(1) or posterior(*given, **named)
    )
    code, other = (random_pulse("phase-coded", N, seed) for seed in (1, 2))
    counts = []
    for draw, (pulse, snr) in enumerate(((code, 60), (1j * code, 60), (other, 60), (code, 60), (code, 40))):
        checker.check(
            Recovery(pulse, Status.RECOVERED, 1e-3, 1e-2), grid, add_noise(grid.ambiguity(pulse), snr, draw)
        )
        counts.append(len(calls))
    assert counts == [1, 1, 2, 2, 3]


def test_one_checker_serves_pulses_of_several_lengths():
    checker = Checker(limits=["droop_db=-1:1"])
    for n in (48, 64, 48):
        grid = CrossGrid(lfm(n))
        af = Receiver(floor_db=-60).measure(lfm(n), grid, n)
        assert checker.check(recover(af, grid), grid, af).verdict == "pass"


@pytest.mark.parametrize(
    ("limit", "value", "state"),
    [
        ("evm_percent=:3", 2.4, "pass"),
        ("evm_percent=:3", 2.9, "unknown"),
        ("evm_percent=:3", 3.4, "unknown"),
        ("evm_percent=:3", 3.6, "fail"),
        ("evm_percent=0:3", 0.1, "pass"),  # no pulse has less than none
        ("droop_db=0:3", 0.1, "unknown"),
    ],
)
def test_a_verdict_holds_over_the_whole_uncertainty(limit, value, state):
    limit = Limit.parse(limit)
    assert limit.judge(Figure(limit.name, (Reading(value, 0.5),))) == state
