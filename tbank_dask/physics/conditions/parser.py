"""From text to a tree, by precedence climbing. Stores and bank files supply such text."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tbank_dask.errors import InputError, suggestion
from tbank_dask.physics.conditions import tree
from tbank_dask.physics.conditions.quantities import ALIASES, known_names
from tbank_dask.physics.conditions.tree import BINDING, FUNCTIONS, NEGATIVE, OPPOSITE

# Far beyond any search's rules, and well within Python's limit on recursion.
MAX_LENGTH = 2000
MAX_DEPTH = 32
MAX_NESTING = 3 * MAX_DEPTH  # a level's own spelling may take a `not`, a bracket and an operand
QUOTED = 60  # characters that a message shows on each side of a mistake

TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<word>[A-Za-z_][A-Za-z0-9_]*)"
    r"|(?P<symbol>\*\*|[<>=!]=|=[<>]|&&|\|\||\S)"
)
NO_VOLUME = (
    "Equality picks out no volume of binaries. "
    "Use < or >, or a narrow range such as 1.39 < mass2 < 1.41."
)
REMEDIES = {
    **dict.fromkeys(("==", "!=", "="), NO_VOLUME),
    "=<": "Write <=.",
    "=>": "Write >=.",
    "^": "Write a power with **.",
    "&&": "Write 'and'.",
    "||": "Write 'or'.",
    "!": "Write 'not'.",
    ",": "Join conditions with 'and' or 'or', and write decimals with a point.",
}
JUNCTIONS = {"and": "and", "&": "and", "or": "or", "|": "or"}
INFIX = {*JUNCTIONS, *OPPOSITE, "+", "-", "*", "/", "**"}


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


class Token(NamedTuple):
    kind: str
    text: str
    place: int


def parse(passage: Passage, start: int, end: int, further: Sequence[str]) -> tree.Truth:
    """The condition that fills `passage.text[start:end]`."""
    return _Parser(passage, start, end, further).whole()


def _tokens(text: str, start: int, end: int) -> Iterator[Token]:
    for found in TOKEN.finditer(text, start, end):
        yield Token(str(found.lastgroup), found[0], found.start())
    yield Token("end", "", start + len(text[start:end].rstrip()))


class _Parser:
    def __init__(self, passage: Passage, start: int, end: int, further: Sequence[str]) -> None:
        self.mistake = passage.mistake
        self.names = list(dict.fromkeys([*known_names(), *further]))
        self.tokens = _tokens(passage.text, start, end)
        self.next = next(self.tokens)
        self.nesting = 0

    def whole(self) -> tree.Truth:
        place = self.next.place
        node = self.climb(0)
        if self.next.text == ")":
            raise self.mistake(self.next.place, "This bracket closes nothing.")
        if self.next.kind != "end":
            raise self.unexpected("an operator")
        return self.truth(node, place)

    def take(self) -> Token:
        taken, self.next = self.next, next(self.tokens, self.next)
        return taken

    def climb(self, least_binding: int) -> tree.Node:
        """The longest phrase from here whose operators bind at least so tightly."""
        place = self.next.place
        self.nesting += 1
        self.check_depth(self.nesting, MAX_NESTING)
        node = self.operand()
        while True:
            self.check_depth(tree.depth(node), MAX_DEPTH)
            if self.next.text not in INFIX or BINDING[self.next.text] < least_binding:
                break
            node = self.infix(node, place)
        self.nesting -= 1
        return node

    def infix(self, left: tree.Node, place: int) -> tree.Node:
        if self.next.text in OPPOSITE:
            return self.comparisons(self.number(left, place))
        operator = self.take()
        if operator.text in JUNCTIONS:
            first = self.truth(left, place, operator)
            second = self.next_truth(BINDING[operator.text] + 1, operator)
            return tree.joined(JUNCTIONS[operator.text], [first, second])
        binding = BINDING[NEGATIVE] if operator.text == "**" else BINDING[operator.text] + 1
        return tree.Operation(operator.text, (self.number(left, place), self.next_number(binding)))

    def comparisons(self, left: tree.Expression) -> tree.Truth:
        chain = []
        while self.next.text in OPPOSITE:
            operator = self.take()
            right = self.next_number(BINDING[operator.text] + 1)
            chain.append(tree.Comparison(operator.text, (left, right)))
            if not tree.names_in(chain[-1]):
                problem = "This compares two constants. Name a quantity, such as mtotal."
                raise self.mistake(operator.place, problem)
            left = right
        return tree.joined("and", chain)

    def operand(self) -> tree.Node:
        token = self.next
        if token.text == "(":
            return self.bracket()
        if token.text in ("not", "~"):
            return tree.negation(self.next_truth(BINDING[token.text], self.take()))
        if token.text in ("-", "+"):
            self.take()
            number = self.next_number(BINDING[NEGATIVE])
            return tree.Operation(NEGATIVE, (number,)) if token.text == "-" else number
        if token.kind == "number":
            if math.isinf(value := float(self.take().text)):
                raise self.mistake(token.place, "This number is too large.")
            return value
        if token.kind == "word" and token.text not in INFIX:
            return self.word(self.take())
        raise self.unexpected("a number or a name")

    def bracket(self) -> tree.Node:
        opening = self.take()
        node = self.climb(0)
        if self.next.kind == "end":
            raise self.mistake(opening.place, "This bracket is never closed.")
        if self.next.text != ")":
            raise self.unexpected("an operator or a closing bracket")
        self.take()
        return node

    def word(self, token: Token) -> tree.Expression:
        word, place = token.text, self.next.place
        if word in FUNCTIONS:
            if self.next.text != "(":
                raise self.mistake(place, f"{word} needs brackets, as in {word}(q).")
            return tree.Operation(word, (self.number(self.bracket(), place),))
        if word in self.names or word in ALIASES:
            return word if word in self.names else ALIASES[word]
        if self.next.text == "(":
            kind, known, near = "function", list(FUNCTIONS), suggestion(word, FUNCTIONS)
        else:
            kind, known, near = "name", self.names, suggestion(word, [*self.names, *ALIASES])
        problem = f"Unknown {kind} {word:.{QUOTED}}.{near} The {kind}s are {', '.join(known)}."
        raise self.mistake(token.place, problem)

    def next_number(self, least_binding: int) -> tree.Expression:
        place = self.next.place
        return self.number(self.climb(least_binding), place)

    def next_truth(self, least_binding: int, operator: Token) -> tree.Truth:
        place = self.next.place
        return self.truth(self.climb(least_binding), place, operator)

    def number(self, node: tree.Node, place: int) -> tree.Expression:
        if isinstance(node, tree.Comparison | tree.Junction):
            problem = "This is true or false, but a number is needed. Join it with 'and' or 'or'."
            raise self.mistake(place, problem)
        return node

    def truth(self, node: tree.Node, place: int, operator: Token | None = None) -> tree.Truth:
        if isinstance(node, tree.Comparison | tree.Junction):
            return node
        if self.next.text in REMEDIES:  # the nearer cause, as in `q < 2 and mass1 == 3`
            raise self.unexpected("an operator")
        if operator and operator.kind == "symbol":
            problem = f"With {operator.text}, put each comparison in brackets: (mtotal>4)&(q<3)."
            raise self.mistake(operator.place, problem)
        problem = "This is a number, but a comparison is needed, such as mtotal > 50."
        raise self.mistake(place, problem)

    def check_depth(self, depth: int, limit: int) -> None:
        if depth > limit:
            raise self.mistake(self.next.place, "This is nested too deeply. Simplify it.")

    def unexpected(self, wanted: str) -> InputError:
        token = self.next
        found = "the condition ends" if token.kind == "end" else f"found {token.text[:QUOTED]!r}"
        near = suggestion(token.text, ("and", "or")) if token.text not in INFIX else ""
        problem = REMEDIES.get(token.text, f"Expected {wanted}, but {found}.{near}")
        return self.mistake(token.place, problem)
