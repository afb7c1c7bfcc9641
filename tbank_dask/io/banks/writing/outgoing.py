"""A bank on its way out: any kind, with a start and a model for each template."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tbank_dask.errors import InputError, suggestion
from tbank_dask.io.banks.file_bank import FileBank
from tbank_dask.io.banks.reading.names import model_name
from tbank_dask.numerics.arrays import Ints, blocks, unrepeated
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import Rule, is_rule, parse_rule
from tbank_dask.physics.models.names import ALIASES, INSPIRAL, lal_models
from tbank_dask.records import Bank, CutBank, Templates
from tbank_dask.settings import keys_of
from tbank_dask.settings.values import FREQUENCY_RANGE, FURTHER_GROUPS, PLUS, SKY_MAX

NO_MODEL = "none"  # as an export's approximant: leave the choice to the search
REGION_LIMITS = (
    *keys_of("region", *FURTHER_GROUPS),
    "constraint",
    "min_duration",
    "min_bh_spin_mag",
)
NO_END = FREQUENCY_RANGE[1]  # above any band; PyCBC would take an f_final of 0 for no waveform


@dataclass(frozen=True, eq=False)
class Outgoing:
    """`templates` are those of `bank`, each with a start and a model. `settings` get recorded.

    `choice` is the export's own approximant, if any. With `as_placed`, each waveform is to end
    where it ended when the bank was placed.
    """

    bank: Bank | CutBank | FileBank
    templates: Templates
    settings: dict[str, Any]
    choice: str | None
    as_placed: bool = False

    @property
    def built(self) -> Bank | None:
        """With only these templates. A file's bank has none."""
        if isinstance(self.bank, FileBank):
            return None
        return self.bank if isinstance(self.bank, Bank) else self.bank.as_placed

    @property
    def whole(self) -> tuple[Templates, Ints | slice]:
        """The templates that these were cut from, among which hashes are distinct; and the rows."""
        if isinstance(self.bank, Bank):
            return self.bank.templates, slice(None)
        return self.bank.every, self.bank.selection

    @property
    def ids_are_rows(self) -> bool:
        return isinstance(self.bank, Bank) and not self.bank.kept

    @property
    def filter(self) -> str | None:
        """None for aligned templates."""
        return self.settings.get("filter")

    @property
    def f_low(self) -> float:
        return float(self.settings.get("f_low") or self.templates.f_lower.min())

    @property
    def f_upper(self) -> float:
        return float(self.settings.get("f_upper", NO_END))

    @property
    def pn_order(self) -> float:
        return float(self.settings.get("pn_order", 3.5))

    @property
    def rule(self) -> Rule | None:
        """The recorded approximant, if it is a rule."""
        own = self.settings.get("own_model", {}).get("limits", ())
        text = self.settings.get("approximant")
        return parse_rule(str(text), "--approximant", list(own)) if is_rule(text) else None


def of_built(
    bank: Bank | CutBank, *, f_final: bool = False, approximant: str | None = None
) -> Outgoing:
    """`approximant` is the model or the rule to use in place of the bank's own, or "none"."""
    settings, templates = bank.settings, bank.templates
    rule = settings.rule_in(approximant, "--approximant")
    choice, recorded = checked_name(approximant, rule), settings.to_record()
    if isinstance(bank, CutBank) and bank.is_cut:
        recorded = without_region(recorded)
    names = placed_models(bank)
    if choice not in (None, NO_MODEL):
        recorded["approximant"] = choice
        names = models_by(rule, templates.binaries, settings.f_low) if rule else choice
    elif settings.model:  # XML has no other place for it
        recorded["approximant"] = placed_choice(bank)
    if not (own := templates.f_lower).all():
        templates = templates.with_columns(f_lower=np.where(own > 0, own, settings.f_low))
    if settings.filter in (SKY_MAX, PLUS):  # or else PyCBC would take the spins at each f_lower
        f_ref = np.where(templates.f_ref > 0, templates.f_ref, settings.f_low)
        templates = templates.with_columns(f_ref=f_ref)
    return Outgoing(bank, templates.with_model(names), recorded, choice, f_final)


def without_region(settings: dict[str, Any]) -> dict[str, Any]:
    """For a part of a bank, which no longer covers it."""
    return {key: value for key, value in settings.items() if key not in REGION_LIMITS}


def checked_name(approximant: str | None, rule: Rule | None) -> str | None:
    """Any name of LAL's will do: the search makes the waveforms, with its own data files."""
    if approximant is None:
        return None
    if str(approximant).lower() == NO_MODEL:
        return NO_MODEL
    for name in rule.values if rule else [str(approximant)]:
        if name.removesuffix("_INTERP") not in lal_models():
            raise InputError(
                f"--approximant {'names' if rule else 'is'} {name!r}, which is no model of LAL's."
                f"{suggestion(name, lal_models())} To use a plug-in, export with --approximant "
                "none and tell the search."
            )
    return rule.text if rule else approximant


def placed_choice(bank: Bank | CutBank) -> str:
    """The model or the rule that the bank was placed with."""
    return bank.settings.approximant or bank.settings.model or INSPIRAL


def placed_models(bank: Bank | CutBank) -> Any:
    """The model that each template was placed with, or was kept with."""
    own, placed = unrepeated(bank.templates.approximant), bank.settings.model or INSPIRAL
    names = np.where(own == "", placed, own) if (own != "").any() else placed
    return np.broadcast_to(names, len(bank))


def models_by(rule: Rule, binaries: Binaries, f_low: float) -> Any:
    return np.array(rule.values)[rule.index(binaries, f_low)]


def distinct(names: Any) -> list[str]:
    return [str(names[0])] if (unrepeated(names) == names[0]).all() else np.unique(names).tolist()


def is_placed_with(bank: Bank, choice: str) -> bool:
    """Whether it gives every template the waveform that it was placed with."""
    chosen = of_built(bank, approximant=choice).templates.approximant
    return same_waveforms(chosen, placed_models(bank))


def same_waveforms(chosen: Any, placed: Any) -> bool:
    return all(
        _waveform(name) == _waveform(other)
        for rows in blocks(len(chosen))
        for name in distinct(chosen[rows])
        for other in distinct(placed[rows][chosen[rows] == name])
    )


def _waveform(name: str) -> str:
    return ALIASES.get(model_name(name), model_name(name))
