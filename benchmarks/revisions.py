"""This tree's spinning banks against those of a git revision, each by its command line alone."""

import json
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from banks import BANKS
from measures import Job, Measure, Row
from meter import Usage, measure
from programs import HERE, SPIN_WORKERS, Programs, as_flags, compiled_kernels
from spin_banks import JUDGED_SIGNALS, SPIN, judging

from tbank_dask import Settings

REPOSITORY = HERE.parent
LAST_RELEASE = "1a7f9d7"
VERDICTS = (0, 1)  # the exit codes of `tbank verify` for a bank that passes, and one with holes
# Settings without which the last release refuses its own bank, for the holes that it leaves.
LAST_RELEASE_NEEDS = {"o4_tenth": {"max_share_below": 0.001}}
LONG = 300  # seconds; compiling is a small part of a longer build
COMPARED = ("templates", "seconds", "cpu_seconds", "compiling", "compiling_cpu")


class Tree(NamedTuple):
    """A copy of the package, with its own cache of kernels."""

    name: str
    source: Path
    kernels: Path | None  # None is the usual cache

    def tbank(self, words: Sequence[object], folder: Path, codes: Sequence[int] = (0,)) -> Usage:
        env = {"PYTHONPATH": str(self.source)}
        if self.kernels:
            env["NUMBA_CACHE_DIR"] = str(self.kernels)
        return measure([sys.executable, "-m", "tbank_dask", *words, "--json"], folder, env, codes)


def flags_of(settings: Settings) -> list[object]:
    """Defaults are left to each tree, since the revision may lack a newer setting."""
    defaults = {field.name: field.default for field in fields(settings)}
    return as_flags({k: value for k, value in settings.to_dict().items() if value != defaults[k]})


def commit_of(revision: str) -> str:
    """Its short hash. Raises `CommandFailed` if git does not know it."""
    words = ["rev-parse", "--short", "--verify", "--end-of-options", f"{revision}^{{commit}}"]
    return measure(["git", *words], REPOSITORY).stdout.strip()


@cache
def trees(programs: Programs, revision: str) -> tuple[Tree, Tree]:
    """The revision's, and this one with its uncommitted changes."""
    commit = commit_of(revision)
    source = programs.lasting_folder(f"source-of-{commit}")
    measure(["git", "archive", "--output", source / "tree.tar", commit, "tbank_dask"], REPOSITORY)
    measure(["tar", "-xf", "tree.tar"], source)
    for folder in (source, REPOSITORY):  # or the first build's time would include the bytecode's
        measure([sys.executable, "-m", "compileall", "-q", "tbank_dask"], folder)
    return (
        Tree(commit, source, programs.lasting_folder(f"kernels-of-{commit}")),
        Tree("this", REPOSITORY, programs.lasting_folder("kernels-of-this-tree")),
    )


def built(job: Job, tree: Tree, workers: int = SPIN_WORKERS) -> Row:
    """A short build that had to compile is repeated, and the difference is what that took."""

    def build() -> tuple[Path, Usage]:
        folder, flags = job.programs.folder(tree.name), flags_of(job.settings)
        words = ["build", *flags, "--workers", workers, "-o", "bank.zarr"]
        return folder, tree.tbank(words, folder)

    before, row = compiled_kernels(tree.kernels), {}
    folder, usage = build()
    if usage.seconds < LONG and compiled_kernels(tree.kernels) != before:
        first, (folder, usage) = usage, build()
        row["compiling"] = first.seconds - usage.seconds
        row["compiling_cpu"] = first.cpu_seconds - usage.cpu_seconds
    export = job.programs.root / f"{job.case}-{tree.name}.hdf"
    export.unlink(missing_ok=True)  # an earlier run's, in the folder of --keep
    tree.tbank(["export", "bank.zarr", export], folder)
    figures = {key: getattr(usage, key) for key in ("seconds", "cpu_seconds", "peak_mb")}
    return {"tree": tree.name, **row, **figures, "export": str(export)}


def judged(job: Job, judge: Tree, row: Row) -> Row:
    # In the usual cache, so that no kernel that a later build needs is compiled here unseen.
    judge = judge._replace(kernels=None)
    words = ["verify", row["export"], *flags_of(judging(job.settings))]
    verdict = json.loads(judge.tbank(words, job.programs.root, VERDICTS).stdout)
    return row | {key: verdict[key] for key in ("templates", "below", "signals", "worst")}


def job_for(job: Job, tree: Tree) -> Job:
    needs = LAST_RELEASE_NEEDS.get(job.case, {}) if tree.name.startswith(LAST_RELEASE) else {}
    return job._replace(settings=replace(job.settings, **needs))


def with_ratios(new: Row, old: Row) -> Row:
    both = (key for key in COMPARED if key in old and key in new)
    return new | {f"{key}_ratio": new[key] / old[key] for key in both}


def rows(job: Job) -> Iterator[Row]:
    theirs, ours = trees(job.programs, job.revision)
    yield (old := judged(job, ours, built(job_for(job, theirs), theirs)))
    yield with_ratios(judged(job, ours, built(job, ours)), old)


def rows_together(job: Job) -> Iterator[Row]:
    both = trees(job.programs, job.revision)
    with ThreadPoolExecutor(2) as pool:
        made = list(pool.map(lambda tree: built(job_for(job, tree), tree, 1), both))
    old, new = (judged(job, both[1], row) for row in made)
    yield from (old, with_ratios(new, old))


REVISIONS = Measure(
    "Against a revision",
    f"`tbank build` on {SPIN_WORKERS} workers, from `--revision` and from this tree, with the same "
    "libraries. Each starts the run with no kernel compiled, or with `--reuse` those of the run "
    "before. A build that compiles is repeated: "
    "Compiling is the difference, which the first case pays, and the other times leave it out. "
    f"A build of over {LONG} s is not repeated, and keeps any compiling in its time. "
    f"This tree's `tbank verify` judges both exports, with a new seed and up to {JUDGED_SIGNALS:,} "
    "signals in each population: Worst takes in the deepest holes. `--keep` leaves them as "
    "`CASE-TREE.hdf`. Ratios are this tree's figure over the revision's.",
    {
        "tree": ("Tree", ""),
        **{key: BANKS.columns[key] for key in ("templates", "below", "signals", "worst")},
        **{key: BANKS.columns[key] for key in ("seconds", "cpu_seconds", "peak_mb")},
        "compiling": ("Compiling, s", ".1f"),
        "compiling_cpu": ("Its CPU, s", ".1f"),
        **{key: BANKS.columns[key] for key in ("templates_ratio", "seconds_ratio")},
        "cpu_seconds_ratio": ("CPU ×", ".2f"),
        "compiling_ratio": ("Compiling ×", ".2f"),
        "compiling_cpu_ratio": ("Its CPU ×", ".2f"),
    },
    rows,
    cases=SPIN.goal_cases,
    goal_cases=(),
    other_cases=("spin_tiny", "o4_tenth"),
)

TOGETHER = REVISIONS._replace(
    title="Beside a revision",
    note="As against a revision, but the two builds start together, with one worker each. A drift "
    "in the machine's speed then slows both alike, unless one compiles and is repeated.",
    rows=rows_together,
)
