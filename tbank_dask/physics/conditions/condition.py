"""A condition on binaries, such as `1 < q < 3 and mtotal < 5`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import tree
from tbank_dask.physics.conditions.exact import holds
from tbank_dask.physics.conditions.excess import excess
from tbank_dask.physics.conditions.parser import Passage, parse
from tbank_dask.physics.conditions.quantities import Quantities


@dataclass(frozen=True)
class Condition:
    """`text` is canonical: blanks, aliases and needless brackets make no difference to it."""

    text: str
    truth: tree.Truth = field(compare=False, repr=False)

    @staticmethod
    def of(truth: tree.Truth) -> "Condition":
        return Condition(tree.spelling(truth), truth)

    def __str__(self) -> str:
        return self.text

    @property
    def names(self) -> frozenset[str]:
        """The quantities that it uses, under their own names and not their aliases."""
        return tree.names_in(self.truth)

    def holds(self, binaries: Binaries, f_low: float) -> Bools:
        """`duration` counts from `f_low`. A comparison with an undefined side does not hold."""
        with np.errstate(all="ignore"):
            return holds(self.truth, Quantities(binaries, f_low))

    def excess(self, binaries: Binaries, f_low: float) -> Floats:
        """Finite, negative where it holds and positive where not, with a slope on both sides.

        It is 0 on the border, and about 1 for a binary that is off by its own size.
        """
        with np.errstate(all="ignore"):
            return excess(self.truth, Quantities(binaries, f_low))

    def negated(self) -> "Condition":
        """The condition that holds exactly where this one does not."""
        return Condition.of(tree.negation(self.truth))

    def clauses(self) -> list["Condition"]:
        """The conditions that `and` joins at the top, each of which is a border of its own."""
        return list(dict.fromkeys(map(Condition.of, tree.parts(self.truth, "and"))))

    def sides(self) -> list["Condition"]:
        """The two smooth borders of `abs(x) < y`, which may lie close together; or itself alone."""
        truth = self.truth
        if not isinstance(truth, tree.Comparison) or truth.negated:
            return [self]
        less, more = truth.operands[:: 1 if "<" in truth.operator else -1]
        if not (isinstance(less, tree.Operation) and less.operator == "abs"):
            return [self]
        signed = *less.operands, tree.Operation(tree.NEGATIVE, less.operands)
        operator = truth.operator.replace(">", "<")
        return [Condition.of(tree.Comparison(operator, (each, more))) for each in signed]


def parse_condition(text: str, source: str, further: Sequence[str] = ()) -> Condition:
    """`source` names the text in messages; `further` are more columns that it may use."""
    passage = Passage(text, source)
    condition = Condition.of(parse(passage, 0, len(text), further))
    passage.check_length(condition.text)  # which a store keeps, and must parse again
    return condition
