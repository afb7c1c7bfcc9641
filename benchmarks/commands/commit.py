"""Compare this tree, with its uncommitted changes, with any commit.

Both build each case at the same time, on one worker each, so that a drift in the machine's speed
slows both. This tree's `tbank verify` judges both exports with a new seed. Below is the share under
the minimal match in each population, and Worst includes the deepest holes. Ratios are this tree's
figure over the commit's. --keep leaves the exports as CASE-TREE.hdf, and the commit's kernels for
the next run.
"""

import argparse
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.common import options
from benchmarks.common.building import at_once, without_compiling
from benchmarks.common.tables import CASE, RATIOS, USAGE, VERDICT, Row, print_table, with_ratios
from benchmarks.trees import PACKAGE, THIS, Made, Tree, flags_of, judged, new_folder, tree_of
from tbank_dask import Settings
from tbank_dask.run.inputs.defaults import stated

COLUMNS = CASE | {"tree": ("Tree", "")} | VERDICT | USAGE | RATIOS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("commit", help="anything that git takes for one")
    options.add_cases(parser)
    add("--first-run", action="store_true", help="start each build with no kernel compiled")
    add("--its-flags", default="", metavar="FLAGS", help="more flags for the commit's builds")
    options.add_workers(parser, "for the judging")
    options.add_keep(parser)


def flags_for(tree: Tree, settings: Settings, root: Path) -> list[object]:
    """With the model and the kind of signals written out, since their defaults have changed."""
    if "--cut-signals" in tree.python(["-m", PACKAGE, "build", "--help"], root).stdout:
        return flags_of(stated(settings))
    return flags_of(replace(stated(settings), cut_signals=None))  # it cuts them unless told not to


def rows(
    case: str, settings: Settings, theirs: Tree, root: Path, args: argparse.Namespace
) -> Iterator[Row]:
    trees = theirs, THIS
    flags = {tree: [*flags_for(tree, settings, root), "--workers", 1] for tree in trees}
    flags[theirs] += shlex.split(args.its_flags)

    def build(tree: Tree) -> Made:
        folder = new_folder(root, f"{case}-{tree.name}")
        used = tree._replace(kernels=folder / "kernels") if args.first_run else tree
        return used.build(flags[tree], folder)

    def row(tree: Tree, made: Made) -> Row:
        export = root / f"{case}-{tree.name}.hdf"
        export.unlink(missing_ok=True)
        tree.tbank(["export", made.path, export], root)
        verdict = judged(made._replace(path=export), settings, args.workers)
        return {"case": case, "tree": tree.name, **verdict}

    old, new = (
        at_once(build, trees) if args.first_run else without_compiling(build, trees, settings, root)
    )
    yield (base := row(theirs, old))
    yield with_ratios(row(THIS, new), base)


def run(args: argparse.Namespace) -> int:
    with options.work_folder(args.keep) as root:
        theirs = tree_of(args.commit, root)
        cases = options.chosen_cases(args)
        for tree in (theirs, THIS):  # or a first build's time would include the bytecode's
            tree.python(["-m", "compileall", "-q", PACKAGE], tree.source)
        every = (row for case in cases.items() for row in rows(*case, theirs, root, args))
        print_table("First runs" if args.first_run else f"Beside {theirs.name}", every, COLUMNS)
    return 0
