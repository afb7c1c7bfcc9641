"""What a build would give and take."""

from dataclasses import dataclass, fields
from typing import Any

from tbank_dask.settings import Settings

QUANTILES = 0.1, 0.25, 0.5, 0.75, 0.9


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """`templates` counts those `kept` from a seed bank too. `memory_mb` is a worker's.

    `workers` is the most that still pay, and with them the build takes about `seconds`.
    `volume_kept` is the recovery fraction, weighted by chirp mass. `cost` is the paper's ξ.
    `chirp_masses` gives, for some shares of the templates, the chirp mass under which they lie.
    If all the `tiles` were tried, the bank was built and its figures are exact.
    """

    templates: int
    filters: int
    kept: int
    cpu_seconds: float
    memory_mb: float
    workers: int
    seconds: float
    volume_kept: float | None
    cost: float
    longest_seconds: float
    chirp_masses: dict[float, float]
    tiles: int
    tiles_tried: int
    noise: str
    settings: Settings

    def summary(self) -> dict[str, Any]:
        """The same, ready for JSON."""
        found = {field.name: getattr(self, field.name) for field in fields(self)}
        return found | {
            "chirp_masses": {f"{share:g}": mass for share, mass in self.chirp_masses.items()},
            "min_match": self.settings.min_match,
            "settings": self.settings.in_full(),
        }

    def __repr__(self) -> str:
        return (
            f"<Plan of {self.templates:,} templates at {self.settings.min_match:g}: "
            f"{self.cpu_seconds:,.0f} s of CPU time, {self.memory_mb:,.0f} MB a worker>"
        )
