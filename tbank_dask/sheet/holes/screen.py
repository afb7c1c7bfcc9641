"""Lower bounds on distances in a tile, which spare a walk most of its rough matches.

They are distances in a chart, shrunk until they overrate almost no link between the tile's
templates. A template that is wrongly passed over only makes a hole seem deeper than it is.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.compiler import compiled
from tbank_dask.lanes import LANES, double, load, total
from tbank_dask.sheet.matching.chart import Chart
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.waveform import F, Waveform, Waveforms, shapes

WIDE_TAILS = 0.02, 0.15  # see `chart.TAILS`
MEASURED = 0.5, 5.0  # the scaled mismatches of the links that the chart is held to
LEAST_LINKS = 500  # fewer do not show how far the chart can err
OVERRATED_SHARE, SAFETY = 0.01, 1.03


class Screen(NamedTuple):
    """`basis` (k, nodes) takes a phase to a place, in radii. With no rows, every bound is 0.

    `places` has a row of lanes for each template, and a last one for the waveform that was given
    to `locate`. They are measured from the `origin`, since they have single precision.
    """

    basis: Floats
    origin: Floats
    places: Floats

    @staticmethod
    def of(basis: Floats, templates: Waveforms) -> "Screen":
        found, places = templates["phase"] @ basis.T, np.zeros((len(templates) + 1, LANES), F)
        origin = found[:1].sum(axis=0)
        places[:-1, : len(basis)] = found - origin
        return Screen(basis, origin, places)


def no_basis(manifold: Manifold) -> Floats:
    return np.empty((0, manifold.generator.nodes.size))


def bounding_basis(
    manifold: Manifold, templates: Waveforms, linked: Ints, mismatch: Floats
) -> Floats:
    """From the rows of templates `linked` to each, with their rough scaled `mismatch`."""
    rows, columns = np.nonzero((mismatch > MEASURED[0]) & (mismatch < MEASURED[1]))
    if len(rows) < LEAST_LINKS:
        return no_basis(manifold)
    chart = Chart(manifold.generator.nodes, shapes(templates).mean(axis=0), WIDE_TAILS)
    basis = chart.phase_basis.T[:LANES] / manifold.radius
    places = Screen.of(basis, templates).places
    apart = np.linalg.norm(places[rows] - places[linked[rows, columns]], axis=1)
    stretch = np.quantile(apart / np.sqrt(mismatch[rows, columns]), 1 - OVERRATED_SHARE)
    return np.ascontiguousarray(basis / (SAFETY * max(stretch, 1.0)))


@compiled
def locate(screen: Screen, waveform: Waveform) -> None:
    for k in range(len(screen.basis)):
        place = double(0)
        for i in range(0, len(waveform.phase), LANES):
            place += load(screen.basis[k], i) * load(waveform.phase, i)
        screen.places[len(screen.places) - 1, k] = total(place) - screen.origin[k]


@compiled
def least_mismatch(screen: Screen, template: int) -> float:
    """Scaled, with the waveform that was last located."""
    apart = load(screen.places[template], 0) - load(screen.places[len(screen.places) - 1], 0)
    return total(apart * apart)
