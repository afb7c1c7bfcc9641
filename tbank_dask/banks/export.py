"""Export a bank for a search pipeline: choose the format, split, and write atomically."""

import shlex
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from numbers import Integral
from pathlib import Path

import numpy as np

from tbank_dask.arrays import Ints, blocks, unrepeated
from tbank_dask.banks.columns import (
    Columns,
    bank_columns,
    distinct_hashes,
    ends_at_isco,
    needs_f_final,
    start_frequencies,
    xml_inclinations,
)
from tbank_dask.banks.export_models import (
    NO_MODEL,
    checked_choice,
    distinct,
    models,
    placed_choice,
    rule_of,
)
from tbank_dask.banks.export_models import is_placed_with as is_placed_with
from tbank_dask.banks.lazy import picked
from tbank_dask.banks.pipelines import pipeline_notes
from tbank_dask.banks.rounding import crossings, float32_loss
from tbank_dask.banks.writers import write_csv, write_hdf5, write_xml
from tbank_dask.errors import InputError, RunError
from tbank_dask.extras import require
from tbank_dask.files.atomic import PathLike, atomic_path, check_target
from tbank_dask.files.run_file import BANK_FILE_SUFFIXES
from tbank_dask.physics.chirp_times import isco_frequency
from tbank_dask.physics.durations import missing_data_file
from tbank_dask.records import Bank, CutBank
from tbank_dask.setting_values import FURTHER_GROUPS
from tbank_dask.settings import keys_of

REGION_LIMITS = (*keys_of("region", *FURTHER_GROUPS), "constraint", "min_duration")
MOST_XML_ID = 2**24  # float32 holds every whole number up to this
NOTABLE_LOSS = 1e-4  # of match; about the accuracy of an exact match


def check_export_target(path: PathLike) -> str:
    """Refuse a path that `export_bank` could not write, and return its extension."""
    suffix = check_target(path, BANK_FILE_SUFFIXES)
    if suffix.startswith(".xml"):
        require("igwn_ligolw")
    return suffix


def export_bank(
    bank: Bank | CutBank,
    path: PathLike,
    *,
    split: int | None = None,
    f_final: bool = False,
    approximant: str | None = None,
) -> list[Path]:
    """Write `path`, or `split` files named after it. None appears until all are written.

    With `f_final`, each waveform is made to end where it ended when the bank was placed.
    `approximant` is the model or the rule to use in place of the bank's own, or "none".
    """
    # A part takes its hashes from the whole, in which they were made distinct.
    cut, every = bank if isinstance(bank, CutBank) else None, bank.templates
    rows: Ints | slice = slice(None)
    if isinstance(bank, CutBank):
        every, rows, bank = bank.every, bank.selection, bank.as_placed
    suffix, approximant = check_export_target(path), checked_choice(bank, approximant)
    paths = part_paths(Path(path), suffix, split, len(bank))
    columns = bank_columns(bank, as_placed=f_final, approximant=approximant)
    settings = bank.settings.to_dict()
    if cut is not None and cut.is_cut:  # which no longer covers the region
        settings = {key: value for key, value in settings.items() if key not in REGION_LIMITS}
    placed = bank.settings.model and placed_choice(bank)
    if model := (None if approximant == NO_MODEL else approximant) or placed:
        settings["approximant"] = model  # XML has no other place for it
    own_models = approximant is None and bank.templates.has("approximant")
    further = bank.templates.further
    labelled = bank.kept > 0 or cut is not None  # otherwise an id is the row
    if labelled or further or not suffix.startswith((".csv", ".xml")):
        columns["template_hash"] = distinct_hashes(every)[rows]
    if not (labelled or suffix.startswith(".xml")):
        del columns["template_id"]
    if suffix == ".csv":
        spins = bank.templates.spin1z.any() or bank.templates.spin2z.any()
        plain = not (model or own_models or spins or further)
        write = partial(write_csv, plain=plain, further=further)
    elif suffix.startswith(".xml"):
        refuse_in_xml(further)
        columns["alpha3"] = xml_inclinations(every)[rows]
        version = "" if bank.version is None else f" as version {bank.version}"
        comment, compress = f"built {bank.created}{version}", suffix.endswith(".gz")
        write = partial(write_xml, comment=comment, settings=settings, compress=compress)
    else:
        # This column overrides the end of any waveform, so it is left out where it can be.
        if not (f_final or needs_f_final(bank, models(bank, approximant))):
            del columns["f_final"]
        write = partial(write_hdf5, bank=bank, settings=settings)
    # Added templates come last, so a kept one keeps its row too, and its part of a split.
    order = bank.templates.template_id.argsort(kind="stable") if labelled and cut is None else None
    write_parts(path, paths, columns, write, order)
    return paths


def refuse_in_xml(further: Sequence[str]) -> None:
    if further:  # f_ref alone changes no waveform with aligned spins
        raise InputError(
            f"XML has no columns for this bank's {' and '.join(further)}. Export it as HDF5 or CSV."
        )


def write_parts(
    path: PathLike,
    paths: Sequence[Path],
    columns: Columns,
    write: Callable[[Path, Columns], None],
    order: Ints | None = None,
) -> None:
    every = range(len(columns["mass1"])) if order is None else order
    try:
        with ExitStack() as written:
            for first, part_path in enumerate(paths):
                # Dealt out like cards, the parts are equal in filtering cost as well as in number.
                rows = every[first :: len(paths)]
                part = {name: picked(values, rows) for name, values in columns.items()}
                write(written.enter_context(atomic_path(part_path)), part)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror or error}.") from error


def format_notes(
    bank: Bank, path: PathLike, *, f_final: bool = False, approximant: str | None = None
) -> list[str]:
    """What the user of this export should know of the file, a line each."""
    templates, approximant = bank.templates, checked_choice(bank, approximant)
    xml, names = str(path).endswith((".xml", ".xml.gz")), models(bank, approximant)
    notes = _model_notes(bank, approximant)
    if xml and approximant != NO_MODEL and (approximant or bank.settings.model):
        notes += _xml_model_notes(bank, approximant)
    for name in distinct(names):
        if data_file := missing_data_file(name):
            notes.append(
                f"template_duration is IMRPhenomD's, since PyCBC's estimate for {name} needs "
                f"{data_file}. For that one, set LAL_DATA_PATH to the file's folder."
            )
    if xml and (loss := float32_loss(bank)) > NOTABLE_LOSS:
        notes.append(
            f"XML holds masses as float32, which can cost these long templates up to {loss:.2g} "
            "of match. HDF5 keeps them exact."
        )
    if xml and templates.template_id.max() > MOST_XML_ID:
        notes.append(
            f"XML holds an id as float32 in Gamma0, where those over {MOST_XML_ID:,} may be read "
            "as alike. HDF5 keeps them exact."
        )
    f_lower = start_frequencies(bank)
    if (raised := np.count_nonzero(f_lower > bank.settings.f_low)) > 0:
        notes.append(
            f"{raised:,} of the templates start above --f-low, at up to {f_lower.max():.4g} Hz. "
            "pycbc_inspiral honours that only with --enable-bank-start-frequency."
        )
    ended, at_isco = 0, ends_at_isco(names)
    for rows in blocks(len(bank)):
        isco = isco_frequency(templates.mass1[rows] + templates.mass2[rows])
        ended += int(np.count_nonzero((isco <= f_lower[rows]) & at_isco[rows]))
    if ended and not f_final:
        notes.append(
            f"{ended:,} of the templates reach their innermost stable orbit below --f-low, where "
            "TaylorF2 has no waveform. Export with --output-f-final, or lower --max-total-mass."
        )
    return notes if approximant == NO_MODEL else notes + pipeline_notes(bank, approximant)


def _model_notes(bank: Bank, approximant: str | None) -> list[str]:
    placed, names = placed_choice(bank), models(bank, approximant)
    if approximant == NO_MODEL:
        return [
            f"The file names no approximant, and the bank was placed with {placed}. "
            "Check it with the search's own: tbank verify STORE --approximant NAME."
        ]
    if approximant and not is_placed_with(bank, approximant):
        checkable = shlex.quote(approximant.replace("_INTERP", ""))
        return [
            f"The bank was placed with {placed}, and may have holes as {approximant}. "
            f"Check it: tbank verify STORE --approximant {checkable}."
        ]
    tidal = (bank.templates.lambda1 > 0) | (bank.templates.lambda2 > 0)
    if (tidal & (unrepeated(names) == "SPAtmplt")).any():
        return ["PyCBC's SPAtmplt leaves out these templates' tides. Name TaylorF2 in its place."]
    return []


def _xml_model_notes(bank: Bank, approximant: str | None) -> list[str]:
    lacks, names = "XML has no column for the approximant.", models(bank, approximant)
    rule = rule_of(bank, approximant or placed_choice(bank))
    if rule is None or (models(bank, rule.text) != names).any():  # kept templates have their own
        return [f"{lacks} Tell the search to use {' and '.join(distinct(names))}."]
    if (arguments := rule.for_pycbc()) is None:
        return [f"{lacks} PyCBC does not know every name in {rule}, so give it an HDF5 export."]
    notes = [f"{lacks} Tell the search to use --approximant {shlex.join(arguments)}."]
    if moved := crossings(bank, rule):
        notes.append(
            f"Rounding to float32 takes {moved:,} of the templates across a border of that rule, "
            "to a model that they were not placed with. HDF5 names each template's own."
        )
    return notes


def part_paths(path: Path, suffix: str, split: int | None, templates: int) -> list[Path]:
    if split is None:
        return [path]
    if not isinstance(split, Integral) or not 1 <= split <= templates:
        raise InputError(f"--split is {split}; it must be from 1 to the {templates:,} templates.")
    stem, digits = path.name.removesuffix(suffix), len(str(split))
    paths = [
        path.with_name(f"{stem}-{n:0{digits}}-of-{split}{suffix}") for n in range(1, split + 1)
    ]
    for part in paths:
        check_target(part, [suffix])
    return paths
