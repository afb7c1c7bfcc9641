"""The rows of cells in a text file. `csv` finds the separator, and splits the lines at it."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from tbank_dask.errors import InputError
from tbank_dask.io.files.cells import SHEET_ERROR, plain
from tbank_dask.io.files.input_file import Source

Row = tuple[int, list[str]]  # the line on which it ends, and its cells

BLANK = " "
# The comma is last, since beside any of the others it is a decimal mark: "10,5 1,2e-23".
SEPARATORS = ";\t|" + BLANK + ","
COMMENT = re.compile(rf"\s*+(?!{SHEET_ERROR})(?:#|%|//|!)+")
# Names such as "event #3" have no comment in them, and nor has what is quoted.
TRAILING_COMMENT = re.compile(rf'("[^"]*")|(?:(?<=[\d.])\s++(?!{SHEET_ERROR})#(?!\d)|\s#++\s).*')
DIGITS = r"'?[-+]?(?:\.?\d[\d.]*+(?:[eEdDqQ]?[-+]?\d++)?|(?i:inf|nan))(?: ?Hz|')?"
NUMBER = rf'(?<![^\s,;|"]){DIGITS}(?![^\s,;|"])'
SPACED = rf"(?<!\S){DIGITS}(?:,{DIGITS})?(?!\S)"
# Numbers between blanks, unless those only group the digits of a cell; or between other separators.
NUMBERS_IN_A_ROW = re.compile(
    rf"\t?{SPACED}(?:\s++{SPACED})++(?!\s++[\d.,]+[,;|])\t?"
    rf'|[,;|\t"]{{0,2}}{NUMBER}(?:[ "]*+[,;|\t][\s,;|"]*+{NUMBER})+[,;|\t"]{{0,2}}'
)
HEAD_LINES = 2000  # a table starts within this many lines that are not comments
LONGEST_LINE = 100_000  # within the limit that `csv` sets on a cell
SAMPLE_LENGTH = 200  # characters; the time that `csv.Sniffer` takes is quadratic in them


def no_rows(source: Source) -> InputError:
    return InputError(
        f"{source.path} has no rows of two or more numbers, separated by blanks, commas or "
        "semicolons."
    )


def too_wide(source: Source, line: int, size: str) -> InputError:
    return InputError(
        f"{source.path}: line {line} has over {size}. A table has one row on each line. If its "
        "columns were saved as rows, transpose it."
    )


def separator_of(source: Source) -> str:
    """`csv.Sniffer` is shown a row's numbers: titles, prose and ragged rows would defeat it."""
    head = islice(filter(str.strip, _without_comments(source)), HEAD_LINES)
    lines = [line for line in head if len(re.findall(NUMBER, line)) >= 2]
    if not lines:
        raise no_rows(source)
    line = lines[len(lines) // 2].strip()
    sample = max(NUMBERS_IN_A_ROW.findall(line), key=len, default=line)[:SAMPLE_LENGTH]
    sniffer = csv.Sniffer()
    sniffer.preferred = list(SEPARATORS)
    return sniffer.sniff(re.sub(r"\s*,\s*", ",", sample), SEPARATORS).delimiter


def rows(source: Source, separator: str) -> Iterator[Row]:
    """Those with something in them. Empty cells at a row's end are left off."""
    lines = _without_comments(source)
    if separator == BLANK:
        lines = (line.replace("\t", BLANK) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            # A stray quote makes one cell of the rows that follow it.
            if reader.line_num > start and any(
                NUMBERS_IN_A_ROW.search(cell) for cell in cells if "\n" in cell
            ):
                raise csv.Error
            start = reader.line_num + 1
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                yield start - 1, cells
    except csv.Error:
        raise InputError(
            f"{source.path}: line {start} opens a quote that runs on over other rows. Close it."
        ) from None


def _without_comments(source: Source) -> Iterator[str]:
    """Every line, so that they can be counted."""

    def blocks() -> Iterator[list[str]]:
        start = 1
        for lines in source.lines():
            if not (whole := "".join(lines)).isascii():
                whole = "".join(lines := list(map(plain, lines)))
            if any(mark in whole for mark in "#%/!"):
                lines = ["" if COMMENT.match(line) else _uncommented(line) for line in lines]
            if len(longest := max(lines, key=len)) > LONGEST_LINE:
                raise too_wide(source, start + lines.index(longest), f"{LONGEST_LINE:,} characters")
            start += len(lines)
            yield lines

    return chain.from_iterable(blocks())


def _uncommented(line: str) -> str:
    return TRAILING_COMMENT.sub(r"\1", line) if "#" in line else line
