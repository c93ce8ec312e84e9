"""Acts on a measured pulse: the receive filter that suits it, and the drive that corrects it."""

from wavemax_stream.correction.filters import ReceiveFilter, receive_filter
from wavemax_stream.correction.following import FilterFollower
from wavemax_stream.correction.predistortion import Predistortion, predistort

__all__ = ["FilterFollower", "Predistortion", "ReceiveFilter", "predistort", "receive_filter"]
