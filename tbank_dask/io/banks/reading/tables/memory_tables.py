"""The columns of a table in memory: a mapping of arrays, or NumPy's, pandas' or Astropy's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.labels import Labels
from tbank_dask.io.banks.reading.contents import Contents, Wanted
from tbank_dask.io.banks.reading.frames import idle_columns
from tbank_dask.io.banks.reading.names import is_text, meaning


def read_memory_table(table: Any, name: str, wanted: Wanted) -> Contents:
    """`name` stands for it in messages."""
    found = {str(key): table[key] for key in _keys(table)}
    idle = idle_columns(set(map(meaning, found)))
    columns, unread, verbatim = {}, [], {}
    for title, values in found.items():
        if wanted.reads(title) and meaning(title) not in idle:
            # As in a file, it is the title that tells degrees from radians.
            unit = "" if title in wanted.own else str(getattr(values, "unit", None) or "")
            columns[f"{title} ({unit})" if unit else title] = _column(values, title, name)
        else:
            unread.append(title)
        if wanted.verbatim:
            verbatim[title] = np.asarray(values, object if isinstance(values, str) else None)
    return Contents(columns, unread, {}, Labels(), verbatim=verbatim)


def _keys(table: Any) -> list[Any]:
    if isinstance(table, Mapping):
        return list(table)
    names = getattr(getattr(table, "dtype", None), "names", None)
    for attribute in ("column_names", "colnames", "columns"):
        names = getattr(table, attribute, None) if names is None else names
    if names is None:
        raise InputError(
            f"signal_file is of type {type(table).__name__}, with no named columns. Give a path, "
            "a bank, a table, or arrays by name, as in {'mass1': ..., 'mass2': ...}."
        )
    return list(names)


def _column(values: Any, title: str, name: str) -> Any:
    """A copy, in which a masked cell is unset."""
    try:
        if is_text(title):
            cells = np.asarray(values, object)
            # A frame has NaN for a missing name. Harmonics may be numbers or lists.
            other = str if meaning(title) == "mode_array" else lambda _: ""
            words = [cell if isinstance(cell, str | bytes) else other(cell) for cell in cells.flat]
            column, unset = np.array(words, object).reshape(cells.shape), ""
        else:
            if np.iscomplexobj(values):
                raise TypeError(title)
            column, unset = np.array(values, float), np.nan  # type: ignore[assignment]
    except (TypeError, ValueError):
        raise InputError(f"{name}: {title} must hold one real number for each row.") from None
    if isinstance(mask := getattr(values, "mask", None), np.ndarray):
        column[mask] = unset
    return column
