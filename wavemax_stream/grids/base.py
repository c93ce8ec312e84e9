"""The interface of a grid: all that the rest of the program may ask about a measurement's geometry."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from wavemax_stream.arrays import Complex, Indices, Real, as_numbers, as_waveform
from wavemax_stream.errors import InputError

if TYPE_CHECKING:
    from wavemax_stream.grids.cells import Cells

# The default delay-Doppler grid at its largest N has just under this many entries.
MAX_ENTRIES = 2**26
# About what a panel has on a screen, along each axis.
MAX_PIXELS = 257


class Symmetry(Enum):
    """What a grid cannot show of a waveform."""

    PHASE = auto()  # only the global phase
    CYCLIC = auto()  # also delay, Doppler shift and direction of time; delays wrap around the window
    WINDOWED = auto()  # the same, but a delay must keep the waveform inside the window


class Plane(NamedTuple):
    """Power over rising delays (samples, across) and Dopplers (cycles a sample, down); NaN where unknown."""

    delays: Real
    dopplers: Real
    power: Real


class Captions(NamedTuple):
    """What a picture calls the measurement, and the axes of its `Plane`."""

    name: str = "AF"
    across: str = "Delay"
    down: str = "Doppler"


class StoredAxis(NamedTuple):
    """A file holds the grid's `attribute` as `name` and a unit. `role` says which units it can have."""

    attribute: str
    name: str
    role: str  # "delay" (a time), "doppler" (a frequency) or "angle"


class Grid(ABC):
    """A way to measure a waveform of `n` samples. Give a new one `n`, `shape`, `ambiguity` and `gradient`."""

    n: int
    # Scaling a waveform by g scales its AF by g ** degree.
    degree: ClassVar[int] = 4
    captions: ClassVar[Captions] = Captions()

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The shape of an AF on this grid."""

    @abstractmethod
    def ambiguity(self, x: ArrayLike) -> Real:
        """The AF of waveform `x`, as a squared magnitude."""

    @abstractmethod
    def gradient(self, x: ArrayLike, weights: ArrayLike) -> Complex:
        """The gradient of sum(weights * ambiguity(x)), as d/dRe(x) + j d/dIm(x).

        With the derivative of any loss by the AF as `weights`, this is that loss's gradient.
        """

    @property
    def symmetry(self) -> Symmetry:
        return Symmetry.PHASE

    @property
    def kernels(self) -> str | None:
        """Names the compiled kernels that a recovery needs. Grids that share the name share the kernels."""
        return None

    def sampling(self) -> str:
        """A few words for a picture's title."""
        return "{} x {} entries".format(*self.shape)

    def plane(self, af: Real) -> Plane:
        """The AF as it is drawn."""
        rows, columns = self.shape
        return Plane(np.arange(columns, dtype=np.float64), np.arange(rows, dtype=np.float64), af)

    def cells(self) -> "Cells":
        """How the solver sees an AF on this grid."""
        # Imported here, so that a program which only sends frames does not load the compiler.
        from wavemax_stream.grids.cells import Cells

        return Cells(self)

    def surroundings(self) -> tuple["Grid", int]:
        """The same measurement over all the time that it hears, and where the window starts in that."""
        return self, 0


class BuiltInGrid(Grid):
    """A grid that can be sent and stored. Its AF is |S(x)|^2 for a complex response S."""

    kind: ClassVar[str]  # its name on the wire and in files
    label: ClassVar[str]  # its name for people
    row_name: ClassVar[str]  # what changes from row to row
    stored_axes: ClassVar[tuple[StoredAxis, ...]]  # that of the rows first

    @property
    def kernels(self) -> str:
        return self.kind

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """Its constructor's arguments by name, without the axes that it would choose by itself."""

    @abstractmethod
    def thinned(self, most: int) -> tuple[Self, Indices, Indices]:
        """A grid of about `most` x `most` of its entries, and the rows and columns that those are."""

    @abstractmethod
    def _response(self, x: Complex) -> Complex:
        """The complex values S(x) whose squared magnitudes are the AF."""

    @abstractmethod
    def _pullback(self, x: Complex, cotangent: Complex) -> Complex:
        """The gradient in x of Re <cotangent, S(x)>."""

    def ambiguity(self, x: ArrayLike) -> Real:
        response = self._response(as_waveform(x, "the waveform", self.n))
        return np.ascontiguousarray(response.real**2 + response.imag**2)

    def gradient(self, x: ArrayLike, weights: ArrayLike) -> Complex:
        waveform = as_waveform(x, "the waveform", self.n)
        table = as_numbers(weights, "weights")
        if table.shape != self.shape:
            raise InputError(f"weights has shape {table.shape}: give the grid's shape, {self.shape}")
        return self._pullback(waveform, 2 * table * self._response(waveform))

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return tuple(
            (name, value.tobytes() if isinstance(value, np.ndarray) else value)
            for name, value in self.arguments().items()
        )

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def _check_size(self) -> None:
        rows, columns = self.shape
        if rows * columns > MAX_ENTRIES:
            raise InputError(
                f"the grid has {rows} x {columns} entries, over the limit of {MAX_ENTRIES}: use shorter axes"
            )
