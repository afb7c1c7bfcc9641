"""The columns of a bank or signal file that is a table of text."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.labels import LABELS, Labels
from tbank_dask.io.banks.reading.contents import Contents, Wanted
from tbank_dask.io.banks.reading.frames import MASSES, SOURCE_MASSES, idle_columns
from tbank_dask.io.banks.reading.names import bare, is_read, is_text, may_be_unset, meaning, unit
from tbank_dask.io.banks.reading.tables.summary_rows import binary_rows, summary_label
from tbank_dask.io.files.cells import is_number
from tbank_dask.io.files.input_file import Source
from tbank_dask.io.files.rows import BLANK, NUMBERS_IN_A_ROW
from tbank_dask.io.files.table import Table, cell_at, read_table

INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")
CODE = re.compile(r"0\d+|\d{16,}")  # digits that a float would not give back
UNSET = re.compile(r"-?nan|n/?a|#n/a|null|none|[-—]*", re.IGNORECASE)
LONGEST_QUOTE = 60


def read_text_table(source: Source, wanted: Wanted) -> Contents:
    table = read_table(source, is_read)
    if table.cut:
        raise InputError(f"{source.path} stops inside a number of its last line. Is it complete?")
    titles = _titles(table)
    names = list(map(meaning, titles))
    idle = idle_columns(set(names))
    used = [at for at, title in enumerate(titles) if wanted.reads(title) and names[at] not in idle]
    masses = [at for at in used if names[at] in (*MASSES, *SOURCE_MASSES)]
    if not (kept := binary_rows(table, masses)).all():
        table = replace(table, values=table.values[kept], lines=table.lines[kept])
    if len(masses) >= 2:  # or else it is no such file, which says more
        for at in used:
            if titles.index(titles[at]) != at:
                raise InputError(f"{source.path} has two columns titled {titles[at]}. Rename one.")
            if not is_text(titles[at]):
                _check_cells(table, at, titles[at])
    columns = {
        title: _text_column(table, at) if is_text(title) else table.numbers(at)
        for at, title in enumerate(titles)
        if at in used
    }
    own = {  # as text, since a float cannot hold a hash
        name: _text_column(table, at)
        for at, title in enumerate(titles)
        for name in LABELS
        if wanted.labels and bare(title) == bare(name)
    }
    unread = [title for title in titles if title not in columns]
    verbatim = _verbatim(table, titles) if wanted.verbatim else None
    return Contents(columns, unread, {}, Labels(**own), verbatim=verbatim)


def _verbatim(table: Table, titles: list[str]) -> dict[str, Any]:
    """A column is numbers only if they say all that its cells do."""
    rows = [cells for _, cells in table.rows()]
    columns: dict[str, Any] = {}
    for at, title in enumerate(titles):
        cells = [cell_at(row, at) for row in rows]
        try:
            values = table.numbers(at)
        except InputError:  # no match needs to know what they mean
            values = np.full(len(cells), np.nan)
        if all(map(INTEGER.fullmatch, cells)):
            values = np.array(list(map(int, cells)))
        elif np.isnan(values).any() or any(map(CODE.fullmatch, cells)):
            values = np.array(cells, object)
        columns[title if title and title not in columns else f"column_{at + 1}"] = values
    return columns


def _titles(table: Table) -> list[str]:
    """Also checks just above and below the rows, where a spoilt one would pass for a title."""
    summed = summary_label(table.below[1], table.separator)
    for line, cells in [table.above] if summed else [table.above, table.below]:
        count = sum(map(is_number, cells))
        # Between blanks, one number among words is prose, such as "3 rows".
        is_prose = table.separator == BLANK and count == 1 < len(cells) != len(table.titles)
        is_unsplit = len(cells) == 1 and NUMBERS_IN_A_ROW.match(cells[0])
        if (count and not is_prose) or is_unsplit:
            raise InputError(
                f"{table.source.path}: line {line} has numbers, but is no whole row of the table: "
                f"{_quoted(table.separator.join(cells))}. Mend it, or start it with #."
            )
    units = [] if any(map(is_read, table.above[1])) else table.above[1]  # they may name a frame
    return [
        framed if _says_more(framed := f"{title} ({cell_at(units, at)})") and units else title
        for at, title in enumerate(table.titles)
    ]


def _says_more(title: str) -> bool:
    return meaning(title) in SOURCE_MASSES or unit(title) != 1


def _check_cells(table: Table, column: int, title: str) -> None:
    """Refuse the first cell of a column of numbers that holds none, and quote it."""
    lines, width = table.lines[np.isnan(table.values[:, column])], len(table.titles)
    optional = may_be_unset(title)
    optional |= title.startswith("template_")  # a match file has none for a signal that LAL spoils
    for line, cells in table.rows(lines):
        cell = cell_at(cells, column)
        if optional and UNSET.fullmatch(cell):
            continue
        if len(cells) > width or (table.separator == BLANK and len(cells) < width):
            row = _quoted(table.separator.join(cells))
            fault = f"has {len(cells)} cells where the others have {width}: {row}"
        elif cell:
            fault = f"has {_quoted(cell)} for {title}, which is not a number like the others"
        else:
            fault = f"has nothing for {title}"
        raise InputError(f"{table.source.path}: line {line} {fault}. Mend it, or start it with #.")


def _quoted(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= LONGEST_QUOTE else f"{text[:LONGEST_QUOTE]}...")


def _text_column(table: Table, column: int) -> Any:
    """Each distinct word is held once."""
    words: dict[str, str] = {}
    return np.array([words.setdefault(cell, cell) for cell in table.cells(column)], object)
