"""Each template's prior under a population, and the figures of them all."""

from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints

REFERENCE_SNR = 8.0  # of the summary, and of the priors that take no SNR
HELD_SHARES = 0.5, 0.9, 0.99


class SamplingError(TypedDict):
    """Medians of the relative standard error: over templates, and over the population's signals."""

    snr: float
    median: float
    median_by_population: float


class Holding(TypedDict):
    """The fewest templates that hold a `share` of the population, and of its sensitive volume."""

    share: float
    templates: int
    templates_by_volume: int


class PriorsSummary(TypedDict):
    templates: int
    population: str
    signals: int
    snr: float
    sampling_error: float
    sampling_errors: list[SamplingError]
    holding: list[Holding]
    unreached: int
    noise: str
    version: int | None
    notes: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Priors:
    """The templates are in the order of the bank's exports, and `template_id` names them.

    `log_prior` (snr, templates) is ln P(template | a signal of that SNR), and `error` its standard
    error from sampling. `volume_share` is the chance at `REFERENCE_SNR` with each signal weighted
    by the volume within which it is seen. `unreached` counts the templates near no signal.
    """

    template_id: Ints
    snr: Floats
    log_prior: Floats
    error: Floats
    volume_share: Floats
    population: str
    signals: int
    unreached: int
    noise: str = ""
    version: int | None = None
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.template_id)

    def __repr__(self) -> str:
        return f"<Priors of {len(self):,} templates for {self.population}>"

    def summary(self) -> PriorsSummary:
        """Ready for JSON."""
        errors: list[SamplingError] = [
            {
                "snr": float(snr),
                "median": float(np.median(error)),
                "median_by_population": float(
                    np.quantile(error, 0.5, weights=np.exp(log_prior), method="inverted_cdf")
                ),
            }
            for snr, log_prior, error in zip(self.snr, self.log_prior, self.error, strict=True)
        ]
        reference = self.snr.tolist().index(REFERENCE_SNR)
        counts = _fewest(np.exp(self.log_prior[reference])), _fewest(self.volume_share)
        return {
            "templates": len(self),
            "population": self.population,
            "signals": self.signals,
            "snr": REFERENCE_SNR,
            "sampling_error": errors[reference]["median"],
            "sampling_errors": errors,
            "holding": [
                {"share": share, "templates": by_count, "templates_by_volume": by_volume}
                for share, by_count, by_volume in zip(HELD_SHARES, *counts, strict=True)
            ],
            "unreached": self.unreached,
            "noise": self.noise,
            "version": self.version,
            "notes": self.notes,
        }


def _fewest(chance: Floats) -> list[int]:
    return (np.sort(chance)[::-1].cumsum().searchsorted(HELD_SHARES) + 1).tolist()
