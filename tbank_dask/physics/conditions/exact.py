"""Whether a condition holds. The caller silences NumPy's warnings of undefined values."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from tbank_dask.numerics.arrays import Bools
from tbank_dask.physics.conditions.quantities import Quantities
from tbank_dask.physics.conditions.tree import NEGATIVE, Expression, Junction, Truth

Values = Any  # one number, or one for each binary

OPERATORS: dict[str, Callable[..., Values]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power},
    **{NEGATIVE: np.negative, "abs": np.abs, "sqrt": np.sqrt, "log": np.log, "exp": np.exp},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"and": np.logical_and, "or": np.logical_or},
}


def value(expression: Expression, quantities: Quantities) -> Values:
    if isinstance(expression, float):
        return expression
    if isinstance(expression, str):
        return quantities[expression]
    return OPERATORS[expression.operator](*(value(x, quantities) for x in expression.operands))


def holds(truth: Truth, quantities: Quantities) -> Bools:
    operator = OPERATORS[truth.operator]
    if isinstance(truth, Junction):
        return reduce(operator, (holds(part, quantities) for part in truth.operands))
    compared = operator(*(value(side, quantities) for side in truth.operands))
    return ~compared if truth.negated else compared
