"""What a check found, and its figures."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from tbank_dask.physics import volume
from tbank_dask.records.tables import (
    NOT_MEASURED,
    Sample,
    Unmade,
)
from tbank_dask.settings import Settings

MOST_UNMADE = 0.01  # of the signals; with more, those that were made no longer stand for them all


def holes_summary(holes: Sample, signals: Sample, min_match: float) -> dict[str, Any] | None:
    """The deepest holes are no random sample, so they have no shares. None if none were sought."""
    if not len(holes):
        return None
    below = holes.count_short(min_match)
    # Under a rule, those nearest to their zone's match were kept, and they need not be the lowest.
    lows = Sample.join([holes, signals]) if holes.has("min_match") else holes
    found = {"below": below, **_hole(lows[[lows.match.argmin()]], min_match)}
    furthest = _hole(holes.worst_first()[:1], min_match) if below else None
    return found | {"furthest_below": furthest}


def _hole(one: Sample, min_match: float) -> dict[str, Any]:
    place = {k: v for k, v in one.summary(min_match).items() if k.startswith("worst")}
    return place | {"min_match": float(one.wanted(min_match)[0])}


def whole_summary(
    populations: Sequence[Sample], holes: Sample, min_match: float
) -> dict[str, Any] | None:
    """The shares are those of the populations; the worst match may be a hole's."""
    signals = Sample.join(populations)
    if (signals.whole_match == NOT_MEASURED).any():
        return None
    shares, lowest = (
        each.with_columns(match=each.whole_match).summary(min_match)
        for each in (signals, Sample.join([signals, holes]))
    )
    worst = {key: value for key, value in lowest.items() if key.startswith("worst")}
    return {"measured": True, **shares, **worst}


@dataclass(frozen=True, kw_only=True)
class Basis:
    """What a check rests on beside its settings, by its keys in JSON. `notes` say what was assumed.

    `version` is None unless the bank came from a store. The paper's waveforms have no approximant.
    """

    name: str | None = None
    version: int | None = None
    noise: str | None = None
    bank_file: str | None = None
    signal_file: str | None = None
    template_approximants: list[str] = field(default_factory=list)
    signal_approximants: list[str] = field(default_factory=list)
    tau0_window: tuple[float, float] | None = None
    tau3_window: tuple[float, float] | None = None
    use_sky_location: bool = False
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Verdict:
    """How a bank covers a region: random `populations` by name, and the deepest `holes`.

    With the user's own signals, the one population is "signal_file" and `holes` is empty.
    `signal_physics` says what the signals were. Those `unmade` are in no population. `other` is
    the verdict on a second bank, for the same signals in the same order. `outside` counts, for each
    quantity, the signals below the match that lie outside the templates' range of it.
    """

    templates: int
    min_match: float
    populations: dict[str, Sample]
    holes: Sample
    max_share_below: float = 0.0
    signal_physics: dict[str, Any] | None = field(default=None, repr=False)
    unmade: Unmade = field(default=Unmade(np.empty(0), np.empty(0)), repr=False)
    other: "Verdict | None" = field(default=None, repr=False)
    min_effective_fitting_factor: float | None = None
    settings: Settings | None = field(default=None, repr=False)
    unequal_spins: Sample | None = field(default=None, repr=False)
    basis: Basis = field(default=Basis(), repr=False)
    outside: dict[str, int] = field(default_factory=dict, repr=False)

    @property
    def pooled(self) -> Sample:
        """Not public: the signals of all the populations. The holes are no random sample."""
        return Sample.join(list(self.populations.values()))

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
            return (volume.figures(self.pooled)["effective_fitting_factor"] or 0.0) >= least
        below, signals = self._tally()
        return below / signals <= self.max_share_below and not np.isnan(self.worst)

    def _tally(self) -> tuple[int, int]:
        """Signals below, and in all. The deepest hole, if it is below, counts as one signal."""
        samples, hole = self.populations.values(), min(self.holes.count_short(self.min_match), 1)
        below = sum(sample.count_short(self.min_match) for sample in samples)
        return below + hole, sum(map(len, samples)) + hole

    def summary(self) -> dict[str, Any]:
        """With all that it rests on, ready for JSON."""
        (below, signals), settings = self._tally(), self.settings
        return {
            "passed": self.passed,
            "templates": self.templates,
            "min_match": self.min_match,
            "signals": signals,
            "below": below,
            "share_below": below / signals,
            "max_share_below": self.max_share_below,
            "min_effective_fitting_factor": self.min_effective_fitting_factor,
            "worst": self.worst,
            **volume.figures(self.pooled),
            "populations": {
                name: sample.summary(self.min_match) for name, sample in self.populations.items()
            },
            "deepest_holes": holes_summary(self.holes, self.pooled, self.min_match),
            "whole_signals": whole_summary(
                list(self.populations.values()), self.holes, self.min_match
            ),
            **self.rule_figures(),
            "signal_physics": self.signal_physics,
            "unmade": {**self.unmade.summary(), "too_many": self.too_many_unmade},
            "comparison": _comparison(self),
            "settings": {} if settings is None else settings.to_dict(),
            "sample_rate": None if settings is None else settings.sample_rate,
            **asdict(self.basis),
        }

    def rule_figures(self) -> dict[str, Any]:
        """Not public: each zone against its own match, and what equal spins cost."""
        unequal = self.unequal_spins
        figures = None if unequal is None else unequal.summary(self.min_match)
        return {"zones": self._zones(), "unequal_spins": figures}

    def _zones(self) -> list[dict[str, Any]] | None:
        if self.settings is None or (rule := self.settings.match_rule) is None:
            return None
        tables, zones = (self.pooled, self.holes), []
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


def _comparison(verdict: Verdict) -> dict[str, Any] | None:
    """Each of the two banks' figures, and those of the first less those of the other."""
    if verdict.other is None:
        return None

    def used(each: Verdict) -> int:
        """The rest of a file may lie anywhere, and says nothing of what these signals cost."""
        return len(np.setdiff1d(each.pooled.template, [-1]))

    def of_bank(each: Verdict) -> dict[str, Any]:
        size = {
            "name": each.basis.name,
            "templates": each.templates,
            "templates_used": used(each),
            "outside": each.outside,
            "passed": each.passed,
        }
        holes = {"deepest_holes": holes_summary(each.holes, each.pooled, each.min_match)}
        return size | each.pooled.summary(each.min_match) | holes

    first, second = verdict.pooled, verdict.other.pooled
    below = first.short(verdict.min_match).astype(float) - second.short(verdict.min_match)
    error = float(below.std(ddof=1) / len(below) ** 0.5) if len(below) > 1 else None
    return {
        "bank": of_bank(verdict),
        "other": of_bank(verdict.other),
        "difference": {
            "templates": verdict.templates - verdict.other.templates,
            "templates_used": used(verdict) - used(verdict.other),
            "share_below": float(below.mean()),
            "share_below_error": error,
            **volume.figures(first, second),
        },
    }
