"""The arguments that several subcommands share."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks import cases
from benchmarks.common.tables import print_machine, print_table
from tbank_dask import Settings
from tbank_dask.io.noise.load import load_noise


def positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return number


def add_cases(parser: argparse.ArgumentParser, count: int | str = "+") -> None:
    names = ", ".join(cases.CASES)
    parser.add_argument("cases", nargs=count, choices=cases.CASES, metavar="CASE", help=names)
    curves = f"{cases.DESIGN_CURVE}, {cases.MEASURED_CURVE} and {cases.O4_CURVE}"
    add = parser.add_mutually_exclusive_group().add_argument
    add("--curves", type=Path, metavar="FOLDER", help=f"holds {curves} (default: {cases.STAND_IN})")
    add("--asd-file", type=Path, metavar="FILE", help="your own curve, in place of those")


def add_workers(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--workers", type=positive, default=2, metavar="N", help=f"{purpose} (default: 2)"
    )


def add_keep(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave every file in it")


def chosen_cases(args: argparse.Namespace) -> dict[str, Settings]:
    """Their settings, after a heading that says what is run and where. A bad curve fails here."""
    chosen = {name: cases.case_settings(name, args.curves, args.asd_file) for name in args.cases}
    for settings in chosen.values():
        load_noise(settings)
    print_machine()
    print_table("Cases", (cases.describe(*case) for case in chosen.items()))
    return chosen


@contextmanager
def work_folder(keep: Path | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="tbank-benchmark-") as scratch:
        folder = Path(keep or scratch).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
