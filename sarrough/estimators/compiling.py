"""The compile options of every kernel, and the cache of compiled code."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

logger = logging.getLogger(__name__)

# Kernels are serial and release the GIL, because dask supplies the threads: numba's own thread pool aborts
# under them. There is no fast-math, so NaN and infinity keep their meaning and sums keep their order.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# numba only notices a change in a kernel's own file, not in the helpers and constants that it uses.
_SOURCES = [*sorted(Path(__file__).parent.glob("*.py")), Path(__file__).parents[1] / "flags.py"]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]

_PURPOSES: dict[Any, str] = {}


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small helper into the code that calls it. It may not make or return an array."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def routine(function: Callable[..., Any]) -> Any:
    """Compile a helper that only other compiled code calls. It may not make or return an array.

    It can then do without counting references, whose atomic instructions stall the vector code around them.
    """
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def array_routine(function: Callable[..., Any]) -> Any:
    """A `routine` that returns arrays, alone or in a tuple. Only a `kernel` may call it."""
    return numba.njit(no_cpython_wrapper=True, _nrt=True, **_OPTIONS)(function)


def kernel(purpose: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that Python calls, at its first call, and cache it where a folder is writable."""

    def decorate(function: Callable[..., Any]) -> Any:
        # The name decides the cache file.
        function.__qualname__ += f"_{_DIGEST}"
        try:
            compiled = numba.njit(cache=True, **_OPTIONS)(function)
            note = "later runs load it from a cache"
        except RuntimeError:
            compiled = numba.njit(**_OPTIONS)(function)
            note = "set NUMBA_CACHE_DIR to a writable folder to keep it for later runs"
        _PURPOSES[compiled] = f"Compiling {purpose} for this processor; {note}."
        return compiled

    return decorate


class _Announcer(event.Listener):
    """Says why a first run pauses."""

    def on_start(self, started: Any) -> None:
        if message := _PURPOSES.get(started.data["dispatcher"]):
            logger.info(message)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
