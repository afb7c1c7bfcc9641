"""Two workers against one, the serial share, and a projection to many workers."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from measures import Job, Measure, Row

SIGNALS = {"subsolar": 1_000_000}  # about as many for each template as standard's default
PROJECTED_WORKERS = (2, 16, 128)

Round = dict[str, Any]  # as recorded_build.py writes it


def makespan(tasks: list[float], workers: int, needs: list[list[int]] | None = None) -> float:
    """When the last task ends, if a free worker takes the first whose needs have ended."""
    awaited = [set(each) for each in needs or [()] * len(tasks)]
    users = defaultdict(list)
    for index, each in enumerate(awaited):
        for need in each:
            users[need].append(index)
    ready = [index for index, each in enumerate(awaited) if not each]
    now, running = 0.0, []
    while ready or running:
        while ready and len(running) < workers:
            index = heapq.heappop(ready)
            heapq.heappush(running, (now + tasks[index], index))
        now, ended = heapq.heappop(running)
        for user in users[ended]:
            awaited[user].remove(ended)
            if not awaited[user]:
                heapq.heappush(ready, user)
    return now


def project(seconds: float, rounds: list[Round], workers: int, ran_on: int = 1) -> float:
    """The time with `workers` of a process that took `seconds` with `ran_on` of them.

    Only the tasks speed up. A round keeps its waits for the scheduler, and cannot end before the
    client has packed its tasks and unpacked their results.
    """
    for each in rounds:
        tasks, needs = each["tasks"], each.get("needs")
        waiting = max(each["seconds"] - makespan(tasks, ran_on, needs), 0)
        faster = max(waiting + makespan(tasks, workers, needs), each["client_seconds"])
        seconds -= max(each["seconds"] - faster, 0)
    return seconds


def rows(job: Job) -> Iterator[Row]:
    settings = replace(job.settings, signals=SIGNALS.get(job.case, job.settings.signals))
    one, rounds = job.programs.recorded(settings, 1)
    two, _ = job.programs.recorded(settings, 2)
    seconds, summary = one.usage.seconds, two.printed
    tasks: Counter[str] = Counter()
    for each in rounds:
        tasks[each["stage"]] += len(each["tasks"])
    yield {
        "templates": summary["templates"],
        "signals": settings.signals,
        "worst": summary["worst"],
        "one_worker": seconds,
        "two_workers": two.usage.seconds,
        "speed_up": seconds / two.usage.seconds,
        "microseconds": 1e6 * two.usage.seconds / summary["templates"],
        "stage_microseconds": 1e6 * sum(summary["stage_times"].values()) / summary["templates"],
        "peak_mb": max(one.usage.peak_mb, two.usage.peak_mb),
        "serial_share": 1 - sum(sum(each["tasks"]) for each in rounds) / seconds,
        "rounds": len(rounds),
        "tasks": dict(tasks),
        "longest_task": max(max(each["tasks"], default=0) for each in rounds),
        **{f"projected_{n}": seconds / project(seconds, rounds, n) for n in PROJECTED_WORKERS},
    }


SCALING = Measure(
    "Workers",
    "Whole `tbank build` processes with `--workers 1` and 2, one run each. The time a template is "
    "with 2, for the whole process and for its stages alone, which leave out imports, the "
    "cluster's start and the store. The serial share is all of the first run that was not inside a "
    "task. **Projected speed-ups are not measurements**: they deal that run's tasks, round by "
    "round, to more workers as fast as this one, and keep the rest of its time. They allow nothing "
    "for a network or for starting more workers. The one for 2 shows how far to trust them.",
    {
        "templates": ("Templates", ","),
        "signals": ("Signals", ","),
        "worst": ("Worst", ".4f"),
        "one_worker": ("1 worker, s", ".2f"),
        "two_workers": ("2 workers, s", ".2f"),
        "speed_up": ("Speed-up", ".2f"),
        "microseconds": ("µs a template", ",.0f"),
        "stage_microseconds": ("In stages", ",.0f"),
        "peak_mb": ("Memory, MB", ",.0f"),
        "serial_share": ("Serial share", ".1%"),
        "rounds": ("Rounds", ""),
        "tasks": ("Tasks", ","),
        "longest_task": ("Longest, s", ".2f"),
        **{f"projected_{n}": (f"Projected, {n}", ".2f") for n in PROJECTED_WORKERS},
    },
    rows,
    cases=("standard", "large", "subsolar"),
    goal_cases=("standard", "subsolar"),
)
