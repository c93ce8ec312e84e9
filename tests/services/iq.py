"""Windows of IQ as a receiver takes them."""

import numpy as np

from wavemax_stream.waveforms import Pulse

NOISE = 1e-3  # the RMS of each sample's noise; the pulse's amplitude is about 0.08


def clean(n=256, sweep=0.4, delay=0.0, carrier=0.0, droop_db=0.5, ripple_deg=5):
    pulse = Pulse(n, n // 5, 5 * n // 8, sweep, rise=3, delay=delay, carrier=carrier)
    return pulse.arriving(droop_db, ripple_deg, seed=1)


def noisy(samples, seed=0, noise=NOISE):
    return samples + np.random.default_rng(seed).normal(0, noise / 2**0.5, 2 * len(samples)).view(complex)
