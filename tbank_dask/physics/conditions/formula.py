"""A number for each binary, such as `mass1**-2.35 / (mass1 - 0.8)`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import tree
from tbank_dask.physics.conditions.exact import value
from tbank_dask.physics.conditions.parser import Passage, parse_number
from tbank_dask.physics.conditions.quantities import Quantities


@dataclass(frozen=True)
class Formula:
    """`text` is canonical, as a condition's is."""

    text: str
    expression: tree.Expression = field(compare=False, repr=False)

    @staticmethod
    def of(expression: tree.Expression) -> "Formula":
        return Formula(tree.arithmetic(expression), expression)

    @property
    def names(self) -> frozenset[str]:
        return tree.names_in(self.expression)

    def values(self, binaries: Binaries, f_low: float) -> Floats:
        """NaN where it is undefined."""
        with np.errstate(all="ignore"):
            found = value(self.expression, Quantities(binaries, f_low))
        return np.broadcast_to(found, len(binaries))

    def divisors(self) -> list["Formula"]:
        """The factors at whose zeros it has a pole, less their powers and absolute values."""
        return [Formula.of(each) for each in _divisors(self.expression, inverted=False)]


def parse_formula(text: str, source: str, further: Sequence[str] = ()) -> Formula:
    """As `parse_condition`."""
    return Formula.of(parse_number(Passage(text, source), further))


def _divisors(expression: tree.Expression, *, inverted: bool) -> Iterator[tree.Expression]:
    """Of `expression`, or if it is `inverted`, of its reciprocal."""
    match expression:
        case tree.Operation("/", (above, below)):
            yield from _divisors(above, inverted=inverted)
            yield from _divisors(below, inverted=not inverted)
        case tree.Operation("**", (base, tree.Operation(tree.NEGATIVE, (float(power),)))) if power:
            yield from _divisors(base, inverted=not inverted)
        case tree.Operation("**", (base, float(power))) if power:
            yield from _divisors(base, inverted=inverted)
        case tree.Operation("*" | "abs" | "sqrt" | tree.NEGATIVE, operands):
            yield from (each for part in operands for each in _divisors(part, inverted=inverted))
        case tree.Operation("+" | "-", operands) if not inverted:
            yield from (each for part in operands for each in _divisors(part, inverted=False))
        case str() | tree.Operation("+" | "-" | "log") if inverted:
            yield expression
