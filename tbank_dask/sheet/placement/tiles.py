"""The tasks that place a zone. Each tile is placed round the templates of its earlier neighbours.

Tiles have a few *colours*, and neighbours differ where they can. A tile waits only for its
neighbours of an earlier colour, so no chain of tasks is longer than the number of colours.
"""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.runner import Runner
from tbank_dask.sheet.matching.sorted_bank import SortedBank
from tbank_dask.sheet.placement.cut import Cut
from tbank_dask.sheet.placement.one_tile import Placed, Task, place_tile
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.tiling import Tile

COLOURS = 3
# Each round of annealing takes about a twentieth of the time, and saves up to 1% of the templates.
MOST_ROUNDS, FEWEST_ROUNDS, FULL_EFFORT = 6, 2, 4000  # three fewer for each tenfold of that many
# In radii.
LOOSE_SIDE = 1.0  # of a tile, which a later neighbour covers
OVERLAP = 0.15  # of the parts that two neighbours cover, for the error in where a waveform lies
HALO = 5.0  # how far past a tile's side a template can matter
UNSEEN = 4.0  # how far the sheet may reach past the points of the size estimate


def place_tiles(problem: Problem, cut: Cut, kept: SortedBank, runner: Runner) -> list[Placed]:
    """The templates that each tile needs beside those `kept`."""
    contacts = _contacts(cut)
    colour = _colours(contacts)
    order = np.lexsort((-cut.costs, colour))
    rank = order.argsort()
    tasks = []
    for number, covered in zip(order.tolist(), covered_parts(cut, rank, order), strict=True):
        halo = covered.grown(HALO * cut.radii[number])
        earlier = [other for other in contacts[number] if colour[other] < colour[number]]
        task = Task(
            number=number,
            sites=cut.tiles[number],
            covered=covered,
            halo=halo,
            kept=kept.templates[kept.window(halo, cut.tiles[number], 50)],
            rounds=annealing_rounds(cut.templates),
            cost=float(cut.costs[number]),
            needs=tuple(rank[earlier].tolist()),
        )
        tasks.append(task)
    placed = runner.map("placing", place_tile, problem, tasks)
    return [placed[place] for place in rank]


def annealing_rounds(templates: float) -> int:
    """The effort: all of the placement that depends on the size of the bank."""
    rounds = MOST_ROUNDS - 3 * np.log10(max(templates / FULL_EFFORT, 1))
    return max(round(rounds), FEWEST_ROUNDS)


def covered_parts(cut: Cut, rank: Ints, numbers: Ints) -> list[Tile]:
    """Each tile grown on every side, but shrunk where all that lie beyond come later.

    So the last tile that would hold a waveform, when grown, covers it.
    """
    low, high = np.array(cut.tiles).transpose(1, 0, 2)
    loose, parts = LOOSE_SIDE * cut.radii, []
    for number in numbers:
        own = cut.tiles[number]
        grown = own.grown(loose[number])
        near = np.flatnonzero(((low <= grown.high) & (high >= grown.low)).all(axis=1))
        covered = np.array(grown)
        for end, direction in np.argwhere(np.isfinite(own)):
            side, outward = own[end][direction], 1 if end else -1
            beyond = near[outward * ((high if end else low)[near, direction] - side) > 0]
            if (rank[beyond] > rank[number]).all():
                left = loose[[number, *beyond], direction].min() * (1 - OVERLAP / LOOSE_SIDE)
                inward = min(left, (own.high - own.low)[direction] / 3)
                covered[end, direction] = side - outward * inward
        parts.append(Tile(*covered))
    return parts


def _contacts(cut: Cut) -> list[dict[int, float]]:
    """For each tile, its neighbours, each with about the size of the side that they share."""
    low, high = np.array(cut.tiles).transpose(1, 0, 2)
    least, most = np.array(cut.filled).transpose(1, 0, 2)
    low = np.where(np.isfinite(low), low, least - UNSEEN * cut.radii)
    high = np.where(np.isfinite(high), high, most + UNSEEN * cut.radii)
    contacts = []
    for number, radii in enumerate(cut.radii):
        shared: Floats = np.minimum(high, high[number]) - np.maximum(low, low[number])
        shared = shared / np.maximum(cut.radii, radii) + 2 * LOOSE_SIDE
        near = np.flatnonzero((shared > 0).all(axis=1))
        sizes = dict(zip(near.tolist(), shared[near].prod(axis=1).tolist(), strict=True))
        contacts.append({other: size for other, size in sizes.items() if other != number})
    return contacts


def _colours(contacts: list[dict[int, float]]) -> Ints:
    """Each tile in turn takes the colour that it touches least, until none changes."""
    colour, changed = np.full(len(contacts), -1), True
    while changed:
        changed = False
        for number, near in enumerate(contacts):
            touched = np.bincount(colour[list(near)] + 1, list(near.values()), COLOURS + 1)[1:]
            if colour[number] < 0 or touched.min() < 0.99 * touched[colour[number]]:
                colour[number], changed = touched.argmin(), True
    return colour
