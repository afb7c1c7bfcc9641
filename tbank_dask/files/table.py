"""Tables of numbers in text files: the rows of data among comments, titles and footers.

A file is read twice, a block of lines at a time: first for its dialect, then for its numbers.
"""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.files.cells import BLANKS, SHEET_ERROR, Dialect, no_rows, plain, readings, split
from tbank_dask.files.input_file import Source

COMMENT = re.compile(rf"^\s*+\"?(?!{SHEET_ERROR})(?:#|%|//|!)+")
TRAILING_COMMENT = re.compile(rf"\s(?!{SHEET_ERROR})#.*")
TITLE_WITH_UNIT = re.compile(r"\S+(?: ++[(\[][^)\]]{0,80}[)\]])?")
AFTER_WHOLE_PART = re.compile(r"[.,eEdD].*")
SAMPLE_LINES = 200
HEADING_LINES = 1000  # this many lines above the data are known again if they recur within it
TITLE_LINES = 3  # titles may lie above a row of units and a rule
SHORTEST_FORMAT = len("e-23")  # numbers with shorter ends than this may be alike by chance


@dataclass(frozen=True, eq=False)
class Table:
    """`values` (rows, columns), NaN where a cell is no number; each row's line; column titles.

    A title is empty if there is no header. `cut` says that the file stops inside its last number.
    """

    values: Floats
    lines: Ints
    titles: list[str]
    cut: bool = False
    separator: str = BLANKS


def read_table(source: Source, *, on_grid: bool = False) -> Table:
    """With `on_grid`, a line beside the data is a row if its first number continues theirs."""
    with source.parsing("a table"):
        sample, count = _sample(source)
        dialect = Dialect.of(sample, str(source.path))
        source.check_size(8 * count * dialect.width)
        first, heading = _heading(source, dialect)
        values, lines, data = _rows(source, dialect, count, first, heading)
        start, stop = int(np.searchsorted(lines, first)), len(data) - int(data[::-1].argmax())
        if on_grid and stop - start >= 2:
            start -= _continues(values[max(start - 1, 0) : start + 2, 0][::-1]) and start > 0
            stop += _continues(values[stop - 2 : stop + 1, 0])
        cut = _is_cut(source, dialect, sample, lines[stop - 1])
        return Table(
            values[start:stop], lines[start:stop], _titles(heading, dialect), cut, dialect.separator
        )


def _filled(source: Source) -> Iterator[tuple[Sequence[int], list[str]]]:
    """The lines that are neither empty nor comments, in blocks, with their numbers."""
    for start, block in source.lines():
        whole = "".join(block)
        if not whole.isascii():
            whole = "".join(block := list(map(plain, block)))
        if any(mark in whole for mark in "#%/!"):
            block = [
                "" if COMMENT.match(line) else TRAILING_COMMENT.sub("", line) for line in block
            ]
        kept = [at for at, line in enumerate(block) if line.strip(' \t,;|"')]
        if kept:
            yield np.add(kept, start).tolist(), [block[at] for at in kept]


def _sample(source: Source) -> tuple[list[str], int]:
    """Filled lines from all through the file, and how many there are in all."""
    sample: list[str] = []
    count, stride = 0, 1
    for _, block in _filled(source):
        sample += block[-count % stride :: stride]
        count += len(block)
        while len(sample) > 3 * SAMPLE_LINES:
            sample, stride = sample[::3], 3 * stride
    return sample[:: len(sample) // SAMPLE_LINES + 1], count


def _heading(source: Source, dialect: Dialect) -> tuple[int, list[str]]:
    """The line on which the data starts, and the last lines with a word above it."""
    rows = (
        (number, dialect.row(line))
        for numbers, block in _filled(source)
        for number, line in zip(numbers, block, strict=True)
    )
    first = next((n for n, (_, cells, is_data) in rows if is_data and cells == dialect.width), 0)
    if not first:
        raise no_rows(str(source.path))
    heading: deque[str] = deque(maxlen=HEADING_LINES)
    for start, block in source.lines():
        if start >= first:
            break
        heading.extend(plain(line) for line in block[: first - start] if line.strip())
    return first, list(heading)


def _rows(
    source: Source, dialect: Dialect, count: int, first: int, heading: list[str]
) -> tuple[Floats, Ints, Ints]:
    """For each filled line but a repeat of the heading: its values, number, and if it is data."""
    values = np.empty((count, dialect.width))
    lines, data = np.empty(count, np.int32), np.ones(count, np.int8)
    known, at = {line.strip() for line in heading}, 0
    for numbers, block in _filled(source):
        if (quick := dialect.rows(block)) is not None:
            values[at : at + len(block)], lines[at : at + len(block)] = quick, numbers
            at += len(block)
            continue
        for number, line in zip(numbers, block, strict=True):
            if number <= first or line.strip() not in known:
                values[at], _, data[at] = dialect.row(line)
                lines[at], at = number, at + 1
    return values[:at], lines[:at], data[:at]


def _continues(three: Floats) -> bool:
    """Whether the last of three numbers lies about one more step on from the first two."""
    if len(three) < 3 or not np.isfinite(three).all() or three[0] == three[1]:
        return False
    return bool(0.5 < (three[2] - three[1]) / (three[1] - three[0]) < 2)


def _is_cut(source: Source, dialect: Dialect, sample: list[str], last_row: int) -> bool:
    """No line end follows the last number, and it stops short of the format of all the others."""

    def form(line: str) -> str:
        end = AFTER_WHOLE_PART.search((split(line, dialect.separator) or [""])[-1].strip())
        return re.sub(r"\d", "0", end[0]) if end else ""

    if (source.content or b"").endswith((b"\n", b"\r")):
        return False
    number, (line,) = deque(source.lines(), maxlen=1)[0]
    others = [form(other) for other in sample if other != line and dialect.row(other)[2]]
    if number != last_row or len(others) < 2 or len(set(others)) > 1:
        return False
    usual, last = others[0], form(plain(line))
    return len(usual) >= SHORTEST_FORMAT and usual != last and usual.startswith(last)


def _titles(heading: list[str], dialect: Dialect) -> list[str]:
    """The nearest line above the data that has a different word for each column.

    A comment counts, as `numpy.savetxt` writes its header as one. It may be a sentence that happens
    to have as many words as there are columns, so a line that is no comment is preferred.
    """
    near = [line for line in heading if re.search(r"\w", line)][: -TITLE_LINES - 1 : -1]
    if dialect.width <= 2:
        near.sort(key=lambda line: bool(COMMENT.match(line)))
    for line in near:
        text = COMMENT.sub("", line)
        # The header's writer does not always use the separator of the rows.
        for separator in (dialect.separator, ",", "\t", BLANKS):
            if separator == BLANKS:
                cells = [cell.strip(",;") for cell in TITLE_WITH_UNIT.findall(text)]
            else:
                cells = [cell.strip() for cell in split(text, separator)]
            if separator == dialect.separator != BLANKS:
                cells = cells[: dialect.width]  # the last may have a title and nothing under it
            if len(set(cells)) == len(cells) == dialect.width and not any(map(readings, cells)):
                return cells
    return [""] * dialect.width
