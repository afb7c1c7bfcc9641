"""What a choice of templates is to reach, as a mean loss over signals."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.volume import inspiral_volume
from tbank_dask.settings import Settings

STANDARD_ERRORS = 1.0  # of the verdict's sample, by which a choice aims beyond its goal
VOLUME_SCATTER = 3.0  # of one signal's part in the lost volume, over the mean
# As shares of the allowed mismatch. Drawn signals stand for others near them, so a choice heeds
# them over a wide step. Listed ones need only clear the error of an estimate.
DRAWN_STEP, LISTED_STEP, LISTED_CLEARANCE = 0.16, 0.01, 0.05
SLOPE = 0.05  # the mismatch counts a little too, so that signals far under the step draw templates
EXTRA_HARMONIC = 0.005  # in templates, where it is their number that counts


@dataclass(frozen=True)
class Goal:
    """The loss is the volume's, or else the share of the signals under `min_match`.

    `allowed` is None where `max_filters` decides.
    """

    by_volume: bool
    allowed: float | None
    min_match: float
    listed: bool

    @classmethod
    def of(cls, settings: Settings) -> "Goal":
        least, allowed = settings.min_effective_fitting_factor, settings.max_share_below or 0.0
        if least is not None:
            allowed = 1 - least**3
        budget, listed = settings.max_filters is not None, settings.signal_file is not None
        by_volume = budget or least is not None
        return cls(by_volume, None if budget else allowed, settings.min_match, listed)

    def for_a_verdict_on(self, signals: int) -> "Goal":
        """So much stricter that a sample of that size will seldom miss this one."""
        if self.allowed is None or self.listed:
            return self
        scatter = VOLUME_SCATTER if self.by_volume else math.sqrt(1 / self.allowed - 1)
        return self.times(max(1 - STANDARD_ERRORS * scatter / math.sqrt(signals), 0.5))

    def times(self, factor: float) -> "Goal":
        return replace(self, allowed=self.allowed and self.allowed * factor)

    def weights(self, signals: Binaries, sigma: Floats) -> Floats:
        """Volumes count by chirp mass, so that heavy binaries do not drown the rest."""
        if not self.by_volume:
            return np.isfinite(sigma).astype(float)
        return np.nan_to_num(sigma**3 / inspiral_volume(signals))

    def loss(self, match: Floats) -> Floats:
        if self.by_volume:
            return 1 - np.minimum(match, 1) ** 3
        return (match < self.edge).astype(np.float32)

    def smooth_loss(self, match: Floats) -> Floats:
        """What the choice lowers."""
        if self.by_volume:
            return self.loss(match)
        width = (1 - self.min_match) * (LISTED_STEP if self.listed else DRAWN_STEP)
        step = expit((self.edge + 2 * width * self.listed - match) / width)
        return np.asarray(step + SLOPE * np.abs(1 - match), np.float32)

    def costs(self, size: int, *, divisible: bool) -> Floats:
        """Of a template with 0, 1, … `size` filters. Only harmonics are `divisible`."""
        counts = np.arange(size + 1.0)
        costs = counts if self.by_volume else (counts > 0) * (1 + EXTRA_HARMONIC * (counts - size))
        return costs if divisible else np.where(counts % size, np.inf, costs)

    @property
    def mismatch(self) -> float:
        """About the most that a signal has in a bank that reaches the goal."""
        return max(self.allowed or 0, 1 - self.min_match) if self.by_volume else 1 - self.min_match

    @property
    def edge(self) -> float:
        """The estimate that a signal needs, to count as covered."""
        return self.min_match + (1 - self.min_match) * LISTED_CLEARANCE * self.listed
