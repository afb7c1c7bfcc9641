"""Build cases with tbank and with each peer that can, and judge every bank.

Times are of whole processes. Ours includes the cluster's start, the checks and the store, but no
compiling. A peer has one thread, and its time is its CPU time where that is less. `tbank verify`
judges each bank with a new seed. Below is the share under the minimal match in each population,
and Worst includes the deepest holes. Ratios are a row's figure over ours.

PyCBC needs 5 GB of memory, and FFTW: on NumPy's slower FFT it is not run. manifold is installed
with pip into the run's own folder. Exits with 1 if a peer failed; the others still run.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import options
from benchmarks.common.building import without_compiling
from benchmarks.common.tables import CASE, RATIOS, USAGE, VERDICT, Row, print_table, with_ratios
from benchmarks.meter import CommandFailed
from benchmarks.peers.placers import PEERS
from benchmarks.trees import THIS, Made, Tree, flags_of, judged, new_folder
from tbank_dask import Settings

COLUMNS = CASE | {"program": ("Program", ""), "fft": ("FFT", "")} | VERDICT | USAGE | RATIOS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_cases(parser)
    add = parser.add_argument
    add("--peers", nargs="*", choices=PEERS, default=[*PEERS], help="(default: all; may be empty)")
    add("--mend", action="store_true", help="also build with each peer's bank as --seed-bank")
    options.add_workers(parser, "for tbank")
    options.add_keep(parser)


def rows(
    case: str, settings: Settings, root: Path, args: argparse.Namespace, failed: list[str]
) -> Iterator[Row]:
    def ours(*more: object) -> Made:
        def build(tree: Tree) -> Made:
            flags = [*flags_of(settings), *more, "--workers", args.workers]
            return tree.build(flags, new_folder(root, f"{case}-tbank"))

        return without_compiling(build, (THIS,), settings, root)[0]

    def row(program: str, made: Made) -> Row:
        verdict = judged(made, settings, args.workers)
        return {"case": case, "program": program, "fft": made.fft, **verdict}

    yield (base := row("tbank", ours()))
    for name in (name for name in args.peers if case in PEERS[name].cases):
        peer = PEERS[name]
        try:
            made = peer.run(case, settings, new_folder(root, f"{case}-{name}"))
            yield with_ratios(row(peer.program, made), base)
            if args.mend:
                mended = ours("--seed-bank", made.path)
                yield with_ratios(row(f"{peer.program}, mended", mended), base)
        except CommandFailed as error:
            failed.append(f"{name} failed on {case}: {error}")


def run(args: argparse.Namespace) -> int:
    cases, failed = options.chosen_cases(args), []
    with options.work_folder(args.keep) as root:
        every = (row for case in cases.items() for row in rows(*case, root, args, failed))
        print_table("Banks", every, COLUMNS)
    for failure in failed:
        print(failure, file=sys.stderr)
    return 1 if failed else 0
