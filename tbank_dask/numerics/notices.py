"""Lines for the user from deep inside a run, such as that it is compiling. Each is said once."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Say = Callable[[str], None]

_said: set[str] = set()


def once(say: Say) -> Say:
    """`say`, less the lines that this process has said before."""

    def first_time(line: str) -> None:
        if line not in _said:
            _said.add(line)
            say(line)

    return first_time


_to_log = once(logging.getLogger("tbank_dask").warning)
_listener: ContextVar[Say] = ContextVar("listener", default=_to_log)


def tell(line: str) -> None:
    _listener.get()(line)


@contextmanager
def heard_by(listener: Say) -> Iterator[None]:
    """This thread's lines go to `listener`, in place of the logger `tbank_dask`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
