"""A recorded build on many workers, whose tasks sleep for their recorded times."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from measures import Job, Measure, Row
from meter import CommandFailed, Usage, measure
from programs import HERE, SPIN_WORKERS, Programs, as_flags
from scaling import Round, makespan, project
from sleeping_cluster import THREADS, sleeping_cluster

WORKERS, PROJECTED_WORKERS = 128, 1000


def longest_chain(rounds: list[Round]) -> float:
    """Seconds: through each round's needs, and from round to round."""
    return sum(makespan(each["tasks"], len(each["tasks"]), each["needs"]) for each in rounds)


def replayed(programs: Programs, record: Path, words: list[object]) -> tuple[Usage, list[Round]]:
    folder = programs.folder("replay")
    with sleeping_cluster(WORKERS) as address:
        usage = measure(
            [sys.executable, HERE / "replayed_build.py", record, address, *words], folder
        )
    return usage, json.loads((folder / "rounds.json").read_text())


def figures(seconds: float, rounds: list[Round]) -> Row:
    """Of a replay that took `seconds`."""
    tasks = [task for each in rounds for task in each["tasks"]]
    serial, chain = seconds - sum(each["seconds"] for each in rounds), longest_chain(rounds)
    dealt = sum(makespan(each["tasks"], WORKERS, each["needs"]) for each in rounds)
    busiest = [
        each | {"client_seconds": max(each["client_seconds"], each["scheduler_seconds"])}
        for each in rounds
    ]
    projected = project(seconds, busiest, PROJECTED_WORKERS, WORKERS)
    return {
        "rounds": len(rounds),
        "tasks": len(tasks),
        "task_seconds": sum(tasks),
        "chain": chain,
        "chain_share": chain / sum(tasks),
        "serial": serial,
        "dealt": dealt,
        "overhead": seconds - serial - dealt,
        "seconds": seconds,
        "speed_up": (sum(tasks) + serial) / seconds,
        "projected": projected,
        "projected_speed_up": (sum(tasks) + serial) / projected,
    }


def rows(job: Job) -> Iterator[Row]:
    made, recorded = job.programs.recorded(job.settings, SPIN_WORKERS)
    record, client = made.path.parent, "pipeline"
    words = ["build", *as_flags(job.settings.to_dict()), "-o", "bank.zarr", "--json"]
    try:
        usage, rounds = replayed(job.programs, record, words)
    except CommandFailed as error:
        print(f"The pipeline cannot replay {record}; a stand-in does. {error}", file=sys.stderr)
        serial = made.usage.seconds - sum(each["seconds"] for each in recorded)
        client, (usage, rounds) = "stand-in", replayed(job.programs, record, [serial])
    yield {"client": client, **figures(usage.seconds, rounds), "record": str(record)}


CASES = {
    "cases": ("o4_tenth",),
    "goal_cases": (),
    "other_cases": ("o4", "tiny", "spin_tiny", "eccentric_slice"),
}

REPLAY = Measure(
    "Replay on many workers",
    f"**A replay, not a build.** A build on {SPIN_WORKERS} workers is recorded. A real scheduler, "
    f"with the settings of `deploy/dask.env`, then has {WORKERS} worker threads on this "
    f"machine, {THREADS} to a Dask worker, whose tasks sleep for their recorded times. Where "
    "Client is pipeline, the whole of "
    "`tbank build` runs against it, from its imports to its store, and tasks get their real "
    "batches and return their recorded results. If this code no longer fits the record, a stand-in "
    "sends and gets the recorded sizes through the same client code, and sleeps for the recorded "
    "serial time. The longest chain runs through each round's needs, and from round to round. The "
    "replayed time is the serial time, outside any round; the tasks, dealt in order at no cost; "
    "and the overhead. Speed-ups are against all tasks' time plus the serial time. **The "
    f"projection is no measurement**: it deals the tasks to {PROJECTED_WORKERS:,} workers as their "
    "needs allow, keeps the serial time and the overhead, and gives no round less than the CPU "
    "time of its client or scheduler. Nothing is allowed for a network, or for starting workers.",
    {
        "client": ("Client", ""),
        "rounds": ("Rounds", ","),
        "tasks": ("Tasks", ","),
        "task_seconds": ("In tasks, s", ",.1f"),
        "chain": ("Longest chain, s", ",.1f"),
        "chain_share": ("Its share", ".2%"),
        "serial": ("Serial, s", ".1f"),
        "dealt": ("Dealt, s", ".1f"),
        "overhead": ("Overhead, s", ".1f"),
        "seconds": (f"Replayed on {WORKERS}, s", ",.1f"),
        "speed_up": ("Speed-up", ".1f"),
        "projected": (f"Projected on {PROJECTED_WORKERS:,}, s", ",.1f"),
        "projected_speed_up": ("Projected speed-up", ".0f"),
    },
    rows,
    **CASES,
)
