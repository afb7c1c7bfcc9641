"""A value that varies over the binaries, in PyCBC's spelling: `0.99:mtotal>50 0.97:else`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions.condition import Condition
from tbank_dask.physics.conditions.exact import holds
from tbank_dask.physics.conditions.parser import Passage, parse
from tbank_dask.physics.conditions.quantities import KNOWN_TO_PYCBC, Quantities
from tbank_dask.physics.conditions.tree import pycbc_spelling

ELSE = "else"
HEAD = re.compile(r"""(?P<quote>['"]?)(?P<value>[A-Za-z0-9_.+-]+):""")
# No condition holds a colon or a quote, so the word with either begins the next entry.
NEXT_ENTRY = re.compile(r"""\s(?:['"]|[^\s:]*:)""")
NOT_BLANK = re.compile(r"\S")


@dataclass(frozen=True)
class Rule:
    """The first entry whose condition holds wins. The last has none, and takes the rest."""

    text: str
    values: tuple[str, ...] = field(compare=False, repr=False)
    conditions: tuple[Condition, ...] = field(compare=False, repr=False)

    def __str__(self) -> str:
        return self.text

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(condition.names for condition in self.conditions))

    def index(self, binaries: Binaries, f_low: float) -> Ints:
        """The entry that wins for each binary."""
        quantities = Quantities(binaries, f_low)
        winner = np.full(len(binaries), len(self.conditions))
        with np.errstate(all="ignore"):
            for entry in reversed(range(len(self.conditions))):
                winner[holds(self.conditions[entry].truth, quantities)] = entry
        return winner

    def zone(self, entry: int) -> list[Condition]:
        """The clauses that all hold exactly where `entry` wins."""
        entry = range(len(self.values))[entry]
        earlier = [condition.negated() for condition in self.conditions[:entry]]
        needed = [*self.conditions[entry : entry + 1], *earlier]
        return list(dict.fromkeys(clause for each in needed for clause in each.clauses()))

    def wording(self, entry: int) -> str:
        return [*map(str, self.conditions), ELSE][entry]

    def for_pycbc(self) -> list[str] | None:
        """The arguments of PyCBC's --approximant, or None if it lacks one of the names."""
        if not self.names <= KNOWN_TO_PYCBC:
            return None
        return _spelt(self.values, [pycbc_spelling(each.truth) for each in self.conditions])


def is_rule(text: object) -> bool:
    """Whether a setting is meant as a rule, sound or not, rather than a plain number or name."""
    return isinstance(text, str) and ":" in text


def parse_rule(text: str, source: str, further: Sequence[str] = ()) -> Rule:
    """As `parse_condition`. What the values mean is for the caller to check."""
    passage = Passage(text, source)
    entries = list(_entries(passage))
    for entry in entries[:-1]:
        if entry.is_else:
            problem = "Nothing after 'else' could apply. Put this entry last."
            raise passage.mistake(entry.start, problem)
    if not entries or not entries[-1].is_else:
        problem = "A rule must end with VALUE:else, which says what all other binaries get."
        raise passage.mistake(len(text.rstrip()), problem)
    values = tuple(entry.value for entry in entries)
    conditions = tuple(Condition.of(parse(passage, e.start, e.end, further)) for e in entries[:-1])
    rule = Rule(" ".join(_spelt(values, [each.text for each in conditions])), values, conditions)
    passage.check_length(rule.text)
    return rule


class _Entry(NamedTuple):
    value: str
    start: int  # of its condition in the text
    end: int
    is_else: bool


def _entries(passage: Passage) -> Iterator[_Entry]:
    text, place = passage.text, 0
    while first := NOT_BLANK.search(text, place):
        head = HEAD.match(text, first.start())
        if not head:
            problem = "Expected VALUE:CONDITION or VALUE:else, with no blank before the colon."
            raise passage.mistake(first.start(), problem)
        if head["quote"]:
            end = text.find(head["quote"], head.end())
            if end < 0:
                raise passage.mistake(head.start(), "This quote is never closed.")
        else:
            following = NEXT_ENTRY.search(text, head.end())
            end = following.start() if following else len(text)
        condition = text[head.end() : end]
        if ":" in condition:
            problem = "An entry has one colon. Put a blank between entries, and quote each alone."
            raise passage.mistake(text.index(":", head.end()), problem)
        yield _Entry(head["value"], head.end(), end, condition.strip().lower() == ELSE)
        place = end + len(head["quote"])


def _spelt(values: Sequence[str], conditions: Sequence[str]) -> list[str]:
    return [f"{value}:{text}" for value, text in zip(values, [*conditions, ELSE], strict=True)]
