"""The language of conditions on a binary, with its rules and formulas. See docs/building.md."""

from tbank_dask.physics.conditions.condition import Condition, parse_condition
from tbank_dask.physics.conditions.formula import Formula, parse_formula
from tbank_dask.physics.conditions.rule import Rule, is_rule, parse_rule

__all__ = [
    "Condition",
    "Formula",
    "Rule",
    "is_rule",
    "parse_condition",
    "parse_formula",
    "parse_rule",
]
