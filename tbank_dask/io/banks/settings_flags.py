"""Settings as the rows of a LIGO_LW `process_params` table, whose values are all text."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from tbank_dask.settings import Settings

XML_TYPES = {str: "lstring", int: "int_8s", float: "real_8"}
# `Settings` takes a number as text, but not these.
AS_JSON = {each.name for each in fields(Settings) if each.metadata["kind"] not in XML_TYPES}


def as_text(value: Any) -> tuple[str, str]:
    """The type and the value. LIGO_LW has no type for a switch, a list or a table."""
    if type(value) in XML_TYPES:
        return XML_TYPES[type(value)], str(value)
    return XML_TYPES[str], json.dumps(value)


def from_text(recorded: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords for `Settings`. What is not JSON stays as it is, for `Settings` to refuse."""
    values = dict(recorded)
    for key in AS_JSON.intersection(values):
        with suppress(ValueError, TypeError, RecursionError):
            values[key] = json.loads(values[key])
    return values
