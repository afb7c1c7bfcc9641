"""The two ways a run can fail. Each message names the cause and the remedy."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType

DISTRIBUTIONS = {"lal": "lalsuite", "igwn_ligolw": "igwn-ligolw"}  # by the start of a module's name


class InputError(ValueError):
    """A setting or a file cannot be used. The command exits with 2."""


class RunError(RuntimeError):
    """Good input, but the cluster, the disk or the placement failed. The command exits with 3."""


class Stopped(BaseException):
    """SIGTERM arrived. Like `KeyboardInterrupt`, it unwinds the job past every error handler."""


def flag(key: str) -> str:
    """The command-line spelling of a setting, for messages."""
    return "--" + key.replace("_", "-")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or nothing if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    # A name whose last words were left out is likelier than one with other letters.
    longer = [name for name in by_lower_case if name.startswith((f"{word}-", f"{word}_"))]
    if len(longer) == 1:
        return f" Did you mean {by_lower_case[longer[0]]}?"
    near = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.7)
    return f" Did you mean {by_lower_case[near[0]]}?" if near else ""


def to_stderr(line: str) -> None:
    with suppress(OSError):
        print(line, file=sys.stderr, flush=True)


def require(module: str, extra: str | None = None) -> ModuleType:
    """Import `module`, or say how to install it: with its `extra`, if it is optional."""
    try:
        return import_module(module)
    except ImportError as error:
        for start, distribution in DISTRIBUTIONS.items():
            if module.startswith(start):
                raise InputError(
                    f"This needs {distribution}, which tbank-dask depends on, but it cannot be "
                    f"imported ({error}). Run: pip install {distribution}"
                ) from error
        raise InputError(
            f"This needs the optional package {module.partition('.')[0]} ({error}). "
            f'In your clone of tbank-dask, run: pip install ".[{extra}]"'
        ) from error
