"""The number in a cell, as people, spreadsheets and Fortran write it."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from tbank_dask.numerics.arrays import Floats

SHEET_ERROR = r"#(?:N/A|DIV/0!|NAME\?|(?:NULL|NUM|REF|VALUE)!)"  # a cell, and not a comment
MISSING = re.compile(rf"{SHEET_ERROR}|-?nan|n/?a|null|none|", re.IGNORECASE)
FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dDqQ](?=[-+]?\d+$)|(?=[-+]\d{3}$))")
GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<gap>[.,'’ ])\d{3}((?P=gap)\d{3})*((?!(?P=gap))[.,]\d*)?"
)
# The one form of a number that has two readings: its mark may also separate thousands.
TWO_WAYS = re.compile(r" *[-+]?[1-9]\d{0,2}([.,])\d{3} *$", re.MULTILINE)
# By decimal mark, a line that is a number with no other reading.
ONE_WAY = {
    mark: re.compile(
        rf"^(?!{TWO_WAYS.pattern})[-+\d'’ {other}]*+[{mark}]\d+([eEdDqQ]?[-+]?\d{{1,3}})? *$",
        re.MULTILINE,
    )
    for mark, other in (".,", ",.")
}


class _Plain(dict[int, str]):
    """For `str.translate`. Normalising a whole text takes quadratic time on a run of accents."""

    def __missing__(self, code: int) -> str:
        self[code] = unicodedata.normalize("NFKC", chr(code))
        return self[code]


_PLAIN = _Plain({0x2212: "-", 0x2013: "-", 0xFEFF: ""})


def plain(text: str) -> str:
    """With ordinary blanks, digits and minus signs in place of typeset ones, and no BOM."""
    return text if text.isascii() else text.translate(_PLAIN)


def number(cell: str) -> float:
    """NaN if there is none. A lone comma or point is read as the decimal mark."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        cell = cell.strip().strip("'").removesuffix("Hz").strip()
    if not cell[-1:].isdigit():
        return math.nan
    if (grouped := GROUPED.fullmatch(cell)) and not TWO_WAYS.match(cell):
        cell = cell.replace(grouped["gap"], "")
    try:
        return float(FORTRAN_EXPONENT.sub("e", cell.replace(",", ".")))
    except ValueError:
        return math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def numbers(cells: Sequence[str]) -> Floats:
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        read = {cell: number(cell) for cell in set(cells)}
        return np.fromiter(map(read.get, cells), float, len(cells))
