"""Banks as PyCBC HDF5, LIGO_LW XML and CSV."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from xml.sax.xmlreader import AttributesImpl

import numpy as np

from tbank_dask.errors import flag, require
from tbank_dask.io.banks.lazy import Columns, Lazy
from tbank_dask.io.banks.settings_flags import as_text
from tbank_dask.io.files.ligolw import plain_table
from tbank_dask.numerics.arrays import Floats, batches, blocks, unrepeated
from tbank_dask.version import __version__

PROGRAM = "tbank-dask"
ROWS_AT_ONCE = 10_000
# The column names of each LIGO_LW table, by type. PyCBC needs all 64 of sngl_inspiral.
XML_TABLES = {
    "process": {
        "int_8s": "process_id",
        "int_4s": "cvs_entry_time is_online unix_procid start_time end_time jobid",
        "lstring": "program version cvs_repository comment node username domain ifos",
    },
    "process_params": {"int_8s": "process:process_id", "lstring": "program param type value"},
    "sngl_inspiral": {
        "int_8s": "process:process_id event_id",
        "lstring": "ifo search channel",
        "int_4s": "end_time end_time_ns impulse_time impulse_time_ns "
        "chisq_dof bank_chisq_dof cont_chisq_dof",
        "real_8": "end_time_gmst template_duration event_duration sigmasq",
        "real_4": "amplitude eff_distance coa_phase mass1 mass2 mchirp mtotal eta kappa chi "
        "tau0 tau2 tau3 tau4 tau5 ttotal psi0 psi3 alpha alpha1 alpha2 alpha3 alpha4 alpha5 alpha6 "
        "beta f_final snr chisq bank_chisq cont_chisq rsqveto_duration "
        "Gamma0 Gamma1 Gamma2 Gamma3 Gamma4 Gamma5 Gamma6 Gamma7 Gamma8 Gamma9 "
        "spin1x spin1y spin1z spin2x spin2y spin2z",
    },
}
XML_NUMBERS = {
    name
    for kind, names in XML_TABLES["sngl_inspiral"].items()
    for name in names.split()
    if kind != "lstring" and ":" not in name
}
TEXT = "SUO"  # NumPy's kinds
PLAIN_WORD = re.compile(r"([A-Za-z_]\w*)?")
FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")
NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")
REAL_4 = "%.9g"
NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def write_hdf5(
    path: Path, columns: Columns, settings: Mapping[str, Any], attributes: Mapping[str, Any]
) -> None:
    if "approximant" in columns:
        # PyCBC puts its own --approximant into this column, and a fixed width would cut that short.
        names = columns["approximant"]
        text = Lazy(len(names), lambda rows: _each(str, names[rows]))
        columns = {**columns, "approximant": text}
    # sbank slices every key at the root, so all else goes in attributes.
    own = {"parameters": list(columns), "settings": json.dumps(settings)}
    write_table(path, columns, {**own, **attributes}, hdf5=True)


def write_table(path: Path, columns: Columns, attributes: Mapping[str, Any], *, hdf5: bool) -> None:
    """Numbers and text, a block of rows at a time. CSV has no place for the `attributes`."""
    count = len(next(iter(columns.values())))
    if not hdf5:
        with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
            file.write(",".join(map(_csv_cell, columns)) + "\n")
            for rows in batches(count, ROWS_AT_ONCE):
                block = (values[rows] for values in columns.values())
                cells = [_each(_csv_cell, v) if v.dtype.kind in TEXT else v for v in block]
                file.write("\n".join(_lines(cells, ["%s"] * len(columns))) + "\n")
        return
    import h5py

    # Through a Python file, a full disk is a plain OSError that leaves no HDF5 handle open.
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        for name, column in columns.items():
            for rows in blocks(count):
                values = _for_hdf5(column[rows])
                if rows.start == 0:
                    # Text of any length: a long cell does not widen the others.
                    kind = h5py.string_dtype() if values.dtype.kind == "O" else values.dtype
                    dataset = file.create_dataset(name, (count,), kind)
                dataset[rows] = values
        file.attrs.update(attributes, program=PROGRAM, program_version=__version__)


def _for_hdf5(values: Any) -> Any:
    if values.dtype.kind == "O":
        return _each(lambda cell: cell.replace("\0", "").encode(errors="replace"), values)
    return values.astype(bytes) if values.dtype.kind == "U" else values


def _each(change: Callable[[str], Any], values: Any) -> Any:
    """Of each cell as text, worked out once for cells that are alike."""
    once = cache(
        lambda cell: change(cell.decode(errors="replace") if type(cell) is bytes else cell)
    )
    some = unrepeated(values)
    if some.dtype.kind in "SU" and (some == some[:1]).all():
        some = some[:1]
    cells = (cell if isinstance(cell, str | bytes) else str(cell) for cell in some.tolist())
    return np.broadcast_to(np.array(list(map(once, cells)), object), len(values))


def _csv_cell(text: str) -> str:
    """A spreadsheet would run a cell that starts as a formula does, even in quotes."""
    if PLAIN_WORD.fullmatch(text):
        return text
    guard = "'" if FORMULA.match(text) and not NUMBER.fullmatch(text) else ""
    return '"' + guard + text.replace('"', '""') + '"'


def _lines(columns: Sequence[Any], formats: Sequence[str]) -> list[str]:
    """Rows as text. A column of one value is formatted once, for speed."""
    varying = [np.ndim(values) > 0 and (values != values[0]).any() for values in columns]
    varying[[np.ndim(values) for values in columns].index(1)] = True
    line = ",".join(
        form
        if varies
        else (form % np.ravel(values[:1] if np.ndim(values) else values).item()).replace("%", "%%")
        for values, form, varies in zip(columns, formats, varying, strict=True)
    )
    kept = [values for values, varies in zip(columns, varying, strict=True) if varies]
    return [line % row for row in zip(*(values.tolist() for values in kept), strict=True)]


def write_xml(
    path: Path, columns: Columns, comment: str, settings: Mapping[str, Any], *, compress: bool
) -> None:
    ligolw = require("igwn_ligolw.ligolw")
    process = {"program": PROGRAM, "version": __version__, "comment": comment}
    params = [
        {
            "program": PROGRAM,
            "param": flag(key),
            "type": kind,
            "value": NOT_IN_XML.sub("\ufffd", text),
        }
        for key, value in settings.items()
        for kind, text in [as_text(value)]
    ]
    document = ligolw.Document()
    root = document.appendChild(ligolw.LIGO_LW())
    for name, rows in {"process": [process], "process_params": params}.items():
        table = root.appendChild(_xml_table(ligolw, name, plain_table().Stream))
        blank = {key: "" if kind == "lstring" else 0 for key, kind in _types(table).items()}
        table.extend(SimpleNamespace(**{**blank, **row}) for row in rows)
    root.appendChild(_xml_table(ligolw, "sngl_inspiral", _sngl_inspirals(columns)))
    with path.open("wb") as file:
        utils = require("igwn_ligolw.utils")
        utils.write_fileobj(document, file, compress="gz" if compress else False)


def _sngl_inspirals(columns: Columns) -> Any:
    """A stream that writes whole columns, several times faster than igwn-ligolw writes rows."""
    named = {**columns, "alpha6": columns["f_lower"], "ttotal": columns["template_duration"]}
    named["Gamma0"] = columns["template_id"]
    named.setdefault("event_id", columns["template_id"])
    formats = {"lstring": '"%s"', "real_4": REAL_4, "real_8": "%r", "int_4s": "%d", "int_8s": "%d"}

    class Stream(plain_table().Stream):  # type: ignore[misc]
        def write(self, fileobj: Any, indent: str = "") -> None:
            types, between = _types(self.parentNode), f"\n{indent}\t"
            blank: Columns = {key: "" if kind == "lstring" else 0 for key, kind in types.items()}
            fileobj.write(self.start_tag(indent))
            for rows in batches(len(named["mass1"]), ROWS_AT_ONCE):
                block = blank | {key: named[key][rows] for key in types.keys() & named.keys()}
                block["mass1"], block["mass2"] = _apart_or_equal(block["mass1"], block["mass2"])
                lines = _lines(list(block.values()), [formats[kind] for kind in types.values()])
                fileobj.write(("," if rows.start else "") + between + f",{between}".join(lines))
            fileobj.write(f"\n{self.end_tag(indent)}\n")

    return Stream


def _apart_or_equal(mass1: Floats, mass2: Floats) -> Floats:
    """Nearly equal masses, as the float32 numbers that PyCBC would read.

    SGNL reads all the digits. If only the last few differ, its eta can round to above 1/4, and its
    splitter fails on the root of 1 - 4 eta. Neighbouring float32 numbers are far enough apart.
    """
    masses = np.array([mass1, mass2])
    near = mass1 - mass2 < np.finfo(np.float32).eps * mass1
    masses[:, near] = np.char.mod(REAL_4, masses[:, near]).astype(float).astype(np.float32)
    return masses


def _types(table: Any) -> dict[str, str]:
    return dict(zip(table.columnnames, table.columntypes, strict=True))


def _xml_table(ligolw: Any, name: str, stream: Any) -> Any:
    table = plain_table()(AttributesImpl({"Name": f"{name}:table"}))
    for kind, names in XML_TABLES[name].items():
        for column in names.split():
            table.appendChild(ligolw.Column(AttributesImpl({"Name": column, "Type": kind})))
    attributes = {"Name": f"{name}:table", "Delimiter": ",", "Type": "Local"}
    table.appendChild(stream(AttributesImpl(attributes)))
    return table
