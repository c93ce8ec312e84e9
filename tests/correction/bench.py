"""Pulses, an amplifier and measures of a filter and of the EVM, which share no code with the product."""

import numpy as np
from scipy import signal

BARKER = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1], complex)


def chirp(n=400, band=0.8, ripple_deg=0.0, cycles=7.3):
    t = np.arange(n) - (n - 1) / 2
    ripple = np.radians(ripple_deg) * np.sin(2 * np.pi * cycles * t / n + 1)
    return np.exp(1j * (np.pi * band * t**2 / n + ripple))


def noisy(x, error, rng):
    noise = rng.normal(size=len(x)) + 1j * rng.normal(size=len(x))
    return x + error * np.linalg.norm(x) * noise / np.sqrt(2 * len(x))


def compressed(pulse, taps, mainlobe, doppler=0.0, points=16, chips=False):
    """The peak sidelobe, the sidelobes' energy and the loss, in dB. `chips` makes each sample a rectangle."""
    echo = pulse * np.exp(2j * np.pi * doppler * np.arange(len(pulse)))
    if chips:
        level = np.abs(signal.convolve(np.repeat(echo, points), np.repeat(taps, points))) / points
    else:
        output = np.pad(signal.convolve(echo, taps), 64)
        level = np.abs(signal.resample(output, points * len(output)))
    outside = np.abs(np.arange(len(level)) - level.argmax()) > mainlobe * points
    loss = np.linalg.norm(pulse) * np.linalg.norm(taps) / level.max()
    energy = np.linalg.norm(level[outside]) / np.linalg.norm(level[~outside])
    return tuple(20 * np.log10([level[outside].max() / level.max(), energy, loss]))


def amplifier(drive, overdrive=1.0, am_pm_deg=15.0, droop_db=1.0, ripple_deg=6.0, echo=0.08j, lag=3):
    """A tanh limiter with AM/PM, and then droop, ripple and an echo. At 1 the gain is 2.4 dB down."""
    t, level = np.linspace(0, 1, len(drive)), overdrive * np.abs(drive)
    phase = np.radians(am_pm_deg) * 2 * level**2 / (1 + level**2)
    phase += np.radians(ripple_deg) * np.sin(2 * np.pi * 3.3 * t + 0.5)
    sent = np.tanh(level) * np.exp(1j * (np.angle(drive) + phase)) * 10 ** (-droop_db * t / 20)
    return sent + echo * np.pad(sent, (lag, 0))[: len(sent)]


def evm(sent, intended):
    """After the best complex gain. No delay and no carrier offset is taken out."""
    gain = np.vdot(intended, sent) / np.vdot(intended, intended)
    return np.linalg.norm(sent / gain - intended) / np.linalg.norm(intended)
