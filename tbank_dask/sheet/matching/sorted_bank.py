"""Templates by the coefficients of their phase, so that a task needs only a window of them."""

from functools import cached_property

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.tiling import WHOLE, Located, Tile, halved, tile_count

WIDEST_WINDOW = 20_000  # templates to either side of a task's own
LOCATED_PER_TASK = 4000
# Radians of each coefficient within which a good template lies. The later ones rest more on the
# band's ends, where a large phase costs little.
REACH = np.array([1.0, 1.5, 2.0])
POINTS_PER_TILE = 300  # templates, which suffice to cut the bank evenly


class SortedBank:
    def __init__(self, problem: Problem, templates: Binaries, runner: Runner) -> None:
        self.templates = templates
        self._problem, self._runner = problem, runner

    @cached_property
    def _sorted(self) -> tuple[Ints, Located, Floats]:
        """By rising effective chirp time."""
        found = located(self._problem, self.templates, self._runner, signals=False)
        order = found.values[:, 0].argsort(kind="stable")
        return order, found.at(order), found.values[order, 0]

    def tiles(self, most: int) -> list[Tile]:
        """With equal numbers of templates, up to about the `most`."""
        size, points = len(self.templates), self._sorted[1]
        count = max(tile_count(size, most), 1)
        rows = np.arange(0, size, 1 + size // (POINTS_PER_TILE * count))
        return [tile for tile, _ in halved(WHOLE, rows, points, np.broadcast_to(1.0, size), count)]

    def radians(self, tile: Tile) -> Floats:
        """The greatest change in each coefficient that costs a template of this tile a radian."""
        _, points, time = self._sorted
        part = points.at(slice(*np.searchsorted(time, [tile.low[0], tile.high[0]])))
        return np.asarray(part.radians[tile.holds(part.values)].max(axis=0, initial=0))

    def window(self, tile: Tile, own: Tile, spare: int) -> Ints:
        """The rows in `tile`, and `spare` more at each end; never very far past the ends of `own`.

        Where that is too few, those beside it are taken too.
        """
        order, points, time = self._sorted
        ends = [tile.low[0], tile.high[0], own.low[0], own.high[0]]
        first, last, start, end = np.searchsorted(time, ends)
        first, last = max(first, start - WIDEST_WINDOW), min(last, end + WIDEST_WINDOW)
        rows = slice(max(first - spare, 0), last + spare)
        across = points.values[rows, 1:]
        inside = ((across >= tile.low[1:]) & (across <= tile.high[1:])).all(axis=1)
        return order[rows][inside] if inside.sum() >= spare else order[rows]


def same_templates(first: Binaries, second: Binaries) -> bool:
    """Arrays that the two share are not read."""
    ours, theirs = first.columns, second.columns
    return ours.keys() == theirs.keys() and all(
        ours[name] is theirs[name] or np.array_equal(ours[name], theirs[name]) for name in ours
    )


def located(problem: Problem, binaries: Binaries, runner: Runner, *, signals: bool) -> Located:
    """`Generator.located`, as tasks."""
    work = [(binaries[part], signals) for part in batches(len(binaries), LOCATED_PER_TASK)]
    return Located.join(runner.map("sorting", locating_task, problem, work))


def locating_task(problem: Problem, batch: tuple[Binaries, bool]) -> Located:
    generator = problem.signals if batch[1] else problem.templates
    return generator.located(generator.waveforms(batch[0]))


def members(tiles: list[Tile], values: Floats) -> list[Ints]:
    """The rows of these coefficients that each tile holds, by rising effective chirp time."""
    order = values[:, 0].argsort(kind="stable")
    time = values[order, 0]
    spans = (order[slice(*np.searchsorted(time, [t.low[0], t.high[0]]))] for t in tiles)
    return [rows[tile.holds(values[rows])] for tile, rows in zip(tiles, spans, strict=True)]
