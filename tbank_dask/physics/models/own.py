"""A model that is a function of the user's, with further parameters of its own."""

import hashlib
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tbank_dask.errors import InputError, RunError
from tbank_dask.numerics.arrays import Complexes, Floats
from tbank_dask.physics.binaries.parameters import DECLARED, MASSES, SPINS, Parameter, Range
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions.quantities import ALIASES, known_names
from tbank_dask.physics.models.templates import Model

MOST_PARAMETERS = 3  # each one more doubles the region's corners
WORD = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")  # safe as a column of any file, and in a condition
# Taken by other columns of our tables and files, or by the language of conditions.
RESERVED = re.compile(
    r"approximant|match|(min|whole)_match|template.*|optimal_snr|population|stage|line|ellipse"
    r"|tau\d|frequency|and|or|not|else|abs|sqrt|log|exp|weights?|spin_volume"
)


@dataclass(frozen=True)
class OwnModel(Model):
    """`function(frequency, mass1=, mass2=, spin1z=, spin2z=, ...)` gives one binary's strain.

    That is one harmonic, as complex numbers at an array of frequencies in Hz, with LAL's sign of
    the phase. The function also gets each parameter of `limits`, which maps up to three names to
    their least and greatest values. A store keeps the name and the limits, but not the function.
    """

    name: str
    function: Callable[..., ArrayLike] | None = field(compare=False)
    limits: Mapping[str, Range] = field(default_factory=dict, hash=False)

    scales_with_mass = False

    def __post_init__(self) -> None:
        if not (self.function is None or callable(self.function)):
            raise InputError(
                f"The function of an OwnModel is {self.function!r}; it must be callable."
            )
        if not isinstance(self.limits, Mapping) or len(self.limits) > MOST_PARAMETERS:
            raise InputError(
                f"The limits of an OwnModel must map at most {MOST_PARAMETERS} names to ranges, as "
                "in {'dchi': (-1, 1)}."
            )
        for name in (self.name, *self.limits):
            if not (isinstance(name, str) and WORD.fullmatch(name)):
                raise InputError(
                    f"{name!r} cannot be a name in an OwnModel. Use up to 40 letters, digits and "
                    "_, starting with a letter."
                )
        for name in self.limits:
            if name in (*DECLARED, *known_names(), *ALIASES) or RESERVED.fullmatch(name):
                raise InputError(f"{name} has a meaning already. Give that parameter another name.")
        object.__setattr__(self, "limits", {k: _range(k, ends) for k, ends in self.limits.items()})

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> "OwnModel":
        """Not public."""
        return OwnModel(stored.get("name", ""), None, stored.get("limits", {}))

    def to_dict(self) -> dict[str, Any]:
        """Not public: ready for JSON."""
        return {"name": self.name, "limits": {k: list(ends) for k, ends in self.limits.items()}}

    @property
    def ranges(self) -> dict[Parameter, Range]:
        """Not public."""
        return {
            Parameter(name, f"parameter of {self.name}"): ends for name, ends in self.limits.items()
        }

    def digest(self, mass: float, frequency: Floats) -> str:
        """Not public: of one waveform, to tell this function from an edited one."""
        own = {name: 0.3 * low + 0.7 * high for name, (low, high) in self.limits.items()}
        binary = Binaries.of([mass], [0.9 * mass], spin1z=0.02, spin2z=-0.01, **own)
        return hashlib.sha256(self.strain(binary, frequency).tobytes()).hexdigest()

    def strain(self, binaries: Binaries, frequency: Floats) -> Complexes:
        """Not public."""
        if self.function is None:
            raise InputError(
                f"This bank's model, {self.name}, is a function, and a store keeps no code. In "
                "Python, give it again as own_model=OwnModel(...)."
            )
        names = [*(each.name for each in (*MASSES, *SPINS)), *self.limits]
        columns = [binaries.column(name).tolist() for name in names]
        strain = np.empty((len(binaries), len(frequency)), complex)
        for row, values in enumerate(zip(*columns, strict=True)):
            try:
                found = self.function(frequency.copy(), **dict(zip(names, values, strict=True)))
                strain[row] = np.reshape(found, len(frequency))
            except Exception as error:
                raise self.failure(binaries[row:], f"{type(error).__name__}: {error}") from error
        return strain

    def failure(self, binaries: Binaries, cause: str) -> RunError:
        """Not public."""
        return RunError(
            f"The model {self.name} failed for {binaries.describe(0)}: {cause}. Mend the function, "
            "or leave that binary out."
        )


def _range(name: str, ends: Any) -> Range:
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low <= high < math.inf:
        raise InputError(f"The limits of {name} are {ends!r}; give two numbers, the lower first.")
    return low, high
