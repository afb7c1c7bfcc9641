"""Which templates go into each file of a split export."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.carried import DURATION
from tbank_dask.io.banks.lazy import Columns
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta

QUANTITIES = ("mchirp", "duration")


class Split(NamedTuple):
    """`--split`, `--split-by` and `--split-at`."""

    parts: Any = None
    by: str | None = None
    at: Any = None

    def files(self, templates: int) -> int | None:
        """Of the files, or None for one that keeps its name. Refuses what cannot be done."""
        if self.by not in (None, *QUANTITIES):
            raise InputError(f"--split-by is {self.by!r}; it must be {' or '.join(QUANTITIES)}.")
        if self.at is not None:
            if self.by is None or self.parts is not None:
                raise InputError("--split-at needs --split-by, and takes the place of --split.")
            return len(self._borders) + 1
        if self.parts is None and self.by is not None:
            raise InputError("--split-by needs the number of files, --split, or else --split-at.")
        sound = isinstance(self.parts, Integral) and 1 <= int(self.parts) <= templates
        if not (sound or self.parts is None):
            raise InputError(
                f"--split is {self.parts}; it must be from 1 to the {templates:,} templates."
            )
        return self.parts  # type: ignore[no-any-return]

    def rows(self, order: Any, columns: Columns) -> list[Any]:
        """Each file's rows of the `columns`, in the `order` of a whole export."""
        count = self.files(len(order)) or 1
        if self.by is None:
            # Dealt out like cards, the parts are equal in filtering cost as well as in number.
            return [order[first::count] for first in range(count)]
        masses, order = (columns["mass1"][:], columns["mass2"][:]), np.asarray(order)
        values = (chirp_mass_and_eta(*masses)[0] if self.by == "mchirp" else columns[DURATION])[
            order
        ]
        if self.at is None:
            parts = np.array_split(values.argsort(kind="stable"), count)
            return [order[np.sort(part)] for part in parts]
        part = np.searchsorted(self._borders, values, side="right")
        if not np.bincount(part, minlength=count).all():
            raise InputError(
                f"--split-at leaves a file with no template. The bank's {self.by} runs from "
                f"{values.min():.5g} to {values.max():.5g}; move a border, or give fewer."
            )
        return [order[part == each] for each in range(count)]

    @property
    def _borders(self) -> Any:
        try:
            borders = np.atleast_1d(np.asarray(self.at, float))
        except (TypeError, ValueError):
            borders = np.array([np.nan])
        if borders.ndim != 1 or not (np.diff(borders, prepend=0) > 0).all():
            raise InputError(f"--split-at is {self.at!r}; it must be rising numbers above zero.")
        return borders
