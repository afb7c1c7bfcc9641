"""Export a bank for a search pipeline: choose the format, split, and write atomically."""

from contextlib import ExitStack
from functools import partial
from numbers import Integral
from pathlib import Path

import numpy as np

from tbank_dask.banks.columns import (
    NO_MODEL,
    bank_columns,
    distinct_hashes,
    ends_at_isco,
    models,
    start_frequencies,
    xml_inclinations,
)
from tbank_dask.banks.names import model_name
from tbank_dask.banks.rounding import float32_loss
from tbank_dask.banks.writers import write_csv, write_hdf5, write_xml
from tbank_dask.errors import InputError, RunError, suggestion
from tbank_dask.extras import require
from tbank_dask.files.atomic import PathLike, atomic_path, check_target
from tbank_dask.files.run_file import BANK_FILE_SUFFIXES
from tbank_dask.physics.chirp_times import isco_frequency
from tbank_dask.physics.durations import missing_data_file
from tbank_dask.physics.waveforms import ALIASES, INSPIRAL, lal_models
from tbank_dask.records import Bank

NOTABLE_LOSS = 1e-4  # of match; about the accuracy of an exact match


def check_export_target(path: PathLike) -> str:
    """Refuse a path that `export_bank` could not write, and return its extension."""
    suffix = check_target(path, BANK_FILE_SUFFIXES)
    if suffix.startswith(".xml"):
        require("igwn_ligolw")
    return suffix


def export_bank(
    bank: Bank,
    path: PathLike,
    *,
    split: int | None = None,
    f_final: bool = False,
    approximant: str | None = None,
) -> list[Path]:
    """Write `path`, or `split` files named after it. None appears until all are written.

    With `f_final`, each waveform is made to end where it ended when the bank was placed.
    `approximant` is the model to name in place of the bank's own, or "none".
    """
    suffix, approximant = check_export_target(path), _checked_model(approximant)
    paths = _part_paths(Path(path), suffix, split, len(bank))
    columns = bank_columns(bank, as_placed=f_final, approximant=approximant)
    settings = bank.settings.to_dict()
    if model := (None if approximant == NO_MODEL else approximant) or bank.settings.model:
        settings["approximant"] = model  # XML has no other place for it
    own_models = approximant is None and (bank.templates.approximant != "").any()
    further = bank.templates.further
    labelled = bank.kept > 0  # otherwise an id is the row
    if labelled or not suffix.startswith((".csv", ".xml")):
        columns["template_hash"] = distinct_hashes(bank.templates)
    if not (labelled or suffix.startswith(".xml")):
        del columns["template_id"]
    if suffix == ".csv":
        spins = bank.templates.spin1z.any() or bank.templates.spin2z.any()
        plain = not (model or own_models or spins or further)
        write = partial(write_csv, plain=plain, further=further)
    elif suffix.startswith(".xml"):
        if further:
            raise InputError(
                f"XML has no columns for this bank's {' and '.join(further)}. Export it as HDF5 "
                "or CSV."
            )
        columns["alpha3"] = xml_inclinations(bank.templates)
        write = partial(write_xml, bank=bank, settings=settings, compress=suffix.endswith(".gz"))
    else:
        # This column overrides the end of any waveform, so it is left out where it can be.
        cut_short = bank.settings.f_upper < isco_frequency(columns["mtotal"].min())
        if not (f_final or cut_short or bank.templates.f_final.any()):
            del columns["f_final"]
        write = partial(write_hdf5, bank=bank, settings=settings)
    # Added templates come last, so a kept one keeps its row too, and its part of a split.
    order = bank.templates.template_id.argsort(kind="stable") if labelled else None
    try:
        with ExitStack() as written:
            for first, part_path in enumerate(paths):
                # Dealt out like cards, the parts are equal in filtering cost as well as in number.
                dealt = slice(first, None, len(paths))
                rows = dealt if order is None else order[dealt]
                part = {name: values[rows] for name, values in columns.items()}
                write(written.enter_context(atomic_path(part_path)), part)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror or error}.") from error
    return paths


def format_notes(
    bank: Bank, path: PathLike, *, f_final: bool = False, approximant: str | None = None
) -> list[str]:
    """What the user of this export should know of the file, a line each."""
    notes, templates, approximant = [], bank.templates, _checked_model(approximant)
    placed, xml = bank.settings.model, str(path).endswith((".xml", ".xml.gz"))
    if approximant == NO_MODEL:
        notes.append(
            f"The file names no approximant, and the bank was placed with {placed or INSPIRAL}. "
            "Check it with the search's own: tbank verify STORE --approximant NAME."
        )
    elif approximant and not is_placed_with(bank, approximant):
        notes.append(
            f"The bank was placed with {placed or INSPIRAL}, and may have holes as {approximant}. "
            f"Check it: tbank verify STORE --approximant {model_name(approximant)}."
        )
    if xml and approximant != NO_MODEL and (approximant or placed):
        names = " and ".join(sorted(set(models(bank, approximant).tolist())))
        notes.append(f"XML has no column for the approximant. Tell the search to use {names}.")
    for name in sorted(set(models(bank, approximant).tolist())):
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
    f_lower = start_frequencies(bank)
    if (raised := np.count_nonzero(f_lower > bank.settings.f_low)) > 0:
        notes.append(
            f"{raised:,} of the templates start above --f-low, at up to {f_lower.max():.4g} Hz. "
            "pycbc_inspiral honours that only with --enable-bank-start-frequency."
        )
    past_isco = isco_frequency(templates.mass1 + templates.mass2) <= f_lower
    ended = (past_isco & ends_at_isco(models(bank, approximant))).sum()
    if ended and not f_final:
        notes.append(
            f"{ended:,} of the templates reach their innermost stable orbit below --f-low, where "
            "TaylorF2 has no waveform. Export with --output-f-final, or lower --max-total-mass."
        )
    return notes


def is_placed_with(bank: Bank, approximant: str) -> bool:
    names = model_name(approximant), bank.settings.model or INSPIRAL
    return len({ALIASES.get(name, name) for name in names}) == 1


def _checked_model(approximant: str | None) -> str | None:
    """Any name of LAL's will do: the search makes the waveforms, with its own data files."""
    if approximant is None:
        return None
    if str(approximant).lower() == NO_MODEL:
        return NO_MODEL
    if str(approximant).removesuffix("_INTERP") not in lal_models():
        hint = suggestion(str(approximant), lal_models()) if ":" not in str(approximant) else ""
        raise InputError(
            f"--approximant is {approximant!r}, which is no model of LAL's.{hint} To choose by a "
            "rule or use a plug-in, export with --approximant none and tell the search."
        )
    return approximant


def _part_paths(path: Path, suffix: str, split: int | None, templates: int) -> list[Path]:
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
