"""The options of a check that are not settings: how to search, and which files to write."""

import math
import os
from collections.abc import Sequence
from typing import Any

from tbank_dask.errors import InputError
from tbank_dask.files.atomic import PathLike
from tbank_dask.files.patterns import per_detector
from tbank_dask.inputs.bank_under_check import BankUnderCheck


def search_options(
    checked: BankUnderCheck,
    tau0_window: Sequence[float] | None,
    tau3_window: Sequence[float] | None,
) -> dict[str, Any]:
    """The keywords of `pipeline.check_bank`, checked before any computing."""
    from tbank_dask.coverage.populations import check_windows

    windows = _window("--tau0-window", tau0_window), _window("--tau3-window", tau3_window)
    if checked.signals is not None and any(windows):
        raise InputError("A window confines random signals, and --signal-file has none. Drop it.")
    check_windows(checked.settings.region, *windows)
    return {"tau0_window": windows[0], "tau3_window": windows[1]}


def _window(name: str, window: Sequence[float] | None) -> tuple[float, float] | None:
    if window is None:
        return None
    try:
        low, high = map(float, window)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high:
        raise InputError(f"{name} is {window}; it must be two times in seconds, the lower first.")
    return low, high


def check_not_an_input(output: PathLike, checked: BankUnderCheck) -> None:
    settings = checked.settings
    noise = per_detector(settings.psd_file or settings.asd_file or settings.strain_file or "")
    banks = checked.bank_file, checked.signal_file, checked.names[1]
    check_apart(output, [*banks, *(path for _, path in noise)])


def check_apart(output: PathLike, inputs: Sequence[str | None]) -> None:
    for path in inputs:
        if path and os.path.realpath(os.path.expanduser(path)) == os.path.realpath(output):
            raise InputError(f"Writing {output} would overwrite an input. Choose another name.")
