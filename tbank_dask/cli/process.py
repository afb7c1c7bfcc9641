"""What `tbank` changes in a process of its own: Ctrl-C, the output's encoding, the collector."""

import atexit
import codecs
import gc
import io
import signal
import sys
from typing import Any

from tbank_dask.cli.terminal import escape_controls

GC_THRESHOLD = 100_000  # allocations between collections; Python's own is 700 to 2,000
RETRY_SECONDS = 0.02  # for a finalizer to end, before an interrupt that it dropped comes again
IN_ASCII = {"±": "+/-", "…": "...", "×": "x", "–": "-", "²": "^2", "τ": "tau", "χ": "chi"}

_interrupted = False


def take_over() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job has none
        signal.signal(signal.SIGINT, _interrupt)
        sys.unraisablehook = _interrupt_again
    codecs.register_error(__name__, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=__name__)
    escape_controls()
    # Collecting garbage while Dask loads, and again at exit, would be a tenth of a small build.
    gc.set_threshold(GC_THRESHOLD)
    atexit.register(gc.freeze)


def interrupted() -> bool:
    return _interrupted


def _interrupt(*_: object) -> None:
    global _interrupted
    _interrupted = True
    raise KeyboardInterrupt


def _interrupt_again(dropped: Any) -> None:
    """Python prints and drops an error in a finalizer, and every import runs one."""
    if dropped.exc_type is not KeyboardInterrupt:
        sys.__unraisablehook__(dropped)
        return
    signal.signal(signal.SIGALRM, _interrupt)
    signal.setitimer(signal.ITIMER_REAL, RETRY_SECONDS)


def _spell(error: UnicodeError) -> tuple[str | bytes, int]:
    """What to write for a character that the terminal's encoding lacks."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character, rest = error.object[error.start], error.start + 1
    try:
        # A byte of a file's name that Python could not decode goes out as it came in.
        return character.encode("ascii", "surrogateescape"), rest
    except UnicodeEncodeError:
        return IN_ASCII.get(character, ascii(character)[1:-1]), rest
