"""What the user of an export should know of the file."""

import shlex

import numpy as np

from tbank_dask.io.banks import carried
from tbank_dask.io.banks.columns import derived_columns, ends_at_isco, xml_inclinations
from tbank_dask.io.banks.file_bank import FileBank
from tbank_dask.io.banks.reading.names import meaning
from tbank_dask.io.banks.writing.export_table import has_ends, of_lower_order
from tbank_dask.io.banks.writing.outgoing import (
    NO_END,
    NO_MODEL,
    Outgoing,
    distinct,
    models_by,
    placed_choice,
    placed_models,
    same_waveforms,
)
from tbank_dask.io.banks.writing.pipelines import pipeline_notes
from tbank_dask.io.banks.writing.precessing import search_notes
from tbank_dask.io.banks.writing.rounding import crossings, float32_loss
from tbank_dask.numerics.arrays import blocks, unrepeated
from tbank_dask.physics.binaries.chirp_times import isco_frequency
from tbank_dask.physics.binaries.durations import missing_data_file
from tbank_dask.records import Bank
from tbank_dask.settings.values import HARMONICS

MOST_XML_ID = 2**24  # float32 holds every whole number up to this
NOTABLE_LOSS = 1e-4  # of match; about the accuracy of an exact match


def notes_on(out: Outgoing, kind: str) -> list[str]:
    """A line each. `kind` is the format."""
    built = out.built
    notes = _file_notes(out, kind) if built is None else _built_notes(out, built)
    notes += _xml_notes(out) if kind == "xml" else []
    notes += _waveform_notes(out, kind)
    if out.filter:
        notes += search_notes(out, kind)
    elif out.choice != NO_MODEL:
        notes += pipeline_notes(out.templates, chosen=_was_chosen(out))
    return notes


def _was_chosen(out: Outgoing) -> bool:
    """Whether the user or a file named the models, and not our defaults."""
    if out.choice or out.bank.templates.has("approximant"):
        return True
    if (built := out.built) is None:
        return "approximant" in out.settings
    return bool(built.settings.approximant or built.settings.own_model)


def _built_notes(out: Outgoing, bank: Bank) -> list[str]:
    templates, placed, notes = out.templates, placed_choice(bank), []
    if out.choice == NO_MODEL:
        notes.append(
            f"The file names no approximant, and the bank was placed with {placed}. "
            "Check it with the search's own: tbank verify STORE --approximant NAME."
        )
    elif out.choice and not same_waveforms(templates.approximant, placed_models(bank)):
        checkable = shlex.quote(out.choice.replace("_INTERP", ""))
        notes.append(
            f"The bank was placed with {placed}, and may have holes as {out.choice}. "
            f"Check it: tbank verify STORE --approximant {checkable}."
        )
    ended, at_isco = 0, ends_at_isco(templates.approximant)
    for rows in blocks(len(templates)):
        isco = isco_frequency(templates.mass1[rows] + templates.mass2[rows])
        ended += int(np.count_nonzero((isco <= templates.f_lower[rows]) & at_isco[rows]))
    if ended and not out.as_placed:
        notes.append(
            f"{ended:,} of the templates reach their innermost stable orbit below --f-low, where "
            "TaylorF2 has no waveform. Export with --output-f-final, or lower --max-total-mass."
        )
    return notes


def _file_notes(out: Outgoing, kind: str) -> list[str]:
    """What could not be carried over, and what had to be filled in."""
    assert isinstance(out.bank, FileBank)
    templates, name, notes = out.templates, out.bank.path, []
    left = carried.other_members(out)
    if kind == "hdf5" and carried.compressed_source(out):
        left.remove(carried.COMPRESSED)
    if carried.COMPRESSED in left:
        left.remove(carried.COMPRESSED)
        notes.append(
            f"The compressed waveforms of {name} are left out. They go only from one plain HDF5 "
            "file to another, with the same models and starts. pycbc_compress_bank makes new ones."
        )
    if left:
        notes.append(f"These parts of {name} are no columns, and are left out: {', '.join(left)}.")
    endless = (templates.f_final == 0) & ~ends_at_isco(templates.approximant)
    if has_ends(out, kind) and out.f_upper == NO_END and endless.any():
        notes.append(
            f"Where {name} gives no end, f_final is {NO_END:g} Hz, which cuts no waveform."
        )
    if kind == "xml" and not carried.are_of_xml(others := carried.other_columns(out)):
        placed = *derived_columns(templates, out.f_low), "inclination", *templates.further
        lost = ["template_hash", *(title for title in others if meaning(title) not in placed)]
        lost += ["f_ref"] * (templates.has("f_ref") and not out.filter)
        notes.append(
            f"XML has no place for {', '.join(lost)}, and holds masses as float32. PyCBC computes "
            "other hashes from it. HDF5 and CSV keep everything."
        )
    return notes


def _xml_notes(out: Outgoing) -> list[str]:
    notes, (every, rows) = [], out.whole
    if out.choice != NO_MODEL and ("approximant" in out.settings or out.built is None):
        notes += _xml_model_notes(out)
    if (built := out.built) is not None and (loss := float32_loss(built)) > NOTABLE_LOSS:
        notes.append(
            f"XML holds masses as float32, which can cost these long templates up to {loss:.2g} "
            "of match. HDF5 keeps them exact."
        )
    if out.templates.template_id.max() > MOST_XML_ID:
        notes.append(
            f"XML holds an id as float32 in Gamma0, where those over {MOST_XML_ID:,} may be read "
            "as alike. HDF5 keeps them exact."
        )
    if alike := np.count_nonzero(xml_inclinations(every)[rows]):
        notes.append(
            f"In XML, {alike:,} of the templates have the masses and spins of another, and PyCBC's "
            "offline workflow stops at such a file. Give it an HDF5 export, which has their hashes."
        )
    return notes


def _xml_model_notes(out: Outgoing) -> list[str]:
    lacks, templates = "XML has no column for the approximant.", out.templates.binaries
    names, rule = templates.approximant, out.rule
    if rule is None or (models_by(rule, templates, out.f_low) != names).any():
        return [f"{lacks} Tell the search to use {' and '.join(distinct(names))}."]
    if (arguments := rule.for_pycbc()) is None:
        return [f"{lacks} PyCBC cannot apply the rule {rule}, so give it an HDF5 export."]
    notes = [f"{lacks} Tell the search to use --approximant {shlex.join(arguments)}."]
    if moved := crossings(templates, rule, out.f_low):
        notes.append(
            f"Rounding to float32 takes {moved:,} of the templates across a border of that rule, "
            "to a model that they were not placed with. HDF5 names each template's own."
        )
    return notes


def _waveform_notes(out: Outgoing, kind: str) -> list[str]:
    """Where PyCBC would make other waveforms than these, or give them other durations."""
    templates, notes = out.templates, []
    tidal, lower = (templates.lambda1 > 0) | (templates.lambda2 > 0), of_lower_order(out)
    for rows, lacks in ((tidal, "tides"), (lower, "phase order")):
        if (rows & (unrepeated(templates.approximant) == "SPAtmplt")).any():
            notes.append(
                f"PyCBC's SPAtmplt leaves out these templates' {lacks}. Name TaylorF2 in its place."
            )
    if lower.any():
        column = "" if kind == "xml" else ", which it takes in place of the column phase_order"
        notes.append(
            f"The templates' phase is of --pn-order {out.pn_order:g}, and a search's default is "
            f"3.5. Give pycbc_inspiral --order {round(2 * out.pn_order)}{column}."
        )
    if (raised := np.count_nonzero(templates.f_lower > out.f_low)) and out.filter != HARMONICS:
        notes.append(
            f"{raised:,} of the templates start above {out.f_low:g} Hz, at up to "
            f"{templates.f_lower.max():.4g} Hz. pycbc_inspiral honours that only with "
            "--enable-bank-start-frequency."
        )
    for name in distinct(templates.approximant) if carried.own_durations(out) is None else []:
        if data_file := missing_data_file(name):
            notes.append(
                f"template_duration is IMRPhenomD's, since PyCBC's estimate for {name} needs "
                f"{data_file}. For that one, set LAL_DATA_PATH to the file's folder."
            )
    return notes
