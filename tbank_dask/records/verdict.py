"""What a check found, and its figures."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.physics import volume
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.signal_physics import SignalPhysics
from tbank_dask.records.filters import count_filters
from tbank_dask.records.methods import Shown
from tbank_dask.records.summary import (
    CheckSummary,
    ComparedBank,
    Comparison,
    Findings,
    Hole,
    Holes,
    WholeFigures,
    ZoneFigures,
)
from tbank_dask.records.tables import (
    NOT_MEASURED,
    Sample,
    Unmade,
    made_as,
)
from tbank_dask.settings import Settings

MOST_UNMADE = 0.01  # of the signals; with more, those that were made no longer stand for them all
BY_VOLUME = ("population", "masses")  # the others are spread to find holes, and like no real one


@dataclass(frozen=True, kw_only=True)
class Basis:
    """What a check rests on beside its settings. `notes` say what was assumed.

    `version` is None unless the bank came from a store. The paper's waveforms have no approximant.
    """

    name: str | None = None
    version: int | None = None
    noise: str = ""
    bank_file: str | None = None
    signal_file: str | None = None
    template_approximants: list[str] = field(default_factory=list)
    signal_approximants: list[str] = field(default_factory=list)
    tau0_window: tuple[float, float] | None = None
    tau3_window: tuple[float, float] | None = None
    use_sky_location: bool = False
    population: str | None = None
    notes: list[str] = field(default_factory=list)


class Spacing(NamedTuple):
    """The `headline` signals, with their matches if they had none of what is `lacking`."""

    signals: Sample
    lacking: list[str]


@dataclass(frozen=True, eq=False)
class Verdict(Shown):
    """How a bank covers a region: random `populations` by name, and the deepest `holes`.

    With the user's own signals, the one population is "signal_file" and `holes` is empty.
    `signal_physics` says what the signals were. Those `unmade` are in no population. `other` is
    the verdict on a second bank, for the same signals in the same order. `outside` counts, for each
    quantity, the signals below the match that lie outside the templates' range of it.

    `filter` is the kind of template, or None for aligned ones. `signals_seen` says that the
    templates were chosen for these very signals. `checked` is the `BankUnderCheck`, for a page.
    """

    templates: int
    min_match: float
    populations: dict[str, Sample]
    holes: Sample
    max_share_below: float = 0.0
    signal_physics: SignalPhysics | None = field(default=None, repr=False)
    unmade: Unmade = field(default=Unmade(np.empty(0), np.empty(0)), repr=False)
    other: "Verdict | None" = field(default=None, repr=False)
    min_effective_fitting_factor: float | None = None
    settings: Settings | None = field(default=None, repr=False)
    unequal_spins: Sample | None = field(default=None, repr=False)
    basis: Basis = field(default=Basis(), repr=False)
    outside: dict[str, int] = field(default_factory=dict, repr=False)
    filter: str | None = None
    further_filters: int = field(default=0, repr=False)  # beyond one for each template
    max_filters: int | None = field(default=None, repr=False)
    signals_seen: bool = field(default=False, repr=False)
    spacing: Spacing | None = field(default=None, repr=False)
    checked: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.checked is not None:
            made = made_as(self.checked.settings, self.checked.signal_approximant, signals=True)
            samples = {name: each.made_with(made) for name, each in self.populations.items()}
            object.__setattr__(self, "populations", samples)
            object.__setattr__(self, "holes", self.holes.made_with(made))

    @property
    def filters(self) -> int:
        """How many a search runs for the whole bank."""
        return self.templates + self.further_filters

    def with_goal(self, templates: Binaries, kind: str | None, settings: Settings) -> "Verdict":
        """Not public: on these templates of that `--filter`, by the goal of the settings."""
        return replace(
            self,
            filter=kind,
            further_filters=count_filters(templates, kind) - len(templates),
            max_filters=settings.max_filters,
            min_effective_fitting_factor=settings.min_effective_fitting_factor,
        )

    @property
    def pooled(self) -> Sample:
        """Not public: the signals of all the populations. The holes are no random sample."""
        signals = Sample.join(list(self.populations.values()))
        return signals.with_columns(weight=None) if len(self.populations) > 1 else signals

    @property
    def headline_name(self) -> str:
        """Not public: the population whose figures of volume are the verdict's."""
        return next(name for name in (*BY_VOLUME, *self.populations) if name in self.populations)

    @property
    def headline(self) -> Sample:
        """Not public: its signals."""
        return self.populations[self.headline_name]

    @property
    def worst(self) -> float:
        return Sample.join([*self.populations.values(), self.holes]).worst

    @property
    def too_many_unmade(self) -> bool:
        """Not public."""
        made = sum(map(len, self.populations.values()))
        return len(self.unmade) > MOST_UNMADE * (made + len(self.unmade))

    @property
    def passed(self) -> bool:
        if self.too_many_unmade:
            return False
        if (least := self.min_effective_fitting_factor) is not None:
            return self.judged_fitting_factor >= least
        if self.max_filters is not None:
            return self.filters <= self.max_filters
        below, signals = self._tally()
        return below / signals <= self.max_share_below and not np.isnan(self.worst)

    @property
    def judged_fitting_factor(self) -> float:
        """Not public: the effective one. Chosen templates must reach it by chirp mass as well."""
        figures = volume.figures(self.headline)
        plain = figures["effective_fitting_factor"] or 0.0
        if self.settings is None or not self.settings.is_sampled:
            return plain
        return min(plain, figures["effective_fitting_factor_chirp_mass_weighted"] or 0.0)

    def _tally(self) -> tuple[int, int]:
        """Signals below, and in all. The deepest hole, if it is below, counts as one signal."""
        samples, hole = self.populations.values(), min(self.holes.count_short(self.min_match), 1)
        below = sum(sample.count_short(self.min_match) for sample in samples)
        return below + hole, sum(map(len, samples)) + hole

    def findings(self) -> Findings:
        """Not public: the figures that a build shares with a check."""
        (below, signals), unequal = self._tally(), self.unequal_spins
        return {
            "passed": self.passed,
            "templates": self.templates,
            "filter": self.filter,
            "filters": self.filters,
            "min_match": self.min_match,
            "signals": signals,
            "signals_seen": self.signals_seen,
            "below": below,
            "share_below": below / signals,
            "max_share_below": self.max_share_below,
            "min_effective_fitting_factor": self.min_effective_fitting_factor,
            "max_filters": self.max_filters,
            "worst": self.worst,
            **volume.figures(self.headline),
            "deepest_holes": self._deepest_holes(),
            "whole_signals": self._whole_signals(),
            "zones": self._zones(),
            "unequal_spins": None if unequal is None else unequal.summary(self.min_match),
            "signal_physics": self.signal_physics,
            "settings": {} if self.settings is None else self.settings.in_full(),
            "noise": self.basis.noise,
            "version": self.basis.version,
        }

    def summary(self) -> CheckSummary:
        """With all that it rests on, ready for JSON."""
        basis, unmade, spacing = self.basis, self.unmade, self.spacing
        return {
            **self.findings(),
            "populations": {
                name: sample.summary(self.min_match) for name, sample in self.populations.items()
            },
            "unmade": {
                "count": len(unmade),
                "too_many": self.too_many_unmade,
                "first": unmade.first(),
            },
            "comparison": None if self.other is None else self._compared_with(self.other),
            "spacing_only": None
            if spacing is None
            else {**volume.figures(spacing.signals), "lacking": spacing.lacking},
            "sample_rate": None if self.settings is None else self.settings.sample_rate,
            "bank_file": basis.bank_file,
            "signal_file": basis.signal_file,
            "template_approximants": basis.template_approximants,
            "signal_approximants": basis.signal_approximants,
            "tau0_window": basis.tau0_window,
            "tau3_window": basis.tau3_window,
            "use_sky_location": basis.use_sky_location,
            "population": basis.population,
            "volume_signals": self.headline_name,
            "weighted": self.headline.has("weight"),
            "notes": basis.notes,
        }

    def _deepest_holes(self) -> Holes | None:
        """None if none were sought."""
        holes = self.holes
        if not len(holes):
            return None

        def hole(one: Sample) -> Hole:
            return {**one.place(), "min_match": float(one.wanted(self.min_match)[0])}

        # Under a rule, those nearest to their zone's match were kept, which need not be the lowest.
        lows = Sample.join([holes, self.pooled]) if holes.has("min_match") else holes
        below = holes.count_short(self.min_match)
        return {
            "below": below,
            **hole(lows[[lows.match.argmin()]]),
            "furthest_below": hole(holes.worst_first()[:1]) if below else None,
        }

    def _whole_signals(self) -> WholeFigures | None:
        """The shares are those of the populations; the worst match may be a hole's."""
        signals = self.pooled
        if (signals.whole_match == NOT_MEASURED).any():
            return None
        whole, with_holes = (
            each.with_columns(match=each.whole_match)
            for each in (signals, Sample.join([signals, self.holes]))
        )
        by_volume = volume.figures(self.headline.with_columns(match=self.headline.whole_match))
        figures = whole.summary(self.min_match)
        return {"measured": True, **figures, **by_volume, **with_holes.place()}

    def _zones(self) -> list[ZoneFigures] | None:
        if self.settings is None or (rule := self.settings.match_rule) is None:
            return None
        tables = self.pooled, self.holes
        zones: list[ZoneFigures] = []
        entries = [rule.index(table, self.settings.f_low) for table in tables]
        for entry, match in enumerate(map(float, rule.values)):
            signals, holes = (t[e == entry] for t, e in zip(tables, entries, strict=True))
            both = Sample.join([signals, holes])
            zones.append(
                {
                    "zone": rule.wording(entry),
                    "min_match": match,
                    "signals": len(signals),
                    "below": signals.below(match),
                    "holes_below": holes.below(match),
                    "worst": both.worst if len(both) else None,
                }
            )
        return zones

    def _compared_with(self, other: "Verdict") -> Comparison:
        first, second = self.pooled, other.pooled
        below = first.short(self.min_match).astype(float) - second.short(self.min_match)
        error = float(below.std(ddof=1) / len(below) ** 0.5) if len(below) > 1 else None
        this, that = self._as_compared(), other._as_compared()
        return {
            "bank": this,
            "other": that,
            "difference": {
                "templates": self.templates - other.templates,
                "filters": self.filters - other.filters,
                "templates_used": this["templates_used"] - that["templates_used"],
                "share_below": float(below.mean()),
                "share_below_error": error,
                **volume.figures(self.headline, other.headline),
            },
        }

    def _as_compared(self) -> ComparedBank:
        return {
            "name": self.basis.name,
            "templates": self.templates,
            "filter": self.filter,
            "filters": self.filters,
            # The rest of a file may lie anywhere, and says nothing of what these signals cost.
            "templates_used": len(np.setdiff1d(self.pooled.template, [-1])),
            "outside": self.outside,
            "passed": self.passed,
            **self.pooled.summary(self.min_match),
            **volume.figures(self.headline),
            "deepest_holes": self._deepest_holes(),
        }
