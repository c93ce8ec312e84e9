"""The wire format in pyzmq, msgpack and NumPy alone, as another program would write it."""

import uuid

import msgpack
import numpy as np
import zmq

PATIENCE_MILLISECONDS = 240_000
SMALL_GRID = {"kind": "frft", "n": 8, "angles": [0.0, 1.0, 2.0], "kernel": "unitary"}


def array(values):
    values = np.asarray(values)
    return {"dtype": values.dtype.str, "shape": list(values.shape), "data": values.tobytes()}


def values(packed):
    return np.frombuffer(packed["data"], packed["dtype"]).reshape(packed["shape"])


def frame(stream="rx1", seq=0, af=None, grid=SMALL_GRID, **fields):
    af = np.ones((3, 8)) if af is None else af
    af = array(af) if isinstance(af, np.ndarray) else af
    return msgpack.packb(
        {"v": 1, "type": "af", "stream": stream, "seq": seq, "grid": grid, "af": af, **fields}
    )


def iq_frame(iq, stream="rx1", seq=0, **fields):
    return msgpack.packb({"v": 1, "type": "iq", "stream": stream, "seq": seq, "iq": array(iq), **fields})


class PlainClient:
    def __init__(self, pipeline):
        self._pipeline, self._context = pipeline, zmq.Context()
        self._sockets = []
        self.dealer = self.socket(zmq.DEALER, pipeline.input)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.destroy(linger=0)

    def socket(self, kind, endpoint, **options):
        socket = self._context.socket(kind)
        socket.rcvtimeo = socket.sndtimeo = PATIENCE_MILLISECONDS
        for name, value in options.items():
            setattr(socket, name, value)
        socket.connect(endpoint)
        self._sockets.append(socket)
        return socket

    def subscribe(self, prefix, **options):
        """A SUB socket whose subscription has taken effect, and the results that came before it said so."""
        socket, replayed = self.socket(zmq.SUB, self._pipeline.output, **options), []
        socket.subscribe(prefix)
        socket.subscribe(hello := f"hello/{uuid.uuid4().hex}")
        while (message := read(socket))["type"] != "hello":
            replayed.append(message)
        socket.unsubscribe(hello)
        return socket, replayed

    def ask(self, message):
        self.dealer.send(message)
        return msgpack.unpackb(self.dealer.recv())


def read(socket):
    _, body = socket.recv_multipart()
    return msgpack.unpackb(body)
