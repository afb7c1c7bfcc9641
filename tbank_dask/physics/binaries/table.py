"""A table of binaries: the form in which templates and signals pass between the parts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbank_dask.numerics.arrays import Floats, blocks, unrepeated
from tbank_dask.physics.binaries.parameters import DECLARED, FREQUENCIES, MASSES, SPINS

PARAMETERS = tuple(each.name for each in (*MASSES, *SPINS))  # which every table and file gives
_NOT_FURTHER = (*PARAMETERS, *(each.name for each in FREQUENCIES))


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Binaries:
    """Columns of one length, each an attribute, with `mass1 >= mass2` in solar masses.

    `parameters.py` declares them, and one that the table lacks reads as its default.
    `approximant` is a waveform's own model, or empty if the run's settings decide.
    """

    columns: dict[str, NDArray[Any]]

    POSITIONAL: ClassVar[tuple[str, ...]] = ("mass1", "mass2")
    # The columns that are no parameters, each with its default, or None if it must be given.
    OTHERS: ClassVar[Mapping[str, Any]] = {"approximant": ""}

    def __init__(self, *first: Any, columns: Mapping[str, Any] | None = None, **named: Any) -> None:
        """A column that is None is left out."""
        given = {**(columns or {}), **dict(zip(self.POSITIONAL, first, strict=False)), **named}
        kept = {name: values for name, values in given.items() if values is not None}
        object.__setattr__(self, "columns", kept)

    @staticmethod
    def of(mass1: ArrayLike, mass2: ArrayLike, **columns: ArrayLike) -> "Binaries":
        """From any of the columns, or one value for a whole column."""
        given = {"mass1": mass1, "mass2": mass2, **columns}
        return Binaries(
            columns={
                name: np.broadcast_to(
                    np.asarray(values, str if name == "approximant" else float), np.shape(mass1)
                )
                for name, values in given.items()
            }
        )

    @staticmethod
    def from_parameters(parameters: Floats) -> "Binaries":
        return Binaries.of(**dict(zip(PARAMETERS, parameters.T, strict=True)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        names = dict.fromkeys(name for part in parts for name in part.columns)
        return cls(columns={n: np.concatenate([p.column(n) for p in parts]) for n in names})

    def with_columns(self, **changed: Any) -> Self:
        """One value stands for a whole column."""
        whole = {k: np.broadcast_to(v, len(self)) for k, v in changed.items() if np.isscalar(v)}
        return type(self)(columns=self.columns | changed | whole)

    def with_model(self, approximant: ArrayLike) -> Self:
        return self.with_columns(
            approximant=np.broadcast_to(np.asarray(approximant, str), len(self))
        )

    def column(self, name: str) -> NDArray[Any]:
        """The attribute; but the parameters of a user's own model, too, are 0 where absent."""
        if name in self.columns:
            return self.columns[name]
        default = np.asarray(self._default(name))
        return np.broadcast_to(default, self.mass1.shape + default.shape)  # which takes no memory

    def has(self, name: str) -> bool:
        """Whether some row differs from the column's default."""
        if name not in self.columns:
            return False
        return bool((unrepeated(self.columns[name]) != self._default(name)).any())

    def given_range(self, name: str) -> tuple[float, float]:
        """The least and the greatest of a frequency, in the rows that give it. (inf, 0) if none."""
        values = self.column(name)
        return float(values.min(where=values > 0, initial=np.inf)), float(values.max(initial=0))

    def model_counts(self) -> Counter[str]:
        """How many rows name each model, or "" for none, in the order of their first rows."""
        names, counts = self.approximant, Counter[str]()
        for some in (names[rows] for rows in blocks(len(self)) if len(self)):
            alike = (unrepeated(some) == some[0]).all()
            counts.update({str(some[0]): len(some)} if alike else some.tolist())
        return counts

    @property
    def further(self) -> list[str]:
        """The parameters beyond `PARAMETERS` that some row has, each with the other body's."""
        others = {*_NOT_FURTHER, *self.OTHERS}
        found = [name for name in self.columns if name not in others and self.has(name)]
        partners = {DECLARED[name].partner for name in found if name in DECLARED}
        declared = [name for name in DECLARED if name in found or name in partners]
        return declared + [name for name in found if name not in DECLARED]

    def describe(self, row: int) -> str:
        one = self[row : row + 1]
        mass1, mass2, spin1, spin2 = one.parameters[0]
        further = "".join(f", {name} {one.column(name)[0]:.6g}" for name in one.further)
        return f"masses {mass1:.6g} and {mass2:.6g} with spins {spin1:.4g} and {spin2:.4g}{further}"

    @property
    def parameters(self) -> Floats:
        """Shape (n, 4), in the order of `PARAMETERS`."""
        return np.column_stack([getattr(self, name) for name in PARAMETERS])

    def __len__(self) -> int:
        return len(self.columns["mass1"])

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(columns={name: values[rows] for name, values in self.columns.items()})

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name == "columns" or name.startswith("_"):  # as while a copy is being made
            raise AttributeError(name)
        if name not in self.columns and self._default(name, None) is None:
            raise AttributeError(f"{type(self).__name__} has no column {name!r}")
        return self.column(name)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} rows of {', '.join(self.columns)}>"

    def _default(self, name: str, unknown: float | None = 0.0) -> Any:
        return DECLARED[name].default if name in DECLARED else self.OTHERS.get(name, unknown)
