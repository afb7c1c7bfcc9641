"""The match file: a row for each signal, with its best match and the template that gives it."""

from typing import Any

import numpy as np

from tbank_dask.banks.writers import write_table
from tbank_dask.errors import RunError
from tbank_dask.files.atomic import PathLike, atomic_path, check_target
from tbank_dask.physics.binaries import PARAMETERS, Binaries
from tbank_dask.records import NOT_MEASURED, Sample, Verdict

SUFFIXES = (".csv", ".hdf", ".h5", ".hdf5")


def check_match_target(path: PathLike) -> str:
    return check_target(path, SUFFIXES)


def write_matches(verdict: Verdict, templates: Binaries, path: PathLike) -> None:
    suffix, signals = check_match_target(path), Sample.join(list(verdict.populations.values()))
    names = (*PARAMETERS, *signals.further, "match")
    columns: dict[str, Any] = {name: signals.column(name) for name in names}
    columns["template_row"] = signals.template
    for name in (*PARAMETERS, *templates.further):
        values = templates.column(name)[signals.template]
        columns[f"template_{name}"] = np.where(signals.template < 0, np.nan, values)
    if len(verdict.populations) > 1:
        sizes = list(map(len, verdict.populations.values()))
        columns["population"] = np.repeat(list(verdict.populations), sizes)
    if (signals.whole_match != NOT_MEASURED).any():
        columns["whole_match"] = signals.whole_match
    try:
        with atomic_path(path) as scratch:
            write_table(scratch, columns, {"min_match": verdict.min_match}, hdf5=suffix != ".csv")
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror or error}.") from error
