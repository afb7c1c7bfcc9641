"""Export of any bank. What a bank file does not state is taken as `verify` would take it."""

from pathlib import Path
from typing import Any, cast

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.file_bank import FileBank
from tbank_dask.io.banks.writing.export import export_bank, format_notes, format_of, write
from tbank_dask.io.banks.writing.export_notes import notes_on
from tbank_dask.io.banks.writing.outgoing import (
    NO_MODEL,
    Outgoing,
    checked_name,
    distinct,
    is_placed_with,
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
from tbank_dask.records import Bank, CutBank
from tbank_dask.run.inputs import models
from tbank_dask.run.inputs.given_bank import AnyBank, GivenBank, stated_settings
from tbank_dask.run.inputs.options import check_apart
from tbank_dask.run.inputs.recorded import recorded_model
from tbank_dask.run.sampled_banks.kinds import filtered
from tbank_dask.settings import setting
from tbank_dask.settings.values import FREQUENCY_RANGE


def write_export(
    bank: AnyBank, path: PathLike, *, split: Split, f_low: float | None, **choices: Any
) -> tuple[list[Path], list[str]]:
    """The files, and the notes on them. `choices` are those of `of_file`."""
    if isinstance(bank, FileBank):
        check_apart(path, [bank.path])
        out, notes = of_file(bank, to_xml=format_of(path) == "xml", f_low=f_low, **choices)
        return write(out, path, split), [*notes, *notes_on(out, format_of(path))]
    if f_low is not None:
        raise InputError("--f-low is for a bank file with no starts. This bank has them; drop it.")
    built = cast(Bank | CutBank, bank)
    paths = export_bank(built, path, split=split, **choices)
    if isinstance(built, CutBank):
        return paths, format_notes(built.as_placed, path, **choices)
    return paths, export_notes(built, path, **choices)


def export_notes(
    bank: Bank, path: PathLike, *, f_final: bool = False, approximant: str | None = None
) -> list[str]:
    """What the user of an export should know of the file and the bank."""
    from tbank_dask.run.pipeline import bank_warnings

    notes = format_notes(bank, path, f_final=f_final, approximant=approximant)
    other_model = (
        approximant and approximant.lower() != "none" and not is_placed_with(bank, approximant)
    )
    return notes if f_final or other_model else notes + bank_warnings(bank)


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
