"""Tables of numbers in text files, as people and spreadsheets save them.

No library reads a table whose separator, decimal mark and header are all unknown, so this module
finds those three and leaves the splitting to `csv` and the numbers to `float`.
"""

import csv
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import chain, repeat, zip_longest

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.errors import InputError
from tbank_dask.files.input_file import Source

BLANKS = " "  # as a separator, any run of white space
# Blanks come before the comma, which in "10,5 1,2e-23" is a decimal mark.
SEPARATORS = (";", "\t", "|", BLANKS, ",")
SHEET_ERROR = r"#(?:N/A|DIV/0!|NAME\?|(?:NULL|NUM|REF|VALUE)!)"  # a cell, and not a comment
COMMENT = re.compile(rf"^\s*\"?(?!{SHEET_ERROR})(?:#|%|//|!)+")
TRAILING_COMMENT = re.compile(rf"\s+(?!{SHEET_ERROR})#.*")
MISSING = re.compile(rf"\s*(?:{SHEET_ERROR}|nan|n/?a|null|none|)\s*", re.IGNORECASE)
DASHES = str.maketrans("\u2212\u2013", "--")
FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ](?=[-+]?\d+$)|(?=[-+]\d{3}$))")
GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'’ ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'’ ]\d{3})+(,\d*)?"),
}
SAMPLE_LINES = 200
TITLE_LINES = 3  # titles may lie above a row of units and a rule


@dataclass(frozen=True, eq=False)
class Table:
    """`values` (rows, columns), NaN where a cell is no number; each row's line; column titles."""

    values: Floats
    lines: Ints
    titles: list[str]


def read_table(source: Source) -> Table:
    lines = unicodedata.normalize("NFKC", source.text()).translate(DASHES).split("\n")
    with source.parsing("a table"):
        return _parse(lines, str(source.path))


def _parse(lines: list[str], name: str) -> Table:
    filled = {
        number: TRAILING_COMMENT.sub("", line) if "#" in line else line
        for number, line in enumerate(lines, 1)
        if line.strip(' \t,;|"') and not COMMENT.match(line)
    }
    sample = list(filled.values())[:: len(filled) // SAMPLE_LINES + 1]
    separator = max(SEPARATORS, key=lambda separator: _fit(sample, separator))
    rows = {number: _split(line, separator) for number, line in filled.items()}
    marks = _decimal_marks([_split(line, separator) for line in sample], name)
    numbers = {
        number: list(map(_number, row, chain(marks, repeat(".")))) for number, row in rows.items()
    }

    data = [number for number, row in numbers.items() if _count(row) >= 2]
    if not data:
        raise InputError(
            f"{name} has no rows of two or more numbers, separated by blanks, commas or semicolons."
        )
    width = Counter(len(rows[number]) for number in data).most_common(1)[0][0]

    def spoilt(number: int) -> bool:
        """A row of data with gaps, which at either end must not pass for a title or a footer."""
        gaps = sum(bool(MISSING.fullmatch(cell)) for cell in rows[number])
        return gaps < len(rows[number]) == width == gaps + _count(numbers[number])

    data = [number for number, row in numbers.items() if _count(row) >= 2 or spoilt(number)]
    first = next(number for number in data if len(rows[number]) == width)
    heading = {line.strip() for line in lines[: first - 1]}
    body = [n for n in rows if first <= n <= data[-1] and filled[n].strip() not in heading]

    def regular(row: list[float]) -> list[float]:
        """With a cell too few or too many, only the first is sure to be in its own column."""
        shifted = separator == BLANKS and len(row) < width
        kept = row[:1] if shifted or _count(row[width:]) else row[:width]
        return kept + [math.nan] * (width - len(kept))

    values = np.array([regular(numbers[number]) for number in body])
    return Table(values, np.array(body), _titles(lines[: first - 1], separator, width))


def _split(line: str, separator: str) -> list[str]:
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


def _fit(sample: list[str], separator: str) -> int:
    """How many lines the separator cuts into two or more numbers."""
    rows = (_split(line, separator) for line in sample)
    return sum(sum(bool(_readings(cell)) for cell in row) >= 2 for row in rows)


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    return {mark: value for mark in GROUPED if not math.isnan(value := _number(cell, mark))}


def _decimal_marks(rows: list[list[str]], name: str) -> list[str]:
    """The mark of each column: the one its own cells need, or else the one the others need."""
    columns = [
        {cell.strip(): readings for cell in column if (readings := _readings(cell))}
        for column in zip_longest(*rows, fillvalue="")
    ]
    votes = [
        Counter(mark for readings in column.values() if len(readings) == 1 for mark in readings)
        for column in columns
    ]
    shared = sum(votes, Counter())
    marks = [(own or shared or Counter(".")).most_common(1)[0][0] for own in votes]
    for column, own, mark in zip(columns, votes, marks, strict=True):
        doubtful = [cell for cell in column if "," in cell]
        if doubtful and not own and mark == "." and (not shared or len(doubtful) == len(column)):
            readings = column[doubtful[0]]
            raise InputError(
                f"{name}: {doubtful[0]} could be {readings['.']:g} or {readings[',']:g}. "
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


def _titles(heading: list[str], separator: str, width: int) -> list[str]:
    """The nearest line above the data that has a different word for each column."""
    for line in [line for line in heading if re.search(r"\w", line)][: -TITLE_LINES - 1 : -1]:
        # A comment is often a sentence that happens to have as many words as there are columns.
        if COMMENT.match(line) and width <= 2:
            continue
        line = COMMENT.sub("", line)
        if separator == BLANKS:
            cells = re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line)  # with its unit in brackets
        else:
            cells = [cell.strip() for cell in _split(line, separator)]
            cells = cells[:width]  # the last columns may have a title and nothing under it
        if len(set(cells)) == len(cells) == width and not any(map(_readings, cells)):
            return cells
    return [""] * width
