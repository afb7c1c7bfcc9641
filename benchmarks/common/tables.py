"""Figures as Markdown."""

import os
import platform
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from typing import Any

import psutil

Row = dict[str, Any]  # figures by column; one that is absent or None does not apply
Columns = Mapping[str, tuple[str, str]]  # each key's title and format

PACKAGES = "numpy", "scipy", "dask", "zarr", "numba", "lalsuite", "pycbc", "sbank"
CASE = {"case": ("Case", "")}
VERDICT = {"templates": ("Templates", ","), "below": ("Below", ".2%"), "worst": ("Worst", ".4f")}
USAGE = {
    "seconds": ("Time, s", ",.1f"),
    "cpu_seconds": ("CPU, s", ",.1f"),
    "peak_mb": ("Memory, MB", ",.0f"),
}
RATIOS = {
    "templates_ratio": ("Templates ×", ".3f"),
    "seconds_ratio": ("Time ×", ".2f"),
    "cpu_seconds_ratio": ("CPU ×", ".2f"),
    "peak_mb_ratio": ("Memory ×", ".2f"),
}


def with_ratios(row: Row, base: Row) -> Row:
    keys = (key.removesuffix("_ratio") for key in RATIOS)
    return row | {f"{key}_ratio": row[key] / base[key] for key in keys}


def print_machine() -> None:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(x for x in lines if x.startswith("model name")).partition(":")[2].strip()
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    memory = psutil.virtual_memory().total / 2**30
    print(f"- Arguments: `{shlex.join(sys.argv[1:])}`")
    print(f"- Hardware: {processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}")
    print(f"- Load at the start: {os.getloadavg()[0]:.2f}")
    print(f"- Versions: {', '.join(versions)}")


def print_table(title: str, rows: Iterable[Row], columns: Columns | None = None) -> None:
    """Each row is printed as soon as it is known. Without `columns`, its keys are the titles."""
    print(f"\n## {title}\n", flush=True)
    for number, row in enumerate(rows):
        shown = columns or {key: (key, "") for key in row}
        if number == 0:
            _print_cells([name for name, _ in shown.values()])
            _print_cells(["---"] * len(shown))
        _print_cells([_text(row.get(key), style) for key, (_, style) in shown.items()])


def _text(value: Any, style: str) -> str:
    if isinstance(value, list):
        return ", ".join(format(each, style) for each in value)
    return "" if value is None else format(value, style)


def _print_cells(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
