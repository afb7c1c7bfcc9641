"""The worst-covered points inside a region: where three templates give the same match."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.physics.region.borders import Region
from tbank_dask.plane.metric import Chart, dot
from tbank_dask.plane.search.neighbours import Neighbours

CELL_NEIGHBOURS = 8
# A chart's Voronoi diagram is only near the true one, so a vertex is kept unless a fourth template
# is nearer than this share of its radius.
NEARLY_EMPTY = 0.8
NEAR_RADIUS, FAR_RADIUS = 2.0, 50.0  # a vertex past the first must start inside the region
NEWTON_STEPS = 8
LONGEST_STEP = 0.5
HOPELESS = 0.25  # radii for each step left; a vertex farther than that is given up
SETTLED = 0.03  # radii; the match is then known to a thousandth of the mismatch


@dataclass(frozen=True, eq=False)
class Lows:
    """Low points of the fitting factor, with the three `templates` (n, 3) that hold each up.

    When those templates move, `match` changes by their own changes, weighted by `shares` (n, 3).
    A low with fewer than three templates repeats one, with no share.
    """

    points: Floats
    match: Floats
    templates: Ints
    shares: Floats

    def __len__(self) -> int:
        return len(self.match)

    def __getitem__(self, index: Any) -> "Lows":
        return Lows(*(getattr(self, part.name)[index] for part in fields(self)))

    @staticmethod
    def join(*parts: "Lows") -> "Lows":
        names = [part.name for part in fields(Lows)]
        return Lows(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @staticmethod
    def single(points: Floats, match: Floats, template: Ints) -> "Lows":
        shares = np.tile([1.0, 0.0, 0.0], (len(match), 1))
        return Lows(points, match, np.repeat(template[:, None], 3, axis=1), shares)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _solve(a: Floats, b: Floats, with_a: Floats, with_b: Floats) -> Floats:
    """The vectors whose dot products with `a` and `b` are given; huge where those are parallel."""
    determinant = _cross(a, b)
    determinant = np.where(np.abs(determinant) < 1e-12, 1e-12, determinant)
    x = with_a * b[..., 1] - with_b * a[..., 1]
    return np.stack([x, with_b * a[..., 0] - with_a * b[..., 0]], axis=-1) / determinant[..., None]


def first_of_each(groups: Ints) -> Ints:
    """One row number for each distinct set of template numbers."""
    ordered = np.sort(groups, axis=1)
    size = ordered.max(initial=0) + 1
    return np.unique(np.ravel_multi_index(tuple(ordered.T), [size] * groups.shape[1]), True)[1]


def voronoi(bank: Neighbours, region: Region, centres: Ints) -> tuple[Floats, Ints, Floats, Ints]:
    """The cells of `centres`, each in its own chart.

    Gives the vertices and their three templates, then the midpoints of sides and their two.
    """
    space, templates = bank.space, bank.templates
    others = bank.nearest(templates[centres], CELL_NEIGHBOURS + 1)[0]
    xy = Chart(space, templates.points[centres]).to_plane(templates[others])
    xy = np.clip(xy, -2 * FAR_RADIUS, 2 * FAR_RADIUS).astype(np.float32)
    square = dot(xy, xy)

    def kept(spots: Floats, members: Ints) -> tuple[Floats, Ints]:
        radius = dot(spots, spots)
        x, y = np.ascontiguousarray(2 * spots.T)
        gain = np.zeros_like(x)
        for (other_x, other_y), other_square in zip(xy.transpose(1, 2, 0), square.T, strict=True):
            np.minimum(gain, other_square - other_x * x - other_y * y, out=gain)
        gain = gain.T
        cell, spot = np.nonzero((gain >= (NEARLY_EMPTY**2 - 1) * radius) & (radius < FAR_RADIUS**2))
        groups = np.column_stack([centres[cell], others[cell[:, None], members[spot]]])
        distinct = np.flatnonzero((groups[:, 1:] != groups[:, :1]).all(axis=1))
        chosen = distinct[first_of_each(groups[distinct])]
        cell, spot = cell[chosen], spot[chosen]
        points = Chart(space, templates.points[centres[cell]]).from_plane(spots[cell, spot])
        wanted = (radius[cell, spot] < NEAR_RADIUS**2) | region.contains(points)
        return points[wanted], groups[chosen][wanted]

    a, b = np.triu_indices(others.shape[1] - 1, 1) + np.array(1)
    vertices = _solve(xy[:, a], xy[:, b], square[:, a] / 2, square[:, b] / 2)
    sides = np.arange(1, others.shape[1])[:, None]
    return *kept(vertices, np.column_stack([a, b])), *kept(xy[:, 1:] / 2, sides)


def match_gradients(bank: Neighbours, points: Floats, groups: Ints) -> tuple[Chart, Floats, Floats]:
    """Each point's matches (n, k) with its group of templates, and their gradients in its chart.

    Both are in units of the mismatch.
    """
    space = bank.space
    signals = space.waves(points)[np.repeat(np.arange(len(points)), groups.shape[1])]
    slopes = space.slopes(signals, bank.templates[groups.ravel()])
    chart = Chart(space, points)
    gradient = chart.gradient(
        slopes.by_coefficients.reshape(*groups.shape, -1),
        slopes.by_signal_power.reshape(groups.shape),
    )
    return chart, slopes.match.reshape(groups.shape) / space.mismatch, gradient / space.mismatch


def settle(bank: Neighbours, points: Floats, triples: Ints) -> tuple[Lows, Bools]:
    """Move each point, by Newton's method, to where its three exact matches are equal.

    The templates come back in anticlockwise order. The second result marks the points that
    settled; any other keeps its last place, with the best of its matches there.
    """
    points = points.copy()
    match, balance = np.empty(len(points)), np.empty(triples.shape)
    settled = np.zeros(len(points), dtype=bool)
    going = np.arange(len(points))
    for steps_left in reversed(range(NEWTON_STEPS)):
        if not len(going):
            break
        chart, value, gradient = match_gradients(bank, points[going], triples[going])
        turn, gap = gradient[:, 1:] - gradient[:, :1], value[:, :1] - value[:, 1:]
        step = _solve(turn[:, 0], turn[:, 1], gap[:, 0], gap[:, 1])
        length = np.sqrt(dot(step, step))
        settled[going] = done = length < SETTLED
        there = value[:, 0] + dot(gradient[:, 0], step) - length**2
        match[going] = bank.space.mismatch * np.where(done, there, value.max(axis=1))
        balance[going] = _cross(gradient[:, [1, 2, 0]], gradient[:, [2, 0, 1]])
        hopeless = length > HOPELESS * steps_left
        allowed = np.where(done | ~hopeless, LONGEST_STEP, 0)
        points[going] = chart.from_plane(step * np.minimum(allowed / (length + 1e-30), 1)[:, None])
        going = going[~done & ~hopeless]
    clockwise = balance.sum(axis=1, keepdims=True) < 0
    # The shares balance the three gradients, so a vertex's own motion costs nothing.
    shares = np.maximum(np.where(clockwise, -balance[:, ::-1], balance), 1e-12)
    triples = np.where(clockwise, triples[:, ::-1], triples)
    return Lows(points, match, triples, shares / shares.sum(axis=1, keepdims=True)), settled
