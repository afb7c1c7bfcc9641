"""The formats that noise curves come in: text, NumPy, LIGO_LW XML and HDF5."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.files.input_file import GWF_MAGIC, Source
from tbank_dask.io.files.ligolw import load_elements
from tbank_dask.io.files.table import read_table
from tbank_dask.io.noise.detectors import pick, site_of
from tbank_dask.io.noise.hdf5 import curves_in, spectrum_of
from tbank_dask.io.noise.spectrum import STRAIN_REMEDY, Spectrum, time_series
from tbank_dask.numerics.arrays import Floats

FREQUENCY_TITLE = re.compile(r"(f|freq\w*|hz)\b(?!.*[/^])", re.IGNORECASE)


@dataclass(frozen=True)
class Choice:
    """Which curve of a file. With `own_file`, the user has said that the file is the detector's."""

    detector: str | None = None
    column: int | None = None
    own_file: bool = False

    def among(self, source: Source, names: Sequence[str]) -> int:
        if self.own_file and len(names) == 1 and not site_of(names[0]):
            return 0
        return pick(source.path, names, self.detector)


def read_spectrum(source: Source, choice: Choice) -> Spectrum:
    if (source.content or b"").startswith(GWF_MAGIC):
        raise time_series(source.path)
    if source.format == "text":
        return _read_text(source, choice)
    if source.format == "npy":
        return _read_npy(source, choice)
    if choice.column is not None:
        raise InputError(f"{source.path} is not a table. Drop --column; --detector picks a curve.")
    return (_read_xml if source.format == "xml" else _read_hdf5)(source, choice)


def _read_text(source: Source, choice: Choice) -> Spectrum:
    try:
        table = read_table(source, FREQUENCY_TITLE.match, on_grid=True)
    except InputError as error:
        if b"samples per second" in (source.content or b"")[:1000]:  # as GWOSC's text files say
            raise time_series(source.path) from error
        raise
    frequency, chosen, label = _pick_columns(source, table.values, table.titles, choice)
    name, cut = _name(source, label), table.cut and chosen == len(table.titles) - 1
    return Spectrum(table.numbers(frequency), table.numbers(chosen), name, table.lines, cut=cut)


def _name(source: Source, label: str) -> str:
    # A file's name need not be valid UTF-8, but the curve's is stored and printed.
    name = source.path.name.encode(errors="replace").decode()
    return f"{name} ({label})" if label else name


def _pick_columns(
    source: Source, values: Floats, titles: list[str], choice: Choice
) -> tuple[int, int, str]:
    """The columns of frequency and of noise, and the latter's label if there was a choice."""
    detector, column = choice.detector, choice.column
    numeric = np.flatnonzero(~np.isnan(values).all(axis=0)).tolist()
    if len(numeric) < 2:
        raise InputError(f"{source.path} needs two columns of numbers: frequency, then noise.")
    titled = [at for at in numeric if FREQUENCY_TITLE.match(titles[at])]
    titled = [at for at in titled if np.nanmedian(values[:, at]) > 1e-10]  # or it is prose
    frequency = titled[0] if titled else numeric[0]
    # Left of the frequency, an untitled column is a data frame's row numbers.
    others = [at for at in numeric if at > frequency or (at < frequency and titles[at])]
    # A column of zeros stands for a detector that was off, or for nothing.
    filled = [at for at in others if ((values[:, at] > 0) & (values[:, at] < np.inf)).any()]
    others = filled or others
    labels = {at: titles[at] or f"column {at + 1}" for at in others}
    choices = ", ".join(f"{at + 1} ({titles[at]})" if titles[at] else f"{at + 1}" for at in others)
    if not others:
        raise InputError(f"{source.path} has no column of noise after its frequencies.")
    if column is not None:
        if detector is not None and not choice.own_file:
            raise InputError("--detector and --column each pick a curve. Give only one.")
        if column - 1 not in others:
            raise InputError(f"--column is {column}, but {source.path} has noise in: {choices}.")
        chosen = column - 1
    elif detector is not None:
        if not any(titles) and not (choice.own_file and len(others) == 1):
            remedy = f"Give --column: {choices}"
            if len(others) == 1:
                remedy = "Drop --detector, or give a file for each, as H1:FILE L1:FILE"
            raise InputError(f"{source.path} does not name its detectors. {remedy}.")
        chosen = others[choice.among(source, list(labels.values()))]
    elif len(others) > 1:
        raise InputError(f"{source.path} has several columns of noise. Give --column: {choices}.")
    else:
        chosen = others[0]
    return frequency, chosen, labels[chosen] if len(others) > 1 else ""


def _read_npy(source: Source, choice: Choice) -> Spectrum:
    with source.parsing("a NumPy array"):
        values = np.load(io.BytesIO(source.content or b""), allow_pickle=False)
    if values.ndim != 2 or values.dtype.kind not in "fiu":
        raise InputError(
            f"{source.path} holds {values.dtype} of shape {values.shape}. "
            "It must be real numbers of shape (N, 2): frequency, then noise."
            + (f" If it is a time series: {STRAIN_REMEDY}" if values.ndim == 1 else "")
        )
    source.check_size(8 * values.size)
    values = values.T if len(values) == 2 < values.shape[1] else values
    frequency, chosen, label = _pick_columns(source, values, [""] * values.shape[1], choice)
    return Spectrum(values[:, frequency], values[:, chosen], _name(source, label))


def _read_xml(source: Source, choice: Choice) -> Spectrum:
    found = load_elements(
        source, lambda tag, name: tag == "LIGO_LW" and name.startswith("REAL8FrequencySeries")
    )
    if not found:
        raise InputError(f"{source.path} is XML with no REAL8FrequencySeries. Is it a noise file?")
    with source.parsing("LIGO_LW frequency series"):
        params = [
            {param.Name: param.pcdata for param in series.getElementsByTagName("Param")}
            for series in found
        ]
        names = [str(each.get("instrument", at + 1)).strip() for at, each in enumerate(params)]
        chosen = choice.among(source, names)
        (array,) = found[chosen].getElementsByTagName("Array")
        value = np.atleast_2d(array.array)[-1]
        step = array.getElementsByTagName("Dim")[0].Scale
        # The stored column of frequencies starts at zero whatever f0 is.
        frequency = float(params[chosen].get("f0") or 0) + step * np.arange(len(value))
    return Spectrum(frequency, value, _name(source, names[chosen]), holds="power")


def _read_hdf5(source: Source, choice: Choice) -> Spectrum:
    with source.hdf5() as file:
        curves = curves_in(source, file)
        names = list(curves)
        label = names[choice.among(source, names)]
        return spectrum_of(source, curves[label], _name(source, label if len(names) > 1 else ""))
