"""Templates with their neighbours, and walks through them to a waveform's Voronoi cell."""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.numerics.tables import take
from tbank_dask.sheet.manifold.linearised import Linearised
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.neighbours import nearest
from tbank_dask.sheet.matching.overlap import quick_matches, rough_mismatch
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.tangent import Tangents
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms

NEIGHBOURS, MOST_ASKED = 24, 96
TOUCHING = 2.35  # radii; two templates whose cells share a corner are nearer, even after some moves
LEAST_TOUCHING, MOST_TOUCHING = 7, 32
MOST_HOPS = 20
NEARBY_MARGIN = 0.3  # radii; a template this much farther than the nearest is still nearby
SAMPLED = 200  # templates show how many neighbours all need


class Graph(NamedTuple):
    """`neighbours` (n, k) lists the templates near each, itself first, padded with -1."""

    waveforms: Waveforms
    tangents: Tangents
    neighbours: Ints


class Links(NamedTuple):
    """Rows of templates, nearest first and padded with -1, and their rough scaled mismatches."""

    template: Ints
    mismatch: Floats


class TemplateGraph:
    """The templates that are `alive`, linked to their `closest` few and to all that are `touching`.

    It shares their waveforms and so sees them move. Its links follow at each `update`.
    """

    def __init__(self, manifold: Manifold, templates: Linearised, alive: Bools) -> None:
        self._nodes, self._work = manifold.generator.nodes, manifold.work
        self._max_mismatch = manifold.max_mismatch
        self._waveforms, self._alive = templates.waveforms, np.flatnonzero(alive)
        rows = np.arange(len(templates))
        asked = self._enough(rows[:: 1 + len(rows) // SAMPLED], NEIGHBOURS)[0]  # spares short tries
        self._asked, self._links = self._enough(rows, asked)
        self._publish(templates.tangents)

    def update(self, templates: Linearised, alive: Bools) -> None:
        """After templates were appended, dropped or moved. An old one keeps its near ones."""
        self._waveforms, self._alive = templates.waveforms, np.flatnonzero(alive)
        old, first = self._links, len(self._links.template)
        old.template[~alive[old.template]] = -1
        _rank(self._waveforms[:first], self._waveforms, old, self._work)
        new = self._ranked(np.arange(first, len(templates)), self._asked)
        self._links = Links(np.vstack([old[0], new[0]]), np.vstack([old[1], new[1]]))
        _link_back(self._links, first)
        self._publish(templates.tangents)

    def _enough(self, rows: Ints, asked: int) -> tuple[int, Links]:
        """Where the sheet is thick, or a chart ranks poorly, more must be `asked` for."""
        while True:
            links = self._ranked(rows, asked)
            crowded = links.mismatch[:, int(0.6 * asked)] < TOUCHING**2
            if crowded.mean() <= 0.02 or asked >= MOST_ASKED:
                return asked, links
            asked = min(2 * asked, MOST_ASKED)

    def _ranked(self, rows: Ints, count: int) -> Links:
        own = take(self._waveforms, rows)
        links = Links(self._nearest(own, count), np.empty((len(rows), count)))
        _rank(own, self._waveforms, links, self._work)
        return links

    def _publish(self, tangents: Tangents) -> None:
        found, touching = self._links.template, self._links.mismatch < TOUCHING**2
        touching[:, :LEAST_TOUCHING] = True
        widest = min(int(touching.any(axis=0).sum()), MOST_TOUCHING)
        self.closest = Graph(self._waveforms, tangents, found[:, :NEIGHBOURS].copy())
        self.touching = self.closest._replace(
            neighbours=np.where(touching[:, :widest], found[:, :widest], -1)
        )

    def _nearest(self, waveforms: Waveforms, count: int) -> Ints:
        """By a chart: rows (n, `count`), padded with -1."""
        every = len(self._alive) == len(self._waveforms)
        known = self._waveforms if every else take(self._waveforms, self._alive)
        return np.append(self._alive, -1)[nearest(self._nodes, waveforms, known, count)[0]]

    def cells(self, waveforms: Waveforms, among: int = 1) -> tuple[Ints, Floats]:
        """The best of each waveform's `among` nearest templates in a chart, and its mismatch."""
        near = self._nearest(waveforms, among)
        match = quick_matches(waveforms, self._waveforms, near, self._work)
        best = np.arange(len(near)), match.argmax(axis=1)
        return near[best], (1 - match[best]) / self._max_mismatch

    def apart(self, order: Ints, waveforms: Waveforms, cells: Ints, distance: float) -> Ints:
        """Those rows of `order` with no earlier choice within `distance` radii."""
        return order[_apart(order, waveforms, cells, self.closest.neighbours, self._work, distance)]


@inlined
def walk(waveform: Waveform, cell: int, graph: Graph, work: Workspace, rough: Floats) -> int:
    """From `cell` to a template that is nearest, or nearly.

    `rough` is left with the scaled mismatches of its neighbours.
    """
    templates, neighbours = graph.waveforms, graph.neighbours
    for hop in range(MOST_HOPS):
        for k in range(len(rough)):
            other, rough[k] = neighbours[cell, k], np.inf
            if other >= 0:
                rough[k] = rough_mismatch(waveform, templates[other], work) / work.max_mismatch
        best = np.argmin(rough)
        near_enough = neighbours[cell, 0] == cell and rough[0] < min(1.4 * rough[best], 1.5)
        if near_enough or neighbours[cell, best] == cell or hop == MOST_HOPS - 1:
            break
        cell = neighbours[cell, best]
    return cell


@compiled
def _rank(own: Waveforms, templates: Waveforms, links: Links, work: Workspace) -> None:
    """Sort the row of templates of each of `own`, which is nearly in order."""
    for row in range(len(own)):
        for k in range(links.template.shape[1]):
            other, new = links.template[row, k], np.inf
            if other >= 0:
                new = rough_mismatch(own[row], templates[other], work) / work.max_mismatch
            _insert(links, row, k, other, new)


@compiled
def _link_back(links: Links, first_new: int) -> None:
    """Put the new templates into the rows of the old ones that they are near."""
    last = links.template.shape[1] - 1
    for row in range(first_new, len(links.template)):
        for k in range(last + 1):
            other, mismatch = links.template[row, k], links.mismatch[row, k]
            if 0 <= other < first_new and mismatch < links.mismatch[other, last]:
                _insert(links, other, last, row, mismatch + 1e-6)  # itself stays first


@inlined
def _insert(links: Links, row: int, place: int, template: int, mismatch: float) -> None:
    """Into a row that is sorted up to `place`, whose entry is lost."""
    while place and links.mismatch[row, place - 1] > mismatch:
        links.template[row, place] = links.template[row, place - 1]
        links.mismatch[row, place] = links.mismatch[row, place - 1]
        place -= 1
    links.template[row, place], links.mismatch[row, place] = template, mismatch


@compiled
def _apart(
    order: Ints,
    waveforms: Waveforms,
    cells: Ints,
    neighbours: Ints,
    work: Workspace,
    distance: float,
) -> Bools:
    chosen, near = np.zeros(len(order), np.bool_), distance**2 * work.max_mismatch
    # The choices so far, as a linked list for each cell.
    first, following = np.full(len(neighbours), -1), np.full(len(waveforms), -1)
    for n in range(len(order)):
        row, free = order[n], True
        for k in range(neighbours.shape[1]):
            template = neighbours[cells[row], k]
            other = first[template] if template >= 0 else -1
            while free and other >= 0:
                free = rough_mismatch(waveforms[row], waveforms[other], work) > near
                other = following[other]
        if free:
            home = neighbours[cells[row], 0]
            chosen[n], following[row], first[home] = True, first[home], row
    return chosen
