"""What the three methods share: the border that lines start from, and lines as tasks."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.runner import Batch, Runner
from tbank_dask.plane.problem import Border, Problem
from tbank_dask.records import FIRST_STAGE, NO_LINE

# The hexagonal tiling by unit circles: the step along a line, and the gap between lines.
STEP, LINE_GAP = 3**0.5, 1.5
LINES_PER_TASK = 1000


class Placed(NamedTuple):
    """Template points, with the stage and the line that placed each."""

    points: Floats
    stage: Ints
    line: Ints

    @staticmethod
    def of(points: Floats, stage: int, line: Ints | int) -> "Placed":
        count = len(points)
        return Placed(points, np.full(count, stage, np.int8), np.full(count, line, np.int32))

    @staticmethod
    def chain(parts: Sequence["Placed"]) -> "Placed":
        return Placed(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    @staticmethod
    def join(parts: Sequence["Placed"]) -> "Placed":
        """All of `parts`, sorted by tau0."""
        joined = Placed.chain(parts)
        return joined.take(joined.points[:, 0].argsort(kind="stable"))

    def take(self, index: Ints | slice) -> "Placed":
        return Placed(self.points[index], self.stage[index], self.line[index])


def starting_borders(border: Border) -> list[Border]:
    """The stretches of border from which a line, going up the ellipses, enters the region.

    That is the equal-mass line for a square of masses; a limit on chirp mass adds one end. No
    stretch passes from one side to the next. A region that is one point has none.
    """
    side = np.floor(border.position[:-1]).astype(int)
    label = np.where(border.step[:, 0] > 0, side, -1)
    bounds = [0, *(np.flatnonzero(np.diff(label)) + 1).tolist(), len(label)]
    return [
        Border(border.position[a : b + 1], border.points[a : b + 1], border.step[a:b])
        for a, b in pairwise(bounds)
        if label[a] >= 0
    ]


def place_lines(
    problem: Problem,
    place: Callable[[Problem, Batch], Placed],
    work: Sequence[Batch],
    first: Sequence[Placed],
    runner: Runner,
) -> Placed:
    """The `first` templates and those of every batch of lines; at the least, one corner."""
    parts = [*first, *(runner.map("lines", place, problem, work) if work else [])]
    if not any(len(part.points) for part in parts):
        return Placed.of(problem.border.points[:1], FIRST_STAGE, NO_LINE)
    return Placed.join(parts)
