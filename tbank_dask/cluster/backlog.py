"""Which of a round's tasks to hand out next, and which results the others still need."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heappop, heappush
from typing import Any

from tbank_dask.numerics.runner import needs_of

# A scheduler remembers a task for as long as any that descends from it. So a chain is cut after
# this many links, where the client passes the result on.
LONGEST_CHAIN = 16


class Backlog:
    """A task is *ready* once its needs have ended, and *out* from `hand_out` to `end`.

    Batches are made as they are handed out. From the first that has `needs`, all the rest are
    made once beforehand too, to learn theirs.
    """

    def __init__(self, batches: Sequence[Any]) -> None:
        self._batches, self._unseen = batches, 0
        self._made: dict[int, Any] = {}
        self._needs: dict[int, tuple[int, ...]] = {}
        self._awaited: dict[int, set[int]] = {}  # of tasks that are not ready
        self._users: defaultdict[int, set[int]] = defaultdict(set)  # that have not ended
        self._depth: dict[int, int] = {}
        self._ready: list[int] = []  # heaps of the tasks that are not out
        self._waiting: list[int] = []
        self._ended: set[int] = set()
        self._out: set[int] = set()
        self._out_early: set[int] = set()

    def __bool__(self) -> bool:
        return len(self._ended) < len(self._batches)

    @property
    def ready_out(self) -> int:
        return len(self._out) - len(self._out_early)

    def hand_out(self, most: int) -> list[int]:
        """The first tasks that are ready."""
        while len(self._ready) < most and self._unseen < len(self._batches):
            self._look_ahead()
        indices = [heappop(self._ready) for _ in range(min(most, len(self._ready)))]
        self._out.update(indices)
        return indices

    def hand_out_early(self, most: int, most_out: int) -> list[int]:
        """The first tasks that wait, as far as they wait only for tasks that are out."""
        indices: list[int] = []
        while self._waiting and len(indices) < most and len(self._out_early) < most_out:
            index = self._waiting[0]
            if awaited := self._awaited.get(index):
                if not all(need in self._out and self.linked(need, index) for need in awaited):
                    break
                indices.append(index)
                self._out.add(index)
                self._out_early.add(index)
            heappop(self._waiting)
        return indices

    def take_back(self, indices: Sequence[int]) -> set[int]:
        """These tasks, and those out that wait for them, are to be handed out again."""
        back, todo = set(), list(indices)
        while todo:
            if (index := todo.pop()) in self._out:
                back.add(index)
                self._out.remove(index)
                self._out_early.discard(index)
                heappush(self._waiting if index in self._awaited else self._ready, index)
                todo += self.users(index)
        return back

    def end(self, index: int) -> None:
        """A result may overtake those that it was made from."""
        self._ended.add(index)
        self._out.remove(index)
        self._out_early.discard(index)
        self._awaited.pop(index, None)
        for need in self.needs(index):
            self._users[need].discard(index)
        for user in self.users(index):
            self._awaited[user].remove(index)
            if not self._awaited[user]:
                del self._awaited[user]
                self._out_early.discard(user)
                if user not in self._out:
                    heappush(self._ready, user)

    def batch(self, index: int) -> Any:
        return self._made.pop(index) if index in self._made else self._batches[index]

    def needs(self, index: int) -> tuple[int, ...]:
        return self._needs.get(index, ())

    def users(self, index: int) -> set[int]:
        """The tasks that need this one and have not ended."""
        return self._users.get(index, set())

    def linked(self, need: int, user: int) -> bool:
        """Whether the result may pass between these two on the cluster."""
        return self._depth.get(need, 0) // LONGEST_CHAIN == self._depth[user] // LONGEST_CHAIN

    def _look_ahead(self) -> None:
        first = self._unseen
        self._made[first] = batch = self._batches[first]
        self._unseen = len(self._batches) if hasattr(batch, "needs") else first + 1
        for index in range(first, self._unseen):
            needs = needs_of(self._batches[index] if index > first else batch, index)
            if needs:
                self._needs[index] = needs
                self._depth[index] = 1 + max(self._depth.get(need, 0) for need in needs)
            for need in needs:
                self._users[need].add(index)
            if awaited := set(needs) - self._ended:
                self._awaited[index] = awaited
            heappush(self._waiting if awaited else self._ready, index)
