"""Describes the public Python names in such a way that a compatible change only adds to the description."""

import dataclasses
import enum
import inspect
from collections.abc import Collection
from importlib import import_module

PARTS = ("waveforms", "wire", "files", "plots", "analysis")
MODULES = ["wavemax_stream", *(f"wavemax_stream.{part}" for part in PARTS)]
PROTOCOLS = ("__enter__", "__exit__", "__iter__", "__len__", "__getitem__", "__call__")


def describe_api():
    modules = {name: import_module(name) for name in MODULES}
    return {
        name: {public: describe(getattr(module, public)) for public in module.__all__}
        for name, module in modules.items()
    }


def describe(thing):
    if isinstance(thing, enum.EnumType):
        return {"bases": _bases(thing), "values": {member.name: member.value for member in thing}}
    if inspect.isclass(thing):
        return {"bases": _bases(thing), "members": _members(thing), **_constructor(thing)}
    if callable(thing):
        return {"parameters": _parameters(thing)}
    if isinstance(thing, Collection) and not isinstance(thing, str):
        return {"contains": dict.fromkeys(map(str, thing))}
    return {"value": repr(thing)}


def new_demands(old, new, where=""):
    """The parameters that a caller of `old` does not give, and that `new` cannot do without."""
    found = []
    for key in old.keys() & new.keys():
        if key == "parameters":
            found += [
                f"{where} now needs {name}"
                for name, parameter in new[key].items()
                if not ("default" in parameter or name.startswith("*"))
                and (name not in old[key] or "default" in old[key][name])
            ]
        elif isinstance(old[key], dict) and isinstance(new[key], dict):
            found += new_demands(old[key], new[key], f"{where}/{key}")
    return found


def _bases(cls):
    """Those that `except` and `isinstance` can name."""
    public = {"InputError"}
    return dict.fromkeys(
        base.__name__
        for base in cls.__mro__[1:-1]
        if base.__module__ == "builtins" or base.__name__ in public
    )


def _constructor(cls):
    if not inspect.isfunction(cls.__init__):
        return {}
    parameters = _parameters(cls)
    # A class with private arguments is one that only the library makes.
    return {} if any(name.startswith("_") for name in parameters) else {"parameters": parameters}


def _members(cls):
    members = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("wavemax_stream"):
            for name in (*inspect.get_annotations(base), *vars(base)):
                if not name.startswith("_") or name in PROTOCOLS:
                    members[name] = _member(cls, name)
    return members


def _member(cls, name):
    member = getattr(cls, name, None)
    if name in PROTOCOLS:
        return None
    if not (inspect.isroutine(member) and callable(member)) or name in getattr(
        cls, "__dataclass_fields__", ()
    ):
        return "attribute"
    takes_self = inspect.isfunction(inspect.getattr_static(cls, name))
    return {"parameters": _parameters(member, skip=int(takes_self))}


def _parameters(function, skip=0):
    described = {}
    for position, parameter in enumerate([*inspect.signature(function).parameters.values()][skip:]):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            described["*" if parameter.kind == parameter.VAR_POSITIONAL else "**"] = {}
            continue
        entry = described[parameter.name] = {}
        if parameter.kind != parameter.KEYWORD_ONLY:
            entry["position"] = position
        if parameter.kind != parameter.POSITIONAL_ONLY:
            entry["by_name"] = True
        if parameter.default is not parameter.empty:
            entry["default"] = _default(parameter.default)
    return described


def _default(value):
    if dataclasses.is_dataclass(value):
        return {field.name: _default(getattr(value, field.name)) for field in dataclasses.fields(value)}
    return repr(float(value) if type(value) is int else value)
