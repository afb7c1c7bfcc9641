"""`tbank` as a process of its own, from this tree or from any commit's."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.meter import Usage, measure
from tbank_dask import Settings
from tbank_dask.errors import flag

REPOSITORY = Path(__file__).resolve().parents[1]
STORE = "bank.zarr"
VERDICTS = (0, 1)  # the exit codes for a bank that passes, and for one with holes


def as_flags(values: Mapping[str, Any]) -> list[object]:
    given = {key: value for key, value in values.items() if value is not None}
    return [word for key in given for word in (flag(key), given[key]) if word is not True]


def flags_of(settings: Settings, without: Sequence[str] = ()) -> list[object]:
    """Those that differ from the defaults, since an earlier commit may lack the others."""
    defaults = {field.name: field.default for field in fields(settings)}
    given = {
        key: value
        for key, value in settings.to_dict().items()
        if value != defaults[key] and value is not False and key not in without
    }
    if rule := given.pop("min_match_rule", None):
        given["min_match"] = rule
    return as_flags(given)


class Tree(NamedTuple):
    """A copy of the package. `kernels` is a cache of its own, in place of the usual one."""

    name: str = "this"
    source: Path = REPOSITORY
    kernels: Path | None = None

    def python(self, words: Sequence[object], folder: Path, **options: Any) -> Usage:
        env = {"PYTHONPATH": str(self.source)}
        if self.kernels:
            env["NUMBA_CACHE_DIR"] = str(self.kernels)
        return measure([sys.executable, "-P", *words], folder, env, **options)

    def tbank(self, words: Sequence[object], folder: Path, **options: Any) -> Usage:
        return self.python(["-m", "tbank_dask", *words, "--json"], folder, **options)


THIS = Tree()
