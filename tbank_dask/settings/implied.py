"""What follows from the settings: the region, its zones and the model."""

from dataclasses import dataclass
from typing import Any

from tbank_dask.errors import InputError
from tbank_dask.physics.conditions import Rule, is_rule, parse_condition, parse_rule
from tbank_dask.physics.merger import MERGER
from tbank_dask.physics.models.names import ECCENTRIC, INSPIRAL, PRECESSING
from tbank_dask.physics.region.borders import Region
from tbank_dask.physics.region.boxes import boxes
from tbank_dask.physics.region.limits import check_limits
from tbank_dask.physics.region.zones import Cut, Zone, zones
from tbank_dask.settings.fields import Fields, keys_of
from tbank_dask.settings.values import (
    FURTHER_GROUPS,
    PAPER_KEYS,
    Unstated,
)

# With any of these, a run takes LAL's waveforms even without spin.
BEYOND_THE_PLANE = ("min_duration", "max_duration", "constraint", "min_match_rule", "optimize_flow")


@dataclass(frozen=True, kw_only=True)
class Implied(Fields):
    """Settings that may not have been checked yet."""

    @property
    def region(self) -> Region:
        """Not public: the region's masses, in chirp times."""
        limits = self.given("region") if self.constraint is None else self.cut.limits
        return Region(limits, self.f_low)

    @property
    def cut(self) -> Cut:
        """Not public: the region, as boxes and what is left of its constraints."""
        limits, own = self.given("region"), {} if self.own_model is None else self.own_model.ranges
        check_limits(limits)
        whole = Cut(
            limits, boxes(limits, self.given(*FURTHER_GROUPS), own), (), bool(self.equal_spins)
        )
        if self.constraint is None:
            return whole
        cut = whole.by(parse_condition(self.constraint, "--constraint", self._own_names).clauses())
        if not cut.boxes:
            raise InputError(
                f"The region is empty: no binary in it meets --constraint '{self.constraint}'. "
                "Relax that, or widen the limits."
            )
        return cut

    @property
    def zones(self) -> list[Zone]:
        """Not public: the parts of the region that each have one match and one model."""
        return zones(
            self.cut, self.match_rule or self.min_match, self.model_rule or str(self.model)
        )

    @property
    def match_rule(self) -> Rule | None:
        """Not public."""
        return self.rule_in(self.min_match_rule, "--min-match")

    @property
    def model_rule(self) -> Rule | None:
        """Not public."""
        return self.rule_in(self.approximant, "--approximant")

    @property
    def model(self) -> str | None:
        """Not public: the run's model, or its rule's last; None for the paper's own waveforms.

        While `model_is_open`, it is the model if the merger does not matter.
        """
        if self.own_model is not None:
            return self.own_model.name
        if self.approximant is not None:
            return rule.values[-1] if (rule := self.model_rule) else self.approximant
        if self.is_sampled:
            return PRECESSING if self.filter else MERGER
        if self.max_eccentricity:
            return ECCENTRIC
        if any(value for key, value in self.given(FURTHER_GROUPS[1]).items() if "lambda" in key):
            return INSPIRAL
        if self.given("spin").keys() - {"ns_bh_boundary_mass"}:
            return MERGER
        return INSPIRAL if any(getattr(self, key) for key in BEYOND_THE_PLANE) else None

    @property
    def is_sampled(self) -> bool:
        """Not public: whether templates are chosen from candidates, to cover a set of signals."""
        return bool(self.filter or self.signal_file)

    @property
    def has_region(self) -> bool:
        """Not public: listed signals need none."""
        return self.signal_file is None or bool(self.given("region"))

    @property
    def model_is_open(self) -> bool:
        """Not public: whether the noise curve is yet to decide between an inspiral and a merger."""
        asked = not all(isinstance(getattr(self, key), Unstated) for key in PAPER_KEYS)
        further = any(self.given(FURTHER_GROUPS[1]).values())
        named = self.approximant or self.own_model
        return not (asked or further or named) and self.model in (None, INSPIRAL)

    @property
    def starts_late(self) -> bool:
        """Not public: whether a template may start above `f_low`."""
        return bool(self.max_duration or self.optimize_flow)

    @property
    def cuts_signals(self) -> bool:
        """Not public: whether a random signal may start above `f_low`, as its template does."""
        return self.starts_late and bool(self.cut_signals)

    def rule_in(self, text: str | None, source: str) -> Rule | None:
        """Not public: None for a plain name or number."""
        return parse_rule(str(text), source, self._own_names) if is_rule(text) else None

    @property
    def _own_names(self) -> list[str]:
        return [] if self.own_model is None else list(self.own_model.limits)

    def given(self, *groups: str) -> dict[str, Any]:
        """Not public: the settings under these headings of `--help` that have a value."""
        return {key: value for key in keys_of(*groups) if (value := getattr(self, key)) is not None}
