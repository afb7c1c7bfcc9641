"""From text to a tree. `ast` reads the grammar, and only the nodes named here are permitted.

Stores and bank files supply such text, so nothing of it is ever compiled or run.
"""

import ast
import keyword
import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from tbank_dask.errors import InputError, suggestion
from tbank_dask.physics.conditions import tree
from tbank_dask.physics.conditions.quantities import ALIASES, known_names
from tbank_dask.physics.conditions.tree import FUNCTIONS, NEGATIVE

# Far beyond any search's rules, and well within Python's limit on recursion.
MAX_LENGTH = 2000
MAX_DEPTH = 32
QUOTED = 60  # characters that a message shows on each side of a mistake

ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
JUNCTIONS = {ast.And: "and", ast.BitAnd: "and", ast.Or: "or", ast.BitOr: "or"}
# Slips from other languages, and the characters of no permitted node. `ast` would skip a comment.
SLIPS = {
    r"=<": "Write <=.",
    r"=>": "Write >=.",
    r"[=!]=|(?<![<>])=": "Equality picks out no volume of binaries. "
    "Use < or >, or a narrow range such as 1.39 < mass2 < 1.41.",
    r"\^": "Write a power with **.",
    r"&&": "Write 'and'.",
    r"\|\|": "Write 'or'.",
    r"!": "Write 'not'.",
    r"\b(AND|OR|NOT|And|Or|Not)\b": "Write 'and', 'or' and 'not' in lower case.",
    r",": "Join conditions with 'and' or 'or', and write decimals with a point.",
    r"[^A-Za-z0-9_ .()<>=*/+&|~-]": "A condition cannot hold this character.",
}
# Python refuses 05, and so that each character keeps its place its zero becomes a blank too.
BLANK = re.compile(r"\s|(?<![\w.])(?<![\d.][eE][-+])0+(?=\d)")
TOO_DEEP = "This is nested too deeply. Simplify it."

Parsed = TypeVar("Parsed", bound=tree.Node)


@dataclass(frozen=True)
class Passage:
    """A user's text, and the flag or file that it came from."""

    text: str
    source: str

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise InputError(f"{self.source} must be text, not {self.text!r:.{QUOTED}}.")
        self.check_length(self.text)

    def check_length(self, spelling: str) -> None:
        if len(spelling) > MAX_LENGTH:
            problem = f"This takes more than {MAX_LENGTH:,} characters. Shorten it."
            raise self.mistake(min(len(self.text), MAX_LENGTH), problem)

    def mistake(self, place: int, problem: str) -> InputError:
        start, end = max(place - QUOTED, 0), place + QUOTED
        before = "..." * (start > 0) + self.text[start:place]
        line = before + self.text[place:end] + "..." * (end < len(self.text))
        shown = "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in line)
        return InputError(f"{self.source}: {problem}\n    {shown}\n    {' ' * len(before)}^")


def parse(passage: Passage, start: int, end: int, further: Sequence[str]) -> tree.Truth:
    """The condition that fills `passage.text[start:end]`."""
    return _parse(passage, start, end, further, _Reader.truth, "a condition such as mtotal > 50")


def parse_number(passage: Passage, further: Sequence[str]) -> tree.Expression:
    """The arithmetic that fills the passage."""
    example = "a formula such as mass1**-2.35"
    return _parse(passage, 0, len(passage.text), further, _Reader.number, example)


def _parse(
    passage: Passage,
    start: int,
    end: int,
    further: Sequence[str],
    read: Callable[["_Reader", ast.expr], Parsed],
    example: str,
) -> Parsed:
    text = BLANK.sub(lambda found: " " * len(found[0]), passage.text[start:end]).lstrip()
    start, text = end - len(text), text.rstrip()
    for slip, remedy in SLIPS.items():
        if found := re.search(slip, text):
            raise passage.mistake(start + found.start(), remedy)
    names = [*known_names(), *further]
    for name in filter(keyword.iskeyword, names):  # a model's own parameter may be called lambda
        text = re.sub(rf"\b{name}\b", "_" * len(name), text)
    try:
        with warnings.catch_warnings(action="ignore"):  # of 2and, which is clear enough
            whole = ast.parse(text, mode="eval").body
        parsed = read(_Reader(passage, start, names), whole)
        if tree.depth(parsed) <= MAX_DEPTH:
            return parsed
    except SyntaxError as error:
        if "too many nested" not in error.msg:
            place = min(error.offset - 1, len(text)) if error.offset else len(text)
            problem = f"This is not {example}" if text else "This is empty"
            raise passage.mistake(start + place, f"{problem}: {error.msg:.{QUOTED}}.") from None
    except (RecursionError, MemoryError):  # the latter is how `ast` says that its stack is full
        pass
    raise passage.mistake(start, TOO_DEEP)


@dataclass(frozen=True)
class _Reader:
    """Turns the nodes of `ast` into ours. `start` is their text's place in the passage."""

    passage: Passage
    start: int
    names: list[str]

    def truth(self, node: ast.expr) -> tree.Truth:
        match node:
            case ast.BoolOp(operator, values):
                return tree.joined(JUNCTIONS[type(operator)], map(self.truth, values))
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as junction, right):
                return tree.joined(JUNCTIONS[type(junction)], map(self.truth, (left, right)))
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return tree.negation(self.truth(operand))
            case ast.Compare(left, operators, others) if {*map(type, operators)} <= {*COMPARISONS}:
                sides = [self.number(side) for side in (left, *others)]
                chain = [
                    tree.Comparison(COMPARISONS[type(operator)], (sides[at], sides[at + 1]))
                    for at, operator in enumerate(operators)
                ]
                if not all(map(tree.names_in, chain)):
                    problem = "This compares two constants. Name a quantity, such as mtotal."
                    raise self.mistake(node, problem)
                return tree.joined("and", chain)
            case ast.Compare():
                raise self.mistake(node, "Compare with <, <=, > or >=.")
        self.number(node)  # whose mistake would be the nearer one
        raise self.mistake(
            node, "This is a number, but a comparison is needed, such as mtotal > 50."
        )

    def number(self, node: ast.expr) -> tree.Expression:
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                if math.isinf(number := float(str(value))):
                    raise self.mistake(node, "This number is too large.")
                return number
            case ast.Name(name) | ast.Call(ast.Name(name)) if name in FUNCTIONS:
                if not isinstance(node, ast.Call) or len(node.args) != 1 or node.keywords:
                    raise self.mistake(node, f"{name} needs a number in brackets, as in {name}(q).")
                return tree.Operation(name, (self.number(node.args[0]),))
            case ast.Call(ast.Name(name)):
                raise self.unknown(node, "function", name, FUNCTIONS, FUNCTIONS)
            case ast.Name(stand_in):
                name = self.passage.text[self.start + node.col_offset :][: len(stand_in)]
                if name not in self.names and name not in ALIASES:
                    raise self.unknown(node, "name", name, self.names, [*self.names, *ALIASES])
                return name if name in self.names else ALIASES[name]
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.number(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return tree.Operation(NEGATIVE, (self.number(operand),))
            case ast.BinOp(left, operator, right) if type(operator) in ARITHMETIC:
                operands = self.number(left), self.number(right)
                return tree.Operation(ARITHMETIC[type(operator)], operands)
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(ast.Invert()):
                problem = "With &, | and ~, put each comparison in brackets: (mtotal>4)&(q<3)."
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp():
                problem = (
                    "This is true or false, but a number is needed. In a condition, join it with "
                    "'and' or 'or'."
                )
            case _:
                problem = f"Use only names, numbers, + - * / ** and {', '.join(FUNCTIONS)}."
        raise self.mistake(node, problem)

    def unknown(
        self, node: ast.expr, kind: str, word: str, known: Sequence[str], spellings: Sequence[str]
    ) -> InputError:
        listed = f"The {kind}s are {', '.join(dict.fromkeys(known))}."
        near = suggestion(word, spellings)
        return self.mistake(node, f"Unknown {kind} {word:.{QUOTED}}.{near} {listed}")

    def mistake(self, node: ast.expr, problem: str) -> InputError:
        return self.passage.mistake(self.start + node.col_offset, problem)
