"""The columns of a bank or signal file, under the file's own titles, in each format."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.labels import HASHED, LABELS, Labels, are_ids
from tbank_dask.io.banks.reading.contents import Contents, Wanted
from tbank_dask.io.banks.reading.frames import idle_columns
from tbank_dask.io.banks.reading.names import IN_PLANE, UNSUPPORTED, is_text, may_be_unset, meaning
from tbank_dask.io.banks.reading.tables.hdf5_tables import hdf5_table
from tbank_dask.io.banks.reading.tables.text_tables import read_text_table
from tbank_dask.io.banks.settings_flags import from_text
from tbank_dask.io.banks.writing.writers import PROGRAM
from tbank_dask.io.files.input_file import Source
from tbank_dask.io.files.ligolw import load_elements
from tbank_dask.numerics.arrays import blocks

# Programs whose recorded flags mean what ours mean.
KNOWN_PROGRAMS = (PROGRAM, "pycbc_geom_nonspinbank")
# Those of `sim_inspiral`, `sngl_inspiral` and `sim_cbc`. Their spare columns change no waveform.
XML_COLUMNS = (
    *(f"spin{body}{axis}" for body in "12" for axis in "xyz"),
    *("mass1", "mass2", "lambda1", "lambda2", "chi", "eccentricity", "inclination"),
    *("f_lower", "f_final", "f_ref", "approximant", "waveform", "amp_order", "numrel_data"),
    *("coa_phase", "polarization", "longitude", "latitude", "distance"),
    *("mass1_det", "mass2_det", "cbc_model", "d_lum", "ra", "dec", "f22_start", "f22_ref_spin"),
    *("fend", "f_ecc", "longascnodes", "meanperano", "modearray"),
    *("phaseo", "ampo", "spino", "tideo", "ecco", *UNSUPPORTED),
)
XML_PHASE = "alpha5"  # where sbank and mbank keep a precessing template's phase
XML_ID = "Gamma0"  # where GstLAL keeps a template's id
SNGL_INSPIRAL_SPARES = {"alpha6": "f_lower", "alpha3": "inclination"}  # as PyCBC uses them


def read_contents(source: Source, xml_tables: Sequence[str], wanted: Wanted) -> Contents:
    """In XML, the first of `xml_tables` that has rows is read."""
    if source.format == "xml":
        return _read_xml(source, xml_tables, wanted)
    return (_read_hdf5 if source.format == "hdf5" else read_text_table)(source, wanted)


def _read_hdf5(source: Source, wanted: Wanted) -> Contents:
    with source.hdf5() as file:
        program, recorded = str(file.attrs.get("program", "")), {}
        if program == PROGRAM:
            recorded = dict(json.loads(file.attrs.get("settings", "{}")))
        elif program.endswith(KNOWN_PROGRAMS):
            arguments = (str(text).partition(":") for text in file.attrs.get("arguments", []))
            recorded = _by_key((program, key, value) for key, _, value in arguments)
        if isinstance(model := recorded.get("own_model"), dict):  # whose columns may have any name
            wanted = wanted._replace(own=(*wanted.own, *model.get("limits", ())))
        table, owner, static = hdf5_table(source, file)
        titles = [*table, *static]
        idle = idle_columns(set(map(meaning, titles)))
        found = {
            title: static[title] if title in static else table[title]
            for title in titles
            if wanted.reads(title) and meaning(title) not in idle
        }
        source.check_datasets(values for values in found.values() if hasattr(values, "chunks"))
        columns = {
            title: _text(values) if is_text(title) else _numbers(values)
            for title, values in found.items()
        }
        rows = 1
        if static and not any(values.ndim for values in columns.values()):
            # The injections differ only in what is not read, such as their times.
            flat = (each for each in table.values() if getattr(each, "ndim", 0) == 1)
            rows = max(map(len, flat), default=1)
            source.check_size(8 * rows * len(columns))
        labels, held = Labels(), {}
        if wanted.labels:
            listed = np.ravel(owner.attrs.get("parameters", list(table))).astype(str).tolist()
            own = {name: table[name] for name in LABELS if name in table}
            source.check_datasets(values for values in own.values() if hasattr(values, "chunks"))
            hashed = [name for name in HASHED if name in listed and name in columns]
            held = {name: np.asarray(values) for name, values in own.items()}
            as_given = [columns[n].astype(_dtype(found[n]), copy=False) for n in hashed]
            labels = Labels(**held, hashed=as_given)
        unread = [title for title in titles if title not in columns]
        verbatim = None
        if wanted.verbatim:
            held |= {t: values for t, values in columns.items() if values.dtype == _dtype(found[t])}
            verbatim = _flat_columns(source, table, held) | {
                t: np.asarray(value) for t, value in static.items()
            }
        converted = "geocent_end_time" in titles and "waveform" in titles  # from XML, by PyCBC
        return Contents(columns, unread, recorded, labels, rows, verbatim, wanted.own, converted)


def _flat_columns(
    source: Source, table: Mapping[str, Any], held: Mapping[str, Any]
) -> dict[str, Any]:
    """Those that are `held` already are not read again."""
    flat = {title: each for title, each in table.items() if getattr(each, "ndim", 0) == 1}
    source.check_datasets(values for values in flat.values() if hasattr(values, "chunks"))
    return {t: held[t] if t in held else np.asarray(values) for t, values in flat.items()}


def _dtype(values: Any) -> Any:
    """Without reading a dataset."""
    return values.dtype if hasattr(values, "dtype") else np.asarray(values).dtype


def _numbers(values: Any) -> Any:
    """PyCBC writes some as text."""
    is_written = _dtype(values).kind in "SUO"
    return np.asarray(values).astype(float) if is_written else np.asarray(values, float)


def _text(values: Any) -> Any:
    """Each distinct word is held once, and one word for all the rows takes no memory."""
    if getattr(values, "ndim", 0) != 1 or not len(values) or values.dtype.kind not in "SO":
        return np.asarray(values)
    first, parts = values[:1], []
    words: dict[Any, Any] = {}
    if not isinstance(first[0], bytes | str):
        return np.asarray(values)
    for rows in blocks(len(values)):
        cells = values[rows]
        if (cells == first).all():
            cells = np.broadcast_to(first, len(cells))
        elif cells.dtype.kind == "O":
            cells = np.array([words.setdefault(cell, cell) for cell in cells.tolist()], object)
        parts.append(cells)
    alike = all(each.strides == (0,) and each[0] == first[0] for each in parts)
    return np.broadcast_to(first, len(values)) if alike else np.concatenate(parts)


def _read_xml(source: Source, names: Sequence[str], wanted: Wanted) -> Contents:
    def is_loaded(tag: str, name: str) -> bool:
        bare_name = name.removesuffix(":table").rpartition(":")[2]
        return tag == "Table" and bare_name in (*names, "process_params")

    loaded = (
        *XML_COLUMNS,
        *SNGL_INSPIRAL_SPARES,
        XML_PHASE,
        "program",
        "param",
        "value",
        *[XML_ID] * wanted.labels,
    )
    tables = load_elements(source, is_loaded, columns=loaded)
    name = next((n for n in names if any(t.Name == n and len(t) for t in tables)), names[-1])
    found = [table for table in tables if table.Name == name]
    if len(found) != 1:
        which = name if found else " or ".join(names)
        raise InputError(f"{source.path} has {len(found)} {which} tables; it must have one.")
    titles = {title: title for title in XML_COLUMNS if wanted.reads(title)}
    if name == "sngl_inspiral":
        present = found[0].columnnames
        titles |= {
            key: title for key, title in SNGL_INSPIRAL_SPARES.items() if title not in present
        }
    with source.parsing("LIGO_LW XML"):
        columns = {
            title: _xml_values([getattr(row, key) for row in found[0]], title)
            for key, title in titles.items()
            if key in found[0].columnnames
        }
        precesses = any(columns[each].any() for each in IN_PLANE if each in columns)
        spare = name == "sngl_inspiral" and XML_PHASE in found[0].columnnames
        if precesses and spare and not np.nan_to_num(columns.get("coa_phase", 0)).any():
            columns["coa_phase"] = _xml_values([getattr(r, XML_PHASE) for r in found[0]], XML_PHASE)
        params = [row for table in tables if table.Name == "process_params" for row in table]
        known = [row for row in params if (row.program or "").endswith(KNOWN_PROGRAMS)]
        recorded = from_text(_by_key((row.program, row.param, row.value) for row in known))
        # Of sbank's flags only the model means what ours does, and the table has no column for it.
        by_sbank = [row for row in params if (row.program or "").endswith("sbank")]
        model = _by_key((row.program, row.param, row.value) for row in by_sbank).get("approximant")
        recorded |= {"sbank_approximant": model} if model else {}
        labels = Labels()
        if wanted.labels:
            ids = np.array([getattr(row, XML_ID, None) or 0 for row in found[0]], float)
            hashed = [columns[name].astype(np.float32) for name in HASHED if name in columns]
            # Other programs keep a term of the metric there, or nothing.
            labels = Labels(ids if are_ids(ids) else None, hashed=hashed)
    verbatim = None
    if wanted.verbatim:
        every = found[0].columnnames
        (whole,) = (t for t in load_elements(source, is_loaded, columns=every) if t.Name == name)
        verbatim = {key: _xml_column([getattr(row, key) for row in whole]) for key in every}
    # These tables have every column, used or not, so none is worth naming as unread.
    return Contents(
        columns, [], recorded, labels, verbatim=verbatim, sim_inspiral=name == "sim_inspiral"
    )


def _xml_values(cells: list[Any], title: str) -> Any:
    if is_text(title):  # as fixed-width text, one long cell would set the size of every row
        return np.array([cell or "" for cell in cells], object)
    unset = np.nan if may_be_unset(title) else 0.0
    return np.array([unset if cell in (None, "") else cell for cell in cells], float)


def _xml_column(cells: list[Any]) -> Any:
    if all(isinstance(cell, int | float | None) for cell in cells):
        return np.array([np.nan if cell is None else cell for cell in cells])
    return np.array(["" if cell is None else str(cell) for cell in cells], object)


def _by_key(flags: Iterable[tuple[str, str, str | None]]) -> dict[str, Any]:
    """Programs' flags that have one value. A file merged from several banks may record several."""
    values: dict[str, set[str | None]] = {}
    for program, name, value in flags:
        # PyCBC records a limit that was not set as None, or as zero.
        unset = value == "None" or (program != PROGRAM and value in ("0.0", "0"))
        key = name.lstrip("-").replace("-", "_")
        if program == PROGRAM or key != "sample_rate":  # PyCBC's is that of its strain
            values.setdefault(key, set()).add(None if unset else value)
    single = {key: found.pop() for key, found in values.items() if len(found) == 1}
    return {key: value for key, value in single.items() if value is not None}
