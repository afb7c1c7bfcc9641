"""Waves that move: cheaply within their linear frames, and now and then back onto LAL's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints, batches
from tbank_dask.physics.waveforms import duration_bound
from tbank_dask.sheet.domain import Domain
from tbank_dask.sheet.kernels.frames import aim, empty_frames, fit_frames, set_walls, shift_all
from tbank_dask.sheet.kernels.projection import PROGRAMME
from tbank_dask.sheet.waves import AT_ONCE, Source, Waves, join, take

NUDGE = 1e-6  # of a coordinate, for its slope
CORRECTIONS = 4
LANDED = 0.3  # a wave this near to where its frame promised has arrived; in units of the radius
LEAST_REACH = 0.01


@dataclass(eq=False)
class Movers:
    """Rows of `waves`, each with its row of `frames` (see `kernels/frames.py`)."""

    waves: Waves
    frames: Any

    @classmethod
    def fixed(cls, waves: Waves) -> "Movers":
        return cls(waves, empty_frames(len(waves), waves["phase"].shape[1]))

    def __len__(self) -> int:
        return len(self.waves)

    def __getitem__(self, rows: Ints) -> "Movers":
        return Movers(take(self.waves, rows), take(self.frames, rows))

    def __setitem__(self, rows: Ints, other: "Movers") -> None:
        for mine, theirs in ((self.waves, other.waves), (self.frames, other.frames)):
            raw = f"V{mine.itemsize}"
            mine.view(raw)[rows] = theirs.view(raw)

    def __add__(self, other: "Movers") -> "Movers":
        return Movers(join(self.waves, other.waves), join(self.frames, other.frames))

    @property
    def strayed(self) -> Floats:
        """How far each has moved since LAL last made it."""
        return np.sqrt((self.frames["offset"] ** 2).sum(axis=1))

    def shift(self, steps: Floats) -> None:
        shift_all(self.waves, self.frames, steps, np.zeros(1, PROGRAMME))


@dataclass(frozen=True, eq=False)
class Terrain:
    """One model's waves over the region. The unit of distance is the mismatch `limit`."""

    domain: Domain
    source: Source
    limit: float

    def waves(self, box: Ints, spots: Floats, slopes: Floats | None = None) -> Waves:
        return self.source.waves(self.domain.parameters(box, spots), slopes)

    def movers(self, box: Ints, spots: Floats, reach: Floats | float = 1.0) -> Movers:
        frames = empty_frames(len(box), self.source.nodes.size)
        frames["box"], frames["spot"], frames["reach"] = box, spots, reach
        parts = [self.waves(box[:0], spots[:0])]
        for part in batches(len(box), AT_ONCE):
            slopes = self._slopes(len(box[part]))
            parts.append(self.waves(box[part], spots[part], slopes))
            self._fit(Movers(parts[-1], frames[part]), slopes)
        return Movers(join(*parts), frames)

    def refresh(self, movers: Movers, rows: Ints, *, exact: bool = False) -> None:
        """Find the binaries whose waves these rows have become, and make their frames anew.

        Unless `exact`, each is then moved within its new frame to make up what is still missing.
        """
        for part in batches(len(rows), AT_ONCE):
            promised = movers[rows[part]]
            found = self._landed(promised, 0.01 if exact else LANDED / 2)
            if not exact:
                found.shift(self._aim(found.waves, found.frames, promised.waves)[:, :4])
            movers[rows[part]] = found

    def _landed(self, promised: Movers, near: float) -> Movers:
        """Newton's method with the old frames, whose walls follow the spots."""
        frames, count = promised.frames, len(promised)
        box, spots, steps = frames["box"], frames["spot"].copy(), frames["offset"].copy()
        found = Movers(promised.waves.copy(), frames.copy())
        slopes, missed, going = self._slopes(count), np.full(count, np.inf), np.arange(count)
        for _ in range(CORRECTIONS + 1):
            moved = spots[going] + np.einsum("nk,nkj->nj", steps, frames["basis"][going])
            moved, valid = self.domain.inside(box[going], self.domain.shares(box[going], moved))
            going, tried = going[valid], self._slopes(int(valid.sum()))
            spots[going] = moved[valid]
            waves = self.waves(box[going], spots[going], tried)
            set_walls(frames, going, *self.domain.walls(box[going], spots[going]))
            aimed = self._aim(waves, frames, promised.waves, going)
            better = aimed[:, 4] < missed[going]
            kept = going[better]
            missed[kept], slopes[kept] = aimed[better, 4], tried[better]
            found.waves[kept], found.frames["spot"][kept] = waves[better], spots[kept]
            unsettled = better & (np.abs(aimed[:, :4]).max(axis=1) > near)
            going, steps = going[unsettled], aimed[unsettled, :4]
            if not len(going):
                break
        lost = np.flatnonzero(missed > np.maximum(promised.strayed, LANDED))
        found.frames["spot"][lost], tried = frames["spot"][lost], self._slopes(len(lost))
        found.waves[lost] = self.waves(box[lost], frames["spot"][lost], tried)
        slopes[lost] = tried
        reach = frames["reach"] * np.where(missed > LANDED / 2, 0.4, 1.3)
        found.frames["reach"] = np.clip(reach, LEAST_REACH, 1)
        self._fit(found, slopes)
        return found

    def _aim(self, waves: Waves, frames: Any, targets: Waves, rows: Ints | None = None) -> Floats:
        rows = np.arange(len(waves)) if rows is None else rows
        grid, programme = self.source.nodes.grid, np.zeros(1, PROGRAMME)
        return np.asarray(aim(waves, frames, rows, targets, grid, self.limit, programme))

    def _slopes(self, count: int) -> Floats:
        return np.empty((count, 4, self.source.nodes.size))

    def _fit(self, movers: Movers, slopes: Floats) -> None:
        domain, nodes, frames = self.domain, self.source.nodes, movers.frames
        box, spots = frames["box"], frames["spot"]
        strides = domain.strides(box, spots)
        nudges = NUDGE * np.where(spots > 0, [1, 1, -1, -1], 1) * (strides > 0)
        nudges[:, 0] *= spots[:, 0]
        moved = [domain.parameters(box, spots + nudges * axis) for axis in np.eye(4)]
        nudged = np.empty((3, len(box), nodes.size), complex)
        for axis in range(1, 4):
            free: Bools = strides[:, axis] > 0
            nudged[axis - 1, free] = self.source.model.strain(moved[axis][free], nodes.frequency)
        cuts = self._cut_slopes(domain.parameters(box, spots), moved) / (nudges + 1e-300)[:, None]
        rest = nudges[:, 1:].copy(), cuts, strides, nodes.grid, self.limit
        fit_frames(movers.waves, frames, slopes, nudged, *rest)
        set_walls(frames, np.arange(len(box)), *domain.walls(box, spots))

    def _cut_slopes(self, parameters: Floats, moved: list[Floats]) -> Floats:
        """The change (n, 2, 4) in each wave's start and end, in nodes, as it is moved."""
        place, change = self.source.nodes.place, np.zeros((len(parameters), 2, 4))
        start, end = self.source.band_of(parameters)
        late, early = start > self.source.f_low, np.isfinite(end)
        lasts = duration_bound(parameters[late], start[late])
        for axis, there in enumerate(moved):
            rise = (duration_bound(there[late], start[late]) / lasts) ** (3 / 8)
            fall = parameters[early, :2].sum(axis=1) / there[early, :2].sum(axis=1)
            change[late, 0, axis] = place(start[late] * rise) - place(start[late])
            change[early, 1, axis] = place(end[early] * fall) - place(end[early])
        return change
