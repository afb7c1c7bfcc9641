"""A tile's first templates: rows along the sheet, fitted to its cross-section.

Where the sheet is thin they make a hexagonal lattice, and where it is thick, layers. Lengths are
in radii.
"""

from dataclasses import replace

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.tables import take
from tbank_dask.sheet.manifold.linearised import Linearised
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.manifold.regeneration import regenerate
from tbank_dask.sheet.matching.chart import Chart, one_each
from tbank_dask.sheet.placement.rows import best_rows
from tbank_dask.sheet.probes.probes import Probes
from tbank_dask.sheet.tiling import WHOLE
from tbank_dask.sheet.waveforms.waveform import shapes

SLICE = 3.0  # the length along the sheet that stands for its cross-section
GRAIN = 0.04, 0.15  # across the sheet, and through it, within which one line is enough
CROWD = 40  # lines in half a radius across; where there are more, the grain is made coarser
STRANDED = 0.75  # a row ends when the region's constraints hold it this far from its site
MARCH_ERROR, MARCH_WAY = 0.03, 10  # rows follow their bases until one may err, or has gone, so far


def lattice(manifold: Manifold, probes: Probes) -> tuple[Linearised, Ints]:
    """The templates, and the row of each. `probes` are even enough to show the tile's shape."""
    radius = manifold.radius
    chart = Chart(manifold.generator.nodes, shapes(probes.waveforms).mean(axis=0))
    places = chart.of_waveforms(probes.waveforms) / radius
    time, length = manifold.chirp_times(probes.waveforms)
    section = _cross_section(places, (time - np.median(time)) / length)
    lines = take(probes.waveforms, section)
    lines["phase"] -= places[section, :1] * radius * chart.chirp
    rows = best_rows(lines, places[section, 1], radius * chart.chirp, manifold.work)
    start, period = section[rows.line], rows.period
    along = rows.phase * period
    along += period * np.rint((places[start, 0] - along) / period)
    sites = np.column_stack([along, places[start, 1]]) * radius
    first = replace(manifold, tile=WHOLE).linearise(probes.points[start])
    forward = _march(manifold, chart, first.copy(), sites, period * radius)
    sites[:, 0] -= period * radius
    back = _march(manifold, chart, first, sites, -period * radius)
    parts, numbers = zip(*forward, *back, strict=True)
    templates = Linearised.join(list(parts))
    regenerate(replace(manifold, tile=WHOLE), templates, np.flatnonzero(templates.strayed() > 1))
    return templates, np.concatenate(numbers)


def _cross_section(places: Floats, off_centre: Floats) -> Ints:
    """Probes by rising second coordinate: at each value, those nearest the tile's middle."""
    off_centre = np.abs(off_centre)
    band = np.unique(np.floor(places[:, 1] * 2), return_inverse=True)[1]
    nearest = np.full(band.max() + 1, np.inf)
    np.minimum.at(nearest, band, off_centre)
    rows = np.flatnonzero(off_centre < nearest[band] + SLICE)
    rows = rows[off_centre[rows].argsort(kind="stable")]
    grain = np.array([GRAIN[0], *[GRAIN[1]] * (places.shape[1] - 2)])
    while True:
        rows = rows[one_each(np.floor(places[rows, 1:] / grain))]
        if (np.bincount(band[rows]) ** 2).sum() <= CROWD * len(rows):
            break
        grain *= 1.3
    return rows[places[rows, 1].argsort(kind="stable")]


def _march(
    manifold: Manifold, chart: Chart, heads: Linearised, sites: Floats, period: float
) -> list[tuple[Linearised, Ints]]:
    """Take each row's head from site to site, until it leaves the tile or the region."""
    placed: list[tuple[Linearised, Ints]] = []
    early, late, row = manifold.tile.low[0], manifold.tile.high[0], np.arange(len(heads))
    unconfined = replace(manifold, tile=WHOLE)
    while len(heads):
        for _ in range(2):
            heads.shift(_steps_to(chart, heads, sites), trusted=False)
        if heads.error().max() > MARCH_ERROR or heads.strayed().max() > MARCH_WAY:
            regenerate(unconfined, heads, np.arange(len(heads)))
            heads.shift(_steps_to(chart, heads, sites))
        miss = np.linalg.norm(chart.plane(heads.waveforms["phase"]) - sites, axis=1)
        time = manifold.chirp_times(heads.waveforms)[0]
        going = (miss < STRANDED * manifold.radius) & (time < late if period > 0 else time >= early)
        inside = going & (time >= early) & (time < late)
        placed.append((heads[inside], row[inside]))
        row, heads, sites = row[going], heads[going], sites[going] + [period, 0]
    return placed


def _steps_to(chart: Chart, heads: Linearised, sites: Floats) -> Floats:
    """A change of mass for the distance along, which keeps a row's place in the sheet's thickness;
    then the least step for what is left."""
    miss = sites - chart.plane(heads.waveforms["phase"])
    slope = chart.plane(heads.tangents["phase"])  # (n, axis, coordinate)
    steps = np.zeros((len(heads), heads.axes))
    steps[:, 0] = miss[:, 0] * slope[:, 0, 0] / (slope[:, 0, 0] ** 2 + 1e-6)
    miss -= steps[:, :1] * slope[:, 0]
    gram = slope.transpose(0, 2, 1) @ slope
    gram += 1e-3 * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(2) + 1e-12 * np.eye(2)
    steps += (slope @ np.linalg.solve(gram, miss[..., None]))[..., 0]
    return np.clip(steps, -3, 3)
