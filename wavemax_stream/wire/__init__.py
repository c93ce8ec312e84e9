"""Wire format version 1, and the clients that speak it."""

from wavemax_stream.wire.connection import UnreachableError
from wavemax_stream.wire.frames import Frame, decode_frame, encode_frame
from wavemax_stream.wire.iq import IqFrame
from wavemax_stream.wire.keys import ClientKeys
from wavemax_stream.wire.results import Result, decode_result, encode_result
from wavemax_stream.wire.sender import RefusedError, Sender
from wavemax_stream.wire.subscriber import Subscriber
from wavemax_stream.wire.topics import result_topic

__all__ = [
    "ClientKeys",
    "Frame",
    "IqFrame",
    "RefusedError",
    "Result",
    "Sender",
    "Subscriber",
    "UnreachableError",
    "decode_frame",
    "decode_result",
    "encode_frame",
    "encode_result",
    "result_topic",
]
