"""Where to add templates, and which to drop. Mismatches are scaled, and distances in radii."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.graph import Graph
from tbank_dask.sheet.holes.search import Search
from tbank_dask.sheet.matching.overlap import own_mismatches, rough_mismatch
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.waveform import Waveforms


def fill(cover: Cover, search: Search, mismatch: float) -> None:
    """Put templates on probes until none is over `mismatch`."""
    probes, rows = search.probes, np.arange(len(search.probes))
    while len(rows := rows[search.mismatches(rows) > mismatch]):
        order = cover.rng.permutation(rows)
        chosen = cover.graph.apart(order, probes.waveforms, search.cells, np.sqrt(mismatch))
        cover.add_templates(cover.manifold.linearise(probes.points[chosen]))
        rows = np.setdiff1d(rows, chosen)


def add(cover: Cover, mismatch: float, distance: float) -> None:
    """New templates at the candidates over `mismatch`, at least `distance` apart."""
    if len(order := cover.worse_than(mismatch)):
        chosen = cover.graph.apart(order, cover.candidates.waveforms, cover.cells.copy(), distance)
        cover.add_templates(cover.candidates[chosen])


def drop(cover: Cover, search: Search, mismatch: float, distance: float) -> None:
    """Drop templates, at least `distance` apart, whose loss leaves no hole over `mismatch`."""
    rows, sets, templates = np.arange(len(cover.alive)), cover.active, cover.templates
    graph, work = cover.graph.closest, cover.manifold.work
    left = np.where(cover.alive & templates.movable, 0.0, np.inf)
    active = np.arange(sets["template"].shape[1]) < sets["count"][:, None]
    for points, cells, waveforms in (
        (rows, rows, templates.waveforms),
        (np.nonzero(active)[0].copy(), sets["template"][active], cover.candidates.waveforms),
        (np.arange(len(search.probes)), search.cells, search.probes.waveforms),
    ):
        loss = own_mismatches(waveforms, work)
        _mismatches_without(points, cells, waveforms, loss, graph, work, left, mismatch)
    if len(spare := np.flatnonzero(left < mismatch)):
        order = spare[left[spare].argsort(kind="stable")]
        cover.drop_templates(cover.graph.apart(order, templates.waveforms, rows, distance))


@compiled
def _mismatches_without(
    rows: Ints,
    cells: Ints,
    waveforms: Waveforms,
    loss: Floats,
    graph: Graph,
    work: Workspace,
    left: Floats,
    enough: float,
) -> None:
    """Raise each cell's `left`, up to `enough`, to the mismatch that its row of the waveforms
    would have without that cell's template."""
    for n in range(len(rows)):
        waveform, cell, second = waveforms[rows[n]], cells[n], np.inf
        if left[cell] < enough:
            for k in range(graph.neighbours.shape[1]):
                other = graph.neighbours[cell, k]
                if other >= 0 and other != cell and second > left[cell]:
                    rough = rough_mismatch(waveform, graph.waveforms[other], work)
                    second = min(second, (rough + loss[rows[n]]) / work.max_mismatch)
            left[cell] = max(left[cell], second)
