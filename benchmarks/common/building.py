"""Builds whose times leave out the compiling of kernels."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from benchmarks.cases import case_settings
from benchmarks.trees import Made, Tree, flags_of, new_folder
from tbank_dask import Settings

LONG_SECONDS = 300  # of CPU time; beside such a build, one more kernel's compiling does not count


def at_once(build: Callable[[Tree], Made], trees: Sequence[Tree]) -> list[Made]:
    with ThreadPoolExecutor(len(trees)) as pool:
        return list(pool.map(build, trees))


@cache
def warm_up(trees: tuple[Tree, ...], root: Path) -> None:
    """Compile the usual kernels, in a small build."""
    flags = [*flags_of(case_settings("spin_tiny")), "--workers", 1]
    at_once(lambda tree: tree.build(flags, new_folder(root, "warm-up")), trees)


def without_compiling(
    build: Callable[[Tree], Made], trees: tuple[Tree, ...], settings: Settings, root: Path
) -> list[Made]:
    """Each tree's build, all at once. If a short one still had to compile, all are repeated."""
    if settings.model:
        warm_up(trees, root)
    before, made = [tree.compiled() for tree in trees], at_once(build, trees)
    short = all(each.usage.cpu_seconds < LONG_SECONDS for each in made)
    if short and before != [tree.compiled() for tree in trees]:
        return at_once(build, trees)
    return made
