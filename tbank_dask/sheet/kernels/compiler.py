"""How the kernels are compiled, and kept on disk from one run to the next."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def _import_numba() -> Any:
    """Numba takes a plain folder named `coverage`, beside a script, for that package, and fails."""
    found = None if "coverage" in sys.modules else find_spec("coverage")
    if hidden := found is not None and found.origin is None:
        sys.modules["coverage"] = None  # type: ignore[assignment]  # makes its import fail cleanly
    try:
        import numba
    finally:
        if hidden:
            del sys.modules["coverage"]
    return numba


numba = _import_numba()

# Sums may be reordered, so that they run on vectors. Infinities and NaN keep their meaning.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
    # A call that is left may bind to any copy of its callee, each with its sums in another order.
    # A bank would then depend on which kernels a process had compiled, and which it had loaded.
    "forceinline": True,
    "no_cfunc_wrapper": True,
}


@cache
def _digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


def compiled(function: Callable[..., Any]) -> Any:
    """Numba checks a cached function against its own file only, so its name gains a digest of the
    files of the kernels that it can call."""
    callees = (each.py_func for each in function.__globals__.values() if hasattr(each, "py_func"))
    files = sorted({callee.__code__.co_filename for callee in callees})
    digest = hashlib.sha256(b"".join(map(_digest, files))).hexdigest()
    function.__qualname__ += f"_{digest[:8]}"
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # no folder is writable: compile in each process
        return numba.njit(**OPTIONS)(function)
