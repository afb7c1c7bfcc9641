"""Templates by rising effective chirp time, so that a task needs only a window of them."""

from functools import cached_property

import numpy as np

from tbank_dask.arrays import Floats, Ints, batches
from tbank_dask.cluster.runner import Runner
from tbank_dask.physics.binaries import Binaries
from tbank_dask.sheet.problem import Problem

WIDEST_WINDOW = 20_000  # templates to either side of a task's own
SMALL_BANK = 4000  # every task is given the whole of a bank this small
SORTED_PER_TASK = 10_000


class SortedBank:
    def __init__(self, problem: Problem, templates: Binaries, runner: Runner) -> None:
        self.templates, self.small = templates, len(templates) <= SMALL_BANK
        self._problem, self._runner = problem, runner

    @cached_property
    def _sorted(self) -> tuple[Ints, Floats, Floats]:
        time, radian = chirp_times(self._problem, self.templates, self._runner, signals=False).T
        order = time.argsort(kind="stable")
        return order, time[order], radian[order]

    @property
    def times(self) -> Floats:
        return self._sorted[1]

    @property
    def radians(self) -> Floats:
        """The change in each time that costs a radian of phase."""
        return self._sorted[2]

    def window(self, low: Floats, high: Floats, own: Floats, spare: int) -> Ints:
        """The rows between the times, and `spare` more each side; never very far past `own`."""
        order, time, _ = self._sorted
        first, last, start, end = np.searchsorted(
            time, [low.min(), high.max(), own.min(), own.max()]
        )
        first, last = max(first, start - WIDEST_WINDOW), min(last, end + WIDEST_WINDOW)
        return order[max(first - spare, 0) : last + spare]


def chirp_times(problem: Problem, binaries: Binaries, runner: Runner, *, signals: bool) -> Floats:
    """`Generator.chirp_times`, as tasks."""
    work = [(binaries[part], signals) for part in batches(len(binaries), SORTED_PER_TASK)]
    return np.vstack([np.empty((0, 2)), *runner.map("sorting", chirp_times_task, problem, work)])


def chirp_times_task(problem: Problem, batch: tuple[Binaries, bool]) -> Floats:
    generator = problem.signals if batch[1] else problem.templates
    return generator.chirp_times(generator.waveforms(batch[0]))
