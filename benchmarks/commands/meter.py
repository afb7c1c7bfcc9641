"""Run any command of tbank, and give its time and memory.

CPU time is that of all its processes, and memory the resident peak of the largest.
"""

import argparse
from pathlib import Path

from benchmarks.common.tables import USAGE, print_table
from benchmarks.trees import PACKAGE, THIS, VERDICTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("words", nargs=argparse.REMAINDER, help="such as: verify bank.zarr")


def run(args: argparse.Namespace) -> int:
    usage = THIS.python(["-m", PACKAGE, *args.words], Path.cwd(), codes=VERDICTS)
    print(usage.stdout, end="")
    print_table("What it took", [usage.figures], USAGE)
    return usage.code
