"""Evenly spaced lines over the region's two-dimensional faces in a tile. Lengths are in radii.

On such a face the chirp mass and one other coordinate are free, and the rest are at their limits.
Most holes that random lines miss lie there, since the sheet reaches farthest from its templates.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints
from tbank_dask.sheet.holes.crossings import BESIDE, SLANT, spans
from tbank_dask.sheet.holes.probes import Probes, between, chirp_mass_ranges
from tbank_dask.sheet.holes.scan import LENGTHS, STRAIGHT
from tbank_dask.sheet.matching.chart import Chart
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.waveform import shapes

SPACING = 0.25  # a line that is half of this from a summit sees it about 0.15 lower
PARTS, MOST_CUTS = 4, 5  # a band is cut into so many, so many times
WIDEST = 4.0  # of a band, across which a tile's ends are nearly straight
BOW = 0.3  # of its width: the most that a band strays from the lines at its sides
OVERHANG = 1.5  # where a line leaves the tile is known only about so well
MOST_PROBED, PROBES_PER_LINE = 5000.0, 12  # the length of all the lines, and points on each
NARROWEST = 0.02  # a band with no more width adds nothing to the edges


class Bands(NamedTuple):
    """Parts of faces, each between two lines in chirp mass that run from end to end of the tile."""

    box: Ints
    corners: Floats  # (n, 2 sides, 2 ends, axes), in unit coordinates
    width: Floats
    length: Floats
    pieces: Ints  # into which a line must be cut for each to be straight


def face_bands(manifold: Manifold) -> Bands:
    """Each face is cut into narrow bands, and those that miss the tile are left out."""
    box, start, step = _faces(manifold)
    corners = np.empty((0, 2, 2, manifold.domain.axes))
    found = [Bands(box[:0], corners, np.empty(0), np.empty(0), box[:0])]
    for cut in range(MOST_CUTS):
        if not len(box):
            break
        step = step / PARTS
        lines = start[:, None] + np.arange(PARTS + 1)[:, None] * step[:, None]
        bands, near = _measured(manifold, box.repeat(PARTS), _corners(manifold, box, lines))
        done = (bands.width < WIDEST) | (cut == MOST_CUTS - 1)
        kept = near & done & (bands.width > NARROWEST)
        found.append(Bands._make(each[kept] for each in bands))
        rows = np.flatnonzero(near & ~done)
        box, start, step = bands.box[rows], bands.corners[rows, 0, 0, 1:], step[rows // PARTS]
    return Bands(*map(np.concatenate, zip(*found, strict=True)))


def face_lines(
    manifold: Manifold, bands: Bands, most: float, rng: np.random.Generator
) -> list[Probes]:
    """Their two ends. They lie farther apart than `SPACING` if longer than `most` in all."""
    spacing = max(SPACING, float(bands.width @ bands.length) / most)
    # Bands of one face follow each other, so the lines are even across their sides too.
    reached = np.cumsum(bands.width)
    across = np.arange(rng.random() * spacing, bands.width.sum() * (1 - 1e-9), spacing)
    band = np.searchsorted(reached, across)
    share = ((reached[band] - across) / bands.width[band])[:, None, None]
    ends = share * bands.corners[band, 0] + (1 - share) * bands.corners[band, 1]
    more = np.minimum(OVERHANG / (bands.length[band] + 1e-9), 1) * (ends[:, 1, 0] - ends[:, 0, 0])
    ends[..., 0] = np.clip(ends[..., 0] + more[:, None] * [-1, 1], 0, 1)
    line = np.arange(len(band)).repeat(bands.pieces[band] + 1)
    number = np.arange(len(line)) - np.searchsorted(line, line)
    box, unit, along = bands.box[band[line]], ends[line, 0], number / bands.pieces[band[line]]
    unit[:, 0] = between(manifold, box, unit[:, 0], ends[line, 1, 0], along)
    points, valid = manifold.domain.inside(box, np.clip(unit, 0, 1))
    probes, line = Probes.at(manifold, points[valid]), line[valid]
    first = np.flatnonzero((np.diff(line) == 0) & (np.diff(number[valid]) == 1))
    return [probes[first], probes[first + 1]]


def on_faces(manifold: Manifold, rng: np.random.Generator) -> Probes:
    """Close together, for a tile that holds so little of the region that random lines miss it."""
    first, last = face_lines(manifold, face_bands(manifold), MOST_PROBED, rng)
    line = np.arange(len(first)).repeat(PROBES_PER_LINE)
    way = last.points.coordinates[line] - first.points.coordinates[line]
    points = first.points[line].moved(rng.random((len(line), 1)) * way)
    points, valid = manifold.domain.nearest_inside(points)
    return Probes.in_tile(manifold, points[valid])


def _faces(manifold: Manifold) -> tuple[Ints, Floats, Floats]:
    """The box of each, its unit coordinates but the chirp mass at one side, and the way across."""
    domain, found = manifold.domain, []
    for box in chirp_mass_ranges(manifold):
        for side, other in zip(*domain.cross_edges(box), strict=True):
            found.append((box, *side, *(other - side)))
    table = np.reshape(found, (-1, 2 * domain.axes - 1))
    return table[:, 0].astype(int), table[:, 1 : domain.axes], table[:, domain.axes :]


def _corners(manifold: Manifold, box: Ints, lines: Floats) -> Floats:
    """Of the bands between neighbours in each row of `lines`."""
    flat = lines.reshape(-1, lines.shape[2])
    chirp_mass = np.column_stack(spans(manifold, box.repeat(lines.shape[1]), flat, np.inf))
    ends = np.dstack([chirp_mass, flat[:, None].repeat(2, axis=1)])
    ends = ends.reshape(*lines.shape[:2], *ends.shape[1:])
    return np.stack([ends[:, :-1], ends[:, 1:]], axis=2).reshape(-1, 2, *ends.shape[2:])


def _measured(manifold: Manifold, box: Ints, corners: Floats) -> tuple[Bands, Bools]:
    """Also which may cross the tile."""
    guide, tile, shape = replace(manifold, tolerance=np.inf), manifold.tile, (len(box), 4, -1)
    points = manifold.domain.at(box.repeat(4), corners.reshape(4 * len(box), -1))
    waveforms = guide.waveforms(points)
    chart = Chart(manifold.generator.nodes, shapes(waveforms).mean(axis=0))
    across = chart.of_waveforms(waveforms)[:, 1:].reshape(len(box), 2, 2, -1) / manifold.radius
    width = np.linalg.norm(across[:, 0] - across[:, 1], axis=2).max(axis=1)
    values, radians = (each.reshape(shape) for each in manifold.generator.located(waveforms))
    radius = manifold.radius * radians.min(axis=1)
    length = np.abs(values[:, ::2, 0] - values[:, 1::2, 0]).max(axis=1) / radius[:, 0]
    beyond = np.maximum(tile.low - values.max(axis=1), values.min(axis=1) - tile.high) / radius
    wide = width >= WIDEST
    near = beyond.max(axis=1) < BOW * width * wide + BESIDE / 2 + SLANT * length / 2
    tau0 = manifold.generator.tau0(points.coordinates[:, 0] ** -0.6).reshape(-1, 4).min(axis=1)
    straight = np.clip(STRAIGHT * tau0 / radius[:, 0], *LENGTHS)
    return Bands(box, corners, width, length, 1 + (length / straight).astype(int)), near
