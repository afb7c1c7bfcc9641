"""Export of a bank file. What the file does not state is taken as `verify` would take it."""

from pathlib import Path
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.file_bank import FileBank
from tbank_dask.io.banks.writing.export import format_of, write
from tbank_dask.io.banks.writing.export_notes import notes_on
from tbank_dask.io.banks.writing.outgoing import (
    NO_MODEL,
    Outgoing,
    checked_name,
    distinct,
    same_waveforms,
    without_region,
)
from tbank_dask.io.banks.writing.splitting import Split
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.numerics.arrays import unrepeated
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import is_rule, parse_rule
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.run.inputs import models
from tbank_dask.run.inputs.given_bank import GivenBank, stated_settings
from tbank_dask.run.inputs.recorded import recorded_model
from tbank_dask.run.sampled_banks.kinds import filtered
from tbank_dask.settings import setting
from tbank_dask.settings.values import FREQUENCY_RANGE


def convert(
    bank: FileBank, path: PathLike, *, split: Split | None = None, **choices: Any
) -> tuple[list[Path], list[str]]:
    """The files written, and notes. `choices` are those of `of_file`."""
    out, notes = of_file(bank, to_xml=format_of(path) == "xml", **choices)
    return write(out, path, split), [*notes, *notes_on(out, format_of(path))]


def of_file(
    bank: FileBank,
    *,
    to_xml: bool = False,
    f_final: bool = False,
    approximant: str | None = None,
    f_low: float | None = None,
) -> tuple[Outgoing, list[str]]:
    """With notes on what had to be assumed."""
    file, name = bank.file, bank.path
    choice = checked_name(approximant, _rule(approximant))
    stated = stated_settings(file)
    _, kind, guessed = filtered(GivenBank(name, file.binaries, None, file, None), {})
    if stated:  # or else it would read as a file of a release that cut its signals
        stated.setdefault("cut_signals", False)
    if bank.is_cut:
        stated = without_region(stated)
    if f_final and not file.binaries.f_final.all():
        raise InputError(f"{name} does not say where its templates end. Drop --output-f-final.")
    templates, notes = _with_starts(file.binaries, stated, f_low, name)
    band_start = stated.get("f_low", float(templates.f_lower.min()))
    made_with = recorded_model(file)
    if made_with is None and "" in templates.approximant:
        made_with, said = models.choose_model(templates, stated, None)
        notes += said if choice is None else []
    own = templates = models.named(templates, made_with or "", band_start)
    if choice not in (None, NO_MODEL):
        templates = models.named(own.with_model(""), str(choice), band_start)
        known = recorded_model(file) or "" not in file.binaries.approximant
        if known and not same_waveforms(templates.approximant, own.approximant):
            notes.append(
                f"The templates of {name} are {' and '.join(distinct(own.approximant))}, and may "
                f"leave holes as {choice}. Check the new file with tbank verify."
            )
    if templates.has("eccentricity") and not templates.f_ref.all():
        f_ref = np.where(templates.f_ref > 0, templates.f_ref, stated.get("f_ref", 0.0))
        templates = templates.with_columns(f_ref=np.where(f_ref > 0, f_ref, templates.f_lower))
        taken = f"{stated['f_ref']:g} Hz" if "f_ref" in stated else "each template's f_lower"
        notes.append(f"{name} has no f_ref, so its eccentricities are taken at {taken}.")
    if kind is not None:  # since the new file will not have its maker's marks
        stated["filter"] = kind
        notes += guessed
    rule = _one_text(templates, (None if choice == NO_MODEL else choice) or made_with, band_start)
    # Settings with no model stand for the paper's own waveforms, and must go on doing so.
    of_the_plane = stated and "approximant" not in stated and rule == INSPIRAL
    if rule and not of_the_plane:
        stated["approximant"] = rule
    if to_xml and choice != NO_MODEL and rule is None:
        raise InputError(
            f"XML has no column for the approximant, and {name} has "
            f"{' and '.join(distinct(templates.approximant))}. Export it as HDF5 or CSV, or give "
            "--approximant a model or a rule."
        )
    out = Outgoing(bank, bank.templates.with_columns(**templates.columns), stated, choice)
    return out, [*bank.notes, *notes]


def _one_text(templates: Binaries, likely: str | None, f_low: float) -> str | None:
    """A name or a rule that gives each template its model, if there is one."""
    for text in filter(None, (likely, str(templates.approximant[0]))):
        named = models.named(templates.with_model(""), text, f_low)
        if (unrepeated(named.approximant) == unrepeated(templates.approximant)).all():
            return text
    return None


def _rule(choice: str | None) -> Any:
    return parse_rule(str(choice), "--approximant") if is_rule(choice) else None


def _with_starts(
    templates: Binaries, stated: dict[str, Any], f_low: float | None, name: str
) -> tuple[Binaries, list[str]]:
    if templates.f_lower.all():
        idle = f"Every template of {name} has its own start, so --f-low changes nothing."
        return templates, [] if f_low is None else [idle]
    own = np.unique(templates.f_lower[templates.f_lower > 0])
    if f_low is None:
        f_low = stated.get("f_low", own[0] if len(own) == 1 else None)
    if f_low is None:
        raise InputError(
            f"{name} does not say where its templates start, and a search needs that. Give --f-low."
        )
    f_low, (low, high) = setting("f_low", f_low), FREQUENCY_RANGE
    if not low <= f_low <= high:
        raise InputError(f"--f-low is {f_low:g}; it must be from {low:g} to {high:g} Hz.")
    if "f_low" in stated:
        stated["f_low"] = f_low
    start = start_frequency(templates, f_low, stated.get("max_duration"))
    note = f"Templates to which {name} gives no start take theirs from --f-low {f_low:g}."
    starts = np.where(templates.f_lower > 0, templates.f_lower, start)
    return templates.with_columns(f_lower=starts), [note]
