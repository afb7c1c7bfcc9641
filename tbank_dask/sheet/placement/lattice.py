"""A strip's first templates: rows along the sheet, fitted to its cross-section.

Where the sheet is thin they make a hexagonal lattice, and where it is thick, layers.
"""

from dataclasses import replace

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.matching.chart import Chart
from tbank_dask.sheet.matching.overlap import work_for
from tbank_dask.sheet.placement.rows import choose_rows, line_pairs
from tbank_dask.sheet.waveforms.chirp_time import shapes
from tbank_dask.sheet.waveforms.generator import Waveforms, take
from tbank_dask.sheet.waveforms.manifold import WHOLE, Linearised, Manifold

SLICE = 3.0  # radii along the sheet that stand for its cross-section
GRAIN = 0.04, 0.15  # radii across the sheet, and through it, within which one line is enough
CROWD = 40  # lines in half a radius across; where there are more, the grain is made coarser
PERIODS = (1.78, 1.72, 1.66, 1.58, 1.5, 1.4)  # radii; the thin sheet's best is √3
URGENCIES = (0.1, 0.3)
DEPTH = 1.03
STRANDED = 0.75  # radii; a row ends when the region's constraints hold it this far from its site


def lattice(manifold: Manifold, cloud: Probes) -> tuple[Linearised, Ints]:
    """The templates, and the row of each. `cloud` is even enough to show the strip's shape."""
    radius = manifold.radius
    chart = Chart(manifold.source.nodes, shapes(cloud.waveforms).mean(axis=0))
    places = chart.of_waves(cloud.waveforms) / radius
    time, radian = manifold.source.chirp_times(cloud.waveforms).T
    section = _cross_section(places, (time - np.median(time)) / (radian * radius))
    lines = take(cloud.waveforms, section)
    lines["phase"] -= places[section, :1] * radius * chart.chirp
    rows, period = _rows(manifold, lines, places[section, 1], radius * chart.chirp)
    start = section[rows[:, 0].astype(int)]
    along = rows[:, 1] * period
    along += period * np.rint((places[start, 0] - along) / period)
    sites = np.column_stack([along, places[start, 1]]) * radius
    first = replace(manifold, strip=WHOLE).movers(cloud.box[start], cloud.coordinates[start])
    forward = _march(manifold, chart, first[np.arange(len(first))], sites, period * radius)
    sites[:, 0] -= period * radius
    back = _march(manifold, chart, first, sites, -period * radius)
    parts, numbers = zip(*forward, *back, strict=True)
    return Linearised.join(list(parts)), np.concatenate(numbers)


def _cross_section(places: Floats, off_centre: Floats) -> Ints:
    """Probes by rising second coordinate: at each value, those nearest the strip's middle."""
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


def one_each(cells: Floats) -> Ints:
    """The first of each set of equal rows of whole numbers."""
    mixer = np.random.default_rng(0).integers(2**62, size=cells.shape[1])
    return np.sort(np.unique(cells.astype(np.int64) @ mixer, return_index=True)[1])


def _rows(
    manifold: Manifold, lines: Waveforms, across: Floats, chirp: Floats
) -> tuple[Floats, float]:
    """The choice of rows, and their period, that needs the fewest templates a unit of length."""
    tools = manifold.source.nodes.grid, work_for(lines), manifold.limit
    first, start, pairs = line_pairs(lines, across, chirp, *tools)
    met = pairs[pairs[:, 0] < DEPTH]
    unit = np.sqrt((DEPTH - max(met[:, 0].min(), 0)) / np.median(met[:, 2]))
    trials = [
        (choose_rows(across, first, start, pairs, period * unit, DEPTH, urgency), period * unit)
        for period in PERIODS
        for urgency in URGENCIES
    ]
    return min(trials, key=lambda trial: len(trial[0]) / trial[1])


def _march(
    manifold: Manifold, chart: Chart, heads: Linearised, sites: Floats, period: float
) -> list[tuple[Linearised, Ints]]:
    """Take each row's head from site to site, until it leaves the strip or the region."""
    placed: list[tuple[Linearised, Ints]] = []
    radius, row = manifold.radius, np.arange(len(heads))
    unwalled = replace(manifold, strip=WHOLE)
    while len(heads):
        for _ in range(2):
            heads.shift(_steps_to(chart, heads, sites), leashed=False)
        unwalled.refresh(heads, np.arange(len(heads)))
        heads.shift(_steps_to(chart, heads, sites))
        miss = np.linalg.norm(chart.plane(heads.waveforms["phase"]) - sites, axis=1)
        time = manifold.source.chirp_times(heads.waveforms)[:, 0]
        going = (miss < STRANDED * radius) & (
            time < manifold.strip[1] if period > 0 else time >= manifold.strip[0]
        )
        inside = np.flatnonzero(going & (time >= manifold.strip[0]) & (time < manifold.strip[1]))
        placed.append((heads[inside], row[inside]))
        row = row[going]
        heads, sites = heads[np.flatnonzero(going)], sites[going] + [period, 0]
    return placed


def _steps_to(chart: Chart, heads: Linearised, sites: Floats) -> Floats:
    """A change of mass for the distance along, which keeps a row's place in the sheet's thickness;
    then the least step for what is left."""
    miss = sites - chart.plane(heads.waveforms["phase"])
    slope = chart.plane(heads.tangents["phase"])  # (n, axis, coordinate)
    steps = np.zeros((len(heads), 4))
    steps[:, 0] = miss[:, 0] * slope[:, 0, 0] / (slope[:, 0, 0] ** 2 + 1e-6)
    miss -= steps[:, :1] * slope[:, 0]
    gram = slope.transpose(0, 2, 1) @ slope
    gram += 1e-3 * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(2) + 1e-12 * np.eye(2)
    steps += (slope @ np.linalg.solve(gram, miss[..., None]))[..., 0]
    return np.clip(steps, -3, 3)
