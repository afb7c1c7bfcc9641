"""What the reader of each format finds in a bank or signal file."""

from typing import Any, NamedTuple

from tbank_dask.banks.labels import Labels


class Contents(NamedTuple):
    """`unread` titles the other columns. `recorded` holds a known program's flags by key.

    `rows` is the number of binaries if each of `columns` is one value for them all.
    """

    columns: dict[str, Any]
    unread: list[str]
    recorded: dict[str, Any]
    labels: Labels
    rows: int = 1
