"""The rows in which a spreadsheet sums up a table. They are no binaries."""

import re
from functools import lru_cache
from itertools import takewhile

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.files.cells import is_number
from tbank_dask.io.files.rows import BLANK
from tbank_dask.io.files.table import Table, cell_at
from tbank_dask.numerics.arrays import Bools

SUMS = r"(?:grand |sub-? ?)?total[es]?|sum(?:s|me|a|ma)?|somme|gesamt(?:ergebnis)?|totaal|σ|count"
# These may also be the name of a binary, such as a posterior's median.
STATISTICS = (
    r"mean|average|avg|median|m(?:in|ax)(?:imum)?|st(?:andar)?d?\.? ?dev(?:iation)?|std|variance"
    r"|mittelwert|moyenne"
)
LABEL = re.compile(rf"(?:(?P<sum>{SUMS})|{STATISTICS})(?: \([^()]*\))?[ .:=]*", re.IGNORECASE)


def summary_label(row: list[str], separator: str) -> re.Match[str] | None:
    """A word such as "Total", if it is the row's first cell that is not a number."""
    cells = [cell.strip(" \t'*") for cell in row]
    at = next((at for at, cell in enumerate(cells) if cell and not is_number(cell)), len(cells))
    words = takewhile(lambda cell: not is_number(cell), cells[at:])
    return LABEL.fullmatch(" ".join(words) if separator == BLANK else "".join(cells[at : at + 1]))


def binary_rows(table: Table, masses: list[int]) -> Bools:
    """All rows but the sums at the end. `masses` are the columns that a binary must fill."""
    labels = _labels(table)
    kept = np.ones(len(table.lines), bool)
    end = len(kept)
    while end - 1 in labels:
        end -= 1
    if not end:  # there is nothing to sum up, so these are names
        return kept
    for row, label in labels.items():
        kept[row] = row < end and not label["sum"]
        whole = np.isfinite(table.values[row, masses]).all()
        if whole and not kept[row] and not (label["sum"] and row >= end):
            raise InputError(
                f"{table.source.path}: line {table.lines[row]} is titled {label[0]!r}, and may "
                "sum up other rows. If so, remove it or start it with #. If it is a binary, "
                "rename it."
            )
    return kept


def _labels(table: Table) -> dict[int, re.Match[str]]:
    """By row. Only a row with a cell that is no number can have one."""
    gaps = np.isnan(table.values)
    # A label in a column of its own, past the others, leaves no gap in the last row's numbers.
    last = len(gaps) - 1
    rows = np.union1d(np.flatnonzero(gaps.any(axis=1)), [last])
    worded = np.flatnonzero(gaps.any(axis=0)).tolist()
    anywhere = lru_cache(re.compile(f"{SUMS}|{STATISTICS}", re.IGNORECASE).search)
    return {
        row: label
        for row, (_, cells) in zip(rows.tolist(), table.rows(table.lines[rows]), strict=True)
        if row == last or anywhere(" ".join([cell_at(cells, at) for at in worded]))
        if (label := summary_label(cells, table.separator))
    }
