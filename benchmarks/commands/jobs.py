"""Time every job on a tiny input, a usual one and one ten times as large.

A command is timed whole, on its default cluster. A call from Python runs in one process, and is
timed after a first call has loaded the libraries. Neither includes compiling. Memory is the peak of
the largest process. Growth is from the usual input to the large one, whose own is in the last row:
no job should grow faster. From Python a top-up is a build with a seed bank, and info is open_bank.
"""

import argparse
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import options
from benchmarks.common.tables import Row, print_machine, print_table
from benchmarks.jobs import calls
from benchmarks.jobs.inputs import SIZES, Size, write_inputs
from benchmarks.meter import CommandFailed, Usage
from benchmarks.trees import STORE, THIS, VERDICTS, new_folder
from tbank_dask import open_bank

COLUMNS = {
    "job": ("Job", ""),
    "command_cpu": ("Command: CPU, s", ",.1f"),
    "command_mb": ("Memory, MB", ",.0f"),
    "call_cpu": ("Python: CPU, s", ",.2f"),
    "call_mb": ("Memory, MB", ",.0f"),
    "growth": ("Growth in CPU", ".1f"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--only", nargs="+", choices=calls.JOBS, default=calls.JOBS, help="these jobs, and build")
    names = [size.name for size in SIZES]
    add("--up-to", choices=names, default=names[-1], help="the largest input")
    options.add_keep(parser)


def command(job: calls.Job, size: Size, folder: Path) -> Usage:
    if job.action:
        shutil.rmtree(folder / calls.COPY, ignore_errors=True)
        shutil.copytree(folder / STORE, folder / calls.COPY)
    usage = THIS.tbank(job.words(size), folder, codes=VERDICTS)
    if job.action and (action := usage.printed["action"]) != job.action:
        raise CommandFailed(f"The {size.name} bank was to be {job.action}, but was {action}.")
    return usage


def rows(names: list[str], sizes: tuple[Size, ...], root: Path) -> Iterator[Row]:
    warm_up, *folders = (new_folder(root, size.name) for size in (SIZES[0], *sizes))
    inputs = list(zip(sizes, folders, strict=True))
    for size, folder in [(SIZES[0], warm_up), *inputs]:
        write_inputs(size, folder)
    for name in names:
        job = calls.JOBS[name]
        command(job, SIZES[0], warm_up)  # compiles what it needs
        usages = [command(job, *each) for each in inputs]
        row = {"job": name, "command_cpu": [each.cpu_seconds for each in usages]}
        row["command_mb"] = [each.peak_mb for each in usages]
        if job.call:
            words = "-m", calls.__name__, name
            usages = [THIS.python([*words, size.name, warm_up], folder) for size, folder in inputs]
            row["call_cpu"] = [each.printed for each in usages]
            row["call_mb"] = [each.peak_mb for each in usages]
        yield row | {"growth": growth(row.get("call_cpu", row["command_cpu"]))}
    counts = [len(open_bank(folder / STORE)) for folder in folders]
    yield {"job": f"Templates: {'; '.join(f'{n:,}' for n in counts)}", "growth": growth(counts)}


def growth(figures: list[float]) -> float | None:
    return figures[-1] / figures[-2] if len(figures) > 1 else None


def run(args: argparse.Namespace) -> int:
    sizes = SIZES[: 1 + [size.name for size in SIZES].index(args.up_to)]
    names = [name for name in calls.JOBS if name == "build" or name in args.only]
    print_machine()
    with options.work_folder(args.keep) as root:
        title = f"Jobs, on inputs that are {', '.join(size.name for size in sizes)}"
        print_table(title, rows(names, sizes, root), COLUMNS)
    return 0
