"""How far a binary is from meeting a condition: negative inside, positive outside.

Newton's method runs on this from far away, so it must not level off. The difference d of a
comparison's sides is thought of as P - N, the sums of its positive and its negative terms. The
excess is 2 asinh(d / 2√(PN)), which is then log(P / N): `mass1 - 2*mass2 > 0` gives log(2 / q).
A term of either sign, such as a spin, adds its usual size to both P and N. Where neither varies,
the excess is simply d / √(PN).

The caller silences NumPy's warnings of undefined values.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.conditions.exact import OPERATORS, Values, holds, value
from tbank_dask.physics.conditions.quantities import (
    POSITIVE,
    REMNANT_MASS,
    SIZES,
    Quantities,
    never_negative,
)
from tbank_dask.physics.conditions.tree import NEGATIVE, Comparison, Expression, Junction, Truth

SCALES = (1e-100, 1e100)  # a scale that overflowed or vanished would lose the difference's sign
# The log of a negative is continued along its tangent at this share of the argument's size, so
# that one Newton step lands where the log is defined.
LOG_TANGENT = 1e-3


class Term(NamedTuple):
    """A value, with its P and N. One that it lacks is None."""

    value: Values
    plus: Values
    minus: Values
    never_negative: bool

    @property
    def one_signed(self) -> bool:
        return self.plus is None or self.minus is None

    @property
    def size(self) -> Values:
        return np.abs(self.value) if self.one_signed else np.sqrt(self.plus * self.minus)


def excess(truth: Truth, quantities: Quantities) -> Floats:
    if isinstance(truth, Junction):
        worst = np.maximum if truth.operator == "and" else np.minimum
        return reduce(worst, (excess(part, quantities) for part in truth.operands))
    lesser, greater = truth.operands if "<" in truth.operator else truth.operands[::-1]
    strict = "=" not in truth.operator
    terms = _Terms(quantities)
    if greater == REMNANT_MASS and terms.is_threshold(lesser, may_be_zero=strict):
        found = quantities.remnant.shortfall(value(lesser, quantities))
    elif lesser == REMNANT_MASS and terms.is_threshold(greater, may_be_zero=not strict):
        found = -quantities.remnant.shortfall(value(greater, quantities))
    else:
        found = _scaled(_sum(terms.of(lesser), _negative(terms.of(greater))))
    found = reduce(np.maximum, terms.domains, found)
    if truth.negated:
        found = -found
    if terms.continued or not np.isfinite(found).all():
        return _with_exact_sign(found, truth, quantities)
    return found


class _Terms:
    """Evaluates one comparison's sides, and continues them where they are undefined or flat."""

    def __init__(self, quantities: Quantities) -> None:
        self.quantities = quantities
        self.domains: list[Values] = []  # the excess of each argument that must not be negative
        self.continued = False

    def is_threshold(self, expression: Expression, *, may_be_zero: bool) -> bool:
        term = self.of(expression)
        positive = term.plus is not None and term.minus is None
        return term.never_negative and (may_be_zero or positive)

    def of(self, expression: Expression) -> Term:
        if isinstance(expression, float):
            return _constant(expression)
        if isinstance(expression, str):
            return self._quantity(expression)
        operator, terms = expression.operator, [self.of(x) for x in expression.operands]
        if all(np.ndim(term.value) == 0 for term in terms):
            return _constant(OPERATORS[operator](*(term.value for term in terms)))
        first, last = terms[0], terms[-1]
        match operator:
            case "+":
                return _sum(first, last)
            case "-":
                return _sum(first, _negative(last))
            case "*":
                return _product(first.value * last.value, first, last)
            case "/":
                return _product(first.value / last.value, first, _reciprocal(last))
            case "**":
                return self._power(first, last.value)
            case "sqrt":
                return self._power(first, 0.5)
            case "log":
                return self._log(first)
            case "exp":
                return self._power(_constant(np.e), first.value)
        return _negative(first) if operator == NEGATIVE else _absolute(first)

    def _quantity(self, name: str) -> Term:
        values, size = self.quantities[name], SIZES.get(name, 1.0)
        if name in POSITIVE:
            return Term(values, values, None, True)
        if name == REMNANT_MASS:
            self.continued = True
            values = np.where(values > 0, values, -size * self.quantities.remnant.shortfall(0.0))
        return Term(values, size, size, never_negative(name))

    def _power(self, base: Term, exponent: Values) -> Term:
        if base.plus is not None and base.minus is None:
            raised = np.power(base.value, exponent)
            return Term(raised, raised, None, True)
        if np.ndim(exponent):
            return Term(np.power(base.value, exponent), 1.0, 1.0, base.never_negative)
        size = np.power(base.size, exponent)
        if exponent % 1 == 0:
            even = exponent % 2 == 0
            return Term(np.power(base.value, exponent), size, size, base.never_negative or even)
        self._needs_no_negative(base)
        return Term(np.sign(base.value) * np.abs(base.value) ** exponent, size, size, True)

    def _log(self, term: Term) -> Term:
        self._needs_no_negative(term)
        logarithm = np.log(term.value)
        if self.continued:
            touching = LOG_TANGENT * term.size
            tangent = np.log(touching) + term.value / touching - 1
            logarithm = np.where(term.value < 0, tangent, logarithm)
        return Term(logarithm, 1.0, 1.0, False)

    def _needs_no_negative(self, term: Term) -> None:
        if not term.never_negative:
            self.domains.append(_scaled(_negative(term)))
            self.continued = True


def _constant(number: float) -> Term:
    number = np.float64(number)  # which, unlike Python's, may be divided by 0
    plus, minus = (number if number > 0 else None), (-number if number < 0 else None)
    return Term(number, plus, minus, bool(number >= 0))


def _negative(term: Term) -> Term:
    return Term(-term.value, term.minus, term.plus, False)


def _absolute(term: Term) -> Term:
    size = term.size
    return Term(np.abs(term.value), size, None if term.one_signed else size, True)


def _reciprocal(term: Term) -> Term:
    inverse = np.divide(1, term.size)
    plus, minus = (None if part is None else inverse for part in (term.plus, term.minus))
    return Term(1 / term.value, plus, minus, term.never_negative)


def _sum(a: Term, b: Term) -> Term:
    plus, minus = _add(a.plus, b.plus), _add(a.minus, b.minus)
    return Term(a.value + b.value, plus, minus, a.never_negative and b.never_negative)


def _product(values: Values, a: Term, b: Term) -> Term:
    plus = _add(_times(a.plus, b.plus), _times(a.minus, b.minus))
    minus = _add(_times(a.plus, b.minus), _times(a.minus, b.plus))
    return Term(values, plus, minus, a.never_negative and b.never_negative)


def _add(a: Values, b: Values) -> Values:
    return b if a is None else a if b is None else a + b


def _times(a: Values, b: Values) -> Values:
    return None if a is None or b is None else a * b


def _scaled(difference: Term) -> Values:
    if difference.one_signed:  # as in `mass1 > 0`, which has no border
        return np.arcsinh(difference.value)
    scale = np.fmin(np.fmax(difference.size, SCALES[0]), SCALES[1])
    if np.ndim(scale) == 0:
        return difference.value / scale
    return 2 * np.arcsinh(difference.value / (2 * scale))


def _with_exact_sign(found: Floats, comparison: Comparison, quantities: Quantities) -> Floats:
    """At a pole, or where a continuation gives another verdict, only the verdict is known."""
    inside = holds(comparison, quantities)
    sound = np.isfinite(found) & np.where(inside, found <= 0, found >= 0)
    return np.where(sound, found, np.where(inside, -1.0, 1.0))
