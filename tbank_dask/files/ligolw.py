"""LIGO_LW XML documents, through igwn-ligolw, in time and memory that are linear in their size.

Its `lsctables` module is left alone: it is slow to import, and refuses the text ids of older files.
"""

import math
import re
from collections.abc import Callable, Collection
from types import SimpleNamespace
from typing import Any
from xml.parsers import expat
from xml.sax.xmlreader import AttributesNSImpl

from tbank_dask.errors import InputError
from tbank_dask.extras import require
from tbank_dask.files.input_file import MEGABYTE, PIECE, Source

# Real documents are far inside these. Past them, expat or igwn-ligolw takes quadratic time.
MOST_ELEMENTS, MOST_LOADED = 500_000, 2_000
LONGEST_ITEM = 2 * MEGABYTE  # a tag, a comment, a cell, or all the text that is not in a stream
LONGEST_DOCTYPE = 20_000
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

    class Handler(ligolw.PartialLIGOLWContentHandler):  # type: ignore[name-defined]
        def startTable(self, parent: Any, attributes: Any) -> Any:
            return Table(attributes)

    document = ligolw.Document()
    handler = Handler(document, lambda tag, attributes: wanted(tag, attributes.get("Name", "")))
    try:
        with source.parsing("LIGO_LW XML"):
            _Feeder(source, handler).parse()
    except ImportError:
        require("lal")  # igwn-ligolw imports it on meeting a time
        raise
    return list(document.childNodes)


class _Feeder:
    """Passes expat's events to igwn-ligolw's handler, and stops at the first limit."""

    def __init__(self, source: Source, handler: Any) -> None:
        self.source, self.handler = source, handler
        self.elements = self.loaded = self.text = self.memory = 0
        # The text is decoded already, so a declared encoding no longer applies.
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text, parser.buffer_size, parser.specified_attributes = True, PIECE, True
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = self.characters
        parser.EntityDeclHandler, parser.AttlistDeclHandler = self.entity, self.declaration
        handler.setDocumentLocator(SimpleNamespace(getLineNumber=lambda: parser.CurrentLineNumber))

    def parse(self) -> None:
        fed = 0
        for piece in self.source.pieces():
            content = (piece if fed else re.sub(r"\A\s*<\?xml[^>]*\?>", "", piece)).encode()
            self.parser.Parse(content, False)
            fed += len(content)
            self.limit(
                fed - self.parser.CurrentByteIndex, LONGEST_ITEM, "bytes in a tag or comment"
            )
        self.parser.Parse(b"", True)

    def limit(self, count: int, most: int, what: str) -> None:
        if count > most:
            raise InputError(
                f"{self.source.path} has over {most:,} {what}. Is it a LIGO_LW noise or bank file?"
            )

    def entity(self, name: str, *_: Any) -> None:
        raise InputError(
            f"{self.source.path} declares the XML entity {name}, which LIGO_LW does not use and "
            "which could expand without limit. Write its text out in place."
        )

    def declaration(self, *_: Any) -> None:
        self.limit(self.parser.CurrentByteIndex, LONGEST_DOCTYPE, "bytes in its DOCTYPE")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.elements += 1
        self.limit(self.elements, MOST_ELEMENTS, "elements")
        if attributes.get("Type") == "ilwd:char":
            attributes["Type"] = "lstring"
        parent = self.handler.current
        if tag == "Stream" and parent.tagName == "Array":
            self.hold(8 * math.prod(parent.shape))
        elif tag == "Stream" and parent.tagName == "Table":
            kept = parent.loadcolumns.intersection(parent.columnnames)
            parent.RowType = type("Row", (), {"__slots__": tuple(kept)})
        names: Any = {(None, key): key for key in attributes}
        values: Any = {(None, key): value for key, value in attributes.items()}
        self.handler.startElementNS((None, tag), tag, AttributesNSImpl(values, names))
        self.loaded += self.handler.depth > 0
        self.limit(self.loaded, MOST_LOADED, "elements in the parts that are read")

    def end(self, tag: str) -> None:
        self.handler.endElementNS((None, tag), tag)

    def characters(self, content: str) -> None:
        if not self.handler.depth:
            return
        element = self.handler.current
        if element.tagName != "Stream":
            self.text += len(content)
            self.limit(self.text, LONGEST_ITEM, "characters outside its streams")
            return self.handler.characters(content)
        table = element.parentNode if element.parentNode.tagName == "Table" else []
        before = len(table)
        self.handler.characters(content)
        if len(table) > before:
            cells = len(table[0].__slots__)
            self.hold((len(table) - before) * (ROW_BYTES + CELL_BYTES * cells) // 2)
        # The tokenizer scans an unfinished cell anew with every piece.
        tokenizer = getattr(getattr(element, "_stream_delegate", element), "_tokenizer", None)
        waiting = element.pcdata or getattr(tokenizer, "data", "")
        self.limit(len(waiting), LONGEST_ITEM, "characters in one cell")

    def hold(self, size: int) -> None:
        self.memory += size
        self.source.check_size(self.memory)
