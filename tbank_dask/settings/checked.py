"""Settings that have passed their checks, and the forms in which they are kept."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from tbank_dask.errors import InputError
from tbank_dask.physics.conditions import is_rule
from tbank_dask.physics.models.effects import check_spans
from tbank_dask.physics.models.names import lal_models
from tbank_dask.physics.models.signals import check_signal_model
from tbank_dask.physics.models.templates import check_model
from tbank_dask.settings.checks import check_settings
from tbank_dask.settings.fields import setting
from tbank_dask.settings.implied import Implied
from tbank_dask.settings.precession import check_precesses
from tbank_dask.settings.values import (
    PAPER_KEYS,
    Unstated,
    joined_conditions,
    read_match_rule,
    typed,
)


@dataclass(frozen=True, kw_only=True)
class Settings(Implied):
    """The noise source, region, waveform, placement and Monte Carlo of a run.

    Each field is the flag of the same name. Masses are in solar masses, and `mass1` is the
    heavier body. Impossible settings raise `InputError`.

    `min_match` may be given as a rule. It then holds the rule's lowest match, and `min_match_rule`
    the rule.
    """

    def __post_init__(self) -> None:
        for option in fields(self):
            if not isinstance(value := getattr(self, option.name), Unstated):
                object.__setattr__(self, option.name, typed(option, value))
        self._read_rules()
        check_settings(self)

    def to_dict(self) -> dict[str, Any]:
        """The settings that have a value; `Settings(**result)` gives these settings again."""
        own = {} if self.own_model is None else {"own_model": self.own_model.to_dict()}
        return self.keywords() | own

    def keywords(self) -> dict[str, Any]:
        """Not public: the same, with the function of an own model, which JSON cannot hold."""
        values = {option.name: getattr(self, option.name) for option in fields(self)}
        return {k: v for k, v in values.items() if v is not None and not isinstance(v, Unstated)}

    def in_full(self) -> dict[str, Any]:
        """Not public: as `to_dict`, with the defaults that nobody asked for."""
        values = {key: setting(key, getattr(self, key)) for key in PAPER_KEYS} | self.to_dict()
        return {
            option.name: values[option.name] for option in fields(self) if option.name in values
        }

    def to_record(self) -> dict[str, Any]:
        """Not public: for a store or a file. `from_record` reads it."""
        return self.in_full() | {"cut_signals": bool(self.cut_signals)}

    def check_model(self) -> None:
        """Not public: refuse a model that LAL cannot make, or that ignores a limit. Loads LAL."""
        if self.own_model is not None and self.own_model.name in lal_models():
            raise InputError(
                f"{self.own_model.name} is a model of LAL's, and a search would take it for that. "
                "Give your own model another name."
            )
        if self.filter:  # whose templates are made as signals are, in either domain
            check_signal_model(str(self.model), "--approximant")
            check_precesses(str(self.model), "--approximant")
        elif self.model is not None and self.own_model is None:
            for name in rule.values if (rule := self.model_rule) else [self.model]:
                check_model(name)
            for zone in self.zones if self.has_region else []:
                check_spans(zone.model, zone.cut.boxes)

    def _read_rules(self) -> None:
        """Keep each rule and condition as its canonical text."""
        names = self._own_names
        read: dict[str, Any] = {}
        if self.constraint is not None:
            read["constraint"] = joined_conditions(self.constraint, names)
        if rule := self.model_rule:
            read["approximant"] = rule.text
        if text := (self.min_match if is_rule(self.min_match) else self.min_match_rule):
            lowest, text = read_match_rule(str(text), names)
            if is_rule(self.min_match) or self.min_match == lowest:
                read |= {"min_match": lowest, "min_match_rule": text}
            else:  # a copy was given a plain number
                read["min_match_rule"] = None
        for key, value in read.items():
            object.__setattr__(self, key, value)


def from_record(recorded: Mapping[str, Any]) -> dict[str, Any]:
    """What any release recorded, in today's terms. Signals were once cut unless they were whole."""
    cut = recorded.get("cut_signals", not recorded.get("whole_signals"))
    others = {key: value for key, value in recorded.items() if key != "cut_signals"}
    return others | ({"cut_signals": cut} if cut else {})
