"""Where a large aligned-spin build spends its time, and how it spreads over workers."""

from collections import Counter
from collections.abc import Iterator

from measures import Job, Measure, Row
from programs import SPIN_WORKERS
from scaling import Round, makespan, project

PROJECTED_WORKERS = (16, 128, 1000)
MATCHING_KERNELS = (
    "overlap",
    "graph",
    "scan",
    "ascent",
    "duplicates",
    "minimax",
    "moves",
)  # their files
TWO_WORKERS_ONLY = ("o4",)


def totals(rounds: list[Round], templates: int) -> Row:
    counts = sum((Counter(each.get("counts")) for each in rounds), Counter())
    tasks = [seconds for each in rounds for seconds in each["tasks"]]
    spent = {k.removeprefix("seconds "): v for k, v in counts.most_common() if "seconds" in k}
    shares = {name: seconds / sum(tasks) for name, seconds in spent.items()}
    row = {
        "seconds": sum(each["seconds"] for each in rounds),
        "tasks": len(tasks),
        "task_seconds": sum(tasks),
        "longest_task": max(tasks),
        "sent_mb": sum(each["sent_bytes"] for each in rounds) / 1e6,
        "received_mb": sum(each["received_bytes"] for each in rounds) / 1e6,
    }
    if not any("counts" in each for each in rounds):  # recorded without counters
        return row
    return row | {
        "waveforms": counts["waveforms"] / templates,
        "signals": counts["signals"],
        "lal_seconds": spent.get("LAL", 0.0),
        "matching_share": sum(shares.get(name, 0.0) for name in MATCHING_KERNELS),
        "shares": shares | {"NumPy and the rest": 1 - sum(shares.values())},
    }


def candidates(rounds: list[Round]) -> dict[str, float]:
    """Matches a signal of the checks, by the number of nodes that they take."""
    counts = sum((Counter(r.get("counts")) for r in rounds if r["stage"] == "coverage"), Counter())
    kinds = (key for key in counts if key.startswith("matches "))
    return {f"on {key.split()[1]} nodes": counts[key] / counts["signals"] for key in kinds}


def serial_share(seconds: float, rounds: list[Round]) -> float:
    """A round whose tasks fell more evenly than `makespan` deals them makes up for no other."""
    dealt = (makespan(each["tasks"], SPIN_WORKERS, each.get("needs")) for each in rounds)
    in_tasks = sum(map(min, dealt, (each["seconds"] for each in rounds)))
    return 1 - in_tasks / seconds


def stage_rows(job: Job) -> Iterator[Row]:
    made, rounds = job.programs.recorded(job.settings, SPIN_WORKERS)
    templates = made.printed["templates"]
    for stage in dict.fromkeys(each["stage"] for each in rounds):
        yield {"stage": stage, **totals([r for r in rounds if r["stage"] == stage], templates)}
    every = totals(rounds, templates)
    yield {"stage": "between rounds", "seconds": made.usage.seconds - every["seconds"]}
    yield {"stage": "all", **every, "seconds": made.usage.seconds}


def spreading_rows(job: Job) -> Iterator[Row]:
    made, rounds = job.programs.recorded(job.settings, SPIN_WORKERS)
    usage, summary = made.usage, made.printed
    templates, seconds = summary["templates"], usage.seconds
    every = totals(rounds, templates)
    row = {
        "templates": templates,
        "share_below": summary["coverage"]["share_below"],
        "worst": summary["worst"],
        "seconds": seconds,
        "cpu_seconds": usage.cpu_seconds,
        "cpu_milliseconds": 1e3 * usage.cpu_seconds / templates,
        "candidates": candidates(rounds),
        "bytes": 1e6 * (every["sent_mb"] + every["received_mb"]) / templates,
        "peak_mb": usage.peak_mb,
        "serial_share": serial_share(seconds, rounds),
        "store": str(made.path),
        **{f"projected_{n}": project(seconds, rounds, n, SPIN_WORKERS) for n in PROJECTED_WORKERS},
    }
    if (lal := every.get("lal_seconds")) is not None:
        row |= {"floor_milliseconds": 1e3 * lal / templates, "floor_seconds": lal / SPIN_WORKERS}
    if job.case not in TWO_WORKERS_ONLY:
        one = job.programs.recorded(job.settings, 1)[0].usage.seconds
        row |= {"one_worker": one, "speed_up": one / seconds}
    yield row


CASES = {"cases": ("o4_tenth",), "goal_cases": ("o4_tenth",), "other_cases": ("o4", "spin_tiny")}

STAGES = Measure(
    "Stages with spin",
    f"One `tbank build` on {SPIN_WORKERS} workers, with its kernels compiled. Counts and shares "
    "are of the tasks alone. A LAL call makes one waveform, and its time includes Python's loop "
    "round it. Matches is the share of the kernels that compute them, with the rest of those "
    "kernels' work, so it is an upper bound. Shares names LAL and each file of kernels. Bytes are "
    "the batches and results that pass through the scheduler, without Dask's own messages.",
    {
        "stage": ("Stage", ""),
        "seconds": ("Time, s", ",.1f"),
        "tasks": ("Tasks", ","),
        "task_seconds": ("In tasks, s", ",.1f"),
        "longest_task": ("Longest, s", ".1f"),
        "waveforms": ("LAL calls a template", ".2f"),
        "lal_seconds": ("In them, s", ",.1f"),
        "matching_share": ("Matches", ".0%"),
        "shares": ("Shares", ".0%"),
        "sent_mb": ("Sent, MB", ".2f"),
        "received_mb": ("Received, MB", ".2f"),
    },
    stage_rows,
    **CASES,
)

SPREADING = Measure(
    "Workers with spin",
    f"The same build on {SPIN_WORKERS} workers, and but for o4 another on one. Below and Worst are "
    "from the build's own check, Worst with the deepest holes. The floor is the time of the LAL "
    "calls alone. The serial share is the part of the run that its tasks, dealt in order to its "
    "workers, do not account for. **Projected times are not measurements**: they deal those tasks, "
    "round by round, to more workers as fast as these, and keep the rest of the time. They allow "
    "nothing for a network or for starting more workers.",
    {
        "templates": ("Templates", ","),
        "share_below": ("Below", ".2%"),
        "worst": ("Worst", ".4f"),
        "seconds": ("Time, s", ",.1f"),
        "floor_seconds": ("Floor, s", ",.1f"),
        "cpu_seconds": ("CPU, s", ",.1f"),
        "cpu_milliseconds": ("CPU ms a template", ".2f"),
        "floor_milliseconds": ("Floor, ms", ".2f"),
        "candidates": ("Matches a signal", ".1f"),
        "bytes": ("Bytes a template", ",.0f"),
        "peak_mb": ("Memory, MB", ",.0f"),
        "serial_share": ("Serial share", ".1%"),
        "one_worker": ("1 worker, s", ",.1f"),
        "speed_up": ("Speed-up", ".2f"),
        **{f"projected_{n}": (f"Projected, {n:,}, s", ",.0f") for n in PROJECTED_WORKERS},
    },
    spreading_rows,
    **CASES,
)
