"""What a measure is, and what it is given."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cases import PLANE_CASES
from programs import Programs

from tbank_dask import Settings

# Figures by column. None, or no entry, is a figure that does not apply or was not taken.
Row = dict[str, Any]
PEER_TIME = "A peer's time is its CPU time, where that is less than the clock's."


class Job(NamedTuple):
    """One case, and the choices of the command line."""

    case: str
    settings: Settings
    programs: Programs
    peers: list[str]
    banksim_signals: int
    peer_banks: Path | None
    revision: str
    verify_signals: int


class Measure(NamedTuple):
    """A table. `note` says what is timed; `columns` gives each key's title and format.

    It runs on its `cases`, and on `other_cases` only when they are named.
    """

    title: str
    note: str
    columns: dict[str, tuple[str, str]]
    rows: Callable[[Job], Iterator[Row]]
    cases: tuple[str, ...]
    goal_cases: tuple[str, ...]
    other_cases: tuple[str, ...] = tuple(PLANE_CASES)
