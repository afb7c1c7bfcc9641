"""One version of a bank, and its figures."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tbank_dask.numerics.arrays import blocks
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.signal_physics import signal_physics
from tbank_dask.records.filters import filter_counts, filtering_costs
from tbank_dask.records.methods import Filtering, Searched, Shown
from tbank_dask.records.summary import BankSummary
from tbank_dask.records.tables import (
    KEPT,
    Sample,
    Seeds,
    Templates,
    made_as,
    with_optimal_snr,
)
from tbank_dask.records.unchecked import UncheckedBank, chosen_rows
from tbank_dask.records.verdict import Basis, Verdict
from tbank_dask.settings import Settings


@dataclass(frozen=True, eq=False)
class Bank(Shown, Searched, Filtering):
    """One version of a bank, with all that went into it.

    `coverage` is the Monte Carlo, uniform in chirp times. `holes` holds the deepest holes, worst
    first: all that are under the minimal match, and the lowest of the rest. `stage_times` is in
    seconds, in the order run. `created` is an ISO 8601 time in UTC. `version` is None until stored.
    Only the paper's plane has a mesh of `seeds`. With `equal_spins`, `unequal_spins` is a second
    Monte Carlo, of signals whose spins differ. With a `filter`, `coverage` is even in the logs of
    the masses; with a `signal_file`, it holds that file's signals. Neither has `holes`.
    """

    settings: Settings
    noise: NoiseCurve
    templates: Templates
    seeds: Seeds | None
    coverage: Sample
    holes: Sample
    proper_volume: float
    stage_times: dict[str, float]
    packages: dict[str, str]
    created: str
    version: int | None = None
    unequal_spins: Sample | None = None

    __iter__ = None  # or else Python would iterate by cutting

    def __post_init__(self) -> None:
        for name in ("templates", "coverage", "holes", "unequal_spins"):
            if (table := getattr(self, name)) is not None:
                made = made_as(self.settings, signals=name != "templates")
                object.__setattr__(self, name, table.made_with(made))

    def __len__(self) -> int:
        return len(self.templates)

    def __getitem__(self, rows: Any) -> "CutBank":
        """The templates that a mask, a slice or row numbers pick, with no claim to coverage."""
        return CutBank(self.templates, chosen_rows(rows, len(self)), self)

    def __repr__(self) -> str:
        match = self.settings.min_match
        return f"<Bank of {len(self):,} templates at {match:g}, version {self.version}>"

    @property
    def kept(self) -> int:
        """How many templates come from a seed bank, or from the version that was topped up."""
        return int(np.count_nonzero(self.templates.stage == KEPT))

    @property
    def verdict(self) -> "Verdict":
        """Not public: what the build's own check found."""
        settings = self.settings
        name = "masses" if settings.filter else "chirp_times"
        populations = {"signal_file" if settings.signal_file else name: self.coverage}
        allowed = settings.max_share_below or 0.0
        more: dict[str, Any] = {"settings": settings, "unequal_spins": self.unequal_spins}
        more["signals_seen"] = settings.signal_file is not None
        verdict = Verdict(len(self), settings.min_match, populations, self.holes, allowed, **more)
        return verdict.with_goal(self.templates, settings.filter, settings)

    @property
    def listed(self) -> Binaries | None:
        """Not public: the signals that it was built for, if they came from a file."""
        return self.coverage.binaries if self.settings.signal_file else None

    def summary(self) -> BankSummary:
        """The figures of the bank, with the paper's estimators (section 6), ready for JSON."""
        settings = self.settings
        mismatch = 1 - settings.min_match
        models = (
            [settings.model, *self.templates.model_counts(), *self.coverage.model_counts()]
            if settings.model and settings.own_model is None
            else []
        )
        band = settings.f_low, settings.f_upper
        coverage = with_optimal_snr(self.coverage, settings, self.noise)
        verdict, counts = self.verdict, filter_counts(self.templates, settings.filter)
        verdict = replace(
            verdict,
            populations=dict.fromkeys(verdict.populations, coverage),
            signal_physics=signal_physics(coverage.binaries, models, *band),
            basis=Basis(version=self.version, noise=self.noise.name),
        )
        costs = (filtering_costs(self.templates[rows], settings) for rows in blocks(len(self)))
        findings = verdict.findings()
        if settings.cuts_signals and findings["whole_signals"] is None:  # by an earlier release
            findings["whole_signals"] = {"measured": False}
        return {
            **findings,
            "kept": self.kept,
            "added": len(self) - self.kept,
            "templates_by_filters": {
                str(n): int(count) for n, count in enumerate(np.bincount(counts)) if count
            },
            "approximant": settings.approximant or settings.model,
            "highest_f_lower": float(max(self.templates.f_lower.max(), settings.f_low)),
            "seeds": 0 if self.seeds is None else len(self.seeds.tau0),
            "coverage": coverage.summary(settings.min_match),
            "proper_volume": self.proper_volume,
            "square_reference": self.proper_volume / (2 * mismatch),
            "triangular_reference": self.proper_volume / (1.5 * 3**0.5 * mismatch),
            "cost": sum(float(each.sum()) for each in costs),
            "stage_times": self.stage_times,
            "packages": self.packages,
            "created": self.created,
        }


@dataclass(frozen=True, eq=False, repr=False)
class CutBank(UncheckedBank, Filtering):
    """A part of a bank that was built. The coverage of the `whole` does not hold for it."""

    whole: Bank

    @property
    def settings(self) -> Settings:
        return self.whole.settings

    @property
    def noise(self) -> NoiseCurve:
        return self.whole.noise

    @property
    def as_placed(self) -> Bank:
        """Not public: for code that reads only the templates, the settings and the noise."""
        none = self.whole.coverage[:0]
        return replace(
            self.whole, templates=self.templates, coverage=none, holes=none, version=None
        )

    def summary(self) -> dict[str, Any]:
        counts = Counter[str]()
        for name, count in self.templates.model_counts().items():
            counts[name or self.settings.model or INSPIRAL] += count
        return {**super().summary(), "approximants": dict(counts)}
