"""The worst-covered points of the border: its corners, and where two templates meet on it."""

from typing import Any

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints, counts_to_members
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.search.neighbours import Neighbours
from tbank_dask.plane.search.vertices import Lows

SPACING = 0.7  # radii between samples, so that nearly every cell on the border holds one
# The most samples, reached only when a bank leaves much of a region bare.
SAMPLES_FOR_ANY_BANK, SAMPLES_PER_TEMPLATE = 3000, 20
SECANT_STEPS = 8
EQUAL = 1e-3  # of the mismatch; two matches this close have crossed
SPLITS = 3  # times that a cell which held no sample is looked for between two others


class BorderWalk:
    """Samples of the border from `low` to `high` in tau0, each with its best template."""

    def __init__(self, problem: Problem, low: float, high: float, templates: int) -> None:
        self.region, border = problem.region, problem.border
        tau0 = np.sort([border.points[:-1, 0], border.points[1:, 0]], axis=0)
        length = np.linalg.norm(border.step, axis=1) * ((tau0[1] >= low) & (tau0[0] < high))
        most = SAMPLES_FOR_ANY_BANK + SAMPLES_PER_TEMPLATE * templates
        pieces = np.ceil(length / max(SPACING, length.sum() / most)).astype(int)
        segment, piece = counts_to_members(pieces + (pieces > 0))
        width = np.diff(border.position)[segment]
        position = border.position[segment] + width * piece / pieces[segment]
        corners = self.region.border_positions(1)
        position = np.unique(np.concatenate([position.round(12), corners]))
        points = self.region.border(position)
        own = (points[:, 0] >= low) & (points[:, 0] < high)
        stretch = np.searchsorted(border.position, (position[1:] + position[:-1]) / 2) - 1
        links = (own[1:] | own[:-1]) & (pieces[stretch] > 0)
        links &= np.diff(position) <= np.diff(border.position)[stretch] + 1e-11
        kept = own | np.append(links, False) | np.append(False, links)
        self.position = position[kept]
        self._linked = np.append(links, False)[kept][:-1]
        self._corner = np.isin(self.position, corners)
        self._waves = problem.space.waves(points[kept])
        self._match = np.zeros(len(self.position))
        self._owner = np.full(len(self.position), -1)

    def lows(self, bank: Neighbours, active: Bools) -> Lows:
        """The lows of the stretches whose best templates are `active`; at first, of all."""
        match, owner = self._match, self._owner
        stale = (owner < 0) | active[owner]
        match[stale], owner[stale] = bank.best(self._waves[stale])
        changes = owner[1:] != owner[:-1]
        left = np.flatnonzero(self._linked & changes & (stale[1:] | stale[:-1]))
        ends = np.column_stack([left, left + 1])
        dip = np.zeros(len(match), dtype=bool)
        dip[1:-1] = (
            (match[1:-1] <= np.minimum(match[2:], match[:-2])) & ~changes[1:] & ~changes[:-1]
        )
        alone = stale & (dip | self._corner)
        return Lows.join(
            Lows.single(self._waves.points[alone], match[alone], owner[alone]),
            *self._crossings(bank, self.position[ends], owner[ends]),
        )

    def _crossings(self, bank: Neighbours, ends: Floats, pairs: Ints) -> list[Lows]:
        """Crossings of `pairs` (n, 2) between `ends` (n, 2), and of any template between them."""
        space, found = bank.space, []
        for splits_left in reversed(range(SPLITS + 1)):
            if not len(pairs):
                break
            position, lows = self._cross(bank, ends, pairs)
            low = np.flatnonzero(lows.match < space.safe_match)
            match, third = bank.best(space.waves(lows.points[low]))
            better = (third[:, None] != pairs[low]).all(axis=1)
            low, match, third = low[better], match[better], third[better]
            found.append(lows[~np.isin(np.arange(len(lows)), low)])
            if not splits_left:
                found.append(Lows.single(lows.points[low], match, third))
            ends, pairs = _split(ends[low], position[low]), _split(pairs[low], third)
        return found

    def _cross(self, bank: Neighbours, ends: Floats, pairs: Ints) -> tuple[Floats, Lows]:
        """False position on the difference of the two matches, which is nearly linear."""
        space = bank.space

        def matches(position: Floats, which: Ints) -> Floats:
            return bank.matches(space.waves(self.region.border(position)), pairs[which])

        going, ends = np.arange(len(pairs)), ends.copy()
        before, after = matches(ends[:, 0], going), matches(ends[:, 1], going)
        steepness = np.abs(after - before) + 1e-30
        lead = np.abs(np.column_stack([np.diff(before), np.diff(after)])) + 1e-30
        position, match = np.empty((2, len(pairs)))
        for _ in range(SECANT_STEPS):
            share = lead[going, 0] / lead[going].sum(axis=1)
            position[going] = ends[going, 0] + share * (ends[going, 1] - ends[going, 0])
            here = matches(position[going], going)
            gap = here[:, 0] - here[:, 1]
            crossed = np.abs(gap) < EQUAL * space.mismatch
            match[going] = np.where(crossed, here.min(axis=1), here.max(axis=1))
            side = (gap < 0).astype(int)
            ends[going, side], lead[going, side] = position[going], np.abs(gap) + 1e-30
            going = going[~crossed]
            if not len(going):
                break
        shares = np.pad(steepness / steepness.sum(axis=1, keepdims=True), ((0, 0), (0, 1)))
        # The later template comes first, as it would round a vertex just outside the border.
        return position, Lows(self.region.border(position), match, pairs[:, [1, 0, 0]], shares)


def _split(ends: Any, middle: Any) -> Any:
    """Rows (a, b) become rows (a, middle) and (middle, b)."""
    return np.column_stack([ends[:, 0], middle, middle, ends[:, 1]]).reshape(-1, 2)
