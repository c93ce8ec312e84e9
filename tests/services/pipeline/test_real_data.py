"""Other people's measurements, through the running pipeline, as a bank of filters would report them."""

import numpy as np
import pytest

from tests.services.pipeline.test_testbed import through
from wavemax_stream import CrossGrid, relative_error
from wavemax_stream.waveforms import Receiver

ROWS = np.linspace(-0.5, 0.5, 33, endpoint=False)
BANK = Receiver(step_db=0.1, gain_scatter_db=0.05)


def recovered_from(pipeline, stream, captures, replica):
    """Each capture's result, and its error."""
    grid = CrossGrid(replica, len(captures[0]), dopplers=ROWS)
    maps = [BANK.measure(capture, grid, gain_seed=1) for capture in captures]
    results = through(pipeline, stream, grid, maps)
    return [(r, relative_error(x, r.waveform, grid)) for x, r in zip(captures, results, strict=True)]


def assert_trusted(result, error):
    assert result.status == "recovered", result.reason
    assert error < min(0.02, 2 * result.error_estimate)
    assert "steps of 0.1 dB" in result.noise and "row gains" in result.noise


def test_an_echosounders_ping(pipeline, stream, shared_data):
    ping = np.load(shared_data / "ek80_ping.npz")
    assert_trusted(*recovered_from(pipeline, stream, [ping["iq"]], ping["replica"])[0])


def test_an_ice_radars_soundings(pipeline, stream, shared_data):
    soundings = np.load(shared_data / "usrp_soundings.npz")
    for result, error in recovered_from(pipeline, stream, soundings["iq"][:4], soundings["replica"]):
        assert_trusted(result, error)


def test_a_satellites_calibration_chirp(pipeline, stream, shared_data):
    chirp = np.load(shared_data / "sentinel1_chirp.npy").astype(complex)
    times = np.arange(len(chirp))
    meant = np.exp(1j * np.polyval(np.polyfit(times, np.unwrap(np.angle(chirp)), 2), times))
    assert_trusted(*recovered_from(pipeline, stream, [chirp], meant)[0])


def test_a_measured_optical_trace_gives_a_result_with_a_bound(pipeline, stream, shared_data):
    trace = np.load(shared_data / "frog_trace.npz")
    grid = CrossGrid(trace["replica"], delays=trace["delays"], dopplers=trace["dopplers"], periodic=True)
    (result,) = through(pipeline, stream, grid, [trace["af"]])
    assert result.status == "recovered", result.reason
    assert result.misfit == pytest.approx(0.015, abs=0.01)
    assert 0.005 < result.error_estimate < 0.2
