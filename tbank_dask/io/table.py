"""Tables of numbers in text files, as people and spreadsheets save them.

No library reads a table whose separator, decimal mark and header are all unknown, so this module
finds those three and leaves the splitting to `csv` and the numbers to `float`.
"""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.errors import InputError
from tbank_dask.io.source import Source

BLANKS = " "  # as a separator, any run of white space
# Blanks come before the comma, which in "10,5 1,2e-23" is a decimal mark.
SEPARATORS = (";", "\t", "|", BLANKS, ",")
COMMENT = re.compile(r"^\s*\"?(?:#|%|//|!)+")
TRAILING_COMMENT = re.compile(r"\s+#(?![A-Z]+[/!?]).*")  # but not a spreadsheet's #N/A or #NUM!
TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "}
)
FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ](?=[-+]?\d+$)|(?=[-+]\d{3}$))")
GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'’ ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'’ ]\d{3})+(,\d*)?"),
}
SAMPLE_LINES = 200


@dataclass(frozen=True, eq=False)
class Table:
    """`values` (rows, columns), NaN where a cell is no number; each row's line; column titles."""

    values: Floats
    lines: Ints
    titles: list[str]


def read_table(source: Source) -> Table:
    lines = source.text().translate(TYPOGRAPHY).split("\n")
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
    mark = _decimal_mark([_split(line, separator) for line in sample], name)
    numbers = {number: [_number(cell, mark) for cell in row] for number, row in rows.items()}

    data = [number for number, row in numbers.items() if _count(row) >= 2]
    if not data:
        raise InputError(
            f"{name} has no rows of two or more numbers, separated by blanks, commas or semicolons."
        )
    width = Counter(len(rows[number]) for number in data).most_common(1)[0][0]
    first = next(number for number in data if len(rows[number]) == width)
    heading = {line.strip() for line in lines[: first - 1]}
    body = [n for n in rows if first <= n <= data[-1] and filled[n].strip() not in heading]

    def regular(row: list[float]) -> list[float]:
        """With a cell too few or too many, only the first is sure to be in its own column."""
        shifted = len(row) < width if separator == BLANKS else False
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


def _decimal_mark(rows: list[list[str]], name: str) -> str:
    readings = {cell: _readings(cell) for row in rows for cell in row}
    votes = Counter(mark for marks in readings.values() if len(marks) == 1 for mark in marks)
    if votes:
        return votes.most_common(1)[0][0]
    for cell, marks in readings.items():
        if "," in cell and marks:
            raise InputError(
                f"{name}: {cell.strip()} could be {marks['.']:g} or {marks[',']:g}. "
                "Save the file with decimal points and no thousands separators."
            )
    return "."


def _number(cell: str, mark: str) -> float:
    if mark == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    cell = cell.strip().strip("'")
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
    """The cells of the last line above the data, if it has one for each column."""
    line = next((line for line in reversed(heading) if re.search(r"\w", line)), "")
    # A comment is often a sentence that happens to have as many words as there are columns.
    if COMMENT.match(line) and width <= 2:
        return [""] * width
    line = COMMENT.sub("", line)
    if separator == BLANKS:
        cells = re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line)  # a unit belongs to its title
    else:
        cells = _split(line, separator)
    return [cell.strip() for cell in cells] if len(cells) == width else [""] * width
