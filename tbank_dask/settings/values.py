"""From what a flag, a TOML key or a keyword gives to the one form in which a setting is kept."""

import math
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import Field
from numbers import Integral, Real
from typing import Any

import numpy as np

from tbank_dask.errors import InputError, flag
from tbank_dask.physics.conditions import is_rule, parse_condition, parse_rule
from tbank_dask.physics.models.own import OwnModel

NOISE_FILES = ("psd_file", "asd_file", "strain_file")
NOISE_SOURCES = ("psd_model", *NOISE_FILES)
STRAIN_KEYS = (
    "channel_name",
    "strain_duration",
    "psd_estimation",
    "psd_segment_length",
    "psd_segment_stride",
)
NOISE_KEYS = (*NOISE_SOURCES, "detector", "column", *STRAIN_KEYS)
FREQUENCY_RANGE = (1e-5, 1e6)
FURTHER_GROUPS = ("spin", "tides and eccentricity")  # the limits on all but the masses
PN_ORDERS = {"twoPN": 2.0, "twoPointFivePN": 2.5, "threePN": 3.0, "threePointFivePN": 3.5}
PAPER_KEYS = ("method", "cutoff", "pn_order")  # to give any of them is to ask for an inspiral
HARMONICS, SKY_MAX, PLUS = FILTERS = ("harmonics", "sky-max", "plus")
SEARCH_HARMONICS = 3  # the most that PyCBC's harmonic search takes
DEFAULT_FITTING_FACTOR = 0.99
GOALS = ("min_effective_fitting_factor", "max_filters", "max_share_below")
OF_THE_SIGNALS = ("signal_file", "signal_approximant")  # settings of a build, options of a check
CONVENTIONS = ("whole_signals", "cut_signals")
DETECTOR_LABEL = re.compile(r"[A-Z]\d:")  # PyCBC's spelling of a detector's own file
# Under 0.8 a contour is no longer one closed curve; over 0.999 it is lost in float32 rounding.
MATCH_RANGE = (0.8, 0.999)


class Unstated:
    """Marks a default that nobody asked for. It equals the plain value, and outlasts `replace`."""


class UnstatedText(Unstated, str):
    pass


class UnstatedNumber(Unstated, float):
    pass


def typed(option: Field[Any], value: Any) -> Any:
    """`value` as the option's type. Text is accepted for numbers, since flags arrive as text."""
    name, about = flag(option.name), option.metadata
    if value is None:
        if about.get("required"):
            raise InputError(f"{name} is missing. Give the {about['help']}.")
        return option.default
    if about["kind"] is OwnModel:
        if not isinstance(value, OwnModel | Mapping):
            raise InputError(f"own_model is {value!r}; it must be an OwnModel.")
        return value if isinstance(value, OwnModel) else OwnModel.from_dict(value)
    if option.name == "constraint" and isinstance(value, list | tuple):
        return tuple(typed(option, each) for each in value) or None  # for `Settings` to join
    if about["kind"] is bool:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} is {value!r}; it must be true or false, without quotes.")
        return True if value else None  # off has one value, so that equal runs have equal settings
    if about["kind"] is str:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        value = _joined(option, value) if "several" in about else value
        choices = about.get("choices")
        if not isinstance(value, str) or not value or (choices and value not in choices):
            raise InputError(f"{name} is {value!r}; it must be {' or '.join(choices or ['text'])}.")
        return str(value)
    if option.name == "min_match" and is_rule(value):
        return value  # for `Settings` to read
    if option.name == "pn_order" and isinstance(value, str):
        value = PN_ORDERS.get(value, value)
    try:
        number = float(value) if isinstance(value, Real | str) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise InputError(f"{name} is {value!r}; it must be a finite number ({about['help']}).")
    if about["kind"] is float:
        return number
    if not number.is_integer():
        raise InputError(f"{name} is {value!r}; it must be a whole number.")
    return int(value) if isinstance(value, Integral) else int(number)


def _joined(option: Field[Any], value: Any) -> Any:
    """A list, or a mapping from detectors to files, as the one text that the flag would give."""
    parts = value
    by_detector = isinstance(value, Mapping) and "path" in option.metadata
    if by_detector and all(isinstance(path, str | os.PathLike) for path in value.values()):
        parts = [f"{detector}:{os.fspath(path)}" for detector, path in value.items()]
    if not isinstance(parts, list | tuple) or not all(isinstance(part, str) for part in parts):
        return value
    labelled = "path" in option.metadata and (len(parts) > 1 or parts is not value)
    if labelled and not all(DETECTOR_LABEL.match(part) for part in parts):
        raise InputError(
            f"{flag(option.name)} is {value!r}. Each file must have its detector, as in H1:FILE."
        )
    return option.metadata["several"].join(parts)


def joined_conditions(texts: str | Sequence[str], further: Sequence[str]) -> str:
    """One canonical text, so that equal runs have equal settings."""
    each = [texts] if isinstance(texts, str) else texts
    parsed = [parse_condition(text, "--constraint", further) for text in each]
    return parse_condition(" and ".join(f"({c})" for c in parsed), "--constraint", further).text


def read_match_rule(text: str, further: Sequence[str]) -> tuple[float, str]:
    """The lowest match of a rule, and its canonical text."""
    rule, (low, high) = parse_rule(text, "--min-match", further), MATCH_RANGE
    for value in rule.values:
        if not (re.fullmatch(r"\d*\.\d+", value) and low <= float(value) <= high):
            raise InputError(
                f"--min-match gives {value!r} as a match; each must be from {low} to {high}, as "
                "in '0.99:mtotal>50 0.97:else'."
            )
    return min(map(float, rule.values)), rule.text


def spelt_flags(values: Mapping[str, Any]) -> list[str]:
    """Each setting as a user would type it."""
    values = dict(values)
    if "min_match_rule" in values:
        values["min_match"] = values.pop("min_match_rule")
    return [
        flag(key) if value is True else f"{flag(key)} {shlex.quote(str(value))}"
        for key, value in values.items()
    ]
