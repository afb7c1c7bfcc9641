"""A run: the settings, and where and how to carry them out, from a TOML file and from flags."""

import math
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from pathlib import Path, PurePosixPath
from typing import Any

from tbank_dask.errors import InputError, flag, suggestion
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.io.files.input_file import open_source
from tbank_dask.io.files.patterns import per_detector, spelt, would_match
from tbank_dask.settings import Settings, setting
from tbank_dask.settings.values import (
    CONVENTIONS,
    GOALS,
    HARMONICS,
    NOISE_FILES,
    NOISE_KEYS,
    NOISE_SOURCES,
)

MAX_RUN_FILE_MB = 1
# A run has a few dozen of `.`, `=`, `[` and `{`. The parser's cost is quadratic in their number.
MOST_MARKS = 2000
LONGEST_TEXT = 10_000
STRING_OR_COMMENT = re.compile(
    r'"""(?:[^\\"]|\\.|"(?!""))*+"{0,5}'
    r"|'{3}(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^\\"\n]|\\.)*+"?'
    r"|'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)
SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
CLUSTER_KEYS = ("scheduler", "scheduler_file", "workers")
STRAIN_SUFFIXES = (".gwf", ".h5", ".hdf", ".hdf5")  # the files that a folder of strain stands for
PATH_KEYS = (
    "seed_bank",
    "signal_file",
    "output",
    "scheduler_file",
    "export",
    "population_file",
    "sgnl",
    "pycbc",
)
PRIOR_KEYS = ("population", "population_file", "signals_per_template", "sgnl", "pycbc")
BANK_FILE_SUFFIXES = (".hdf", ".h5", ".hdf5", ".xml", ".xml.gz", ".csv")


@dataclass(frozen=True, kw_only=True)
class Run:
    """Each field but `settings` is the flag of the same name, or None. `every` is in seconds."""

    settings: Settings
    output: str | None = None
    export: str | None = None
    scheduler: str | None = None
    scheduler_file: str | None = None
    workers: int | None = None
    every: float | None = None
    tolerance: float | None = None
    top_up: bool | None = None
    min_saving: float | None = None
    keep: int | None = None
    accept_better_noise: bool | None = None
    population: str | None = None
    population_file: str | None = None
    signals_per_template: float | None = None
    sgnl: str | None = None
    pycbc: str | None = None

    def __post_init__(self) -> None:
        if self.export:
            self.check_spares_noise("--export", self.export)

    def check_spares_noise(self, name: str, output: str) -> None:
        """Refuse an `output` that is, or would be taken for, a file of the noise."""
        noise = self.settings.psd_file or self.settings.asd_file or self.settings.strain_file
        patterns = [path for _, path in per_detector(noise)] if noise else []
        if self.settings.strain_file:
            patterns += [
                os.path.join(path, f"*{end}") for path in patterns for end in STRAIN_SUFFIXES
            ]
        if any(would_match(pattern, output) for pattern in patterns):
            raise InputError(
                f"{name} {output} would overwrite the noise curve, {noise}, or be taken "
                "for it. Export under another name."
            )

    @property
    def store(self) -> str:
        """`output`, for the commands that cannot do without it."""
        if self.output is None:
            raise InputError("--output is missing. Name the store to write, such as -o bank.zarr.")
        check_store_name(self.output)
        return self.output


SETTING_KEYS = tuple(option.name for option in fields(Settings))
CHOICE_KEYS = tuple(option.name for option in fields(Settings) if "choices" in option.metadata)
RUN_KEYS = tuple(option.name for option in fields(Run) if option.name != "settings")


def check_store_name(location: PathLike) -> None:
    """Refuse a name that was meant for a bank file, or that misspells an extension."""
    name = PurePosixPath(location)
    if name.name.endswith(BANK_FILE_SUFFIXES):
        raise InputError(
            f"--output names a Zarr store, and {location} is the name of a bank file. "
            f"Give -o bank.zarr --export {location}."
        )
    near = get_close_matches(name.suffix.lower(), [".zarr", *BANK_FILE_SUFFIXES], cutoff=0.75)
    if near and name.suffix != ".zarr":
        raise InputError(
            f"{location} ends in {name.suffix}; a store's name ends in .zarr. "
            "A bank file is named with --export."
        )


def make_run(values: Mapping[str, Any]) -> Run:
    settings = Settings(**{key: values[key] for key in SETTING_KEYS if key in values})
    return Run(settings=settings, **run_options(values))


def run_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `values` that are not settings, typed and checked."""
    options = {key: _typed(key, values[key]) for key in RUN_KEYS if key in values}
    clusters = [flag(key) for key in CLUSTER_KEYS if key in options]
    if len(clusters) > 1:
        raise InputError(f"{' and '.join(clusters)} each choose the cluster. Give only one.")
    return options


def override(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`. A new noise source, goal or cluster replaces all about the old one.

    But other strain is read in the same way as the strain that it replaces.
    """
    replaced: list[str] = []
    sources = {key for key in NOISE_SOURCES if key in base or key in changes}
    if any(key in changes for key in NOISE_SOURCES) and sources != {"strain_file"}:
        replaced += NOISE_KEYS
    if "min_match" in changes:
        replaced.append("min_match_rule")
    if any(changes.get(key) for key in CONVENTIONS):
        replaced += CONVENTIONS
    if any(changes.get(key) is not None for key in GOALS):
        replaced += GOALS
    if changes.get("filter", HARMONICS) != HARMONICS:
        replaced.append("max_harmonics")
    if "detector" in changes or "column" in changes:
        replaced += ["detector", "column"]
    if "population" in changes or "population_file" in changes:
        replaced += ["population", "population_file"]
    if any(key in changes for key in CLUSTER_KEYS):
        replaced += CLUSTER_KEYS
    return {**{key: value for key, value in base.items() if key not in replaced}, **changes}


def read_run_file(path: PathLike) -> dict[str, Any]:
    """The keys of a TOML run, with relative paths resolved against the file's folder."""
    unquoted = "If a pattern such as noise/*.txt put it there, quote the pattern."
    is_toml = str(path).lower().endswith(".toml")
    remedy = "A TOML run is a few lines of key = value" + (
        ", and this limit is fixed."
        if is_toml
        else f", and this file was taken for one. {unquoted}"
    )
    source = open_source(path, MAX_RUN_FILE_MB, remedy)
    if source.format != "text":
        raise InputError(f"{path} is not TOML. {remedy}")
    text = source.text().read()
    if sum(map(STRING_OR_COMMENT.sub("", text).count, ".=[{")) > MOST_MARKS:
        raise InputError(f"{path} has over {MOST_MARKS:,} keys, dots and brackets. {remedy}")
    # Text copied from a web page has no-break spaces round its keys.
    text = re.sub(r"(?m)^[^\"'\n]+", lambda start: start[0].replace("\xa0", " "), text)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if not is_toml:
            raise InputError(
                f"{path} was taken for a TOML run, and is not valid TOML: {error}. {unquoted}"
            ) from error
        raise InputError(
            f"{path} is not valid TOML: {error}. Each line is key = value, with text in straight "
            "quotes (single ones round a Windows path) and numbers such as 0.97."
        ) from error
    values: dict[str, Any] = {}
    is_unicode = source.encoding.lower().startswith("utf")  # a code page is only a guess
    for written, value in document.items():
        if _is_outsize(written) or _is_outsize(value):
            raise InputError(f"{path}: {written[:40]} or its value is far too long. Correct it.")
        key = written.replace("-", "_")
        if key in NOISE_FILES and isinstance(value, dict | list):
            value = setting(key, value)
        if isinstance(value, dict):
            raise InputError(f"{path} has a table [{written}]. Put every key at the top level.")
        if key not in SETTING_KEYS + RUN_KEYS:
            hint = suggestion(key, SETTING_KEYS + RUN_KEYS) or " The keys are the names of flags."
            raise InputError(f"{path} has an unknown key, {written}.{hint}")
        if key in values:
            raise InputError(f"{path} gives {key} twice. Remove one.")
        if isinstance(value, str) and not (value.isascii() or is_unicode):
            raise InputError(
                f"{path}: the value of {written} is not UTF-8. Save the file as UTF-8."
            )
        if (
            key in PATH_KEYS + NOISE_FILES
            and isinstance(value, str)
            and value
            and "://" not in value
        ):
            folder = Path(path).parent
            entries = per_detector(value, folder) if key in NOISE_FILES else [(None, value)]
            value = spelt(
                (whose, str(folder / os.path.expanduser(name))) for whose, name in entries
            )
        values[key] = value.lower() if key in CHOICE_KEYS and isinstance(value, str) else value
    return values


def _is_outsize(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_is_outsize, value))
    if isinstance(value, int):
        return value.bit_length() > 1000
    return isinstance(value, str) and len(value) > LONGEST_TEXT


def _typed(key: str, value: Any) -> Any:
    def refuse(rule: str) -> InputError:
        return InputError(f"{flag(key)} is {value!r}; it must be {rule}.")

    if key in ("workers", "keep"):
        count = _number(value)
        if not (count >= 1 and count.is_integer()):
            raise refuse("a whole number, 1 or more")
        return int(count)
    if key == "tolerance":
        if not 0 <= _number(value) < 1:
            raise refuse("a loss of match from 0 to below 1, such as 0.002")
        return _number(value)
    if key == "signals_per_template":
        if not _number(value) >= 1:
            raise refuse("a number, 1 or more")
        return _number(value)
    if key == "min_saving":
        if not 0 <= _number(value) <= 1:
            raise refuse("a share of the bank from 0 to 1, such as 0.25")
        return _number(value)
    if key in ("top_up", "accept_better_noise"):
        if not isinstance(value, bool):
            raise refuse("true or false, without quotes")
        return value
    if key == "every":
        parts = re.fullmatch(r"(.*?)(s|m|min|h|d|)", str(value).strip())
        seconds = _number(parts[1]) * SECONDS[parts[2]] if parts else math.nan
        if not 0 < seconds < math.inf:
            raise refuse("a time above zero, such as 90s, 15m, 2h or 1d")
        return seconds
    if not isinstance(value, str) or not value or "\x00" in value:
        raise refuse("text")
    return value


def _number(value: Any) -> float:
    try:
        return float(str(value))
    except ValueError:
        return math.nan
