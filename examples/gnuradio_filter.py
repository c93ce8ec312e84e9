"""A GNU Radio flowgraph whose receive filter follows its transmitter, with taps from `wavemax bridge`.

    wavemax run --live
    wavemax bridge --live --iq --from tcp://127.0.0.1:5600 --threshold 0.5 --n 256 \\
        --to tcp://127.0.0.1:5601 --filter
    /usr/bin/python3 examples/gnuradio_filter.py

It sends a chirp, and compresses it in a FIR filter. Once the sidelobes are low, the transmitter develops a
ripple in its phase. The flowgraph prints the peak sidelobe as it rises and as new taps bring it down again.
It needs GNU Radio only, so it runs under the Python that GNU Radio was installed for.
"""

import argparse
import queue
import sys
import time

import numpy as np
import pmt
from gnuradio import blocks, filter, gr, zeromq

RATE, PERIOD, LENGTH, START = 400e3, 2000, 200, 500  # 200 pulses a second
TIME = np.arange(LENGTH) / LENGTH
CHIRP = np.exp(1j * np.pi * 0.5 * LENGTH * (TIME - 0.5) ** 2)
RIPPLED = CHIRP * np.exp(1j * np.radians(8) * np.sin(2 * np.pi * 5 * TIME))
SNR_DB, MAINLOBE, LOW_DB = 50, 5, -35


class SetTaps(gr.basic_block):
    """Gives each PDU's samples to a filter as its taps. In GNU Radio Companion, this is a Python Block."""

    def __init__(self, fir):
        super().__init__("Set taps", None, None)
        self.fir = fir
        self.message_port_register_in(pmt.intern("taps"))
        self.set_msg_handler(pmt.intern("taps"), self.handle)

    def handle(self, pdu):
        self.fir.set_taps(pmt.c32vector_elements(pmt.cdr(pdu)))


class Sidelobes(gr.sync_block):
    """Measures the peak sidelobe in each period of the filter's output, in dB."""

    def __init__(self):
        super().__init__("Sidelobes", [(np.complex64, PERIOD)], None)
        self.levels = queue.SimpleQueue()

    def work(self, inputs, _):
        for response in np.abs(inputs[0]):
            outside = np.abs(np.arange(PERIOD) - response.argmax()) > MAINLOBE
            self.levels.put(20 * np.log10(response[outside].max() / response.max()))
        return len(inputs[0])


class Radar(gr.top_block):
    """Replace the two trains, the selector and the throttle with a radio."""

    def __init__(self, send, receive):
        super().__init__()
        size, rng = gr.sizeof_gr_complex, np.random.default_rng(0)
        self.selector = blocks.selector(size, 0, 0)
        for port, pulse in enumerate([CHIRP, RIPPLED]):
            train = np.tile(np.pad(pulse, (START, PERIOD - START - LENGTH)), 50)
            train += rng.normal(0, 10 ** (-SNR_DB / 20) / np.sqrt(2), 2 * len(train)).view(complex)
            self.connect(blocks.vector_source_c(train, True), (self.selector, port))
        throttle, fir = blocks.throttle(size, RATE), filter.fir_filter_ccc(1, CHIRP[::-1].conj())
        self.sidelobes, self.set_taps = Sidelobes(), SetTaps(fir)
        self.connect(self.selector, throttle, zeromq.pub_sink(size, 1, send))
        self.connect(throttle, fir, blocks.stream_to_vector(size, PERIOD), self.sidelobes)
        self.taps = zeromq.sub_msg_source(receive)
        self.msg_connect(self.taps, "out", self.set_taps, "taps")


def wait_until(radar, is_low, seconds):
    """Waits for three periods in a row whose sidelobes are low, or are not. Gives the level and the time."""
    deadline, run = time.monotonic() + seconds, []
    while len(run) < 3:
        if time.monotonic() > deadline:
            sys.exit("the sidelobes have not changed: is `wavemax bridge` running, with --filter?")
        level = radar.sidelobes.levels.get(timeout=seconds)
        run = [*run, (level, time.monotonic())] if (level < LOW_DB) == is_low else []
    return run[-1][0], run[0][1]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--send", default="tcp://127.0.0.1:5600", help="the bridge's --from")
    parser.add_argument("--receive", default="tcp://127.0.0.1:5601", help="the bridge's --to")
    parser.add_argument("--changes", type=int, default=2, help="how often the ripple comes or goes")
    parser.add_argument("--patience", type=float, default=120, help="seconds to wait for new taps")
    arguments = parser.parse_args()

    radar = Radar(arguments.send, arguments.receive)
    radar.start()
    try:
        print(f"With the first taps: {wait_until(radar, True, arguments.patience)[0]:.1f} dB", flush=True)
        for change in range(1, arguments.changes + 1):
            radar.selector.set_input_index(change % 2)
            spoilt, changed_at = wait_until(radar, False, arguments.patience)
            regained, now = wait_until(radar, True, arguments.patience)
            print(
                f"Changed: {spoilt:.1f} dB, and {regained:.1f} dB after {now - changed_at:.2f} s", flush=True
            )
    finally:
        radar.stop()
        radar.wait()


if __name__ == "__main__":
    main()
