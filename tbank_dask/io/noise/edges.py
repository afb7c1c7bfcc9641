"""The row just outside each edge of the band, which shapes the curve from the edge to the next row.

It is used if it continues the curve inside, and otherwise the rows inside stand in for it.
"""

import math

import numpy as np

from tbank_dask.numerics.arrays import Floats

# As parts of the frequency: how far the last value inside is held, and its slope followed.
WIDEST_HELD, WIDEST_FOLLOWED = 0.05, 0.25
# Going outwards, real noise power falls and rises by less than these powers of frequency, on top of
# its trend inside the band and of this factor of scatter.
STEEPEST_FALL, STEEPEST_RISE, SCATTER = 8, 24, 2


def edge_row(
    frequency: Floats, value: Floats, edge: float, order: int
) -> tuple[float, float] | None:
    """The frequency and value to use for the outer row, or None if it is junk and is needed.

    The arrays hold that row, then up to two rows inside the band, going inwards. The power is
    `value ** order`.
    """
    outer = float(frequency[0]), float(value[0])
    if len(value) < 2 or not value[1] > 0:
        return outer if value[0] > 0 else None
    if np.isinf(value[1]):  # a notch empties the gap in any case
        return outer if value[0] > 0 else (outer[0], math.inf)
    distance = np.abs(np.log(frequency / frequency[1]))
    slope = 0.0
    if len(value) > 2 and 0 < value[2] < math.inf:
        slope = order * (math.log(value[1]) - math.log(value[2])) / distance[2]
    if 0 < value[0] < math.inf:
        rise = order * (math.log(value[0]) - math.log(value[1]))
        least = (min(slope, 0) - STEEPEST_FALL) * distance[0] - math.log(SCATTER)
        most = (max(slope, 0) + STEEPEST_RISE) * distance[0] + math.log(SCATTER)
        if least <= rise <= most:
            return outer
    gap = abs(math.log(edge / frequency[1]))
    if gap < math.log1p(WIDEST_HELD):
        return outer[0], float(value[1])
    if gap < math.log1p(WIDEST_FOLLOWED) and len(value) > 2:
        return edge, float(value[1]) * math.exp(gap * np.clip(slope, 0, STEEPEST_RISE) / order)
    return None
