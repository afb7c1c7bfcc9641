"""Where lines, along which only the chirp mass changes, enter a tile and leave it."""

from dataclasses import replace

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.sheet.manifold.manifold import Manifold

SECANT_ROUNDS = 6
# A line is given up if it enters a tile's chirp times this far to one side: some radii, and this
# share of the tile's length.
BESIDE, SLANT = 1.0, 0.1
STEEPEST = 0.4  # radii to the side for each along the sheet, on its way there


def spans(manifold: Manifold, box: Ints, lines: Floats, length: float) -> tuple[Floats, Floats]:
    """The unit chirp masses between which each line is at the tile's chirp times.

    Heavier is earlier. A line that passes beside a tile of this `length` has 1 and 0.
    """
    guide, tile = replace(manifold, tolerance=np.inf), manifold.tile
    early, late = tile.low[0], tile.high[0]
    low = _crossing(guide, late, box, lines, None, BESIDE + SLANT * max(length, 20))
    near, high = ~np.isnan(low), np.zeros(len(box))
    start = low[near] if np.isfinite(late) else None
    high[near] = _crossing(guide, early, box[near], lines[near], start, np.inf)
    return np.where(near, low, 1), high


def _crossing(
    manifold: Manifold, time: float, box: Ints, lines: Floats, start: Floats | None, beside: float
) -> Floats:
    """The unit chirp mass at which each line has this effective chirp time, or else an end.

    NaN for a line that is then more than so many radii `beside` the tile.
    """
    if np.isinf(time):
        return np.full(len(box), float(time < 0))
    domain, generator, tile = manifold.domain, manifold.generator, manifold.tile
    count = tile.directions if np.isfinite(beside) else 1
    first, last = generator.tau0(domain.chirp_range[box]).T
    span = np.log(last / first) - 1e-12

    def unit_of(tau0: Floats, rows: Ints) -> Floats:
        unit = np.clip(np.log(tau0 / first[rows]) / span[rows], 0, 1)
        return np.where((tau0 <= last[rows]) & (unit > 0), 1.0, unit)  # exactly, for `edge_lines`

    tau0 = np.clip(time, last, first) if start is None else first * np.exp(span * start)
    for patch in manifold.surrogate if start is None else ():
        tau0[box == patch.box] = generator.tau0(patch.centre[:1] ** -0.6)
    slope, miss, step = np.ones(len(box)), np.zeros(len(box)), np.zeros(len(box))
    going = np.arange(len(box))
    for attempt in range(SECANT_ROUNDS):
        if not len(going):
            break
        unit = np.column_stack([unit_of(tau0[going], going), lines[going]])
        waveforms = manifold.waveforms(domain.at(box[going], unit))
        values, radians = generator.located(waveforms, None, count)
        found, radii = values[:, 0], radians * manifold.radius
        if attempt:
            slope[going] = np.clip((found - time - miss[going]) / step[going], 0.3, 3)
        miss[going] = found - time
        moved = np.clip(tau0[going] - miss[going] / slope[going], last[going], first[going])
        step[going], tau0[going] = moved - tau0[going], moved
        outside = np.maximum(tile.low[:count] - values, values - tile.high[:count]) / radii
        way = np.abs(step[going]) / radii[:, 0]
        far = outside[:, 1:].max(axis=1, initial=0) > beside + STEEPEST * way
        tau0[going[far]] = np.nan
        going = going[~far & (way * manifold.radius > (2 if attempt else 0.3))]
    return unit_of(tau0, np.arange(len(box)))
