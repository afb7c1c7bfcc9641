"""Where to add templates so that each closes several shallow holes, among templates that stay put.

A fresh bank spreads a deficit by moving its templates. A kept one cannot, and a template for each
hole would treble a lattice whose contours have shrunk a little.
"""

import heapq

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.plane.metric import Chart
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.search.neighbours import Neighbours
from tbank_dask.plane.search.vertices import Lows

PARTNERS, WITHIN_REACH = 8, 12  # the nearest holes that are paired with each, and tried at a site
SPAN = 2.0  # radii; holes farther apart cannot share a template
WIDTH = 1.5  # a hole's reach along its ridges, over the gap between its middle and the contours
LEAST_REACH = 0.7  # radii; what is left of a wider hole is found again in the next round


def shared_sites(problem: Problem, holes: Lows) -> Floats:
    """Few points, each on a hole or midway between two, that together cover all the `holes`."""
    space = problem.space
    waves = space.waves(holes.points)
    others = Neighbours(space, waves)
    near, distance = others.nearest(waves, PARTNERS + 1)
    chart = Chart(space, holes.points)
    middles = chart.from_plane(chart.to_plane(waves[near]) / 2)
    paired = (distance < SPAN) & (near > np.arange(len(holes))[:, None])
    sites = problem.region.clip(np.vstack([holes.points, middles[paired]]))

    def radii(match: Floats) -> Floats:
        return np.sqrt(np.maximum(1 - (match - space.safe_match) / space.mismatch, 0))

    at_sites = space.waves(sites)
    tried = others.nearest(at_sites, WITHIN_REACH)[0]
    reach = np.maximum(1 - WIDTH * (radii(holes.match) - 1), LEAST_REACH)
    return sites[_greedy_cover(tried, radii(others.matches(at_sites, tried)) <= reach[tried])]


def _greedy_cover(holes: Ints, covers: Bools) -> Ints:
    """Rows, each of which `covers` the most of its `holes` that no row before it did."""
    wanted = [set(row[mask].tolist()) for row, mask in zip(holes, covers, strict=True)]
    queue = [(-len(own), row) for row, own in enumerate(wanted) if own]
    heapq.heapify(queue)
    closed: set[int] = set()
    chosen = []
    while queue:
        promised, row = heapq.heappop(queue)
        wanted[row] = own = wanted[row] - closed
        if len(own) == -promised:
            chosen.append(row)
            closed |= own
        elif own:
            heapq.heappush(queue, (-len(own), row))
    return np.array(chosen, dtype=int)
