"""`tbank` as a process of its own, from this tree or from any commit's, and the banks it makes."""

import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.meter import Usage, measure
from tbank_dask import Settings
from tbank_dask.errors import flag
from tbank_dask.settings.values import PAPER_KEYS

REPOSITORY = Path(__file__).resolve().parents[1]
PACKAGE, STORE = "tbank_dask", "bank.zarr"
VERDICTS = (0, 1)  # the exit codes for a bank that passes, and for one with holes
JUDGED_SIGNALS = 3000  # at most, in each population


def as_flags(values: Mapping[str, Any]) -> list[object]:
    return [word for key in values for word in (flag(key), values[key]) if word is not True]


def flags_of(settings: Settings) -> list[object]:
    """Without the plain defaults, since an earlier commit may lack those settings.

    The paper's settings stay if they were given: even at their defaults they choose the model.
    """
    defaults = {field.name: field.default for field in fields(settings)}
    given = {
        key: value
        for key, value in settings.to_dict().items()
        if key in PAPER_KEYS or (value != defaults[key] and value is not False)
    }
    if rule := given.pop("min_match_rule", None):
        given["min_match"] = rule
    return as_flags(given)


def new_folder(root: Path, name: str) -> Path:
    return Path(tempfile.mkdtemp(prefix=f"{name}-", dir=root))


class Made(NamedTuple):
    """A bank on disk, and what its making took. `fft` names a peer's back end."""

    path: Path
    usage: Usage
    fft: str | None = None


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
        return self.python(["-m", PACKAGE, *words, "--json"], folder, **options)

    def build(self, flags: Sequence[object], folder: Path) -> Made:
        usage = self.tbank(["build", *flags, "-o", STORE], folder)
        return Made(folder / STORE, usage)

    def compiled(self) -> dict[Path, float]:
        """The files of machine code, and when each was written."""
        folder = Path(self.kernels or os.environ.get("NUMBA_CACHE_DIR") or self.source / PACKAGE)
        return {path: path.stat().st_mtime for path in folder.rglob("*.nbc")}


THIS = Tree()


def tree_of(commit: str, root: Path) -> Tree:
    """That commit's package, unpacked under `root`. The kernels of an earlier run there serve."""
    words = ["rev-parse", "--short", "--verify", "--end-of-options", f"{commit}^{{commit}}"]
    name = measure(["git", *words], REPOSITORY).stdout.strip()
    (source := root / f"source-of-{name}").mkdir(exist_ok=True)
    measure(["git", "archive", "--output", source / "tree.tar", name, PACKAGE], REPOSITORY)
    measure(["tar", "-xf", "tree.tar"], source)
    return Tree(name, source, source / "kernels")


def judged(made: Made, settings: Settings, workers: int) -> dict[str, Any]:
    """What the bank took, and this tree's verdict on it, with a seed that no build used."""
    signals = min(settings.signals, JUDGED_SIGNALS)
    flags = flags_of(replace(settings, signals=signals, seed=settings.seed + 1))
    words = ["verify", made.path, *flags, "--workers", workers]
    verdict = THIS.tbank(words, made.path.parent, codes=VERDICTS).printed
    return {
        "templates": verdict["templates"],
        "below": [each["share_below"] for each in verdict["populations"].values()],
        "worst": verdict["worst"],
        **made.usage.figures,
    }
