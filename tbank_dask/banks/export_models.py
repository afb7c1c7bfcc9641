"""Which model an export gives each template: its own, one for all, or that of a rule."""

from typing import Any

import numpy as np

from tbank_dask.arrays import blocks, unrepeated
from tbank_dask.banks.names import model_name
from tbank_dask.errors import InputError, suggestion
from tbank_dask.physics.conditions import Rule
from tbank_dask.physics.models.names import ALIASES, INSPIRAL, lal_models
from tbank_dask.records import Bank

NO_MODEL = "none"  # as an export's approximant: leave the choice to the search


def checked_choice(bank: Bank, approximant: str | None) -> str | None:
    return checked_name(approximant, rule_of(bank, approximant))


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


def rule_of(bank: Bank, choice: str | None) -> Rule | None:
    return bank.settings.rule_in(choice, "--approximant")


def placed_choice(bank: Bank) -> str:
    """The model or the rule that the bank was placed with."""
    return bank.settings.approximant or bank.settings.model or INSPIRAL


def models(bank: Bank, choice: str | None) -> Any:
    """Each template's model: by `choice` if it names any, or else the one it was placed with."""
    if rule := rule_of(bank, choice):
        return np.array(rule.values)[rule.index(bank.templates.binaries, bank.settings.f_low)]
    if choice not in (None, NO_MODEL):
        return np.broadcast_to(choice, len(bank))
    own, placed = unrepeated(bank.templates.approximant), bank.settings.model or INSPIRAL
    names = np.where(own == "", placed, own) if (own != "").any() else placed
    return np.broadcast_to(names, len(bank))


def distinct(names: Any) -> list[str]:
    return [str(names[0])] if (unrepeated(names) == names[0]).all() else np.unique(names).tolist()


def is_placed_with(bank: Bank, choice: str) -> bool:
    """Whether it gives every template the waveform that it was placed with."""
    return same_waveforms(models(bank, choice), models(bank, None))


def same_waveforms(chosen: Any, placed: Any) -> bool:
    return all(
        _waveform(name) == _waveform(other)
        for rows in blocks(len(chosen))
        for name in distinct(chosen[rows])
        for other in distinct(placed[rows][chosen[rows] == name])
    )


def _waveform(name: str) -> str:
    return ALIASES.get(model_name(name), model_name(name))
