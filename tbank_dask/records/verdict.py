"""What a check found, and its figures."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tbank_dask.physics import volume
from tbank_dask.records.tables import (
    NOT_MEASURED,
    Sample,
    Unmade,
)
from tbank_dask.settings import Settings


def holes_summary(holes: Sample, min_match: float) -> dict[str, Any] | None:
    """The deepest holes are no random sample, so they have no shares. None if none were sought."""
    if not len(holes):
        return None
    deepest = holes.worst_first()[:1]
    place = {k: v for k, v in deepest.summary(min_match).items() if k.startswith("worst")}
    own = {"min_match": float(deepest.min_match[0])} if deepest.has("min_match") else {}
    return {"below": holes.count_short(min_match), **place, **own}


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


@dataclass(frozen=True, eq=False)
class Verdict:
    """How a bank covers a region: random `populations` by name, and the deepest `holes`.

    With the user's own signals, the one population is "signal_file" and `holes` is empty.
    `signal_physics` says what the signals were. Those `unmade` are in no population. `other` is
    the verdict on a second bank, for the same signals in the same order.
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

    @property
    def pooled(self) -> Sample:
        """Not public: the signals of all the populations. The holes are no random sample."""
        return Sample.join(list(self.populations.values()))

    @property
    def worst(self) -> float:
        return Sample.join([*self.populations.values(), self.holes]).worst

    @property
    def passed(self) -> bool:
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
        """Ready for JSON."""
        below, signals = self._tally()
        return {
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
            "deepest_holes": holes_summary(self.holes, self.min_match),
            "whole_signals": whole_summary(
                list(self.populations.values()), self.holes, self.min_match
            ),
            **self.rule_figures(),
            "signal_physics": self.signal_physics,
            "unmade": self.unmade.summary(),
            "comparison": comparison(self),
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


def comparison(
    verdict: Verdict, names: Sequence[str | None] = (None, None)
) -> dict[str, Any] | None:
    """Each of the two banks' figures, and those of the first less those of the other."""
    if verdict.other is None:
        return None

    def of_bank(each: Verdict, name: str | None) -> dict[str, Any]:
        size = {"name": name, "templates": each.templates, "passed": each.passed}
        holes = {"deepest_holes": holes_summary(each.holes, each.min_match)}
        return size | each.pooled.summary(each.min_match) | holes

    first, second = verdict.pooled, verdict.other.pooled
    below = first.short(verdict.min_match).astype(float) - second.short(verdict.min_match)
    error = float(below.std(ddof=1) / len(below) ** 0.5) if len(below) > 1 else None
    return {
        "bank": of_bank(verdict, names[0]),
        "other": of_bank(verdict.other, names[1]),
        "difference": {
            "templates": verdict.templates - verdict.other.templates,
            "share_below": float(below.mean()),
            "share_below_error": error,
            **volume.figures(first, second),
        },
    }
