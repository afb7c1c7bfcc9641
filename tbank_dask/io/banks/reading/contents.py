"""What the reader of each format finds in a bank or signal file."""

from typing import Any, NamedTuple

from tbank_dask.io.banks.labels import Labels
from tbank_dask.io.banks.reading.names import ONLY_OF_SIGNALS, SKY, is_read, meaning


class Wanted(NamedTuple):
    """What to read beside a template's parameters. `own` are the columns of a user's model."""

    labels: bool = False
    signals: bool = False
    sky: bool = False
    verbatim: bool = False
    own: tuple[str, ...] = ()

    def reads(self, title: str) -> bool:
        if title in self.own:
            return True
        name = meaning(title)
        if name in SKY:
            return self.sky
        return is_read(title) and (self.signals or name not in ONLY_OF_SIGNALS)


class Contents(NamedTuple):
    """`unread` titles the other columns. `recorded` holds a known program's flags by key.

    `rows` is the number of binaries if each of `columns` is one value for them all.
    `verbatim` holds every column as the file has it, if that was wanted. `own` titles the
    columns of a user's model that the file names. `sim_inspiral` says that the rows have
    that table's conventions.
    """

    columns: dict[str, Any]
    unread: list[str]
    recorded: dict[str, Any]
    labels: Labels
    rows: int = 1
    verbatim: dict[str, Any] | None = None
    own: tuple[str, ...] = ()
    sim_inspiral: bool = False
