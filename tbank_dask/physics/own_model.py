"""A model that is a function of the user's, with further parameters of its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tbank_dask.arrays import Complexes, Floats
from tbank_dask.errors import InputError, RunError
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.parameters import MASSES, SPINS, Parameter, Range
from tbank_dask.physics.waveforms import Model


@dataclass(frozen=True)
class OwnModel(Model):
    """`function(frequency, mass1=, mass2=, spin1z=, spin2z=, ...)` gives one binary's strain.

    It also gets each parameter of `limits` as a keyword. A store keeps all but the function.
    """

    name: str
    function: Callable[..., ArrayLike] | None = field(compare=False)
    limits: Mapping[str, Range] = field(default_factory=dict, hash=False)

    scales_with_mass = False

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> "OwnModel":
        limits = {name: (low, high) for name, (low, high) in stored["limits"].items()}
        return OwnModel(stored["name"], None, limits)

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "limits": {k: list(ends) for k, ends in self.limits.items()}}

    @property
    def ranges(self) -> dict[Parameter, Range]:
        return {
            Parameter(name, f"parameter of {self.name}"): ends for name, ends in self.limits.items()
        }

    def strain(self, binaries: Binaries, frequency: Floats) -> Complexes:
        if self.function is None:
            raise InputError(
                f"This bank's model, {self.name}, is a function, and a store keeps no code. In "
                "Python, give it again as own_model=OwnModel(...)."
            )
        names = [each.name for each in (*MASSES, *SPINS, *self.ranges)]
        columns = [binaries.column(name).tolist() for name in names]
        strain = np.empty((len(binaries), len(frequency)), complex)
        for row, values in enumerate(zip(*columns, strict=True)):
            try:
                strain[row] = self.function(
                    frequency.copy(), **dict(zip(names, values, strict=True))
                )
            except Exception as error:
                raise self.failure(binaries[row:], f"{type(error).__name__}: {error}") from error
        return strain

    def failure(self, binaries: Binaries, cause: str) -> RunError:
        return RunError(
            f"The model {self.name} failed for {binaries.describe(0)}: {cause}. Mend the function, "
            "or leave that binary out."
        )
