"""Lets the solver's loops call a model's kernels by their addresses.

numba optimises a callee's code again inside each of its callers. Called by address, each model is compiled
once, which shortens the first start.
"""

import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from wavemax_stream.jit import OPTIONS, located

# Each kernel's arguments after the tables: 1 for a vector of unknowns, 2 for a table of cells.
_RANKS = {"respond": (1, 2), "differentiate": (1, 1, 2), "pull_back": (1, 2, 1), "precondition": (1, 1)}

_lock = threading.Lock()
_addresses: dict[tuple[type, type], tuple[int, ...]] = {}
_kernels: dict[tuple[str, tuple[Any, ...]], Any] = {}  # by name and the types of their arguments


class Model(NamedTuple):
    """Valid in this process only, so it is made for each call and never stored."""

    tables: tuple[Any, ...]
    addresses: tuple[int, ...]  # in the order of _RANKS; 0 for a kernel that the module lacks


def linked(tables: tuple[Any, ...], dtype: type) -> Model:
    """The tables with the kernels of the module that defines their class, for cells of this type."""
    key = type(tables), dtype
    if key not in _addresses:
        with _lock:
            _addresses[key] = tuple(_address(name, tables, dtype) for name in _RANKS)
    return Model(tables, _addresses[key])


def _address(name: str, tables: tuple[Any, ...], dtype: type) -> int:
    examples = {1: np.empty(1, np.complex128), 2: np.empty((1, 1), dtype)}
    types = tuple(map(numba.typeof, (tables, *(examples[rank] for rank in _RANKS[name]))))
    if (name, types) not in _kernels:
        function = getattr(sys.modules[type(tables).__module__], name, None)
        with located():
            _kernels[name, types] = function and numba.cfunc(numba.void(*types), cache=True, **OPTIONS)(
                function
            )
    return int(_kernels[name, types].address) if _kernels[name, types] else 0


def by_address(name: str) -> Callable[..., None]:
    """For use in kernels: calls a model's kernel of this name, and does nothing if there is none."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        tables, addresses = cgutils.unpack_tuple(builder, values[0])
        arguments = [tables, *cgutils.unpack_tuple(builder, values[1])]
        address = builder.extract_value(addresses, list(_RANKS).index(name))
        kind = ir.FunctionType(context.get_value_type(numba.void), [value.type for value in arguments])
        with builder.if_then(cgutils.is_not_null(builder, address)):
            builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)
        return context.get_dummy_value()

    def typed(context: Any, model: Any, *arrays: Any) -> Any:
        # An address checks nothing, so wrong types must be refused while compiling.
        if (name, (model[0], *arrays)) not in _kernels:
            raise numba.TypingError(f"no kernel {name} takes {arrays} for this model")
        return numba.void(model, numba.types.StarArgTuple.from_types(arrays)), emit

    return numba.extending.intrinsic(typed)  # type: ignore[no-any-return]
