"""Templates by the coefficients of their phase, so that a task needs only a window of them."""

import numpy as np

from tbank_dask.arrays import Floats, Ints, batches
from tbank_dask.cluster.runner import Runner
from tbank_dask.physics.binaries import Binaries
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.tiling import WHOLE, Located, Tile, halved

WIDEST_WINDOW = 20_000  # templates to either side of a task's own
SMALL_BANK = 4000  # every task is given the whole of a bank this small
LOCATED_PER_TASK = 4000
LOCATED_HERE = 1000  # so few take less time than a round of tasks
# Radians of each coefficient within which a good template lies. The later ones rest more on the
# band's ends, where a large phase costs little.
REACH = np.array([1.0, 1.5, 2.0])
POINTS_PER_TILE = 300  # templates, which suffice to cut the bank evenly


class SortedBank:
    def __init__(self, problem: Problem, templates: Binaries, runner: Runner) -> None:
        self.templates, self.small = templates, len(templates) <= SMALL_BANK
        self._problem, self._runner = problem, runner
        self._order: tuple[Ints, Located, Floats] | None = None
        self._tiles: dict[int, list[Tile]] = {}

    @property
    def _sorted(self) -> tuple[Ints, Located, Floats]:
        """By rising effective chirp time."""
        if self._order is None:
            self._order = _by_time(self._located(self.templates))
        return self._order

    def _located(self, templates: Binaries) -> Located:
        return located(self._problem, templates, self._runner, signals=False)

    def grown_to(self, templates: Binaries, runner: Runner) -> "SortedBank":
        """Of other `templates`. If ours are among them, in order, only the rest are located."""
        bank = SortedBank(self._problem, templates, runner)
        if self._order is None:
            return bank
        old = np.isin(_labels(templates), _labels(self.templates))
        if same_templates(templates[old], self.templates):
            order, points, _ = self._order
            rows = np.append(np.flatnonzero(old)[order], np.flatnonzero(~old))
            both = Located.join([points, bank._located(templates[~old])])
            bank._order = _by_time(both.at(rows.argsort()))
        return bank

    def tiles(self, count: int) -> list[Tile]:
        """About so many, with equal numbers of templates."""
        if count < 2:
            return [WHOLE]
        if count not in self._tiles:
            points = self._sorted[1]
            rows = np.arange(
                0, len(self.templates), 1 + len(points[0]) // (POINTS_PER_TILE * count)
            )
            weight = np.broadcast_to(1.0, len(self.templates))
            self._tiles[count] = [tile for tile, _ in halved(WHOLE, rows, points, weight, count)]
        return self._tiles[count]

    def reach(self, tile: Tile) -> Floats:
        """How far outside it a template can matter, in each coefficient."""
        _, points, time = self._sorted
        part = points.at(slice(*np.searchsorted(time, [tile.low[0], tile.high[0]])))
        return np.asarray(REACH * part.radians[tile.holds(part.values)].max(axis=0, initial=0))

    def window(self, tile: Tile, own: Tile, spare: int) -> Ints:
        """The rows in `tile`, and `spare` more at each end; never very far past the ends of `own`.

        Where that is too few, those beside it are taken too.
        """
        if self.small:
            return np.arange(len(self.templates))
        order, points, time = self._sorted
        ends = [tile.low[0], tile.high[0], own.low[0], own.high[0]]
        first, last, start, end = np.searchsorted(time, ends)
        first, last = max(first, start - WIDEST_WINDOW), min(last, end + WIDEST_WINDOW)
        rows = slice(max(first - spare, 0), last + spare)
        across = points.values[rows, 1:]
        inside = ((across >= tile.low[1:]) & (across <= tile.high[1:])).all(axis=1)
        return order[rows][inside] if inside.sum() >= spare else order[rows]


def _by_time(found: Located) -> tuple[Ints, Located, Floats]:
    order = found.values[:, 0].argsort(kind="stable")
    return order, found.at(order), found.values[order, 0]


def _labels(templates: Binaries) -> Floats:
    """A number for each, which two different templates rarely share."""
    return templates.mass1 + np.pi * templates.mass2 + 7**0.5 * templates.spin1z + templates.spin2z


def same_templates(first: Binaries, second: Binaries) -> bool:
    """Arrays that the two share are not read."""
    ours, theirs = first.columns, second.columns
    return ours.keys() == theirs.keys() and all(
        ours[name] is theirs[name] or np.array_equal(ours[name], theirs[name]) for name in ours
    )


def located(problem: Problem, binaries: Binaries, runner: Runner, *, signals: bool) -> Located:
    """`Generator.located`, as tasks."""
    if len(binaries) <= LOCATED_HERE:
        return locating_task(problem, (binaries, signals))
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
