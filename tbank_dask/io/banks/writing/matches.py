"""The match file: a row for each signal, with its best match and the template that gives it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tbank_dask.errors import RunError
from tbank_dask.io.banks.writing.writers import write_table
from tbank_dask.io.files.atomic import PathLike, atomic_path, check_target
from tbank_dask.physics.binaries.parameters import FREQUENCIES
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.records import NOT_MEASURED, Sample, Verdict

SUFFIXES = (".csv", ".hdf", ".h5", ".hdf5")


def check_match_target(path: PathLike) -> str:
    return check_target(path, SUFFIXES)


def write_matches(
    verdict: Verdict, templates: Binaries, path: PathLike, verbatim: Mapping[str, Any] | None = None
) -> None:
    """`verbatim` holds the columns of the signals' own file."""
    suffix, signals = check_match_target(path), _every_signal(verdict)
    frequencies = [each.name for each in FREQUENCIES if signals.has(each.name)]
    names = (*PARAMETERS, *signals.further, *frequencies, "match")
    columns: dict[str, Any] = {name: signals.column(name) for name in names}
    columns["template_row"] = signals.template
    for name in (*PARAMETERS, *templates.further):
        values = templates.column(name)[signals.template]
        columns[f"template_{name}"] = np.where(signals.template < 0, np.nan, values)
    unmade = verdict.unmade
    sizes = {k: len(v) + np.sum(unmade.population == k) for k, v in verdict.populations.items()}
    if len(sizes) > 1:
        columns["population"] = np.repeat(list(sizes), list(sizes.values()))
    if (signals.whole_match != NOT_MEASURED).any():
        columns["whole_match"] = np.where(signals.whole_match < 0, np.nan, signals.whole_match)
    columns["optimal_snr"] = np.where(signals.optimal_snr < 0, np.nan, signals.optimal_snr)
    if signals.has("weight"):
        columns["weight"] = np.where(np.isnan(signals.match), 0, signals.weight)
    if verdict.other is not None:
        other = _every_signal(verdict.other)
        columns |= {"other_match": other.match, "other_template_row": other.template}
    if len(unmade):
        columns["unmade"] = np.full(len(signals), "", object)
        causes = [unmade.cause[unmade.population == name] for name in sizes]
        columns["unmade"][np.isnan(signals.match)] = np.concatenate(causes)
    add_verbatim(columns, verbatim or {}, hdf5=suffix != ".csv")
    try:
        with atomic_path(path) as scratch:
            write_table(scratch, columns, {"min_match": verdict.min_match}, hdf5=suffix != ".csv")
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror or error}.") from error


def _every_signal(verdict: Verdict) -> Sample:
    """Those that LAL could not make keep their places, with NaN for a match."""
    parts = []
    for name, sample in verdict.populations.items():
        unmade = verdict.unmade[verdict.unmade.population == name]
        if len(unmade):
            rows = np.delete(np.arange(len(sample) + len(unmade)), unmade.row)
            lacking = Sample.matched(unmade.binaries, np.full(len(unmade), np.nan))
            sample = Sample.join([sample, lacking])[np.append(rows, unmade.row).argsort()]
        parts.append(sample)
    return Sample.join(parts)


def add_verbatim(columns: dict[str, Any], verbatim: Mapping[str, Any], *, hdf5: bool) -> None:
    """A title of ours gets "file_" before it, unless the two columns are the same."""
    for title, values in verbatim.items():
        name = title.replace("/", "_").replace("\0", "").lstrip(".") or "_" if hdf5 else title
        if name in columns and np.array_equal(columns[name][:], values):
            continue
        while name in columns:
            name = f"file_{name}"
        columns[name] = values.astype(object) if values.dtype.kind == "U" else values
