"""What a runner shows of its tasks, and what it counts of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

BAR = "{desc:<8} {percentage:3.0f}%|{bar}| {unit}, {elapsed} so far, {remaining} left"


@dataclass
class Tally:
    """One stage's totals, for benchmarks. Bytes are payloads: Dask's own messages come on top."""

    rounds: int = 0
    tasks: int = 0
    sent_bytes: int = 0
    received_bytes: int = 0
    task_seconds: float = 0.0  # on the workers' clocks
    task_cpu_seconds: float = 0.0
    longest_task_seconds: float = 0.0
    seconds: float = 0.0  # from handing out a round to its last result


class Progress:
    """A bar for one round of tasks, each of which counts for its batch's `cost`."""

    def __init__(self, stage: str, batches: Sequence[Any]) -> None:
        from tqdm import tqdm

        weighed = len(batches) and hasattr(batches[0], "cost")  # or no other batch need be made
        self._costs = [float(getattr(batch, "cost", 1.0)) for batch in batches] if weighed else []
        if not 0 < sum(self._costs) < math.inf:
            self._costs = [1.0] * len(batches)
        self._done = 0
        # The mean rate so far predicts better than the latest, when tasks take up to a minute.
        options = {"bar_format": BAR, "smoothing": 0, "miniters": 0, "leave": False}
        self._bar = tqdm(desc=stage, total=sum(self._costs), unit=self._count(), **options)

    def advance(self, index: int) -> None:
        self._done += 1
        self._bar.unit = self._count()
        self._bar.update(min(self._costs[index], self._bar.total - self._bar.n))

    def clear(self) -> None:
        """Make way for a line of text."""
        self._bar.clear()

    def refresh(self) -> None:
        self._bar.refresh()

    def close(self) -> None:
        self._bar.close()

    def _count(self) -> str:
        return f"{self._done}/{len(self._costs)} tasks"
