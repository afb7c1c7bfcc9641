"""A table of binaries: the form in which templates and signals pass between the parts."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbank_dask.arrays import Floats

PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")


@dataclass(frozen=True, eq=False)
class Binaries:
    """Columns of one length, named as in PyCBC, with `mass1 >= mass2` in solar masses.

    `f_lower` and `f_final` (Hz) are a waveform's own start and end, and `approximant` its own
    model. Where they are 0 or empty, the run's settings decide.
    """

    mass1: Floats
    mass2: Floats
    spin1z: Floats
    spin2z: Floats
    lambda1: Floats
    lambda2: Floats
    f_lower: Floats
    f_final: Floats
    approximant: NDArray[np.str_]

    @classmethod
    def of(cls, mass1: ArrayLike, mass2: ArrayLike, **columns: ArrayLike) -> "Binaries":
        """From any of the columns, or one value for a whole column. Left out, a column is 0."""
        shape = np.shape(mass1)
        names = np.broadcast_to(np.asarray(columns.pop("approximant", ""), dtype=str), shape)
        given = {**dict.fromkeys(NUMBERS, 0.0), "mass1": mass1, "mass2": mass2, **columns}
        numbers = {key: np.broadcast_to(np.asarray(given[key], float), shape) for key in given}
        return cls(**numbers, approximant=names)

    @classmethod
    def from_parameters(cls, parameters: Floats) -> "Binaries":
        return cls.of(**dict(zip(PARAMETERS, parameters.T, strict=True)))

    @classmethod
    def join(cls, parts: Sequence["Binaries"]) -> "Binaries":
        return cls(
            *(np.concatenate([getattr(p, each.name) for p in parts]) for each in fields(cls))
        )

    def with_model(self, approximant: ArrayLike) -> "Binaries":
        return replace(self, approximant=np.broadcast_to(np.asarray(approximant, str), len(self)))

    @property
    def parameters(self) -> Floats:
        """Shape (n, 4), in the order of `PARAMETERS`."""
        return np.column_stack([getattr(self, name) for name in PARAMETERS])

    def __len__(self) -> int:
        return len(self.mass1)

    def __getitem__(self, rows: Any) -> "Binaries":
        return Binaries(*(getattr(self, each.name)[rows] for each in fields(self)))


NUMBERS = tuple(each.name for each in fields(Binaries) if each.name != "approximant")
