"""How long recorded tasks would take on more workers."""

import heapq
from collections import defaultdict
from typing import Any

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


def project(seconds: float, rounds: list[Round], workers: int, ran_on: int) -> float:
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


def dealt(rounds: list[Round], workers: int) -> float:
    """Seconds in tasks, if they are dealt at no cost.

    A round whose tasks fell more evenly than `makespan` deals them makes up for no other.
    """
    return sum(min(makespan(r["tasks"], workers, r.get("needs")), r["seconds"]) for r in rounds)


def longest_chain(rounds: list[Round]) -> float:
    """Seconds: through each round's needs, and from round to round."""
    return sum(makespan(each["tasks"], len(each["tasks"]), each["needs"]) for each in rounds)
