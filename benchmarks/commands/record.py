"""Build a case, say where its time goes, and keep a record for `replay`.

FOLDER gets the store bank.zarr, and each task's time and result. Bytes are the batches and results
that pass through the scheduler, without Dask's own messages. The verdict is the build's own. The
serial share is the part of the run that its tasks, dealt in order to its workers, do not account
for. A small build first compiles the usual kernels.
"""

import argparse
import json
import shlex
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import options
from benchmarks.common.building import warm_up
from benchmarks.common.tables import USAGE, VERDICT, Row, print_table
from benchmarks.replay import recorded_build
from benchmarks.replay.projection import Round, dealt
from benchmarks.trees import STORE, THIS, flags_of
from tbank_dask import InputError

BUILD = VERDICT | USAGE
BUILD |= {"each": ("CPU ms a template", ".3g"), "serial": ("Serial share", ".1%")}
STAGES = {
    "stage": ("Stage", ""),
    "seconds": USAGE["seconds"],
    "rounds": ("Rounds", ","),
    "tasks": ("Tasks", ","),
    "longest": ("Longest, s", ".1f"),
    "mb": ("Through the scheduler, MB", ",.1f"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_cases(parser, 1)
    parser.add_argument("folder", type=Path, help="a new folder for the record")
    parser.add_argument("--flags", default="", help="more flags for the build")
    options.add_workers(parser, "for the build")


def totals(rounds: list[Round]) -> Row:
    tasks = [seconds for each in rounds for seconds in each["tasks"]]
    return {
        "seconds": sum(each["seconds"] for each in rounds),
        "rounds": len(rounds),
        "tasks": len(tasks),
        "longest": max(tasks),
        "mb": sum(each["sent_bytes"] + each["received_bytes"] for each in rounds) / 1e6,
    }


def stage_rows(seconds: float, rounds: list[Round]) -> Iterator[Row]:
    for stage in dict.fromkeys(each["stage"] for each in rounds):
        yield {"stage": stage, **totals([each for each in rounds if each["stage"] == stage])}
    yield {"stage": "between rounds", "seconds": seconds - totals(rounds)["seconds"]}
    yield {"stage": "all", **totals(rounds), "seconds": seconds}


def run(args: argparse.Namespace) -> int:
    if any(args.folder.glob("*")):  # a build would resume from what is there
        raise InputError(f"{args.folder} is not empty. Name a new folder.")
    (settings,) = options.chosen_cases(args).values()
    if settings.model:
        with options.work_folder(None) as scratch:
            warm_up((THIS,), scratch)
    args.folder.mkdir(parents=True, exist_ok=True)
    flags = [*map(str, flags_of(settings)), *shlex.split(args.flags), "-o", STORE, "--json"]
    (args.folder / recorded_build.FLAGS).write_text(json.dumps(flags))
    words = ["-m", recorded_build.__name__, "build", *flags, "--workers", args.workers]
    usage = THIS.python(words, args.folder)
    rounds, bank = json.loads((args.folder / recorded_build.ROUNDS).read_text()), usage.printed
    row = {
        "templates": bank["templates"],
        "below": bank["share_below"],
        "worst": bank["worst"],
        **usage.figures,
        "each": 1e3 * usage.cpu_seconds / bank["templates"],
        "serial": 1 - dealt(rounds, args.workers) / usage.seconds,
    }
    print_table(f"The build, with --workers {args.workers}", [row], BUILD)
    print_table("Stages", stage_rows(usage.seconds, rounds), STAGES)
    return 0
