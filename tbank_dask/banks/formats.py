"""The columns of a bank or signal file, under the file's own titles, in each format."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.banks.labels import HASHED, LABELS, Labels, are_ids
from tbank_dask.banks.names import SPELLINGS, bare, is_read
from tbank_dask.banks.writers import PROGRAM
from tbank_dask.errors import InputError
from tbank_dask.files.cells import plain, readings, split
from tbank_dask.files.input_file import Source
from tbank_dask.files.ligolw import load_elements
from tbank_dask.files.table import COMMENT, TRAILING_COMMENT, Table, read_table

# Programs whose recorded flags mean what ours mean.
KNOWN_PROGRAMS = (PROGRAM, "pycbc_geom_nonspinbank")
XML_COLUMNS = (
    *(f"spin{body}{axis}" for body in "12" for axis in "xyz"),
    *("mass1", "mass2", "lambda1", "lambda2", "chi", "eccentricity", "inclination"),
    *("f_lower", "f_final", "approximant", "waveform"),
)
XML_ID = "Gamma0"  # where GstLAL keeps a template's id
SNGL_INSPIRAL_SPARES = {"alpha6": "f_lower", "alpha3": "inclination"}  # as PyCBC uses them


class Contents(NamedTuple):
    """`unread` titles the other columns. `recorded` holds a known program's flags by key."""

    columns: dict[str, Any]
    unread: list[str]
    recorded: dict[str, Any]
    labels: Labels


def read_contents(source: Source, xml_tables: Sequence[str], *, labelled: bool) -> Contents:
    """In XML, the first of `xml_tables` that has rows is read. Labels are read only if asked."""
    if source.format == "xml":
        return _read_xml(source, xml_tables, labelled)
    return (_read_hdf5 if source.format == "hdf5" else _read_csv)(source, labelled)


def _is_text(title: str) -> bool:
    return SPELLINGS.get(bare(title)) == "approximant"


def _read_hdf5(source: Source, labelled: bool) -> Contents:
    with source.hdf5() as file:
        # PyCBC's injection files keep a parameter that never varies as an attribute.
        static = np.ravel(file.attrs.get("static_args", [])).astype(str).tolist()
        titles = [*file, *static]
        found = {t: file.attrs[t] if t in static else file[t] for t in titles if is_read(t)}
        source.check_datasets(values for values in found.values() if hasattr(values, "chunks"))
        columns = {
            title: np.asarray(values, dtype=None if _is_text(title) else float)
            for title, values in found.items()
        }
        program, recorded = str(file.attrs.get("program", "")), {}
        if program == PROGRAM:
            recorded = dict(json.loads(file.attrs.get("settings", "{}")))
        elif program.endswith(KNOWN_PROGRAMS):
            arguments = (str(text).partition(":") for text in file.attrs.get("arguments", []))
            recorded = _by_key((program, key, value) for key, _, value in arguments)
        labels = Labels()
        if labelled:
            listed = np.ravel(file.attrs.get("parameters", list(file))).astype(str).tolist()
            own = {name: file[name] for name in LABELS if name in file}
            source.check_datasets(own.values())
            hashed = [name for name in HASHED if name in listed and name in columns]
            labels = Labels(
                **{name: np.asarray(values) for name, values in own.items()},
                hashed=[columns[name].astype(np.asarray(found[name]).dtype) for name in hashed],
            )
        unread = [title for title in titles if title not in columns]
        return Contents(columns, unread, recorded, labels)


def _read_xml(source: Source, names: Sequence[str], labelled: bool) -> Contents:
    def wanted(tag: str, name: str) -> bool:
        bare_name = name.removesuffix(":table").rpartition(":")[2]
        return tag == "Table" and bare_name in (*names, "process_params")

    loaded = (
        *XML_COLUMNS,
        *SNGL_INSPIRAL_SPARES,
        "program",
        "param",
        "value",
        *[XML_ID] * labelled,
    )
    tables = load_elements(source, wanted, columns=loaded)
    name = next((n for n in names if any(t.Name == n and len(t) for t in tables)), names[-1])
    found = [table for table in tables if table.Name == name]
    if len(found) != 1:
        which = name if found else " or ".join(names)
        raise InputError(f"{source.path} has {len(found)} {which} tables; it must have one.")
    titles = {title: title for title in XML_COLUMNS}
    if name == "sngl_inspiral":
        present = found[0].columnnames
        titles |= {
            key: title for key, title in SNGL_INSPIRAL_SPARES.items() if title not in present
        }
    with source.parsing("LIGO_LW XML"):
        columns = {
            title: np.array([getattr(row, key) or kind() for row in found[0]], dtype=held)
            for key, title in titles.items()
            # As fixed-width text, one long cell would set the size of every row.
            for kind, held in [(str, object) if _is_text(title) else (float, float)]
            if key in found[0].columnnames
        }
        params = [row for table in tables if table.Name == "process_params" for row in table]
        known = [row for row in params if (row.program or "").endswith(KNOWN_PROGRAMS)]
        recorded = _by_key((row.program, row.param, row.value) for row in known)
        # Of sbank's flags only the model means what ours does, and the table has no column for it.
        by_sbank = [row for row in params if (row.program or "").endswith("sbank")]
        model = _by_key((row.program, row.param, row.value) for row in by_sbank).get("approximant")
        recorded |= {"sbank_approximant": model} if model else {}
        labels = Labels()
        if labelled:
            ids = np.array([getattr(row, XML_ID, None) or 0 for row in found[0]], float)
            hashed = [columns[name].astype(np.float32) for name in HASHED if name in columns]
            # Other programs keep a term of the metric there, or nothing.
            labels = Labels(ids if are_ids(ids) else None, hashed=hashed)
    return Contents(columns, [], recorded, labels)  # these tables have every column, used or not


def _read_csv(source: Source, labelled: bool) -> Contents:
    table = read_table(source)
    if table.cut:
        raise InputError(f"{source.path} stops inside a number of its last line. Is it complete?")
    titles, beside = table.titles, _lines_beside(source, table)
    for number, line in beside.items():
        cells = split(line, table.separator)
        numbers = sum(bool(readings(cell)) for cell in cells)
        if COMMENT.match(line):  # a header, unless a line that is no comment has served as one
            words = re.findall(r"\w+", line)
            if len(words) == len(titles) and not any(map(is_read, titles)):
                titles = words
        elif numbers > (len(cells) != len(titles)):
            raise InputError(
                f"{source.path}: line {number} has numbers, but is no whole row of the table. "
                "Mend it, or start it with #."
            )
    columns = {
        title: _text_column(source, table, at) if _is_text(title) else table.values[:, at]
        for at, title in enumerate(titles)
        if is_read(title)
    }
    own = {  # as text, since a float cannot hold a hash
        name: _text_column(source, table, at)
        for at, title in enumerate(titles)
        for name in LABELS
        if labelled and bare(title) == bare(name)
    }
    return Contents(columns, [title for title in titles if title not in columns], {}, Labels(**own))


def _lines_beside(source: Source, table: Table) -> dict[int, str]:
    """Just above and below the rows, where a spoilt row would pass for a title or a footer."""
    wanted = int(table.lines[0]) - 1, int(table.lines[-1]) + 1
    return {
        number: plain(block[number - start])
        for start, block in source.lines()
        for number in wanted
        if start <= number < start + len(block)
    }


def _text_column(source: Source, table: Table, column: int) -> Any:
    """The table holds only numbers, so these cells come from its lines again."""
    words: dict[str, int] = {}
    codes = np.empty(len(table.lines), np.int32)
    for start, block in source.lines():
        first, stop = np.searchsorted(table.lines, [start, start + len(block)])
        for row, number in enumerate(table.lines[first:stop].tolist(), first):
            line = TRAILING_COMMENT.sub("", plain(block[number - start]))
            cell = "".join(split(line, table.separator)[column : column + 1])
            codes[row] = words.setdefault(cell, len(words))
    return np.array(list(words), dtype=object)[codes]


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
