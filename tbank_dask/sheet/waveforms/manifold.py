"""Waves that move: cheaply within their linear frames, and now and then back onto LAL's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints, batches
from tbank_dask.physics.waveforms import duration_bound
from tbank_dask.sheet.space.coordinates import Domain
from tbank_dask.sheet.waveforms.generator import AT_ONCE, Source, Waves, join, padded, take
from tbank_dask.sheet.waveforms.projection import PROGRAMME
from tbank_dask.sheet.waveforms.tangent import (
    aim,
    empty_frames,
    fit_frames,
    set_walls,
    shift_all,
    travels,
)

Strip = tuple[float, float]
WHOLE: Strip = (-np.inf, np.inf)
NUDGE = 1e-6  # of a coordinate, for its slope
CORRECTIONS = 4
NEAR, EXACT = 0.1, 0.003  # radii; a correction this small is not made
LOST = 0.5  # radii; a landing this far off is given up
TRUSTED = 0.1  # radii; a frame reaches as far as it is this near to the true waves
FIRST_BEND, LEAST_BEND = 0.5, 0.05
SLIDE = 0.02  # how much a miss counts that Newton's method can correct
FIRST_REACH, REACH = 0.6, (0.003, 1.5)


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

    @classmethod
    def join(cls, parts: list["Movers"]) -> "Movers":
        return cls(join(*(part.waves for part in parts)), join(*(part.frames for part in parts)))

    def __add__(self, other: "Movers") -> "Movers":
        return Movers.join([self, other])

    def pad(self, more: int) -> None:
        self.waves = padded(self.waves, more)
        self.frames = padded(self.frames, more)

    @property
    def free(self) -> Bools:
        """Which can move."""
        return np.asarray(self.frames["reach"] > 0)

    def travel(self, rows: Ints) -> Floats:
        """How far (n, 4) the parameters have moved since LAL last made these rows, in strides."""
        return np.asarray(travels(self.frames, rows))

    def doubt(self, rows: Ints) -> Floats:
        """About how far these rows are from any true wave, in radii."""
        return self.frames["bend"][rows] * (self.travel(rows) ** 2).sum(axis=1)

    def shift(self, steps: Floats, *, leashed: bool = True) -> None:
        shift_all(self.waves, self.frames, steps, leashed, np.zeros(1, PROGRAMME))


@dataclass(frozen=True, eq=False)
class Terrain:
    """One model's waves over the region. The unit of distance is the mismatch `limit`.

    Movers are also walled in at the ends of `strip`, a range of effective chirp time.
    """

    domain: Domain
    source: Source
    limit: float
    strip: Strip = WHOLE

    @property
    def radius(self) -> float:
        """The phase error, in radians, that costs the mismatch `limit`."""
        return float(np.sqrt(2 * self.limit))

    def waves(self, box: Ints, spots: Floats, slopes: Floats | None = None) -> Waves:
        return self.source.waves(self.domain.parameters(box, spots), slopes)

    def parameters(self, movers: Movers, rows: Ints) -> Floats:
        """Of the binaries at which LAL last made these rows."""
        return self.domain.exact_parameters(movers.frames["box"][rows], movers.frames["spot"][rows])

    def movers(self, box: Ints, spots: Floats, strides: Floats | None = None) -> Movers:
        """With `strides` of the caller's own, a frame reaches just that far."""
        reach = FIRST_REACH if strides is None else 1.0
        frames = empty_frames(len(box), self.source.nodes.size)
        frames["box"], frames["spot"], frames["reach"], frames["bend"] = (
            box,
            spots,
            reach,
            FIRST_BEND,
        )
        parts = [self.waves(box[:0], spots[:0])]
        for part in batches(len(box), AT_ONCE):
            slopes = self._slopes(len(box[part]))
            parts.append(self.waves(box[part], spots[part], slopes))
            self._fit(
                Movers(parts[-1], frames[part]), slopes, None if strides is None else strides[part]
            )
        movers = Movers(join(*parts), frames)
        self.wall_in(movers)
        return movers

    def refresh(self, movers: Movers, rows: Ints, *, exact: bool = False) -> Floats:
        """Find the binaries whose waves these rows have become. Returns how far each is from it.

        Unless `exact`, each is then moved within its new frame to make up what is still missing.
        """
        missed = np.empty(len(rows))
        for part in batches(len(rows), AT_ONCE):
            promised = movers[rows[part]]
            found, missed[part] = self._landed(promised, EXACT if exact else NEAR)
            if not exact:
                steps = self._aim(found.waves, found.frames, promised.waves)[:, :4]
                found.shift(steps * (np.abs(steps).max(axis=1, keepdims=True) < 2 * NEAR))
            movers[rows[part]] = found
        return missed

    def _landed(self, promised: Movers, near: float) -> tuple[Movers, Floats]:
        """Newton's method with the old frames, whose walls follow the spots."""
        frames, count = promised.frames, len(promised)
        going, travel = np.arange(count), promised.travel(np.arange(count))
        box, spots, steps = frames["box"], frames["spot"].copy(), frames["offset"].copy()
        frames["offset"] = 0
        found, slopes = promised[going], self._slopes(count)
        missed, beyond, slide = np.full((3, count), np.inf)
        for attempt in range(CORRECTIONS + 1):
            moved = spots[going] + np.einsum("nk,nkj->nj", steps, frames["basis"][going])
            moved, valid = self.domain.inside(box[going], self.domain.shares(box[going], moved))
            going, tried = going[valid], self._slopes(int(valid.sum()))
            spots[going] = moved[valid]
            waves = self.waves(box[going], spots[going], tried)
            set_walls(frames, going, *self.domain.walls(box[going], spots[going]))
            aimed = self._aim(waves, frames, promised.waves, going)
            better, length = aimed[:, 4] < missed[going], np.linalg.norm(aimed[:, :4], axis=1)
            if not attempt:
                slide[going] = aimed[:, 4]
            kept = going[better]
            missed[kept], slopes[kept] = aimed[better, 4], tried[better]
            beyond[kept] = np.sqrt(np.maximum(aimed[:, 4] ** 2 - np.minimum(length, near) ** 2, 0))[
                better
            ]
            found.waves[kept], found.frames["spot"][kept] = waves[better], spots[kept]
            going, steps = going[better & (length > near)], aimed[better & (length > near), :4]
            if not len(going):
                break
        lost = np.flatnonzero(missed > LOST)
        if len(lost):
            tried = self._slopes(len(lost))
            waves = self.waves(box[lost], frames["spot"][lost], tried)
            back = self._aim(waves, frames, promised.waves, lost)[:, 4]
            home, rows = back < missed[lost], lost[back < missed[lost]]
            found.frames["spot"][rows], found.waves[rows] = frames["spot"][rows], waves[home]
            slopes[rows], missed[rows] = tried[home], back[home]
        _learn(found.frames, travel, np.minimum(np.maximum(beyond, SLIDE * slide), 3))
        straight = (slide < 0.02) & (np.abs(travel).max(axis=1) < 0.05) & (missed < 2 * near)
        rows = np.flatnonzero(~straight)
        bent = found[rows]
        self._fit(bent, slopes[rows])
        found[rows] = bent
        rows = np.flatnonzero(straight)
        set_walls(found.frames, rows, *self.domain.walls(box[rows], found.frames["spot"][rows]))
        self.wall_in(found)
        return found, missed

    def _aim(self, waves: Waves, frames: Any, targets: Waves, rows: Ints | None = None) -> Floats:
        rows = np.arange(len(waves)) if rows is None else rows
        grid, programme = self.source.nodes.grid, np.zeros(1, PROGRAMME)
        return np.asarray(aim(waves, frames, rows, targets, grid, self.limit, programme))

    def _slopes(self, count: int) -> Floats:
        return np.empty((count, 4, self.source.nodes.size))

    def _fit(self, movers: Movers, slopes: Floats, strides: Floats | None = None) -> None:
        domain, nodes, frames = self.domain, self.source.nodes, movers.frames
        box, spots = frames["box"], frames["spot"]
        strides = domain.strides(box, spots) if strides is None else strides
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

    def wall_in(self, movers: Movers) -> None:
        """Give those near an end of the strip that wall, in place of their farthest."""
        if self.strip == WHOLE:
            return
        time, radian = self.source.chirp_times(movers.waves).T
        late = self.strip[1] - time < time - self.strip[0]
        room = np.where(late, self.strip[1] - time, time - self.strip[0])
        rows = np.flatnonzero(room < 2.5 * radian * self.radius)
        slope = np.empty((len(rows), 4))
        for axis in range(4):
            moved = take(movers.waves, rows)
            moved["phase"] += movers.frames["phase"][rows, axis]
            slope[:, axis] = self.source.chirp_times(moved)[:, 0] - time[rows]
        size, slot = (
            np.linalg.norm(slope, axis=1) + 1e-300,
            movers.frames["room"][rows].argmax(axis=1),
        )
        movers.frames["wall"][rows, slot] = slope * (np.where(late[rows], 1, -1) / size)[:, None]
        movers.frames["room"][rows, slot] = np.maximum(room[rows], 0) / size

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


def _learn(frames: Any, travel: Floats, missed: Floats) -> None:
    """Set each frame's bend and reach by how far its last `travel` missed.

    A walker that turns back has passed a fold of the sheet, and takes shorter steps.
    """
    square, reach = (travel**2).sum(axis=1), frames["reach"].copy()
    telling = square > (0.15 * reach) ** 2
    least = np.maximum(frames["bend"] / 3, LEAST_BEND)
    bend = np.where(telling, np.maximum(missed / (square + 1e-300), least), frames["bend"])
    turned = (travel * frames["came"]).sum(axis=1) < -0.3 * square
    most = reach * np.where(telling, np.where(turned, 0.4, 2.0), 1.0)
    frames["reach"] = np.clip(np.clip(np.sqrt(TRUSTED / bend), 0.2 * reach, most), *REACH)
    frames["bend"], frames["came"] = bend, travel
