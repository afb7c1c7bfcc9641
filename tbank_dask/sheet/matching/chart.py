"""Flat coordinates for waveforms of like amplitude, and the search for near waveforms that they allow."""

import numpy as np
from scipy.spatial import cKDTree

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.waveforms.chirp_time import classes, shapes
from tbank_dask.sheet.waveforms.generator import Waveforms
from tbank_dask.sheet.waveforms.nodes import Nodes

POWERS = np.array([0, 1, -5 / 3, -1, -1 / 3, 1 / 3, 2 / 3])  # of frequency: a line, then the chirp
AMPLITUDE_TERMS = 3
ALIKE = 0.98  # the overlap of amplitudes within which one chart serves
TAILS = 0.01, 0.06  # shares of the power at the band's ends, where a large phase costs little more


class Chart:
    """Coordinates in which half the squared distance is near the mismatch.

    The first runs along the Newtonian chirp, the second across the sheet, the third through it.
    `shape` is the amplitude of the waveforms that it is for.
    """

    def __init__(self, nodes: Nodes, shape: Floats, tails: tuple[float, float] = TAILS) -> None:
        power = shape.astype(float) ** 2 + 1e-12 * nodes.weight
        power /= power.sum()
        below = np.cumsum(power) - power / 2
        root = np.sqrt(
            power * np.clip(np.minimum(below / tails[0], (1 - below) / tails[1]), 1e-9, 1)
        )
        terms = (nodes.frequency / (power @ nodes.frequency))[:, None] ** POWERS
        basis, triangle = np.linalg.qr(root[:, None] * terms)
        self._phase = (root[:, None] * basis * np.sign(np.diag(triangle)))[:, 2:]
        chirp = terms[:, 2] - terms[:, :2] @ np.linalg.solve(triangle[:2, :2], triangle[:2, 2])
        self.chirp = chirp / abs(triangle[2, 2])  # the phase that adds 1 to the first coordinate
        legendre = np.polynomial.legendre.legvander(2 * below - 1, AMPLITUDE_TERMS)
        amplitude = np.linalg.qr(np.sqrt(power)[:, None] * legendre)[0][:, 1:]
        self._amplitude = amplitude.astype(np.float32)

    def of_waves(self, waveforms: Waveforms) -> Floats:
        return self.of(waveforms["phase"], shapes(waveforms))

    def plane(self, phase: Floats) -> Floats:
        """The first two coordinates alone, which are linear in the phase."""
        return phase @ self._phase[:, :2]

    def of(self, phase: Floats, shape: Floats) -> Floats:
        return np.hstack([phase @ self._phase, shape @ self._amplitude])


def nearest(nodes: Nodes, queries: Waveforms, waveforms: Waveforms, count: int) -> Ints:
    """For each query, the rows of about its `count` nearest `waveforms`; -1 where there are fewer."""
    return nearest_and_reach(nodes, queries, waveforms, count, TAILS)[0]


def nearest_and_reach(
    nodes: Nodes, queries: Waveforms, waveforms: Waveforms, count: int, tails: tuple[float, float]
) -> tuple[Ints, Floats]:
    """Also the mismatch that the chart gives the last of each row; the rest are farther still."""
    rows, reach = np.full((len(queries), count), -1), np.full(len(queries), np.inf)
    if not len(queries) or not len(waveforms):
        return rows, reach
    asked, known = shapes(queries), shapes(waveforms)
    label = classes(asked, ALIKE)
    for number in range(label.max() + 1):
        members = np.flatnonzero(label == number) if label.any() else slice(None)
        shape = asked[members].mean(axis=0)
        chart = Chart(nodes, shape, tails)
        # The amplitudes' overlap bounds the match, so most waveforms of another class are too far.
        overlap = known @ shape
        likely = np.flatnonzero(overlap > overlap.max() - 10 * (1 - ALIKE))
        if len(likely) < 4 * count:
            likely = np.sort(np.argsort(-overlap, kind="stable")[: 4 * count])
        places = chart.of(waveforms["phase"][likely], known[likely])
        tree = cKDTree(places, balanced_tree=False)
        distance, found = tree.query(chart.of(queries["phase"][members], asked[members]), count)
        rows[members] = np.append(likely, -1)[found.reshape(-1, count)]
        reach[members] = distance.reshape(-1, count)[:, -1] ** 2 / 2
    return rows, reach
