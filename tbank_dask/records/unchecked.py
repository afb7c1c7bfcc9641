"""Templates with no coverage of their own: a bank file's, or a part of any bank."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Ints
from tbank_dask.physics.binaries.parameters import FREQUENCIES
from tbank_dask.physics.binaries.table import PARAMETERS
from tbank_dask.records.methods import Searched, Shown
from tbank_dask.records.tables import Templates


@dataclass(frozen=True, eq=False)
class UncheckedBank(Shown, Searched):
    """The `rows` of a whole bank, whose templates are `every`. Only `verify` can judge them."""

    every: Templates
    rows: Ints

    __iter__ = None  # or else Python would iterate by cutting
    version = None

    @property
    def templates(self) -> Templates:
        return self.every[self.selection]

    @cached_property
    def selection(self) -> Ints | slice:
        """Not public: `rows`, or a slice if they are all in order, which copies nothing."""
        rising = (self.rows[1:] > self.rows[:-1]).all()
        return slice(None) if rising and not self.is_cut else self.rows

    @property
    def is_cut(self) -> bool:
        """Not public: whether some template is left out."""
        return len(self) < len(self.every)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, rows=self.rows[chosen_rows(rows, len(self))])

    def __repr__(self) -> str:
        return f"<Bank of {len(self):,} templates, not checked>"

    def summary(self) -> dict[str, Any]:
        """What the templates themselves show, ready for JSON."""
        templates = self.templates.binaries
        columns = {name: templates.column(name) for name in (*PARAMETERS, *templates.further)}
        ranges = {name: [float(v.min()), float(v.max())] for name, v in columns.items()}
        for name in (each.name for each in FREQUENCIES if templates.has(each.name)):
            ranges[name] = list(templates.given_range(name))
        return {
            "version": None,
            "templates": len(self),
            "checked": False,
            "cut_from": len(self.every) if self.is_cut else None,
            "ranges": ranges,
            "approximants": {name: n for name, n in templates.model_counts().items() if name},
        }


def chosen_rows(choice: Any, count: int) -> Ints:
    """The rows that a mask, a slice or some row numbers pick."""
    try:
        picked: Any = choice if isinstance(choice, slice) else np.asarray(choice)
        rows = np.arange(count)[picked] if np.size(picked) else np.arange(0)
    except (IndexError, TypeError, ValueError):
        rows = None
    if rows is None or rows.ndim > 1:
        raise InputError(
            f"Cut a bank of {count:,} templates by a mask of that length, by a slice, or by row "
            f"numbers below {count:,}."
        )
    if not rows.size:
        raise InputError("That cut leaves no template. Keep at least one.")
    if len(np.unique(rows)) < rows.size:
        raise InputError("That cut takes a template twice, and a search needs each id only once.")
    return np.atleast_1d(rows)
