"""Banks as PyCBC HDF5, LIGO_LW XML and CSV."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from xml.sax.xmlreader import AttributesImpl

import numpy as np

from tbank_dask.banks.columns import Columns
from tbank_dask.errors import flag
from tbank_dask.extras import require
from tbank_dask.files.ligolw import plain_table
from tbank_dask.records import Bank
from tbank_dask.version import __version__

PROGRAM = "tbank-dask"
HDF5_COLUMNS = ("mass1", "mass2", "f_lower", "f_final", "template_duration")
CSV_COLUMNS = (
    *("mass1", "mass2", "mchirp", "eta", "tau0", "tau3"),
    *("f_lower", "f_final", "template_duration"),
)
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
NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def write_hdf5(path: Path, columns: Columns, bank: Bank) -> None:
    import h5py

    count = len(columns["mass1"])
    data: dict[str, Any] = {name: columns[name] for name in HDF5_COLUMNS if name in columns}
    data["spin1z"] = data["spin2z"] = np.zeros(count)
    data["approximant"] = np.full(count, b"TaylorF2")
    hashed = np.stack([data[name] for name in ("mass1", "mass2", "spin1z", "spin2z")], axis=-1)
    digests = b"".join(hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in hashed)
    data["template_hash"] = np.frombuffer(digests, dtype=np.int64)
    # Through a Python file, a full disk is a plain OSError that leaves no HDF5 handle open.
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        for name, values in data.items():
            file[name] = values
        # sbank slices every key at the root, so all else goes in attributes.
        file.attrs.update(
            parameters=list(data),
            program=PROGRAM,
            program_version=__version__,
            settings=json.dumps(bank.settings.to_dict()),
            created=bank.created,
        )
        if bank.version is not None:
            file.attrs["bank_version"] = bank.version


def write_csv(path: Path, columns: Columns) -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join(CSV_COLUMNS) + "\n")
        for row in np.stack([columns[name] for name in CSV_COLUMNS], axis=-1):
            file.write(",".join(map(repr, row.tolist())) + "\n")


def write_xml(path: Path, columns: Columns, ids: range, bank: Bank, *, compress: bool) -> None:
    """`ids` number the templates within the whole bank, so they stay unique across its parts."""
    ligolw = require("igwn_ligolw.ligolw", "xml")
    version = "" if bank.version is None else f" as version {bank.version}"
    process = {"program": PROGRAM, "version": __version__}
    process["comment"] = f"built {bank.created}{version}"
    params = [
        {
            "program": PROGRAM,
            "param": flag(key),
            "type": {str: "lstring", int: "int_8s", float: "real_8"}[type(value)],
            "value": NOT_IN_XML.sub("\ufffd", str(value)),
        }
        for key, value in bank.settings.to_dict().items()
    ]
    document = ligolw.Document()
    root = document.appendChild(ligolw.LIGO_LW())
    root.appendChild(_xml_table(ligolw, "process", [process]))
    root.appendChild(_xml_table(ligolw, "process_params", params))
    root.appendChild(_xml_table(ligolw, "sngl_inspiral", _sngl_inspirals(columns, ids)))
    with path.open("wb") as file:
        utils = require("igwn_ligolw.utils", "xml")
        utils.write_fileobj(document, file, compress="gz" if compress else False)


def _sngl_inspirals(columns: Columns, ids: range) -> Iterator[dict[str, Any]]:
    named = {**columns, "alpha6": columns["f_lower"], "ttotal": columns["template_duration"]}
    for number, row in zip(ids, np.stack(list(named.values()), axis=-1), strict=True):
        yield dict(zip(named, row.tolist(), strict=True), event_id=number, Gamma0=number)


def _xml_table(ligolw: Any, name: str, rows: Iterable[dict[str, Any]]) -> Any:
    """A table that makes its rows as it is written, so a million of them take no memory."""
    blank: dict[str, Any] = {}

    class Streamed(plain_table()):  # type: ignore[misc]
        def __iter__(self) -> Iterator[SimpleNamespace]:
            return (SimpleNamespace(**{**blank, **row}) for row in rows)

    table = Streamed(AttributesImpl({"Name": f"{name}:table"}))
    for kind, names in XML_TABLES[name].items():
        for column in names.split():
            table.appendChild(ligolw.Column(AttributesImpl({"Name": column, "Type": kind})))
            blank[column.rpartition(":")[2]] = "" if kind == "lstring" else 0
    stream = {"Name": f"{name}:table", "Delimiter": ",", "Type": "Local"}
    table.appendChild(table.Stream(AttributesImpl(stream)))
    return table
