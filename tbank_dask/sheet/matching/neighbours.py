"""The waveforms near a given one, from a k-d tree in a chart."""

import numpy as np
from scipy.spatial import cKDTree

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.chart import TAILS, Chart, Tails
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.waveforms.nodes import Nodes
from tbank_dask.sheet.waveforms.waveform import Waveforms, shapes

ALIKE_AMPLITUDES = 0.98  # the overlap of amplitudes within which one chart serves


def least_mismatches(manifold: Manifold, queries: Waveforms, waveforms: Waveforms) -> Floats:
    """Each query's scaled mismatch with the best of its few nearest `waveforms`."""
    near = nearest(manifold.generator.nodes, queries, waveforms, 4)[0]
    match = quick_matches(queries, waveforms, near, manifold.work)
    return (1 - match.max(axis=1)) / manifold.max_mismatch


def nearest(
    nodes: Nodes, queries: Waveforms, waveforms: Waveforms, count: int, tails: Tails = TAILS
) -> tuple[Ints, Floats]:
    """For each query, the rows of about its `count` nearest `waveforms`, padded with -1; and the
    mismatch that the chart gives the last of those."""
    rows, bound = np.full((len(queries), count), -1), np.full(len(queries), np.inf)
    if not len(queries) or not len(waveforms):
        return rows, bound
    asked, known = shapes(queries), shapes(waveforms)
    label = _classes(asked)
    for number in range(label.max() + 1):
        members = np.flatnonzero(label == number) if label.any() else slice(None)
        shape = asked[members].mean(axis=0)
        chart = Chart(nodes, shape, tails)
        # The amplitudes' overlap bounds the match, so most waveforms of another class are too far.
        overlap = known @ shape
        likely = np.flatnonzero(overlap > overlap.max() - 10 * (1 - ALIKE_AMPLITUDES))
        if len(likely) < 4 * count:
            likely = np.sort(np.argsort(-overlap, kind="stable")[: 4 * count])
        places = chart.of(waveforms["phase"][likely], known[likely])
        tree = cKDTree(places, balanced_tree=False)
        distance, found = tree.query(chart.of(queries["phase"][members], asked[members]), count)
        rows[members] = np.append(likely, -1)[found.reshape(-1, count)]
        bound[members] = distance.reshape(-1, count)[:, -1] ** 2 / 2
    return rows, bound


@compiled
def _classes(shape: Floats) -> Ints:
    """Each row's class: that of an earlier leader of like amplitude, or a new one."""
    label, leaders, count = np.empty(len(shape), np.int64), np.empty(len(shape), np.int64), 0
    for row in range(len(shape)):
        best, label[row] = ALIKE_AMPLITUDES, count
        for leader in range(count):
            overlap = power = np.float32(0)
            for i in range(shape.shape[1]):
                overlap += shape[row, i] * shape[leaders[leader], i]
                power += shape[row, i] * shape[row, i]
            if overlap >= best * power:
                best, label[row] = float(overlap), leader
        if label[row] == count:
            leaders[count] = row
            count += 1
    return label
