"""Compiles kernels with numba, and keeps the machine code in a folder that can be written.

numba's own choice fails on a read-only install with no home folder, and it keeps stale code when a kernel's
callee in another file changes. So the folder is chosen here, and named after all that the machine code
depends on: the solver's kernels, the compiler, the FFT library and the processor.
"""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

Kernel = TypeVar("Kernel", bound=Callable[..., object])
Result = TypeVar("Result")

_PACKAGE = Path(__file__).parent
_SOLVER = ("grids", "recovery")
# Cached code calls into these, or was made by them, and may crash with another version.
_TOOLS = ("numba", "llvmlite", "numpy", "scipy", "rocket-fft")
# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy"}


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    if user_cache := os.environ.get("XDG_CACHE_HOME"):
        yield Path(user_cache) / "wavemax"
    if home := os.environ.get("HOME"):
        yield Path(home) / ".cache" / "wavemax"
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"wavemax-cache-{os.getuid()}"
        # The cache is executed, so a folder that another user put in this shared place will not do.
        if _writable(folder) and folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & 0o022:
            yield folder


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _toolchain() -> str:
    # numba can be set to another processor than the host's, and those of one name differ in features.
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    processor = (
        name or get_host_cpu_name(),
        get_host_cpu_features().flatten() if features is None else features,
    )
    return repr((sys.version_info[:2], [metadata.version(tool) for tool in _TOOLS], processor))


@cache
def _kernel_digest(*packages: str) -> str:
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for folder in (_PACKAGE / package for package in packages):
        for path in sorted(folder.rglob("*.py")):
            source = path.read_bytes()
            if "kernels" in (path.parent.name, path.stem) or b"\n@internal" in source:
                digest.update(source)
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path:
    digest = hashlib.sha256((_toolchain() + _kernel_digest(*_SOLVER)).encode())
    for base in _candidates():
        if _writable(folder := base / f"kernels-{digest.hexdigest()[:16]}"):
            return folder
    throwaway = tempfile.mkdtemp(prefix="wavemax-cache-")
    atexit.register(shutil.rmtree, throwaway, ignore_errors=True)
    return Path(throwaway)


class Locator:
    """Tells numba where a kernel's code is kept. No path is in the key, so installs can share a cache."""

    def __init__(self, function: Callable[..., object], source: str) -> None:
        # Several modules are named `kernels`, so the file's name alone does not tell kernels apart.
        self._place = f"{function.__module__}.{function.__code__.co_firstlineno}"
        package = function.__module__.split(".")[1]
        if package not in _SOLVER:
            self._place += f".{_kernel_digest(package)}"
        self._py_file = source

    @classmethod
    def from_function(cls, function: Callable[..., object], source: str) -> "Locator":
        return cls(function, source)

    def ensure_cache_path(self) -> None:
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return cache_folder().name

    def get_disambiguator(self) -> str:
        return self._place


@contextmanager
def located() -> Iterator[None]:
    """Kernels that are declared in here are cached in `cache_folder`. The program's own are left alone."""
    usual, numba.config.CACHE_LOCATOR_CLASSES = numba.config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        yield
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual


def compiled(function: Kernel) -> Kernel:
    """A kernel that Python calls. It releases the GIL, so that a service's heartbeat runs beside it."""
    with located():
        return cast(Kernel, numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **OPTIONS)(function))


def internal(function: Kernel) -> Kernel:
    """A kernel that only other kernels call. It has no Python entry point, which shortens compiling."""
    return cast(Kernel, numba.extending.register_jitable(**OPTIONS)(function))


def by_type(implementations: Mapping[type, Callable[..., Result]]) -> Callable[..., Result]:
    """One name for several kernels, chosen while compiling by the named tuple in the first argument."""

    def generic(first, *rest):  # type: ignore[no-untyped-def]
        return implementations[type(first)](first, *rest)

    @numba.extending.overload(generic, jit_options=OPTIONS, strict=False)
    def choose(first, *rest):  # type: ignore[no-untyped-def]
        return implementations[first.instance_class]

    return generic
