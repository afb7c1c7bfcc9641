"""The columns of a bank or signal file that is a table of text."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from tbank_dask.banks.contents import Contents, Wanted
from tbank_dask.banks.frames import MASSES, SOURCE_MASSES, idle_columns
from tbank_dask.banks.labels import LABELS, Labels
from tbank_dask.banks.names import ORDERS, bare, is_read, is_text, meaning, unit
from tbank_dask.banks.summary_rows import binary_rows, summary_label
from tbank_dask.errors import InputError
from tbank_dask.files.cells import BLANKS, plain, readings, split
from tbank_dask.files.input_file import Source
from tbank_dask.files.table import COMMENT, TRAILING_COMMENT, Table, read_table

# A row may leave these, and orders, unset.
OPTIONAL = ("f_lower", "f_final", "f_ref", "inclination", "coa_phase", "polarization", "distance")
INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")
CODE = re.compile(r"0\d+|\d{16,}")  # digits that a float would not give back
UNSET = re.compile(r"-?nan|n/?a|#n/a|null|none|[-—]*", re.IGNORECASE)
LONGEST_QUOTE = 60


def read_text_table(source: Source, wanted: Wanted) -> Contents:
    table = read_table(source)
    if table.cut:
        raise InputError(f"{source.path} stops inside a number of its last line. Is it complete?")
    titles = _titles(source, table)
    names = list(map(meaning, titles))
    idle = idle_columns(set(names))
    used = [at for at, title in enumerate(titles) if wanted.reads(title) and names[at] not in idle]
    masses = [at for at in used if names[at] in (*MASSES, *SOURCE_MASSES)]
    if not (kept := binary_rows(source, table, masses)).all():
        table = replace(table, values=table.values[kept], lines=table.lines[kept])
    if len(masses) >= 2:  # or else it is no such file, which says more
        for at in used:
            if not is_text(titles[at]):
                _check_cells(source, table, at, titles[at])
    columns = {
        title: _text_column(source, table, at) if is_text(title) else table.values[:, at]
        for at, title in enumerate(titles)
        if at in used
    }
    own = {  # as text, since a float cannot hold a hash
        name: _text_column(source, table, at)
        for at, title in enumerate(titles)
        for name in LABELS
        if wanted.labels and bare(title) == bare(name)
    }
    unread = [title for title in titles if title not in columns]
    verbatim = _verbatim(source, table, titles) if wanted.verbatim else None
    return Contents(columns, unread, {}, Labels(**own), verbatim=verbatim)


def _verbatim(source: Source, table: Table, titles: list[str]) -> dict[str, Any]:
    """A column is numbers only if they say all that its cells do."""
    rows = [_cells(line, table) for line in source.lines_at(table.lines)]
    columns: dict[str, Any] = {}
    for at, title in enumerate(titles):
        cells = ["".join(row[at : at + 1]).strip() for row in rows]
        values = table.values[:, at]
        if all(map(INTEGER.fullmatch, cells)):
            values = np.array(list(map(int, cells)))
        elif np.isnan(values).any() or any(map(CODE.fullmatch, cells)):
            values = np.array(cells, object)
        columns[title if title and title not in columns else f"column_{at + 1}"] = values
    return columns


def _titles(source: Source, table: Table) -> list[str]:
    """Also checks just above and below the rows, where a spoilt one would pass for a title."""
    titles, above = table.titles, int(table.lines[0]) - 1
    beside = np.array([above, table.lines[-1] + 1])[int(above == 0) :]
    for number, line in zip(beside, map(plain, source.lines_at(beside)), strict=False):
        cells = split(line, table.separator)
        numbers = sum(bool(readings(cell)) for cell in cells)
        if COMMENT.match(line):  # a header, unless a line that is no comment has served as one
            words = re.findall(r"\w+", line)
            if len(words) == len(titles) and not any(map(is_read, titles)):
                titles = words
        elif number > above and summary_label(line, table.separator):
            continue
        # An unpaired quote is the end of a cell that ran over two lines.
        elif numbers > (len(cells) != len(titles)) or (
            line.count('"') % 2 and _ends_a_row(source, number, table)
        ):
            raise InputError(
                f"{source.path}: line {number} has numbers, but is no whole row of the table: "
                f"{_quoted(line)}. Mend it, or start it with #."
            )
        elif number == above and not any(
            map(is_read, cells)
        ):  # a row of units, which may name a frame
            framed = [f"{title} ({cell})" for title, cell in zip(titles, cells, strict=False)]
            titles = [
                framed[at] if at < len(framed) and _says_more(framed[at]) else title
                for at, title in enumerate(titles)
            ]
    return titles


def _ends_a_row(source: Source, number: int, table: Table) -> bool:
    before = "".join(source.lines_at(np.array([max(number - 1, 1)])))
    return sum(bool(readings(cell)) for cell in _cells(before, table)) >= 2


def _says_more(title: str) -> bool:
    return meaning(title) in SOURCE_MASSES or unit(title) != 1


def _check_cells(source: Source, table: Table, column: int, title: str) -> None:
    """Refuse the first cell of a column of numbers that holds none, and quote it."""
    numbers = table.lines[np.isnan(table.values[:, column])]
    optional = meaning(title) in OPTIONAL or bare(title) in ORDERS
    optional |= title.startswith("template_")  # a match file has none for a signal that LAL spoils
    for number, line in zip(numbers, source.lines_at(numbers), strict=True):
        cells, width = _cells(line, table), len(table.titles)
        cell = "".join(cells[column : column + 1]).strip()
        if optional and UNSET.fullmatch(cell):
            continue
        if line.count('"') % 2:
            fault = f"has an unpaired quote, as if a cell ran over two lines: {_quoted(line)}"
        elif len(cells) > width or (table.separator == BLANKS and len(cells) < width):
            fault = f"has {len(cells)} cells where the others have {width}: {_quoted(line)}"
        elif cell:
            fault = f"has {_quoted(cell)} for {title}, which is not a number like the others"
        else:
            fault = f"has nothing for {title}"
        raise InputError(f"{source.path}: line {number} {fault}. Mend it, or start it with #.")


def _quoted(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= LONGEST_QUOTE else f"{text[:LONGEST_QUOTE]}...")


def _cells(line: str, table: Table) -> list[str]:
    return split(TRAILING_COMMENT.sub("", plain(line)), table.separator)


def _text_column(source: Source, table: Table, column: int) -> Any:
    """The table holds only numbers, so these cells come from its lines again."""
    words: dict[str, int] = {}
    cells = ("".join(_cells(x, table)[column : column + 1]) for x in source.lines_at(table.lines))
    codes = np.fromiter((words.setdefault(cell, len(words)) for cell in cells), np.int32)
    return np.array(list(words), dtype=object)[codes]
