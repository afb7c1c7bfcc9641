"""Noise curves in HDF5, as PyCBC, GWpy and PESummary lay them out."""

import re
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.files.input_file import Source
from tbank_dask.io.noise.spectrum import Quantity, Spectrum, time_series
from tbank_dask.numerics.arrays import Floats

PYCBC_SEGMENT = re.compile(r"(.+)/psds/\d+")
NOISE_WORD = re.compile(r"psd|asd|noise|sensitiv", re.IGNORECASE)
EARLIEST_GPS = 1e8  # no series of frequencies starts this high


def curves_in(source: Source, file: Any) -> dict[str, list[Any]]:
    """The datasets of each curve, by its name."""
    series: dict[str, list[Any]] = {}
    tables: dict[str, list[Any]] = {}
    strain = []

    def collect(path: str, item: Any) -> None:
        if not hasattr(item, "dtype") or item.dtype.kind not in "fiu":  # complex is data, not noise
            return
        if item.ndim == 2 and item.shape[1] == 2:
            tables[path] = [item]
        elif item.ndim == 1 and runs_over_time(item):
            strain.append(path)
        elif item.ndim == 1 and ("delta_f" in item.attrs or "dx" in item.attrs):
            segment = PYCBC_SEGMENT.fullmatch(path)
            series.setdefault(segment[1] if segment else path, []).append(item)

    file.visititems(collect)
    titled = {path: table for path, table in tables.items() if NOISE_WORD.search(path)}
    if strain and not (series or titled):
        raise time_series(source.path)
    if not (curves := series or titled or tables):
        raise InputError(
            f"{source.path} has no PyCBC or GWpy frequency series (a real dataset with the "
            "attribute delta_f or dx), and no table of shape (N, 2). Is it a noise file?"
        )
    return curves


def runs_over_time(dataset: Any) -> bool:
    about = dataset.attrs
    if "Xspacing" in about or "delta_t" in about:
        return True
    if "xunit" in about:
        return "dx" in about and text_of(about["xunit"]) == "s"
    return "dx" in about and float(about.get("x0", 0)) > EARLIEST_GPS


def spectrum_of(source: Source, segments: list[Any], name: str) -> Spectrum:
    source.check_datasets(segments)
    first = segments[0]
    if first.ndim == 2:
        frequency, value = first[:].T
        return Spectrum(frequency, value, name)
    frequency = _frequencies(source, first)
    if not all(np.array_equal(_frequencies(source, each), frequency) for each in segments[1:]):
        raise InputError(
            f"{source.path}: the segments in {first.parent.name} differ in their frequencies."
        )
    value = first[:] if len(segments) == 1 else _harmonic_mean(segments)
    holds = quantity_of_unit(text_of(first.attrs.get("unit", "")))
    if "dynamic_range_factor" in first.file.attrs:
        value = value / np.float64(first.file.attrs["dynamic_range_factor"]) ** 2
    return Spectrum(
        frequency, value, name, holds="power" if PYCBC_SEGMENT.fullmatch(first.name) else holds
    )


def quantity_of_unit(unit: str) -> Quantity | None:
    """What a GWpy unit such as "1 / Hz(1/2)" or "strain2 / Hz" says that a series holds."""
    if re.search(r"Hz\W{0,4}(1/2|0\.5)", unit):
        return "amplitude"
    return "power" if re.search(r"/ ?Hz$|Hz\W{0,2}-1$", unit) else None


def _frequencies(source: Source, dataset: Any) -> Floats:
    about = dataset.attrs
    unit = text_of(about.get("xunit", "Hz"))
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


def text_of(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)
