"""Polynomials that stand in for a model's phase and log amplitude over a small part of the region.

They are fitted to the model's own waveforms at run time, and measure their own error. They guide
placement and the search for holes, and give no match that is reported.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats
from tbank_dask.numerics.tables import take
from tbank_dask.sheet.manifold.polynomial import Polynomial, fitted
from tbank_dask.sheet.space.coordinates import Points, Space
from tbank_dask.sheet.waveforms.nodes import Nodes
from tbank_dask.sheet.waveforms.waveform import Waveforms, shapes

CUSP = 0.1  # of an axis's scale; nearer to a root's zero, its slope holds over no useful step
MARGIN = 0.15  # of the range of the points that a patch is meant for: it is used this far past it
LOUDER = 0.2  # in log amplitude; so much may a waveform pass all those that were fitted
FAINTEST = 1e-3  # of the inspiral's amplitude; under this, a log would follow the model's noise


class Patch(NamedTuple):
    """The surrogate in one box. Its variables are `Space.smooth`, less `centre`, over `reach`."""

    box: int
    polynomial: Polynomial
    centre: Floats
    reach: Floats
    error: float  # radii
    limits: Floats  # (2, axes): the coordinates past which it may run wild
    # The greatest log amplitude that it was fitted to, at each node. Where a waveform has faded the
    # fit is free to err, and must not make it loud there.
    loudest: Floats

    def holds(self, points: Points) -> Bools:
        near = (points.coordinates >= self.limits[0]) & (points.coordinates <= self.limits[1])
        return (points.box == self.box) & near.all(axis=1)

    def values(self, space: Space, points: Points) -> Floats:
        """Rows of the phase, then the log amplitude."""
        values = self.polynomial.values((space.smooth(points)[0] - self.centre) / self.reach)
        amplitude = values[:, len(self.loudest) :]
        np.minimum(amplitude, self.loudest, out=amplitude)
        return values

    def slopes(self, space: Space, points: Points) -> Floats:
        """Of the `values` along each coordinate: shape (n, axes, outputs)."""
        variables, rates = space.smooth(points, CUSP)
        return self.polynomial.gradients((variables - self.centre) / self.reach, rates / self.reach)


def fitted_patch(
    space: Space,
    nodes: Nodes,
    points: Points,
    waveforms: Waveforms,
    weight: Floats,
    radius: float,
    goal: float,
) -> Patch:
    """To points of one box. Its error is that on those of `weight` 1, with `radius` in radians."""
    # A point that is left out of the fit shows no error while its repeat stays in.
    rows = np.sort(np.unique(points.coordinates, axis=0, return_index=True)[1])
    points, waveforms, weight = points[rows], take(waveforms, rows), weight[rows]
    variables = space.smooth(points)[0]
    low, high = variables.min(axis=0), variables.max(axis=0)
    centre, reach = (low + high) / 2, np.maximum((high - low) / 2, 1e-9 * np.abs(high) + 1e-30)
    amplitude = waveforms["amplitude"] / np.sqrt(nodes.weight)
    amplitude = np.maximum(amplitude / (amplitude[:, :1] + 1e-300), FAINTEST)
    values = np.hstack([waveforms["phase"], np.log(amplitude * np.sqrt(nodes.weight))])
    power = (shapes(waveforms)[weight == 1].astype(float) ** 2).mean(axis=0)
    metric = _metric(nodes, power) / radius
    polynomial, error = fitted((variables - centre) / reach, values, weight, metric, goal)
    limits = _limits(points.coordinates[weight == 1])
    limits[:, 0] = centre[0] + reach[0] * (1 + 1e-9) * np.array([-1, 1])
    loudest = values[:, nodes.size :].max(axis=0) + LOUDER
    return Patch(int(points.box[0]), polynomial, centre, reach, error, limits, loudest)


def _limits(coordinates: Floats) -> Floats:
    low, high = coordinates.min(axis=0), coordinates.max(axis=0)
    margin = MARGIN * (high - low) + 1e-9 * np.abs(high)
    return np.array([low - margin, high + margin])


def _metric(nodes: Nodes, power: Floats) -> Floats:
    """Takes a change of the values to a vector whose norm is the distance moved, in radians."""
    root, metric = np.sqrt(power), np.zeros((2 * nodes.size, 2 * nodes.size))
    free = np.linalg.qr(np.column_stack([root, root * nodes.frequency]))[0]  # phase, and time
    for block, count in ((slice(nodes.size), 2), (slice(nodes.size, None), 1)):
        kept = np.eye(nodes.size) - free[:, :count] @ free[:, :count].T
        metric[block, block] = root[:, None] * kept
    return metric
