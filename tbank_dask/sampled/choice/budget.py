"""How much a tile may spend on templates, from how its choices have done on fresh signals."""

import math
from dataclasses import dataclass, field

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.sampled.choice.goal import Goal

SPARE, GROWTH = 1.2, 2.0  # of a budget: what is tried beyond it, and the most that it grows
FEWER = 0.7  # of a budget, where the slope of the loss is taken
TIGHT = 0.85  # of a budget that covers all listed signals, for the next choice
# The loss is taken to fall as a power of the cost, within these. The first steps of a choice do
# worse than a choice made for their cost, so its own slope may be too steep.
POWERS = 0.25, 3.5
MEMORY = 0.5  # how much a round's signals still count in the next
STALLED = 0.1  # a tile gives up if the most growth gains less than this share of what it lacks


@dataclass
class Budget:
    """`cost` is for the next round. `rounds` counts those that came near the `allowed` loss."""

    goal: Goal
    cost: float
    fixed: bool
    allowed: float
    rounds: int = 0
    stalled: bool = False
    _tried: list[tuple[float, float, float]] = field(default_factory=list)  # cost, loss, signals
    _first: bool = True
    _before_growth: float = math.inf

    @property
    def aim(self) -> float:
        """The cost to choose for. One that covers every listed signal shows no way to less."""
        return self.cost * (TIGHT if self.goal.listed and not self.goal.by_volume else 1)

    @property
    def with_spare(self) -> float:
        return self.cost if self.fixed else SPARE * self.cost

    def revise(self, costs: Floats, losses: Floats, signals: int) -> None:
        """From the loss of so many `signals`, at each cost of a choice that grows step by step."""
        wanted = self.cost if self.fixed else self._wanted(costs, losses, signals)
        if self._first and wanted > self.cost:  # unmoved templates say little of what is needed
            self._first, self.cost = False, self.with_spare
            return
        self._first = False
        if wanted < GROWTH * self.cost:
            self._before_growth = math.inf
        else:
            gap = min(losses[-1] - self.allowed, 1 - losses[-1])
            self.stalled = not self.goal.listed and self._before_growth - losses[-1] < STALLED * gap
            self._before_growth = losses[-1]
        self.rounds += bool(wanted <= max(costs[-1], self.cost))
        self.cost = min(wanted, GROWTH * self.cost)

    def _wanted(self, costs: Floats, losses: Floats, signals: int) -> float:
        if losses[-1] <= self.allowed and (self.goal.listed or self.goal.by_volume):
            return float(costs[np.argmax(losses <= self.allowed)])
        fewer, loss = np.interp([FEWER * self.cost, self.cost], costs, losses) + self.allowed / 10
        power = float(np.clip(math.log(fewer / loss) / -math.log(FEWER), *POWERS))
        if self.goal.listed or self.goal.by_volume or losses[-1] > GROWTH * self.allowed:
            return float(costs[-1] * min(losses[-1] / self.allowed, GROWTH**8) ** (1 / power))
        # Few of one round's signals are below the match, so earlier rounds count too.
        self._tried.append((self.cost, float(np.interp(self.cost, costs, losses)), signals))
        cost, lost, counts = np.transpose(self._tried)
        recent = counts * MEMORY ** np.arange(len(counts))[::-1]
        now = np.average(lost * (cost / self.cost) ** power, weights=recent)
        return self.cost * float(np.clip((now / self.allowed) ** (1 / max(power, 1)), FEWER, SPARE))
