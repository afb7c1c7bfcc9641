"""A population as a formula: its density for a unit of each mass and aligned spin."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tbank_dask.errors import InputError, suggestion
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import Formula, parse_formula
from tbank_dask.population.coordinates import UnitCube
from tbank_dask.settings import Settings

SPIN_VOLUME = "spin_volume"  # the product of the widths of the two bodies' ranges of spin
NAMED = {
    "salpeter": f"mass1**-2.35 / (mass1 - 0.8) / {SPIN_VOLUME}",
    "log-uniform": f"1 / (mass1 * mass2 * {SPIN_VOLUME})",
}
LARGEST = 1e150  # a density over this counts as infinite, and under its reciprocal as 0
ROUNDING = 1e-9  # a divisor this small is 0, on a border that rounding moved


class Population(Protocol):
    @property
    def name(self) -> str:
        """As the user gave it."""

    @property
    def cube(self) -> UnitCube:
        """Of the region that it fills."""

    def density(self, signals: Binaries) -> Floats:
        """Up to a constant. It raises `InputError` where it is no density."""

    def check(self, signals: Binaries) -> list[str]:
        """Refuse what shows only among `signals` from all over the region. Returns notes."""


@dataclass(frozen=True, eq=False)
class Density:
    """A `Population` that a formula gives."""

    name: str
    formula: Formula
    cube: UnitCube
    f_low: float

    @staticmethod
    def parse(text: str, settings: Settings) -> "Density":
        """`text` is a formula, or one of `NAMED`."""
        own = [] if settings.own_model is None else list(settings.own_model.limits)
        word = str(text).strip().lower().replace("_", "-")
        try:
            formula = parse_formula(NAMED.get(word, text), "--population", [SPIN_VOLUME, *own])
        except InputError as error:
            named = suggestion(word, NAMED) or f" The named populations are {' and '.join(NAMED)}."
            raise InputError(f"{error}\n{named.strip()} Samples go in --population-file.") from None
        name = word if word in NAMED else formula.text
        return Density(name, formula, UnitCube(settings.cut), settings.f_low)

    def density(self, signals: Binaries) -> Floats:
        values = self._values(self.formula, signals)
        for fault, rows in (
            ("infinite", np.abs(values) > LARGEST),
            ("undefined", np.isnan(values)),
            ("negative", values < 0),
        ):
            if rows.any():
                raise self._refusal(fault, signals, int(rows.argmax()))
        return np.where(values * LARGEST > 1, values, 0.0)

    def check(self, signals: Binaries) -> list[str]:
        self.density(signals)
        for divisor in self.formula.divisors():
            values = self._values(divisor, signals)
            if values.min() <= ROUNDING and values.max() >= -ROUNDING:
                fault = f"infinite where {divisor.text} is 0,"
                raise self._refusal(fault, signals, int(np.abs(values).argmin()), "near")
        volume = self.cube.spin_volume(signals)
        if np.ptp(volume) == 0 or self.formula.names & {SPIN_VOLUME, "spin1z", "spin2z", "chi_eff"}:
            return []
        return [
            "The density is for a unit of each spin, so masses with wider ranges of spin get up to "
            f"{volume.max() / volume.min():.4g} times the weight. For a density of the masses "
            f"alone, divide it by {SPIN_VOLUME}."
        ]

    def _values(self, formula: Formula, signals: Binaries) -> Floats:
        if SPIN_VOLUME in formula.names:
            signals = signals.with_columns(**{SPIN_VOLUME: self.cube.spin_volume(signals)})
        return formula.values(signals, self.f_low)

    def _refusal(self, fault: str, signals: Binaries, row: int, at: str = "at") -> InputError:
        return InputError(
            f"--population {self.name} is {fault} {at} {signals.describe(row)}. A density must be "
            "finite, and 0 or more, all over the region. Change it, or narrow the region."
        )
