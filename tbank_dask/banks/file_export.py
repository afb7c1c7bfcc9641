"""Write the templates of a bank file again, in any format, with all that the file gave them."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tbank_dask.arrays import Bools, by_blocks, unrepeated
from tbank_dask.banks.columns import (
    Columns,
    derived_columns,
    distinct_hashes,
    ends_at_isco,
    final_frequencies,
    xml_inclinations,
)
from tbank_dask.banks.export import (
    MOST_XML_ID,
    check_export_target,
    part_paths,
    refuse_in_xml,
    write_parts,
)
from tbank_dask.banks.file_bank import FileBank
from tbank_dask.banks.labels import LABELS
from tbank_dask.banks.lazy import Lazy
from tbank_dask.banks.matches import add_verbatim
from tbank_dask.banks.names import READ, bare, meaning
from tbank_dask.banks.readers import exchanged
from tbank_dask.banks.writers import XML_NUMBERS, write_hdf5_columns, write_table, write_xml
from tbank_dask.errors import InputError
from tbank_dask.files.atomic import PathLike
from tbank_dask.physics.binaries import PARAMETERS, Binaries
from tbank_dask.physics.durations import template_durations
from tbank_dask.records import Templates
from tbank_dask.setting_values import FREQUENCY_RANGE

# Under whatever title a file has these, they are written under ours.
REWRITTEN = {*(each.name for each in READ), "approximant"}
DURATION = "template_duration"
NO_END = FREQUENCY_RANGE[
    1
]  # above any band; PyCBC would take an f_final of 0 for an empty template


def export_file(
    bank: FileBank,
    templates: Templates,
    settings: Mapping[str, Any],
    path: PathLike,
    *,
    split: int | None,
    named: bool,
) -> tuple[list[Path], list[str]]:
    """The files, and notes. `templates` are the bank's, each with a start and a model.

    `settings` are recorded in the files. The models are written only if `named`.
    """
    suffix, file = check_export_target(path), bank.file
    paths = part_paths(Path(path), suffix, split, len(bank))
    names = [*PARAMETERS, "f_lower", *templates.further]
    names += [name for name in ("f_final", "f_ref") if templates.has(name)]
    columns: Columns = {name: _as_given(templates, name, file.swapped) for name in names}
    columns |= {"approximant": templates.approximant} if named else {}
    columns[DURATION] = _durations(bank, templates)
    columns["template_hash"] = distinct_hashes(bank.every)[bank.selection]
    columns["template_id"] = templates.template_id
    others = _other_columns(file.verbatim)
    notes: list[str] = []
    if (suffix.startswith(".xml") or "f_final" in columns) and not templates.f_final.all():
        at_isco, f_upper = ends_at_isco(templates.approximant), settings.get("f_upper", NO_END)
        columns["f_final"] = by_blocks(final_frequencies(templates, at_isco, f_upper).at, len(bank))
        if (columns["f_final"] == NO_END).any():
            notes.append(
                f"Where {bank.path} gives no end, f_final is {NO_END:g} Hz, which cuts no waveform."
            )
    if suffix.startswith(".xml"):
        refuse_in_xml(templates.further)
        columns, said = _xml_columns(bank, templates, settings, columns, others)
        notes += said
        write = partial(write_xml, comment="", settings=settings, compress=suffix.endswith(".gz"))
    else:
        if _is_xml(file.verbatim):  # whose table has every column, used or not
            others = {"inclination": file.verbatim["alpha3"]} if file.inclined else {}
        add_verbatim(columns, others, hdf5=suffix != ".csv")
        write = partial(write_hdf5_columns, settings=settings, attributes={})
        if suffix == ".csv":
            write = partial(write_table, attributes={}, hdf5=False)
    write_parts(path, paths, columns, write)
    return paths, notes


def _is_xml(verbatim: Mapping[str, Any]) -> bool:
    return "alpha3" in verbatim and not verbatim.keys().isdisjoint(("event_id", "Gamma0"))


def _other_columns(verbatim: Mapping[str, Any]) -> Columns:
    own = set(map(bare, (*LABELS, DURATION)))
    return {t: v for t, v in verbatim.items() if meaning(t) not in REWRITTEN and bare(t) not in own}


def _as_given(templates: Binaries, name: str, swapped: Bools) -> Any:
    """With the bodies in the file's order, to which its further columns and its hashes belong."""
    if not swapped.any():
        return templates.column(name)
    return Lazy(len(swapped), lambda rows: exchanged(templates[rows], swapped[rows]).column(name))


def _durations(bank: FileBank, templates: Templates) -> Any:
    """The file's own, unless a template has been given another start or model."""
    own, before = bank.file.verbatim.get(DURATION), bank.templates
    was, now = unrepeated(before.approximant), unrepeated(templates.approximant)
    same_model = (was == now) | (was == "")
    unchanged = (same_model & (before.f_lower == templates.f_lower)).all()
    if unchanged and own is not None and own.dtype.kind in "iuf" and (own > 0).all():
        return own.astype(float, copy=False)
    return template_durations(templates.binaries, templates.f_lower, templates.approximant)


def _xml_columns(
    bank: FileBank,
    templates: Templates,
    settings: Mapping[str, Any],
    columns: Columns,
    others: Columns,
) -> tuple[Columns, list[str]]:
    if templates.template_id.max() > MOST_XML_ID:
        raise InputError("XML holds an id as float32, and these are too large. Use HDF5 or CSV.")
    f_low = float(settings.get("f_low", templates.f_lower.min()))
    derived = derived_columns(templates, f_low)
    numbers = {t: np.nan_to_num(v) for t, v in others.items() if v.dtype.kind in "iuf"}
    from_xml = _is_xml(others)
    kept = {t: v for t, v in numbers.items() if t in XML_NUMBERS and from_xml}
    tilt = numbers.get("inclination", 0.0) + xml_inclinations(bank.every)[bank.selection]
    notes = []
    if not from_xml:
        lost = [title for title in others if title not in (*derived, "inclination")]
        lost += ["f_ref"] * templates.has("f_ref")
        notes.append(
            f"XML has no place for {', '.join(['template_hash', *lost])}, and holds masses as "
            "float32. PyCBC computes other hashes from it. HDF5 and CSV keep everything."
        )
    return {**derived, "alpha3": tilt, **kept, **columns}, notes
