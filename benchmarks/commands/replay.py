"""Replay a record on many workers, whose tasks sleep for their recorded times.

This is no real build. The whole of `tbank build` runs against a real scheduler, set up as in
deploy/dask.env. Tasks get their real batches and return their recorded results, so the code must be
that which made the record. Nothing is allowed for a network, or for starting workers.

The longest chain runs through each round's needs, and from round to round. Serial time lies outside
any round. Speed-ups are against all tasks' time plus that. The projection deals the tasks to 1,000
workers, keeps the rest of the time, and gives no round less than its client's or scheduler's CPU.
"""

import argparse
import json
from pathlib import Path

from benchmarks.common import options
from benchmarks.common.tables import Row, print_machine, print_table
from benchmarks.replay import replayed_build
from benchmarks.replay.projection import Round, longest_chain, project
from benchmarks.replay.recorded_build import FLAGS, ROUNDS
from benchmarks.replay.sleeping_cluster import PROCESSES, THREADS, sleeping_cluster
from benchmarks.trees import THIS
from tbank_dask import InputError

PROJECTED_WORKERS = 1000
COLUMNS = {
    "task_seconds": ("All tasks, s", ",.1f"),
    "chain": ("Longest chain, s", ",.1f"),
    "chain_share": ("Its share", ".2%"),
    "serial": ("Serial, s", ".1f"),
    "seconds": ("Replayed, s", ",.1f"),
    "speed_up": ("Speed-up", ".1f"),
    "projected": (f"Projected to {PROJECTED_WORKERS:,}, s", ",.1f"),
    "projected_speed_up": ("Projected speed-up", ".1f"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="what `record` left")
    workers = f"a multiple of {PROCESSES * THREADS} (default: %(default)s)"
    parser.add_argument("--workers", type=options.positive, default=128, metavar="N", help=workers)


def figures(seconds: float, rounds: list[Round], workers: int) -> Row:
    """Of a replay that took `seconds`."""
    in_tasks = sum(sum(each["tasks"]) for each in rounds)
    serial, chain = seconds - sum(each["seconds"] for each in rounds), longest_chain(rounds)
    busiest = [
        each | {"client_seconds": max(each["client_seconds"], each["scheduler_seconds"])}
        for each in rounds
    ]
    projected = project(seconds, busiest, PROJECTED_WORKERS, workers)
    return {
        "task_seconds": in_tasks,
        "chain": chain,
        "chain_share": chain / in_tasks,
        "serial": serial,
        "seconds": seconds,
        "speed_up": (in_tasks + serial) / seconds,
        "projected": projected,
        "projected_speed_up": (in_tasks + serial) / projected,
    }


def run(args: argparse.Namespace) -> int:
    if args.workers % (PROCESSES * THREADS):
        raise InputError(f"--workers must be a multiple of {PROCESSES * THREADS}.")
    record = args.folder.resolve()
    if not (record / ROUNDS).is_file():
        raise InputError(f"{args.folder} holds no record. Make one with the command `record`.")
    flags = json.loads((record / FLAGS).read_text())
    print_machine()
    with options.work_folder(None) as folder, sleeping_cluster(args.workers) as address:
        usage = THIS.python(
            ["-m", replayed_build.__name__, record, address, "build", *flags], folder
        )
        rounds = json.loads((folder / ROUNDS).read_text())
    row = figures(usage.seconds, rounds, args.workers)
    print_table(f"Replay on {args.workers} workers", [row], COLUMNS)
    return 0
