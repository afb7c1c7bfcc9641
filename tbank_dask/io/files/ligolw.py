"""LIGO_LW XML documents, through igwn-ligolw.

Its `lsctables` module is left alone: it is slow to import, and refuses the text ids of older files.
"""

import math
from collections.abc import Callable, Collection
from typing import Any

from tbank_dask.errors import InputError, require
from tbank_dask.io.files.input_file import Source

# A row in memory, which may take twice the size limit in all.
ROW_BYTES, CELL_BYTES = 64, 32


def plain_table() -> Any:
    """A table class that stays itself. Once anyone imports `lsctables`, its base does not."""
    table = require("igwn_ligolw.ligolw").Table
    return type("PlainTable", (table,), {"TableByName": {}})


def load_elements(
    source: Source, wanted: Callable[[str, str], bool], columns: Collection[str] = ()
) -> list[Any]:
    """The elements for which `wanted(tag, name)` holds. Tables keep only `columns`."""
    ligolw = require("igwn_ligolw.ligolw")

    class Table(plain_table()):  # type: ignore[misc]
        loadcolumns = frozenset(columns)

        def append(self, row: Any) -> None:
            source.check_size(len(self) * (ROW_BYTES + CELL_BYTES * len(row.__slots__)) / 2)
            super().append(row)

    class Handler(ligolw.PartialLIGOLWContentHandler):  # type: ignore[name-defined]
        def startTable(self, parent: Any, attributes: Any) -> Any:
            return Table(attributes)

        def startStream(self, parent: Any, attributes: Any) -> Any:
            if parent.tagName == "Array":
                source.check_size(8 * math.prod(parent.shape))
            elif parent.tagName == "Table":
                kept = parent.loadcolumns.intersection(parent.columnnames)
                parent.RowType = type("Row", (), {"__slots__": tuple(kept)})
            return super().startStream(parent, attributes)

    # Entities would get round the size limit: expat lets them grow a file a hundredfold.
    if b"<!ENTITY" in (source.content or b"").replace(b"\x00", b""):
        raise InputError(
            f"{source.path} declares an XML entity, which LIGO_LW does not use. "
            "Write its text out in place."
        )
    document = ligolw.Document()
    handler = Handler(document, lambda tag, attributes: wanted(tag, attributes.get("Name", "")))
    try:
        with source.parsing("LIGO_LW XML"):
            ligolw.make_parser(handler).parse(source.text())
    except ImportError:
        require("lal")  # igwn-ligolw imports it on meeting a time
        raise
    return list(document.childNodes)
