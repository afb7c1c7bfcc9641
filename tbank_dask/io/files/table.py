"""Tables of numbers in text files: the rows of data among titles, a header and a footer."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from statistics import multimode

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.files.cells import MISSING, ONE_WAY, TWO_WAYS, is_number, numbers, plain
from tbank_dask.io.files.input_file import Source
from tbank_dask.io.files.rows import (
    BLANK,
    COMMENT,
    HEAD_LINES,
    Row,
    no_rows,
    rows,
    separator_of,
    too_wide,
)
from tbank_dask.numerics.arrays import Floats, Ints

Marks = dict[str, bool]  # a column's points and commas, and whether each is surely a decimal mark

TITLE_WITH_UNIT = re.compile(r'"[^"]*"|[^\s,;]+(?: ++[(\[][^)\]]{0,80}[)\]])?')
AFTER_WHOLE_PART = re.compile(r"[.,eEdD].*")
MOST_COLUMNS = 1000
BLOCK_CELLS = 4000  # held as text at one time
TITLE_LINES = 4  # titles may lie above a row of units and a rule
SHORTEST_FORMAT = len("e-23")  # numbers with shorter ends than this may be alike by chance


@dataclass(frozen=True, eq=False)
class Table:
    """`values` (rows, columns), NaN where a cell is no number; each row's line; column titles.

    A title is empty if there is no header. `above` and `below` are the rows next to the data, or
    have no cells. `cut` says that the file stops inside its last number.
    """

    source: Source
    separator: str
    values: Floats
    lines: Ints
    titles: list[str]
    marks: list[Marks]
    above: Row
    below: Row
    cut: bool

    def rows(self, lines: Ints | None = None) -> Iterator[Row]:
        """The cells on these of its lines, or on all. Only numbers are kept, so it reads again."""
        wanted = set((self.lines if lines is None else lines).tolist())
        found = (row for row in rows(self.source, self.separator) if row[0] in wanted)
        return islice(found, len(wanted))

    def cells(self, column: int) -> Iterator[str]:
        return (cell_at(cells, column) for _, cells in self.rows())

    def numbers(self, column: int) -> Floats:
        """A column's values, with 19,000 read as its other numbers show, or else refused."""
        own = {mark for mark, is_decimal in self.marks[column].items() if is_decimal}
        anywhere = {mark for each in self.marks for mark, is_decimal in each.items() if is_decimal}
        doubtful = self.marks[column].keys() - (own or anywhere or {"."})
        values = self.values[:, column].copy() if doubtful else self.values[:, column]
        for row, cell in enumerate(self.cells(column) if doubtful else ()):
            found = TWO_WAYS.match(cell)
            if found and found[1] in doubtful and not np.isnan(values[row]):
                if not own:
                    raise InputError(
                        f"{self.source.path}, line {self.lines[row]}: {cell} could be "
                        f"{1000 * values[row]:g} or {values[row]:g}. Save the file with decimal "
                        "points and no thousands separators."
                    )
                values[row] = round(1000 * values[row])
        return values


def cell_at(cells: list[str], column: int) -> str:
    return cells[column].strip() if column < len(cells) else ""


def read_table(
    source: Source, is_known: Callable[[str], object], *, on_grid: bool = False
) -> Table:
    """`is_known` says which titles the reader expects, and so tells the header from other lines.

    With `on_grid`, a line beside the data is a row if its first number continues theirs.
    """
    with source.parsing("a table"):
        separator = separator_of(source)
        rest = rows(source, separator)
        head = list(islice(rest, HEAD_LINES))
        first, titles = _start(source, separator, head, is_known)
        width, heading = len(titles), {tuple(cells) for _, cells in head[:first]}
        # Files that were joined have their heading again.
        body = (row for row in chain(head[first:], rest) if tuple(row[1]) not in heading)
        marks: list[Marks] = [{} for _ in titles]
        parts, lines, last, footer = [], [], head[first], list[Row]()
        while block := list(islice(body, BLOCK_CELLS // width)):
            parts.append(_values([cells for _, cells in block], separator, marks))
            lines.append(np.array([line for line, _ in block], np.int32))
            source.check_size(8 * BLOCK_CELLS * len(parts))
            end = next((n for n in range(len(block), 0, -1) if _is_data(block[n - 1][1], width)), 0)
            last, footer = (block[end - 1], block[end:]) if end else (last, footer or block)
        values, numbered = np.concatenate(parts), np.concatenate(lines)
        stop = int(np.searchsorted(numbered, last[0])) + 1
        above, below = head[first - 1] if first else (0, []), footer[0] if footer else (0, [])
        cut = not footer and _is_cut(source, head[first:], last)
        if on_grid and stop >= 2:
            stop += _continues(values[stop - 2 : stop + 1, 0])
            spoilt = _values([above[1] or [""]], separator, marks)
            if _continues(np.append(values[1::-1, 0], spoilt[0, 0])):
                values, numbered = np.vstack([spoilt, values]), np.append(above[0], numbered)
                stop += 1
        return Table(
            source, separator, values[:stop], numbered[:stop], titles, marks, above, below, cut
        )


def _start(
    source: Source, separator: str, head: list[Row], is_known: Callable[[str], object]
) -> tuple[int, list[str]]:
    """Which row of `head` is the first of the data, and a title for each column."""
    for line, cells in head:
        if len(cells) > MOST_COLUMNS:
            raise too_wide(source, line, f"{MOST_COLUMNS:,} cells")
    widths = [len(cells) for _, cells in head if _has_numbers(cells)]
    if not widths:
        raise no_rows(source)
    width = multimode(widths)[-1]
    first = next(n for n, (_, c) in enumerate(head) if len(c) == width and _is_data(c, width))
    # Rows may leave their last cells empty, but a title can pass for a short row between blanks.
    while first and separator != BLANK and _has_numbers(head[first - 1][1]):
        first -= 1
    widest = width if separator == BLANK else max(widths)
    headers = [
        (sum(map(bool, map(is_known, cells))), _are_distinct(cells), rank, cells[:widest])
        for rank, cells in _lines_above(source, separator, head, first)
        if width <= len(cells) and not any(map(is_number, cells))
        if separator != BLANK or len(cells) == width
    ]
    return first, max(headers, key=lambda each: each[:3])[-1] if headers else [""] * width


def _lines_above(
    source: Source, separator: str, head: list[Row], first: int
) -> Iterator[tuple[tuple[bool, int], list[str]]]:
    """What might be the header, each with its claim: first a row of the table, then nearness.

    `numpy.savetxt` writes its header as a comment, and with any separator that its caller chose.
    """
    lines = enumerate(islice(chain.from_iterable(source.lines()), head[first][0] - 1), 1)
    split = dict(head[:first])
    for at, line in deque((x for x in lines if re.search(r"\w", x[1])), maxlen=TITLE_LINES):
        text = re.sub(rf'^"?{COMMENT.pattern}', "", plain(line[: 100 * MOST_COLUMNS]))
        ways = [TITLE_WITH_UNIT.findall(text), re.split(r"[,;\t|]", text)]
        if at in split and separator != BLANK and not COMMENT.match(split[at][0]):
            untitled = [""] * (len(text.rstrip("\n")) - len(text.rstrip("\n" + separator)))
            ways = [split[at] + untitled, *(ways if len(split[at]) == 1 else [])]
        for cells in ways:
            yield (at in split, at), [cell.strip().strip('"') for cell in cells]


def _are_distinct(cells: list[str]) -> bool:
    """As titles are, and as units seldom are."""
    return len(set(cells) - {""}) == len(cells) - cells.count("") > 1


def _has_numbers(cells: list[str]) -> bool:
    found = (cell for cell in cells if is_number(cell) or cell.strip().lower() == "nan")
    return len(list(islice(found, 2))) == 2


def _is_data(cells: list[str], width: int) -> bool:
    """A row with missing values must not pass, at either end, for a title or a footer."""
    gaps = sum(bool(MISSING.fullmatch(cell.strip())) for cell in cells)
    is_whole = gaps < width == len(cells) == gaps + sum(map(is_number, cells))
    return is_whole or _has_numbers(cells)


def _values(block: list[list[str]], separator: str, marks: list[Marks]) -> Floats:
    """The rows as numbers, one for each of `marks`, to which it adds those that it meets."""
    width = len(marks)
    if set(map(len, block)) != {width}:
        block = [cells[: 1 if _is_shifted(cells, separator, width) else width] for cells in block]
    values = np.full((len(block), width), np.nan)
    for at, cells in enumerate(zip_longest(*block, fillvalue="")):
        values[:, at], text = numbers(cells), "\n".join(cells)
        for mark, decimal in ONE_WAY.items():
            if not marks[at].get(mark) and mark in text:
                marks[at][mark] = bool(decimal.search(text))
    return values


def _is_shifted(cells: list[str], separator: str, width: int) -> bool:
    """With a cell too few or too many, only the first is sure to be in its own column."""
    return (separator == BLANK and len(cells) < width) or any(map(is_number, cells[width:]))


def _continues(three: Floats) -> bool:
    """Whether the last of three numbers lies about one more step on from the first two."""
    if len(three) < 3 or not np.isfinite(three).all() or three[0] == three[1]:
        return False
    return bool(0.5 < (three[2] - three[1]) / (three[1] - three[0]) < 2)


def _is_cut(source: Source, others: list[Row], last: Row) -> bool:
    """No line end follows the last number, and it stops short of the format of all the others."""

    def form(cell: str) -> str:
        end = AFTER_WHOLE_PART.search(cell)
        return re.sub(r"\d", "0", end[0]) if end else ""

    end, before = last[1][-1], [cells[-1] for line, cells in others if line < last[0]]
    if not (source.content or b"").endswith(end.encode()) or len(before) < 2:
        return False
    usual, *unusual = set(map(form, before))
    if unusual or len(usual) < SHORTEST_FORMAT or not is_number(before[0]):
        return False
    return usual != form(end) and usual.startswith(form(end))
