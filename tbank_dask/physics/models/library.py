"""LAL itself: loaded on first use, kept quiet, and asked why it refuses."""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import IO, Any

from tbank_dask.errors import RunError

SOLAR_MASS_KG = 1.988409870698050731911960804878414216e30
PARSEC_METRES = 3.085677581491367e16


class WaveformError(RunError):
    """LAL cannot make the waveform of some binary."""


@cache
def libraries() -> tuple[Any, Any]:
    """`lal` and `lalsimulation`."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Wswiglal-redir-stdio")  # of what is turned off below
        import lal
        import lalsimulation

    lal.swig_redirect_standard_output_error(False)  # in a notebook it would double a call's cost
    return lal, lalsimulation


@contextmanager
def printing(level: int) -> Iterator[None]:
    """Have LAL print nothing (0), or its errors (1)."""
    lal = libraries()[0]
    before = lal.GetDebugLevel()
    lal.ClobberDebugLevel(level)
    try:
        yield
    finally:
        lal.ClobberDebugLevel(before)


@contextmanager
def standard_error() -> Iterator[IO[bytes]]:
    """A file that takes what C code prints meanwhile."""
    sys.stderr.flush()
    with tempfile.TemporaryFile() as heard:
        kept = os.dup(2)
        os.dup2(heard.fileno(), 2)
        try:
            yield heard
        finally:
            os.dup2(kept, 2)
            os.close(kept)


def complaint(call: Callable[..., object], arguments: tuple[Any, ...]) -> str:
    """LAL's exceptions say little. Its reason is the first line that it prints."""
    with printing(1), standard_error() as heard:
        try:
            call(*arguments)
        except RuntimeError as error:
            heard.seek(0)
            printed = heard.read().decode(errors="replace").strip().partition("\n")[0]
            return (printed.partition("): ")[2] or printed or str(error)).rstrip(". ")
    return "it failed once, and not again"


def vector(values: Any) -> Any:
    made = libraries()[0].CreateREAL8Vector(len(values))
    made.data = values
    return made
