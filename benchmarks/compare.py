"""Run tbank beside its peers, and print the figures as Markdown. Use an idle machine.

    pip install -e '.[peers,xml]'
    python benchmarks/compare.py --curves FOLDER            # everything
    python benchmarks/compare.py --curves FOLDER --goals    # only what the goals need
    python benchmarks/compare.py --measures banks --cases nsbh nsbh_isco chirp
    python benchmarks/compare.py --curves FOLDER --measures spin stages spreading \\
        --cases spin_nsbh o4_tenth o4 --keep FOLDER         # o4 runs only when it is named
    python benchmarks/compare.py --curves FOLDER --measures revisions --revision COMMIT
    python benchmarks/compare.py --curves FOLDER --measures replay verifying --cases o4 \\
        --keep FOLDER                                       # and later again, with --reuse

PyCBC needs 5 GB of memory, and FFTW (Debian's libfftw3-dev): on NumPy's slower FFT it is not run.
manifold is fetched with pip into the run's own folder.
Exits with 1 if a program failed; the other rows still run.
"""

import argparse
import json
import os
import platform
import shlex
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil
from banks import BANKS
from cases import CASES, DESIGN_CURVE, MEASURED_CURVE, O4_CURVE, STAND_IN, case_settings, describe
from goals import goal_rows, help_figures
from matching import MATCHING
from measures import Job, Measure, Row
from meter import CommandFailed
from placing import PLACING
from programs import Programs
from replay import REPLAY
from review import REVIEW
from revisions import LAST_RELEASE, REVISIONS, TOGETHER, commit_of
from scaling import SCALING
from spin_banks import COMPILING, SPIN
from spin_matching import SPIN_MATCHING
from spin_peers import PEERS as SPIN_PEERS
from spin_scaling import SPREADING, STAGES
from verifying import VERIFYING

from tbank_dask import InputError, RunError, Settings
from tbank_dask.io.noise.load import load_noise

MEASURES = {
    "banks": BANKS,
    "placing": PLACING,
    "matching": MATCHING,
    "scaling": SCALING,
    "compiling": COMPILING,
    "spin": SPIN,
    "spin_matching": SPIN_MATCHING,
    "review": REVIEW,
    "stages": STAGES,
    "spreading": SPREADING,
    "replay": REPLAY,
    "verifying": VERIFYING,
    "revisions": REVISIONS,
    "together": TOGETHER,
}
ON_REQUEST = "replay", "verifying", "revisions", "together"
USUAL_MEASURES = [name for name in MEASURES if name not in ON_REQUEST]
PEERS = ("pycbc", "lal", "banksim", *SPIN_PEERS)
PACKAGES = (
    "tbank-dask",
    "numpy",
    "scipy",
    "dask",
    "distributed",
    "zarr",
    "numba",
    "pycbc",
    "lalsuite",
    "sbank",
)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add(
        "--measures",
        nargs="+",
        choices=MEASURES,
        default=USUAL_MEASURES,
        help=f"default: all but {', '.join(ON_REQUEST)}",
    )
    add("--peers", nargs="*", choices=PEERS, default=[*PEERS], help="default: all; may be empty")
    add("--banksim-signals", type=int, default=50, metavar="N", help="default: %(default)s")
    add("--revision", default=LAST_RELEASE, help="to compare with; default: %(default)s")
    add("--json", type=Path, metavar="FILE", help="also keep the figures, unrounded, in this file")
    add("--keep", type=Path, metavar="FOLDER", help="leave every bank in this folder")
    add(
        "--reuse",
        action="store_true",
        help="take recorded builds, and a revision's kernels, from --keep",
    )
    add("--no-counters", action="store_true", help="record no kernel's time, which slows a build")
    add("--verify-signals", type=int, default=100_000, metavar="N", help="default: %(default)s")
    add(
        "--peer-banks",
        type=Path,
        metavar="FOLDER",
        help="holds sbank_nsbh.hdf, sbank_bns.hdf and pycbc_brute_bbh.hdf, if no peer is run",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--cases", nargs="+", choices=CASES, help="each goes to the measures that take it")
    add("--goals", action="store_true", help="only the cases that the goals name")
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--curves",
        type=Path,
        metavar="FOLDER",
        help=f"holds {DESIGN_CURVE}, {MEASURED_CURVE} and {O4_CURVE}; default: {STAND_IN}",
    )
    add("--asd-file", type=Path, metavar="FILE", help="your own curve, in place of those")
    return parser


def machine() -> dict[str, str]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(x for x in lines if x.startswith("model name")).partition(":")[2].strip()
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    memory = psutil.virtual_memory().total / 2**30
    return {
        "Command": f"`{shlex.join(['python', *sys.argv])}`",
        "Hardware": f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}",
        "Load at the start": f"{os.getloadavg()[0]:.2f}",
        "Versions": ", ".join(versions),
    }


def print_table(title: str, rows: Iterable[dict[str, str]], note: str = "") -> None:
    """Each row is printed as soon as it is known."""
    print(f"\n## {title}\n" + (f"\n{note}\n" if note else ""), flush=True)
    for number, row in enumerate(rows):
        if number == 0:
            print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
        print(f"| {' | '.join(row.values())} |", flush=True)


def cells(measure: Measure, row: Row) -> dict[str, str]:
    def text(value: Any, style: str) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{count:{style}} {name}" for name, count in value.items())
        return "" if value is None else format(value, style)

    columns = {"case": ("Case", ""), **measure.columns}
    return {title: text(row.get(key), style) for key, (title, style) in columns.items()}


class Run:
    """Gathers `results`, and keeps the JSON file current so that a stopped run loses nothing."""

    def __init__(self, args: argparse.Namespace, settings: dict[str, Settings], root: Path) -> None:
        counting = {"stages", "spreading"} & set(args.measures) and not args.no_counters
        extras = {"--counters": counting, "--results": args.keep or "replay" in args.measures}
        self.programs = Programs(root, [extra for extra in extras if extras[extra]], args.reuse)
        self.args, self.settings = args, settings
        self.results: dict[str, Any] = {"failures": []}

    def note(self, key: str, value: Any) -> Any:
        self.results[key] = value
        if self.args.json:
            self.args.json.write_text(json.dumps(self.results, indent=1) + "\n")
        return value

    def rows(self, name: str, cases: Iterable[str]) -> Iterator[dict[str, str]]:
        args, measure = self.args, MEASURES[name]
        for case in cases:
            choices = args.peers, args.banksim_signals, args.peer_banks, args.revision
            job = Job(case, self.settings[case], self.programs, *choices, args.verify_signals)
            try:
                for figures in measure.rows(job):
                    row = {"case": case, **figures}
                    self.note(name, [*self.results.get(name, []), row])
                    yield cells(measure, row)
            except (CommandFailed, InputError, RunError) as error:
                print(failure := f"{name} failed on {case}: {error}", file=sys.stderr)
                self.note("failures", [*self.results["failures"], failure])


def cases_of(measure: Measure, args: argparse.Namespace) -> list[str]:
    if args.cases:
        return [case for case in args.cases if case in (*measure.cases, *measure.other_cases)]
    return list(measure.goal_cases if args.goals else measure.cases)


def main() -> int:
    parser = make_parser()
    args = parser.parse_args()
    if args.banksim_signals < 2:
        parser.error("--banksim-signals must be 2 or more.")
    if args.verify_signals < 1:
        parser.error("--verify-signals must be 1 or more.")
    if args.reuse and not (args.keep and args.keep.is_dir()):
        parser.error("--reuse needs --keep, with the folder of an earlier run.")
    if args.peer_banks and not args.peer_banks.is_dir():
        parser.error(f"--peer-banks is {args.peer_banks}, which is not a folder.")
    chosen = [name for name in MEASURES if name in args.measures]  # some use an earlier one's banks
    plan = {name: cases for name in chosen if (cases := cases_of(MEASURES[name], args))}
    names = [case for case in CASES if any(case in cases for cases in plan.values())]
    if idle := [case for case in args.cases or () if case not in names]:
        parser.error(f"None of these measures takes the case {idle[0]}.")
    try:
        settings = {case: case_settings(case, args.curves, args.asd_file) for case in names}
        for each in settings.values():
            load_noise(each)
        if {"revisions", "together"} & set(plan):
            commit_of(args.revision)
        if args.keep:
            args.keep.mkdir(parents=True, exist_ok=True)
        if args.json:
            args.json.touch()
    except (CommandFailed, InputError, OSError) as error:
        parser.error(str(error))

    start = time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="tbank-benchmark-") as scratch:
        run = Run(args, settings, Path(args.keep or scratch).resolve())
        for name, text in run.note("machine", machine()).items():
            print(f"- {name}: {text}")
        print_table("Cases", run.note("cases", [describe(case, settings[case]) for case in names]))
        for name, cases in plan.items():
            print_table(MEASURES[name].title, run.rows(name, cases), MEASURES[name].note)
        run.note("help", help_figures(run.programs))
        print_table("Goals", run.note("goals", list(goal_rows(run.results))))
    print(f"\nThe run took {run.note('seconds', time.perf_counter() - start):.0f} s.")
    return 1 if run.results["failures"] else 0


if __name__ == "__main__":
    sys.exit(main())
