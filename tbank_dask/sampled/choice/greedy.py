"""Which candidates to take, and with how many filters, from a table of losses.

This is the facility location problem: greedy steps solve it roughly, and exchanges refine that.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled

EXCHANGES = 4  # passes over the templates
TIE = 1e-3  # a template that just pays its price is kept
LEAST_GAIN = 1e-9  # above the rounding that the gains gather
Step = tuple[int, int]  # a candidate, and its new number of filters


class Table(NamedTuple):
    """Each signal's loss with a few candidates, by the number of their filters.

    `candidate` is (signals, entries), and `loss` (signals, entries, filters + 1). With no filter,
    as in an unused entry, a loss is that which the signal has without any of them.
    """

    candidate: Ints
    loss: Floats
    weight: Floats


class Choice:
    """`counts` has the filters of each candidate, and `loss` what each signal then loses.

    `gain` (candidates, filters + 1) is how much the weighted loss would fall with each count.
    """

    def __init__(self, table: Table, costs: Floats, counts: Ints) -> None:
        self.table, self.costs, self.counts = table, costs, counts.copy()
        used = np.flatnonzero((table.loss[..., -1] < table.loss[..., 0]).ravel())
        order = used[np.argsort(table.candidate.ravel()[used], kind="stable")]
        self._signals = order // table.candidate.shape[1]
        self._first = np.searchsorted(table.candidate.ravel()[order], np.arange(len(counts) + 1))
        self.loss = np.zeros(len(table.weight), np.float32)
        self.gain = np.zeros((len(counts), len(costs)))
        _update(table, np.arange(len(self.loss)), self.counts, self.loss, self.gain)

    @property
    def cost(self) -> float:
        return float(self.costs[self.counts].sum())

    @property
    def total(self) -> float:
        return float(self.table.weight @ self.loss)

    def take(self, candidate: int, count: int) -> None:
        self.counts[candidate] = count
        signals = self._signals[self._first[candidate] : self._first[candidate + 1]]
        _update(self.table, signals, self.counts, self.loss, self.gain)

    def fill(self, budget: float, among: Ints | None = None) -> tuple[list[Step], float]:
        """Take the steps that gain most for their cost. Returns them, and the last one's rate.

        With `among`, no candidate gets more filters than it has there.
        """
        steps, rate, spent = [], 0.0, self.cost
        rows = np.arange(len(self.counts)) if among is None else np.flatnonzero(among)
        barred = among is not None and np.arange(len(self.costs)) > among[rows, None]
        while len(rows):
            extra = self.costs - self.costs[self.counts[rows], None]
            possible = (extra > 0) & (extra <= budget - spent) & ~np.array(barred)
            rates = np.divide(self.gain[rows], extra, np.zeros(extra.shape), where=possible)
            row, count = divmod(int(rates.argmax()), len(self.costs))
            if rates[row, count] <= LEAST_GAIN:
                break
            rate, spent = float(rates[row, count]), spent + extra[row, count]
            steps.append((int(rows[row]), count))
            self.take(*steps[-1])
        return steps, rate

    def exchange(self, price: float) -> None:
        """Give up each template in turn, and take whatever then gains more than its `price`."""
        extra = self.costs - np.nan_to_num(self.costs, posinf=0)[:, None]
        charges = np.where(extra > 0, price * extra, np.inf)  # from each count to each other
        for candidate in np.flatnonzero(self.counts).tolist():
            self.take(candidate, 0)
            while (profit := self.gain - charges[self.counts]).max() > LEAST_GAIN:
                self.take(*divmod(int(profit.argmax()), len(self.costs)))


@compiled
def _update(table: Table, signals: Ints, counts: Ints, loss: Floats, gain: Floats) -> None:
    """Give these signals their loss with `counts`, and move the gains of their candidates."""
    for signal in signals:
        candidates, losses, before = table.candidate[signal], table.loss[signal], loss[signal]
        after = losses[0, 0]
        for entry, candidate in enumerate(candidates):
            after = min(after, losses[entry, counts[candidate]])
        if after == before:
            continue
        loss[signal] = after
        for entry, candidate in enumerate(candidates):
            for count, own in enumerate(losses[entry]):
                change = np.float64(max(after, own)) - max(before, own)
                gain[candidate, count] += table.weight[signal] * change


def best_steps(table: Table, costs: Floats, counts: Ints, budget: float, more: float) -> list[Step]:
    """From nothing to the best choice within `budget`, and on to a cost of `more`.

    The best is sought from `counts`. Its steps come in the order of their worth.
    """

    def ordered(counts: Ints) -> tuple[Choice, list[Step], float]:
        choice = Choice(table, costs, np.zeros_like(counts))
        return choice, *choice.fill(budget, counts)

    choice = Choice(table, costs, counts)
    for _ in range(EXCHANGES):
        choice.fill(budget)
        choice, _, price = ordered(choice.counts)
        choice.exchange(price * (1 - TIE))
    choice, steps, _ = ordered(choice.counts)
    return steps + choice.fill(more)[0]
