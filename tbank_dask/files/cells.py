"""The cells of a line of text, and the numbers in them, as people and spreadsheets write them.

No library reads a table whose separator and decimal mark are unknown, so this module finds those
and leaves the splitting to `csv` and the numbers to `float`. Every pattern here takes linear time.
"""

import csv
import math
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, repeat, zip_longest

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.errors import InputError

BLANKS = " "  # as a separator, any run of white space
# Blanks come before the comma, which in "10,5 1,2e-23" is a decimal mark.
SEPARATORS = (";", "\t", "|", BLANKS, ",")
SHEET_ERROR = r"#(?:N/A|DIV/0!|NAME\?|(?:NULL|NUM|REF|VALUE)!)"  # a cell, and not a comment
MISSING = re.compile(rf"{SHEET_ERROR}|-?nan|n/?a|null|none|", re.IGNORECASE)
FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ](?=[-+]?\d+$)|(?=[-+]\d{3}$))")
GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'’ ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'’ ]\d{3})+(,\d*)?"),
}
MOST_COLUMNS = 1000
TELLING_CELLS = 50  # the start of a line is enough to tell its separator


class _Plain(dict[int, str]):
    """For `str.translate`. Normalising a whole text takes quadratic time on a run of accents."""

    def __missing__(self, code: int) -> str:
        plain = unicodedata.normalize("NFKC", chr(code))
        self[code] = plain.replace("\u2212", "-").replace("\u2013", "-")
        return self[code]


_PLAIN = _Plain()


def plain(line: str) -> str:
    """With ordinary blanks, digits and minus signs in place of typeset ones."""
    return line if line.isascii() else line.translate(_PLAIN)


@dataclass(frozen=True)
class Dialect:
    """A table's separator, the decimal mark of each column, and its usual number of cells."""

    separator: str
    marks: list[str]
    width: int

    @classmethod
    def of(cls, sample: list[str], name: str) -> "Dialect":
        separator = max(SEPARATORS, key=lambda separator: _fit(sample, separator))
        rows = [split(line, separator) for line in sample]
        if any(len(row) > MOST_COLUMNS for row in rows):
            raise InputError(
                f"{name} has a line of over {MOST_COLUMNS:,} cells. If its columns were saved as "
                "rows, transpose it."
            )
        widths = Counter(len(row) for row in rows if _is_numeric(row))
        if not widths:
            raise no_rows(name)
        return cls(separator, _decimal_marks(rows, name), widths.most_common(1)[0][0])

    def row(self, line: str) -> tuple[list[float], int, bool]:
        """The line as `width` numbers, how many cells it has, and whether it is a row of data."""
        cells = split(line, self.separator)
        numbers = list(map(_number, cells[: MOST_COLUMNS + 1], chain(self.marks, repeat("."))))
        count, width = _count(numbers), self.width
        is_data = count >= 2
        if not is_data and len(cells) == width:
            # A row of data with gaps must not pass, at either end, for a title or a footer.
            gaps = sum(bool(MISSING.fullmatch(cell.strip())) for cell in cells)
            is_data = gaps < width == gaps + count
        # With a cell too few or too many, only the first is sure to be in its own column.
        shifted = self.separator == BLANKS and len(cells) < width
        kept = numbers[:1] if shifted or _count(numbers[width:]) else numbers[:width]
        return kept + [math.nan] * (width - len(kept)), len(cells), is_data

    def rows(self, lines: list[str]) -> Floats | None:
        """The same values for many lines at once, if they hold nothing but plain numbers."""
        if set(self.marks) == {","} and self.separator != ",":
            if any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        elif "," in self.marks:
            return None
        delimiter = None if self.separator == BLANKS else self.separator
        if lines[0].endswith(self.separator):
            lines = [line.rstrip(self.separator) for line in lines]
        with suppress(ValueError):
            values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
            if values.shape == (len(lines), self.width) and not np.isnan(values).all(axis=1).any():
                return values
        return None


def no_rows(name: str) -> InputError:
    return InputError(
        f"{name} has no rows of two or more numbers, separated by blanks, commas or semicolons."
    )


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without the empty ones that trailing separators leave."""
    if separator == BLANKS:
        return [cell.strip('"') for cell in line.split()]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _fit(sample: list[str], separator: str) -> tuple[int, bool]:
    """How many lines the separator cuts into two or more numbers, and if any but the first.

    The first may be a header such as "Mass 1 (Msun),Mass 2 (Msun)", above a single row.
    """
    numeric = [_is_numeric(split(line, separator)[:TELLING_CELLS]) for line in sample]
    return sum(numeric), any(numeric[1:])


def _is_numeric(row: list[str]) -> bool:
    return sum(bool(readings(cell)) or cell.strip().lower() == "nan" for cell in row) >= 2


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    return {mark: value for mark in GROUPED if not math.isnan(value := _number(cell, mark))}


def _decimal_marks(rows: list[list[str]], name: str) -> list[str]:
    """The mark of each column: the one its own cells need, or else the one the others need."""
    columns = [
        {cell.strip(): found for cell in column if (found := readings(cell))}
        for column in zip_longest(*rows, fillvalue="")
    ]
    votes = [
        Counter(mark for found in column.values() if len(found) == 1 for mark in found)
        for column in columns
    ]
    shared = sum(votes, Counter())
    marks = [(own or shared or Counter(".")).most_common(1)[0][0] for own in votes]
    for column, own, mark in zip(columns, votes, marks, strict=True):
        doubtful = [cell for cell in column if "," in cell]
        if doubtful and not own and mark == "." and (not shared or len(doubtful) == len(column)):
            found = column[doubtful[0]]
            raise InputError(
                f"{name}: {doubtful[0]} could be {found['.']:g} or {found[',']:g}. "
                "Save the file with decimal points and no thousands separators."
            )
    return marks


def _number(cell: str, mark: str) -> float:
    if mark == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    cell = cell.strip().strip("'").removesuffix("Hz").strip()
    if GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    if mark == "," and "." in cell:
        return math.nan
    try:
        return float(FORTRAN_EXPONENT.sub("e", cell.replace(mark, ".")))
    except ValueError:
        return math.nan


def _count(row: list[float]) -> int:
    return sum(not math.isnan(value) for value in row)
