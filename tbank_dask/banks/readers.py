"""Anyone's bank file: PyCBC, sbank and LAL banks in HDF5 or LIGO_LW XML, and our own CSV."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.banks.writers import PROGRAM
from tbank_dask.errors import InputError
from tbank_dask.files.atomic import PathLike
from tbank_dask.files.input_file import Source, open_source
from tbank_dask.files.ligolw import load_elements
from tbank_dask.files.table import read_table

# Columns that must be zero, and the word for a bank in which they are not.
OTHER_PHYSICS = {
    **{f"spin{body}{part}": "spinning" for body in "12" for part in ("x", "y", "z", "_a")},
    **dict.fromkeys(("chi", "chi_eff"), "spinning"),
    **dict.fromkeys(("lambda1", "lambda2"), "tidal"),
    "eccentricity": "eccentric",
}
COLUMNS = ("mass1", "mass2", "f_lower", *OTHER_PHYSICS)
# Programs whose recorded flags mean what ours mean.
KNOWN_PROGRAMS = (PROGRAM, "pycbc_geom_nonspinbank")


@dataclass(frozen=True, eq=False)
class BankFile:
    """Templates with `mass1 >= mass2`, and what the file says of how they were made.

    `f_lower` holds the distinct lower frequencies. `recorded` holds a known program's flags by key.
    """

    mass1: Floats
    mass2: Floats
    f_lower: list[float]
    approximants: list[str]
    recorded: dict[str, Any]


def read_bank_file(path: PathLike, max_mb: float) -> BankFile:
    source = open_source(path, max_mb)
    readers = {"hdf5": _read_hdf5, "xml": _read_xml, "text": _read_csv}
    columns, approximants, recorded = readers.get(source.format, _read_csv)(source)
    if "mass1" not in columns or "mass2" not in columns:
        raise InputError(f"{path} has no columns mass1 and mass2. Is it a template bank?")
    masses = columns["mass1"], columns["mass2"]
    if masses[0].ndim != 1 or masses[0].shape != masses[1].shape:
        raise InputError(f"{path}: mass1 and mass2 must be flat, and of one length.")
    if not len(masses[0]):
        raise InputError(f"{path} has no templates.")
    for name, kind in OTHER_PHYSICS.items():
        if count := np.count_nonzero(columns.get(name, 0)):
            raise InputError(
                f"{path} is a bank of {kind} templates: {name} is not zero in {count:,} of them. "
                "tbank checks non-spinning, circular point masses only; use pycbc_banksim."
            )
    heavier, lighter = np.maximum(*masses), np.minimum(*masses)
    if len(bad := np.flatnonzero(~((lighter > 0) & np.isfinite(heavier)))):
        raise InputError(
            f"{path}: template {bad[0] + 1} has masses {masses[0][bad[0]]:g} and "
            f"{masses[1][bad[0]]:g}; both must be finite and above zero."
        )
    f_lower = [float(f) for f in np.unique(columns.get("f_lower", [])) if f > 0]
    return BankFile(heavier, lighter, f_lower, approximants, recorded)


Contents = tuple[dict[str, Floats], list[str], dict[str, Any]]


def _read_hdf5(source: Source) -> Contents:
    with source.hdf5() as file:
        datasets = {name: file[name] for name in (*COLUMNS, "approximant") if name in file}
        source.check_size(sum(dataset.nbytes for dataset in datasets.values()))
        names = datasets.pop("approximant").asstr()[...] if "approximant" in datasets else []
        columns = {name: np.asarray(dataset, dtype=float) for name, dataset in datasets.items()}
        program, recorded = str(file.attrs.get("program", "")), {}
        if program == PROGRAM:
            recorded = dict(json.loads(file.attrs.get("settings", "{}")))
        elif program.endswith(KNOWN_PROGRAMS):
            arguments = (str(text).partition(":") for text in file.attrs.get("arguments", []))
            recorded = _by_key((key, value) for key, _, value in arguments)
        return columns, sorted(set(np.ravel(names))), recorded


def _read_xml(source: Source) -> Contents:
    def table_name(name: str) -> str:
        return name.removesuffix(":table").rpartition(":")[2]

    tables = load_elements(
        source,
        lambda tag, name: (
            tag == "Table" and table_name(name) in ("sngl_inspiral", "process_params")
        ),
        columns=(*COLUMNS, "alpha6", "program", "param", "value"),
    )
    banks = [table for table in tables if table.Name == "sngl_inspiral"]
    if len(banks) != 1:
        raise InputError(f"{source.path} has {len(banks)} sngl_inspiral tables; a bank has one.")
    with source.parsing("a LIGO_LW bank"):
        columns = {
            name: np.array([getattr(row, name) or 0 for row in banks[0]], dtype=float)
            for name in (*COLUMNS, "alpha6")
            if name in banks[0].columnnames
        }
        params = [row for table in tables if table.Name == "process_params" for row in table]
        known = [row for row in params if (row.program or "").endswith(KNOWN_PROGRAMS)]
        recorded = _by_key((row.param, row.value) for row in known)
    columns["f_lower"] = columns.pop("alpha6", np.empty(0))
    return columns, [], recorded


def _read_csv(source: Source) -> Contents:
    table = read_table(source)
    by_title = dict(zip(map(_bare, table.titles), table.values.T, strict=True))
    return {name: by_title[_bare(name)] for name in COLUMNS if _bare(name) in by_title}, [], {}


def _bare(title: str) -> str:
    """The same for "mass1" and "Mass 1 (Msun)"."""
    return re.sub(r"[(\[].*|[\W_]", "", title.lower())


def _by_key(flags: Iterable[tuple[str, str | None]]) -> dict[str, Any]:
    """Flags that have one value. A file merged from several banks may record several."""
    values: dict[str, set[str | None]] = {}
    for name, value in flags:
        values.setdefault(name.lstrip("-").replace("-", "_"), set()).add(value)
    single = {key: found.pop() for key, found in values.items() if len(found) == 1}
    # PyCBC records a limit that was not set as None, or as zero.
    return {key: value for key, value in single.items() if value not in (None, "None", "0.0", "0")}
