"""The formats that noise curves come in: text, NumPy, LIGO_LW XML, and PyCBC and GWpy HDF5."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.errors import InputError
from tbank_dask.files.input_file import Source
from tbank_dask.files.ligolw import load_elements
from tbank_dask.files.table import Table, read_table
from tbank_dask.noise.spectrum import Quantity, Spectrum

FREQUENCY_TITLE = re.compile(r"(f|freq\w*|hz)\b(?!.*[/^])", re.IGNORECASE)
PYCBC_SEGMENT = re.compile(r"(.+)/psds/\d+")


def read_spectrum(source: Source, detector: str | None, column: int | None) -> Spectrum:
    """The one curve of the file, or the one that `detector` or `column` picks."""
    if source.format == "text":
        table = read_table(source)
        frequency, chosen, label = _pick_columns(source, table, detector, column)
        values = table.values
        return Spectrum(values[:, frequency], values[:, chosen], _name(source, label), table.lines)
    if source.format == "npy":
        return _read_npy(source, detector, column)
    if column is not None:
        raise InputError(f"{source.path} is not a table. Drop --column; --detector picks a curve.")
    return (_read_xml if source.format == "xml" else _read_hdf5)(source, detector)


def quantity_of_unit(unit: str) -> Quantity | None:
    """What a GWpy unit such as "1 / Hz(1/2)" or "strain2 / Hz" says that a series holds."""
    if re.search(r"Hz\W{0,4}(1/2|0\.5)", unit):
        return "amplitude"
    return "power" if re.search(r"/ ?Hz$|Hz\W{0,2}-1$", unit) else None


def _name(source: Source, label: str) -> str:
    # A file's name need not be valid UTF-8, but the curve's is stored and printed.
    name = source.path.name.encode(errors="replace").decode()
    return f"{name} ({label})" if label else name


def _pick_detector(source: Source, names: Sequence[str], detector: str | None) -> int:
    """Which of `names` is the detector's, or has it as a word, as "H1:STRAIN" has."""
    choices = ", ".join(names)
    if detector is None:
        if len(names) > 1:
            raise InputError(f"{source.path} has several curves. Give --detector: {choices}.")
        return 0
    word = re.compile(rf"(?<![a-z0-9]){re.escape(detector)}(?![a-z0-9])", re.IGNORECASE)
    found = [at for at, name in enumerate(names) if name == detector]
    found = found or [at for at, name in enumerate(names) if word.search(name)]
    if len(found) != 1:
        problem = "several curves" if found else "no curve"
        raise InputError(
            f"{source.path} has {problem} for --detector {detector}, among: {choices}."
        )
    return found[0]


def _pick_columns(
    source: Source, table: Table, detector: str | None, column: int | None
) -> tuple[int, int, str]:
    """The columns of frequency and of noise, and the latter's label if there was a choice."""
    titles = table.titles
    numeric = np.flatnonzero(~np.isnan(table.values).all(axis=0)).tolist()
    if len(numeric) < 2:
        raise InputError(f"{source.path} needs two columns of numbers: frequency, then noise.")
    titled = [at for at in numeric if FREQUENCY_TITLE.match(titles[at])]
    titled = [at for at in titled if np.nanmedian(table.values[:, at]) > 1e-10]  # or it is prose
    frequency = titled[0] if titled else numeric[0]
    # Left of the frequency, an untitled column is a data frame's row numbers.
    others = [at for at in numeric if at > frequency or (at < frequency and titles[at])]
    labels = {at: titles[at] or f"column {at + 1}" for at in others}
    choices = ", ".join(f"{at + 1} ({titles[at]})" if titles[at] else f"{at + 1}" for at in others)
    if not others:
        raise InputError(f"{source.path} has no column of noise after its frequencies.")
    if column is not None:
        if detector is not None:
            raise InputError("--detector and --column each pick a curve. Give only one.")
        if column - 1 not in others:
            raise InputError(f"--column is {column}, but {source.path} has noise in: {choices}.")
        chosen = column - 1
    elif detector is not None:
        if not any(titles):
            remedy = "Drop --detector" if len(others) == 1 else f"Give --column: {choices}"
            raise InputError(f"{source.path} does not name its detectors. {remedy}.")
        chosen = others[_pick_detector(source, list(labels.values()), detector)]
    elif len(others) > 1:
        raise InputError(f"{source.path} has several columns of noise. Give --column: {choices}.")
    else:
        chosen = others[0]
    return frequency, chosen, labels[chosen] if len(others) > 1 else ""


def _read_npy(source: Source, detector: str | None, column: int | None) -> Spectrum:
    with source.parsing("a NumPy array"):
        values = np.load(io.BytesIO(source.content or b""), allow_pickle=False)
    if values.ndim != 2 or values.dtype.kind not in "fiu":
        raise InputError(
            f"{source.path} holds {values.dtype} of shape {values.shape}. "
            "It must be real numbers of shape (N, 2): frequency, then noise."
        )
    values = values.T if len(values) == 2 < values.shape[1] else values
    table = Table(values, np.arange(len(values)), [""] * values.shape[1])
    frequency, chosen, label = _pick_columns(source, table, detector, column)
    return Spectrum(values[:, frequency], values[:, chosen], _name(source, label))


def _read_xml(source: Source, detector: str | None) -> Spectrum:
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
        chosen = _pick_detector(source, names, detector)
        (array,) = found[chosen].getElementsByTagName("Array")
        value = np.atleast_2d(array.array)[-1]
        step = array.getElementsByTagName("Dim")[0].Scale
        # The stored column of frequencies starts at zero whatever f0 is.
        frequency = float(params[chosen].get("f0") or 0) + step * np.arange(len(value))
    return Spectrum(frequency, value, _name(source, names[chosen]), holds="power")


def _read_hdf5(source: Source, detector: str | None) -> Spectrum:
    curves: dict[str, list[Any]] = {}

    def collect(path: str, item: Any) -> None:
        series = "delta_f" in item.attrs or "dx" in item.attrs
        if series and getattr(item, "ndim", 0) == 1:
            segment = PYCBC_SEGMENT.fullmatch(path)
            curves.setdefault(segment[1] if segment else path, []).append(item)

    with source.hdf5() as file:
        file.visititems(collect)
        if not curves:
            raise InputError(
                f"{source.path} has no PyCBC or GWpy frequency series (a dataset with the "
                "attribute delta_f or dx). Is it a noise file?"
            )
        label = list(curves)[_pick_detector(source, list(curves), detector)]
        segments = curves[label]
        source.check_size(sum(segment.nbytes for segment in segments))
        frequency = _frequencies(source, segments[0])
        if not all(np.array_equal(_frequencies(source, each), frequency) for each in segments[1:]):
            raise InputError(f"{source.path}: the segments of {label} differ in their frequencies.")
        value = segments[0][:] if len(segments) == 1 else _harmonic_mean(segments)
        holds = quantity_of_unit(_text(segments[0].attrs.get("unit", "")))
        if "dynamic_range_factor" in file.attrs:
            value = value / np.float64(file.attrs["dynamic_range_factor"]) ** 2
        if PYCBC_SEGMENT.fullmatch(segments[0].name):
            holds = "power"
    return Spectrum(frequency, value, _name(source, label if len(curves) > 1 else ""), holds=holds)


def _frequencies(source: Source, dataset: Any) -> Floats:
    about = dataset.attrs
    unit = _text(about.get("xunit", "Hz"))
    if unit != "Hz":
        raise InputError(f"{source.path}: {dataset.name} runs over {unit!r}; it must run over Hz.")
    step = about["delta_f"] if "delta_f" in about else about["dx"]
    return float(about.get("x0", 0)) + float(step) * np.arange(len(dataset))


def _harmonic_mean(segments: list[Any]) -> Floats:
    """As PyCBC averages a detector's segments. A bad value in any one spoils that frequency."""
    inverse = np.zeros(len(segments[0]))
    with np.errstate(divide="ignore"):
        for segment in segments:
            psd = segment[:].astype(float)
            inverse += np.where(psd < 0, np.nan, 1 / psd)
        return len(segments) / inverse


def _text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)
