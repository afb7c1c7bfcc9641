"""Constraints g(binary) <= 0, which cut a region within its limits."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.conditions import Condition
from tbank_dask.physics.inspiral_times import time_to_merger
from tbank_dask.physics.zones import MARGIN


class Constraint(Protocol):
    @property
    def wording(self) -> str:
        """The setting that gave it, for messages."""

    @property
    def by_chirp_mass(self) -> bool:
        """Whether to change only the chirp mass of a binary that breaks it."""

    def excess(self, binaries: Binaries) -> Floats:
        """g: smooth, or nearly, and near 1 where a binary is off by as much as its own size."""


@dataclass(frozen=True)
class LeastDuration:
    """Leaves out binaries that merge sooner than `seconds` after `f_low`."""

    seconds: float
    f_low: float
    by_chirp_mass = True  # which always mends it, and spreads binaries over all of its surface

    @property
    def wording(self) -> str:
        return f"--min-duration {self.seconds:g}"

    def excess(self, binaries: Binaries) -> Floats:
        time = time_to_merger(binaries, self.f_low)
        return np.log(self.seconds / np.maximum(time, 1e-9))


@dataclass(frozen=True)
class Clause:
    """One of the user's conditions."""

    condition: Condition
    f_low: float
    by_chirp_mass = False

    @property
    def wording(self) -> str:
        return f"'{self.condition}'"

    def excess(self, binaries: Binaries) -> Floats:
        return self.condition.excess(binaries, self.f_low) + MARGIN
