"""How kernels are compiled by Numba, and kept on disk from one run to the next.

Numba's own cache checks a kernel against its own file only, fails for good on a damaged file, and
lets processes that compile at once write over each other. So only its choice of folder is used.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

from tbank_dask.numerics import notices

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
COMPILING = "Compiling the numerical kernels, which takes about a minute. Later runs reuse them."
UNCACHED = (
    "Compiling the numerical kernels, which takes about a minute. To keep them for later runs, set "
    "NUMBA_CACHE_DIR to a folder that you can write to."
)


def _import_numba() -> Any:
    """Numba takes a plain folder named `coverage`, beside a script, for that package, and fails."""
    found = None if "coverage" in sys.modules else find_spec("coverage")
    if hidden := found is not None and found.origin is None:
        sys.modules["coverage"] = None  # type: ignore[assignment]  # makes its import fail cleanly
    try:
        import numba.core.caching
        import numba.core.compiler_lock
        import numba.core.serialize
    finally:
        if hidden:
            del sys.modules["coverage"]
    return numba


numba = _import_numba()

OPTIONS: dict[str, Any] = {
    # Sums may be reordered, so that they run on vectors. Infinities and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "nogil": True,
    # A call that is left may bind to any copy of its callee, each with its sums in another order.
    # A bank would then depend on which kernels a process had compiled, and which it had loaded.
    "forceinline": True,
    "no_cfunc_wrapper": True,
}


def compiled(function: Kernel) -> Kernel:
    """Compile `function` on first use. The processes of a host do that once between them."""
    kernel = numba.njit(**OPTIONS)(function)
    try:
        kernel.enable_caching()
    except RuntimeError:  # no folder is writable: compile in each process
        _tell_of_misses(kernel._cache, UNCACHED)
        return kernel
    _tell_of_misses(kernel._cache, COMPILING)
    files = kernel._cache._cache_file = _MachineCode(kernel.py_func, kernel._cache.cache_path)
    compile_or_load = kernel.compile

    def in_turn(signature: Any) -> Any:
        # Numba's lock comes first, or two threads could each hold one and wait for the other.
        with numba.core.compiler_lock.global_compiler_lock, files.locked():
            return compile_or_load(signature)

    kernel.compile = in_turn
    return kernel


def _tell_of_misses(store: Any, line: str) -> None:
    """Numba compiles whenever its cache has nothing to load."""
    load = store.load_overload

    def load_or_tell(*arguments: Any) -> Any:
        if (found := load(*arguments)) is None:
            notices.tell(line)
        return found

    store.load_overload = load_or_tell


class _MachineCode:
    """One kernel's files, one for each signature. A damaged or outdated file counts as absent."""

    def __init__(self, function: FunctionType, folder: str) -> None:
        self._function = function
        self._stem = Path(folder, f"{Path(function.__code__.co_filename).stem}.{function.__name__}")

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            seal, _, content = self._path(key).read_bytes().partition(b"\n")
            if seal == self._seal(content):
                return pickle.loads(content)
        return None

    def save(self, key: Any, data: Any) -> None:
        content, path = numba.core.serialize.dumps(data), self._path(key)
        scratch = path.with_suffix(f".{os.getpid()}")
        with suppress(OSError):  # on a full disk the next run compiles again
            try:
                scratch.write_bytes(self._seal(content) + b"\n" + content)
                scratch.replace(path)
            finally:
                scratch.unlink(missing_ok=True)

    @contextmanager
    def locked(self) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError, ImportError):  # without locks, each process compiles
                import fcntl

                # Unlike flock's, this lock does not pass to a forked process.
                fcntl.lockf(stack.enter_context(open(f"{self._stem}.lock", "a")), fcntl.LOCK_EX)
            yield

    def _path(self, key: Any) -> Path:
        types, processor = key[:2]
        fields = [list(getattr(each, "fields", ())) for each in types]
        software = sys.version_info[:2], numba.__version__
        name = hashlib.sha256(repr((types, fields, processor, software)).encode()).hexdigest()
        return Path(f"{self._stem}-{name[:16]}.nbc")

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(_digest(self._function) + content).hexdigest().encode()


@cache
def _digest(function: FunctionType) -> bytes:
    """Of all that goes into a kernel's machine code: its own, its constants and its callees."""
    options = {key: sorted(v) if isinstance(v, set) else v for key, v in OPTIONS.items()}
    digest = hashlib.sha256(repr((options, function.__defaults__)).encode())
    digest.update(Path(__file__).with_name("lanes.py").read_bytes())
    for part in _parts(function.__code__, function.__globals__):
        digest.update(part)
    return digest.digest()


def _parts(code: CodeType, known: dict[str, Any]) -> Iterator[bytes]:
    yield code.co_code + repr(code.co_names).encode()
    values = [*code.co_consts, *(known[name] for name in code.co_names if name in known)]
    while values:
        value = values.pop()
        if isinstance(value, CodeType):
            yield from _parts(value, known)
        elif hasattr(value, "py_func"):
            yield _digest(value.py_func)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif not isinstance(value, ModuleType):
            yield repr(getattr(value, "_fields", value)).encode()
        elif value is not np:  # whose functions are Numba's own
            found = (vars(value).get(name) for name in code.co_names)
            values += [each for each in found if not isinstance(each, ModuleType)]
