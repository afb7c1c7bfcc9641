"""The language of conditions on a binary, and rules made of them. docs/rules.md describes both."""

from tbank_dask.physics.conditions.condition import Condition, parse_condition
from tbank_dask.physics.conditions.rule import Rule, is_rule, parse_rule

__all__ = ["Condition", "Rule", "is_rule", "parse_condition", "parse_rule"]
