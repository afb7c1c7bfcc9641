"""Constraints g(binary) <= 0, which cut a region within its limits."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.durations import durations_near
from tbank_dask.physics.binaries.inspiral_times import start_frequency, time_to_merger
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import Condition
from tbank_dask.physics.region.zones import MARGIN
from tbank_dask.settings import Settings

DURATION_MARGIN = 1e-3  # relative; for an export's interpolated times, and for float32 in XML
START_HALVINGS = 10  # find a start to about 0.01 Hz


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
    """Leaves out binaries that merge sooner than `seconds` after `f_low`.

    Given the `settings` of their templates, it also leaves out those whose exported duration would
    be shorter, which a search's own cut would drop. That figure alone bounds no region: for
    binaries that merge below the band, PyCBC's estimate rises again.
    """

    seconds: float
    f_low: float
    settings: Settings | None = None
    by_chirp_mass = True  # which always mends it, and spreads binaries over all of its surface

    @property
    def wording(self) -> str:
        return f"--min-duration {self.seconds:g}"

    def excess(self, binaries: Binaries) -> Floats:
        excess = np.log(self.seconds / np.maximum(time_to_merger(binaries, self.f_low), 1e-9))
        if self.settings is None:
            return excess
        start = start_frequency(binaries, self.f_low, self.settings.max_duration)
        return np.maximum(excess, self._shortfall(self.settings, binaries, start))

    def latest_starts(self, binaries: Binaries, wanted: Floats) -> Floats:
        """The `wanted` starts, each lowered as far as its template needs to last long enough."""
        if (settings := self.settings) is None:
            return wanted
        starts, short = wanted.copy(), self._shortfall(settings, binaries, wanted) > 0
        if short.any():
            binaries, high = binaries[short], wanted[short]
            low = start_frequency(binaries, self.f_low, settings.max_duration)
            for _ in range(START_HALVINGS):
                middle = (low + high) / 2
                lasts = self._shortfall(settings, binaries, middle) <= 0
                low, high = np.where(lasts, middle, low), np.where(lasts, high, middle)
            starts[short] = low
        return starts

    def _shortfall(self, settings: Settings, binaries: Binaries, start: Floats) -> Floats:
        models = np.full(len(binaries), settings.model)
        if rule := settings.model_rule:
            models = np.array(rule.values)[rule.index(binaries, self.f_low)]
        needed = self.seconds * (1 + DURATION_MARGIN)
        time = durations_near(needed, binaries, start, models, settings.f_upper, settings.pn_order)
        return np.asarray((needed - time) / np.maximum(needed, time))


def least_duration(settings: Settings) -> LeastDuration | None:
    if settings.min_duration is None:
        return None
    of_templates = None if settings.short_templates else settings
    return LeastDuration(settings.min_duration, settings.f_low, of_templates)


@dataclass(frozen=True)
class Clause:
    """One side of a condition, which the user gave as `text`."""

    condition: Condition
    f_low: float
    text: str
    by_chirp_mass = False

    @property
    def wording(self) -> str:
        return f"'{self.text}'"

    def excess(self, binaries: Binaries) -> Floats:
        return self.condition.excess(binaries, self.f_low) + MARGIN
