"""LIGO_LW XML documents, through igwn-ligolw.

Its `lsctables` module is left alone: it needs LALSuite, and refuses the text ids of older files.
"""

import io
import re
from collections.abc import Callable, Collection
from typing import Any

from tbank_dask.extras import require
from tbank_dask.files.input_file import Source


def plain_table() -> Any:
    """A table class that stays itself. Once anyone imports `lsctables`, its base does not."""
    table = require("igwn_ligolw.ligolw", "xml").Table
    return type("PlainTable", (table,), {"TableByName": {}})


def load_elements(
    source: Source, wanted: Callable[[str, str], bool], columns: Collection[str] = ()
) -> list[Any]:
    """The elements for which `wanted(tag, name)` holds. Tables keep only `columns`."""
    ligolw = require("igwn_ligolw.ligolw", "xml")

    class Table(plain_table()):  # type: ignore[misc]
        loadcolumns = frozenset(columns)

    class Handler(ligolw.PartialLIGOLWContentHandler):  # type: ignore[name-defined]
        def startTable(self, parent: Any, attributes: Any) -> Any:
            return Table(attributes)

    # The text is decoded already, so a declared encoding no longer applies.
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", "", source.text())
    text = text.replace('Type="ilwd:char"', 'Type="lstring"')
    document = ligolw.Document()
    handler = Handler(document, lambda tag, attributes: wanted(tag, attributes.get("Name", "")))
    with source.parsing("LIGO_LW XML"):
        ligolw.make_parser(handler).parse(io.BytesIO(text.encode()))
    return list(document.childNodes)
