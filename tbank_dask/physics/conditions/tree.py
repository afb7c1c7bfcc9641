"""A parsed condition, and its spelling. `not` is always pushed down to the comparisons."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

FUNCTIONS = ("abs", "sqrt", "log", "exp")
NEGATIVE = "unary -"
OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
# How tightly each operator of arithmetic binds, as in Python.
BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, NEGATIVE: 3, "**": 4, **dict.fromkeys(FUNCTIONS, 5)}


@dataclass(frozen=True)
class Operation:
    """Arithmetic on two operands, or a function or the negative of one."""

    operator: str
    operands: tuple["Expression", ...]


Expression = float | str | Operation  # a string is a quantity's name


@dataclass(frozen=True)
class Comparison:
    """A `negated` one differs from its opposite in that it holds where a side is undefined."""

    operator: str
    operands: tuple[Expression, Expression]
    negated: bool = False


@dataclass(frozen=True)
class Junction:
    """`and` or `or`. No operand is a junction of the same kind."""

    operator: str
    operands: tuple["Truth", ...]


Truth = Comparison | Junction
Node = Expression | Truth


def names_in(node: Node) -> frozenset[str]:
    if isinstance(node, float):
        return frozenset()
    if isinstance(node, str):
        return frozenset([node])
    return frozenset().union(*map(names_in, node.operands))


def depth(node: Node) -> int:
    return 0 if isinstance(node, float | str) else 1 + max(map(depth, node.operands))


def parts(truth: Truth, operator: str) -> tuple[Truth, ...]:
    """What `operator` joins at the top of `truth`."""
    if isinstance(truth, Junction) and truth.operator == operator:
        return truth.operands
    return (truth,)


def joined(operator: str, truths: Iterable[Truth]) -> Truth:
    operands = tuple(part for truth in truths for part in parts(truth, operator))
    return Junction(operator, operands) if len(operands) > 1 else operands[0]


def negation(truth: Truth) -> Truth:
    if isinstance(truth, Junction):
        return joined("or" if truth.operator == "and" else "and", map(negation, truth.operands))
    if all(map(_always_defined, truth.operands)):
        return replace(truth, operator=OPPOSITE[truth.operator])
    return replace(truth, negated=not truth.negated)


def spelling(truth: Truth) -> str:
    """The one text that stands for `truth`, and parses to it."""
    if isinstance(truth, Comparison):
        return "not " * truth.negated + _comparison(truth)
    text = ""
    for before, part in zip((None, *truth.operands), truth.operands, strict=False):
        if truth.operator == "and" and isinstance(part, Comparison) and _chains(before, part):
            text += part.operator + arithmetic(part.operands[1])
            continue
        enclosed = isinstance(part, Junction) and part.operator == "or"
        text += f" {truth.operator} " if text else ""
        text += f"({spelling(part)})" if enclosed else spelling(part)
    return text


def pycbc_spelling(truth: Truth) -> str:
    """With no blanks, and with the operators that NumPy applies row by row."""
    if isinstance(truth, Comparison):
        return f"~({_comparison(truth)})" if truth.negated else _comparison(truth)
    symbol = "&" if truth.operator == "and" else "|"
    return symbol.join(f"({pycbc_spelling(part)})" for part in truth.operands)


def _always_defined(expression: Expression) -> bool:
    return not isinstance(expression, Operation) or (
        expression.operator in ("abs", NEGATIVE) and _always_defined(expression.operands[0])
    )


def _chains(first: Truth | None, second: Comparison) -> bool:
    """Whether the two can be written as 1<q<3 is."""
    return (
        isinstance(first, Comparison)
        and not (first.negated or second.negated)
        and first.operands[1] == second.operands[0]
        and bool(names_in(second.operands[0]))
    )


def _comparison(comparison: Comparison) -> str:
    return comparison.operator.join(map(arithmetic, comparison.operands))


def arithmetic(expression: Expression, least_binding: int = 0) -> str:
    if not isinstance(expression, Operation):
        return expression if isinstance(expression, str) else repr(expression).removesuffix(".0")
    operator, (first, *rest) = expression.operator, expression.operands
    binding = BINDING[operator]
    if operator in FUNCTIONS:
        text = f"{operator}({arithmetic(first)})"
    elif operator == NEGATIVE:
        text = "-" + arithmetic(first, binding)
    elif operator == "**":
        text = f"{arithmetic(first, binding + 1)}**{arithmetic(rest[0], BINDING[NEGATIVE])}"
    else:
        text = arithmetic(first, binding) + operator + arithmetic(rest[0], binding + 1)
    return text if binding >= least_binding else f"({text})"
