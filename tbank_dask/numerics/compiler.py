"""How kernels are compiled by Numba, and kept on disk from one run to the next."""

import gc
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

from tbank_dask.numerics import notices, usage

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
COMPILING = "Compiling the numerical kernels, which takes about 20 s. Later runs reuse them."
UNCACHED = (
    "Compiling the numerical kernels, which takes about 20 s. To keep them for later runs, set "
    "NUMBA_CACHE_DIR to a folder that you can write to."
)


def _import_numba() -> Any:
    """Numba takes a plain folder named `coverage`, beside a script, for that package, and fails."""
    found = None if "coverage" in sys.modules else find_spec("coverage")
    if hidden := found is not None and found.origin is None:
        sys.modules["coverage"] = None  # type: ignore[assignment]  # makes its import fail cleanly
    try:
        import numba.core.compiler_lock
        import numba.core.event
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


class _Notices(numba.core.event.Listener):  # type: ignore[name-defined,misc]
    """Tells the user when one of our kernels has to be compiled, with the line in `lines`."""

    def __init__(self) -> None:
        self.lines: dict[Any, str] = {}

    def on_start(self, event: Any) -> None:
        if line := self.lines.get(event.data["dispatcher"]):
            notices.tell(line)

    def on_end(self, event: Any) -> None:
        """Numba requires this method."""


_inlined: set[Any] = set()
_notices = _Notices()
numba.core.event.register("numba:compile", _notices)


def compiled(function: Kernel) -> Kernel:
    """Compile `function` on first use. The processes of a host do that once between them."""
    try:
        kernel = numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # no folder is writable: compile in each process
        kernel = numba.njit(**OPTIONS)(function)
        _notices.lines[kernel] = UNCACHED
    else:
        _notices.lines[kernel] = COMPILING
        _patch_cache(kernel)
    kernel.compile = usage.readying_kernels()(kernel.compile)
    return kernel


def inlined(function: Kernel) -> Kernel:
    """A part of kernels, which allocates no array. Python cannot call its machine code.

    So it needs no wrapper and no counts of references, which take a third of the time to compile.
    """
    _inlined.add(function)
    return numba.extending.register_jitable(**OPTIONS, _nrt=False)(function)


def _patch_cache(kernel: Any) -> None:
    """Replace private parts of Numba's cache, for losses that its public means do not prevent.

    With `cache=True` alone, in Numba 0.68:

    - After a callee in another file changes, as in an upgrade, its caller runs the old machine code
      and says nothing. A cache locator could prevent this, but for all of a program's functions.
    - A cut file fails every later run, one with 256 bytes zeroed crashes Python, and a file that
      cannot be written fails the run. No locator or event can step in.
    - Every worker compiles for itself, which costs each 15 s of CPU time and 200 MB more memory.
    """
    files = kernel._cache._cache_file = _MachineCode(kernel.py_func, kernel.stats.cache_path)
    compile_or_load = kernel.compile

    def in_turn(signature: Any) -> Any:
        # Numba's lock comes first, or two threads could each hold one and wait for the other.
        with numba.core.compiler_lock.global_compiler_lock, files.locked(), _uncollected():
            return compile_or_load(signature)

    kernel.compile = in_turn


@contextmanager
def _uncollected() -> Iterator[None]:
    """Numba makes so many objects that Python's collector would add a tenth to its time."""
    with ExitStack() as stack:
        if gc.isenabled():
            stack.callback(gc.enable)
        gc.disable()
        yield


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
        elif isinstance(value, FunctionType) and value in _inlined:
            yield _digest(value)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif not isinstance(value, ModuleType):
            yield repr(getattr(value, "_fields", value)).encode()
        elif value is not np:  # whose functions are Numba's own
            found = (vars(value).get(name) for name in code.co_names)
            values += [each for each in found if not isinstance(each, ModuleType)]
