"""Waveforms that move: cheaply within their linear tangents, and now and then back onto LAL's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints, batches
from tbank_dask.physics.waveforms import duration_bound
from tbank_dask.sheet.space.coordinates import Domain
from tbank_dask.sheet.waveforms.generator import AT_ONCE, Generator, Waveforms, join, padded, take
from tbank_dask.sheet.waveforms.projection import PROGRAMME
from tbank_dask.sheet.waveforms.tangent import (
    aim,
    empty_tangents,
    fit_tangents,
    set_constraints,
    shift_all,
    travels,
)

Strip = tuple[float, float]
WHOLE: Strip = (-np.inf, np.inf)
NUDGE = 1e-6  # of a coordinate, for its slope
CORRECTIONS = 4
NEAR, EXACT = 0.1, 0.003  # radii; a correction this small is not made
LOST = 0.5  # radii; a landing this far off is given up
TRUSTED = 0.1  # radii; a tangent reaches as far as it is this near to the true waveforms
FIRST_BEND, LEAST_BEND = 0.5, 0.05
SLIDE = 0.02  # how much a miss counts that Newton's method can correct
FIRST_REACH, REACH = 0.6, (0.003, 1.5)


@dataclass(eq=False)
class Linearised:
    """Rows of `waveforms`, each with its row of `tangents` (see `kernels/tangents.py`)."""

    waveforms: Waveforms
    tangents: Any

    @classmethod
    def fixed(cls, waveforms: Waveforms) -> "Linearised":
        return cls(waveforms, empty_tangents(len(waveforms), waveforms["phase"].shape[1]))

    def __len__(self) -> int:
        return len(self.waveforms)

    def __getitem__(self, rows: Ints) -> "Linearised":
        return Linearised(take(self.waveforms, rows), take(self.tangents, rows))

    def __setitem__(self, rows: Ints, other: "Linearised") -> None:
        for mine, theirs in ((self.waveforms, other.waveforms), (self.tangents, other.tangents)):
            raw = f"V{mine.itemsize}"
            mine.view(raw)[rows] = theirs.view(raw)

    @classmethod
    def join(cls, parts: list["Linearised"]) -> "Linearised":
        return cls(
            join(*(part.waveforms for part in parts)), join(*(part.tangents for part in parts))
        )

    def __add__(self, other: "Linearised") -> "Linearised":
        return Linearised.join([self, other])

    def pad(self, more: int) -> None:
        self.waveforms = padded(self.waveforms, more)
        self.tangents = padded(self.tangents, more)

    @property
    def free(self) -> Bools:
        """Which can move."""
        return np.asarray(self.tangents["reach"] > 0)

    def travel(self, rows: Ints) -> Floats:
        """How far (n, 4) the parameters have moved since LAL last made these rows, in strides."""
        return np.asarray(travels(self.tangents, rows))

    def error(self, rows: Ints) -> Floats:
        """About how far these rows are from any true waveform, in radii."""
        return self.tangents["curvature"][rows] * (self.travel(rows) ** 2).sum(axis=1)

    def shift(self, steps: Floats, *, leashed: bool = True) -> None:
        shift_all(self.waveforms, self.tangents, steps, leashed, np.zeros(1, PROGRAMME))


@dataclass(frozen=True, eq=False)
class Manifold:
    """One model's waveforms over the region. The unit of distance is the mismatch `limit`.

    Linearised are also walled in at the ends of `strip`, a range of effective chirp time.
    """

    domain: Domain
    source: Generator
    limit: float
    strip: Strip = WHOLE

    @property
    def radius(self) -> float:
        """The phase error, in radians, that costs the mismatch `limit`."""
        return float(np.sqrt(2 * self.limit))

    def waveforms(self, box: Ints, coordinates: Floats, slopes: Floats | None = None) -> Waveforms:
        return self.source.waveforms(self.domain.parameters(box, coordinates), slopes)

    def parameters(self, movers: Linearised, rows: Ints) -> Floats:
        """Of the binaries at which LAL last made these rows."""
        return self.domain.exact_parameters(
            movers.tangents["box"][rows], movers.tangents["origin"][rows]
        )

    def movers(self, box: Ints, coordinates: Floats, strides: Floats | None = None) -> Linearised:
        """With `strides` of the caller's own, a tangent reaches just that far."""
        reach = FIRST_REACH if strides is None else 1.0
        tangents = empty_tangents(len(box), self.source.nodes.size)
        tangents["box"], tangents["origin"], tangents["reach"], tangents["curvature"] = (
            box,
            coordinates,
            reach,
            FIRST_BEND,
        )
        parts = [self.waveforms(box[:0], coordinates[:0])]
        for part in batches(len(box), AT_ONCE):
            slopes = self._slopes(len(box[part]))
            parts.append(self.waveforms(box[part], coordinates[part], slopes))
            self._fit(
                Linearised(parts[-1], tangents[part]),
                slopes,
                None if strides is None else strides[part],
            )
        movers = Linearised(join(*parts), tangents)
        self.wall_in(movers)
        return movers

    def refresh(self, movers: Linearised, rows: Ints, *, exact: bool = False) -> Floats:
        """Find the binaries whose waveforms these rows have become. Returns how far each is from it.

        Unless `exact`, each is then moved within its new tangent to make up what is still missing.
        """
        missed = np.empty(len(rows))
        for part in batches(len(rows), AT_ONCE):
            promised = movers[rows[part]]
            found, missed[part] = self._landed(promised, EXACT if exact else NEAR)
            if not exact:
                steps = self._aim(found.waveforms, found.tangents, promised.waveforms)[:, :4]
                found.shift(steps * (np.abs(steps).max(axis=1, keepdims=True) < 2 * NEAR))
            movers[rows[part]] = found
        return missed

    def _landed(self, promised: Linearised, near: float) -> tuple[Linearised, Floats]:
        """Newton's method with the old tangents, whose constraints follow the coordinates."""
        tangents, count = promised.tangents, len(promised)
        going, travel = np.arange(count), promised.travel(np.arange(count))
        box, coordinates, steps = (
            tangents["box"],
            tangents["origin"].copy(),
            tangents["offset"].copy(),
        )
        tangents["offset"] = 0
        found, slopes = promised[going], self._slopes(count)
        missed, beyond, slide = np.full((3, count), np.inf)
        for attempt in range(CORRECTIONS + 1):
            moved = coordinates[going] + np.einsum("nk,nkj->nj", steps, tangents["basis"][going])
            moved, valid = self.domain.inside(box[going], self.domain.shares(box[going], moved))
            going, tried = going[valid], self._slopes(int(valid.sum()))
            coordinates[going] = moved[valid]
            waveforms = self.waveforms(box[going], coordinates[going], tried)
            set_constraints(
                tangents, going, *self.domain.constraints(box[going], coordinates[going])
            )
            aimed = self._aim(waveforms, tangents, promised.waveforms, going)
            better, length = aimed[:, 4] < missed[going], np.linalg.norm(aimed[:, :4], axis=1)
            if not attempt:
                slide[going] = aimed[:, 4]
            kept = going[better]
            missed[kept], slopes[kept] = aimed[better, 4], tried[better]
            beyond[kept] = np.sqrt(np.maximum(aimed[:, 4] ** 2 - np.minimum(length, near) ** 2, 0))[
                better
            ]
            found.waveforms[kept], found.tangents["origin"][kept] = (
                waveforms[better],
                coordinates[kept],
            )
            going, steps = going[better & (length > near)], aimed[better & (length > near), :4]
            if not len(going):
                break
        lost = np.flatnonzero(missed > LOST)
        if len(lost):
            tried = self._slopes(len(lost))
            waveforms = self.waveforms(box[lost], tangents["origin"][lost], tried)
            back = self._aim(waveforms, tangents, promised.waveforms, lost)[:, 4]
            home, rows = back < missed[lost], lost[back < missed[lost]]
            found.tangents["origin"][rows], found.waveforms[rows] = (
                tangents["origin"][rows],
                waveforms[home],
            )
            slopes[rows], missed[rows] = tried[home], back[home]
        _learn(found.tangents, travel, np.minimum(np.maximum(beyond, SLIDE * slide), 3))
        straight = (slide < 0.02) & (np.abs(travel).max(axis=1) < 0.05) & (missed < 2 * near)
        rows = np.flatnonzero(~straight)
        bent = found[rows]
        self._fit(bent, slopes[rows])
        found[rows] = bent
        rows = np.flatnonzero(straight)
        set_constraints(
            found.tangents,
            rows,
            *self.domain.constraints(box[rows], found.tangents["origin"][rows]),
        )
        self.wall_in(found)
        return found, missed

    def _aim(
        self, waveforms: Waveforms, tangents: Any, targets: Waveforms, rows: Ints | None = None
    ) -> Floats:
        rows = np.arange(len(waveforms)) if rows is None else rows
        grid, programme = self.source.nodes.grid, np.zeros(1, PROGRAMME)
        return np.asarray(aim(waveforms, tangents, rows, targets, grid, self.limit, programme))

    def _slopes(self, count: int) -> Floats:
        return np.empty((count, 4, self.source.nodes.size))

    def _fit(self, movers: Linearised, slopes: Floats, strides: Floats | None = None) -> None:
        domain, nodes, tangents = self.domain, self.source.nodes, movers.tangents
        box, coordinates = tangents["box"], tangents["origin"]
        strides = domain.strides(box, coordinates) if strides is None else strides
        nudges = NUDGE * np.where(coordinates > 0, [1, 1, -1, -1], 1) * (strides > 0)
        nudges[:, 0] *= coordinates[:, 0]
        moved = [domain.parameters(box, coordinates + nudges * axis) for axis in np.eye(4)]
        nudged = np.empty((3, len(box), nodes.size), complex)
        for axis in range(1, 4):
            free: Bools = strides[:, axis] > 0
            nudged[axis - 1, free] = self.source.model.strain(moved[axis][free], nodes.frequency)
        cuts = (
            self._cut_slopes(domain.parameters(box, coordinates), moved)
            / (nudges + 1e-300)[:, None]
        )
        rest = nudges[:, 1:].copy(), cuts, strides, nodes.grid, self.limit
        fit_tangents(movers.waveforms, tangents, slopes, nudged, *rest)
        set_constraints(tangents, np.arange(len(box)), *domain.constraints(box, coordinates))

    def wall_in(self, movers: Linearised) -> None:
        """Give those near an end of the strip that wall, in place of their farthest."""
        if self.strip == WHOLE:
            return
        time, radian = self.source.chirp_times(movers.waveforms).T
        late = self.strip[1] - time < time - self.strip[0]
        slack = np.where(late, self.strip[1] - time, time - self.strip[0])
        rows = np.flatnonzero(slack < 2.5 * radian * self.radius)
        slope = np.empty((len(rows), 4))
        for axis in range(4):
            moved = take(movers.waveforms, rows)
            moved["phase"] += movers.tangents["phase"][rows, axis]
            slope[:, axis] = self.source.chirp_times(moved)[:, 0] - time[rows]
        size, slot = (
            np.linalg.norm(slope, axis=1) + 1e-300,
            movers.tangents["slack"][rows].argmax(axis=1),
        )
        movers.tangents["wall"][rows, slot] = slope * (np.where(late[rows], 1, -1) / size)[:, None]
        movers.tangents["slack"][rows, slot] = np.maximum(slack[rows], 0) / size

    def _cut_slopes(self, parameters: Floats, moved: list[Floats]) -> Floats:
        """The change (n, 2, 4) in each waveform's start and end, in nodes, as it is moved."""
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


def _learn(tangents: Any, travel: Floats, missed: Floats) -> None:
    """Set each tangent's curvature and reach by how far its last `travel` missed.

    A walker that turns back has passed a fold of the sheet, and takes shorter steps.
    """
    square, reach = (travel**2).sum(axis=1), tangents["reach"].copy()
    telling = square > (0.15 * reach) ** 2
    least = np.maximum(tangents["curvature"] / 3, LEAST_BEND)
    curvature = np.where(
        telling, np.maximum(missed / (square + 1e-300), least), tangents["curvature"]
    )
    turned = (travel * tangents["came"]).sum(axis=1) < -0.3 * square
    most = reach * np.where(telling, np.where(turned, 0.4, 2.0), 1.0)
    tangents["reach"] = np.clip(np.clip(np.sqrt(TRUSTED / curvature), 0.2 * reach, most), *REACH)
    tangents["curvature"], tangents["came"] = curvature, travel
