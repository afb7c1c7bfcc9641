"""A region in which both bodies have one spin, as GstLAL's templates do.

That spin spans the effective spins which the two bodies' limits allow at those masses. So beside a
black hole a neutron star's may pass its own limit: it stands for the black hole's.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.parameters import SPINS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.region.boxes import Box
from tbank_dask.sheet.space.constraints import Constraint
from tbank_dask.sheet.space.coordinates import Points
from tbank_dask.sheet.space.domain import Domain


class EqualSpins(Domain):
    """The first spin's axis runs over both bodies' ranges, and is scaled. The second's is empty."""

    def __init__(
        self, boxes: list[Box], constraints: Sequence[Constraint], constants: Mapping[str, float]
    ) -> None:
        self._own = np.array([[box.ranges[spin] for spin in SPINS] for box in boxes])
        self._both = np.column_stack([self._own.min(axis=(1, 2)), self._own.max(axis=(1, 2))])
        tied = [
            Box(box.limits, box.ranges | {SPINS[0]: (low, high), SPINS[1]: (0.0, 0.0)})
            for box, (low, high) in zip(boxes, self._both.tolist(), strict=True)
        ]
        super().__init__(tied, constraints, constants)

    def binaries(self, points: Points) -> Binaries:
        return self._tied(points.box, self._untied(points))

    def exact_binaries(self, points: Points) -> Binaries:
        return self._tied(points.box, super().exact_binaries(points))

    def points_of(self, binaries: Binaries, box: Ints | None = None) -> Points:
        box = super().points_of(binaries, box).box
        along = _rescaled(binaries.spin1z, self._allowed(box, binaries), self._both[box])
        return super().points_of(binaries.with_columns(spin1z=along, spin2z=0.0), box)

    def _tied(self, box: Ints, found: Binaries) -> Binaries:
        spin = _rescaled(found.spin1z, self._both[box], self._allowed(box, found))
        return found.with_columns(spin1z=spin, spin2z=spin)

    def _allowed(self, box: Ints, binaries: Binaries) -> Floats:
        """The least and the greatest effective spin, (n, 2)."""
        heavier = (binaries.mass1 / (binaries.mass1 + binaries.mass2))[:, None]
        return self._own[box, 1] + heavier * (self._own[box, 0] - self._own[box, 1])


def _rescaled(values: Floats, old: Floats, new: Floats) -> Floats:
    share = (values - old[:, 0]) / np.maximum(old[:, 1] - old[:, 0], 1e-300)
    return new[:, 0] * (1 - share) + new[:, 1] * share
