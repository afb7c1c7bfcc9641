"""One binary or many, in any form that a user may give."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Bank
from tbank_dask.run.inputs import models
from tbank_dask.run.inputs.given_bank import BankOrPath, as_bank


def as_table(binaries: Any) -> Any:
    """As `signal_file` takes them. One row of pandas' is a series, which has no columns."""
    if getattr(binaries, "ndim", None) == 1 and hasattr(binaries, "to_dict"):
        return binaries.to_dict()
    if binaries is None or isinstance(binaries, list | tuple | float | int):
        raise InputError(
            f"A binary is of type {type(binaries).__name__}. Name its parameters, as in "
            "{'mass1': 30, 'mass2': 25}, or give a table, a bank or a file."
        )
    return binaries


def is_one(binaries: Any) -> bool:
    """Whether it was given as numbers, and not as columns."""
    table = as_table(binaries)
    if isinstance(table, Binaries):
        return not np.ndim(table.mass1)
    if isinstance(table, Mapping):
        return not any(map(np.ndim, table.values()))
    names = getattr(getattr(table, "dtype", None), "names", None)  # NumPy's row, or Astropy's
    return bool(names) and not np.ndim(table[names[0]])  # type: ignore[index]


def built_bank(bank: BankOrPath | None) -> Bank | None:
    """Of which the settings and the noise curve are to apply."""
    opened = None if bank is None else as_bank(bank)
    built = getattr(opened, "whole", opened)
    if not isinstance(built, Bank | None):
        raise InputError(
            "A bank file has no noise curve or settings to lend. Leave out bank, and give a curve, "
            "f_low and f_upper."
        )
    return built


def usual_model(*tables: Binaries) -> str:
    """For binaries that name none: one with a merger, or one that has all their parameters."""
    return models.choose_model(Binaries.join(tables).with_model(""), {"max_bh_spin_mag": 1}, None)[
        0
    ]
