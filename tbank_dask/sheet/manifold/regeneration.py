"""Putting linearised waveforms that have moved back on to the model's own. Lengths are in radii."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.numerics.tables import put, take
from tbank_dask.sheet.manifold.linearised import Linearised
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.manifold.projection import empty_programme
from tbank_dask.sheet.manifold.steps import steps_towards
from tbank_dask.sheet.space.coordinates import Points
from tbank_dask.sheet.waveforms.generator import WAVEFORMS_AT_ONCE
from tbank_dask.sheet.waveforms.tangent import Tangents
from tbank_dask.sheet.waveforms.waveform import Waveforms

CORRECTIONS = 4
NEAR, EXACT = 0.1, 0.003  # a correction this small is not made
LOST = 0.5  # a result this far off is given up, if the old origin is nearer
UNCHANGED = 0.02, 0.05  # after a first miss and a travel under these, the old basis still serves
TRUSTED_ERROR = 0.1  # a basis is trusted for as far as its error stays under this
TRUST_RANGE = 0.003, 1.5  # strides
LEAST_CURVATURE = 0.05
CORRECTABLE = 0.02  # how much a miss counts, in the curvature, if Newton's method can correct it


def regenerate(
    manifold: Manifold, linearised: Linearised, rows: Ints, *, exact: bool = False
) -> Floats:
    """Find the binaries whose waveforms these rows have become. Returns how far each is from it.

    With `exact` they are the model's own, and no surrogate's. Otherwise each then moves along its
    new basis to make up what is still missing.
    """
    missed, manifold = np.empty(len(rows)), manifold.within(0) if exact else manifold
    for part in batches(len(rows), WAVEFORMS_AT_ONCE):
        wanted = linearised[rows[part]]
        search = _Newton(manifold, wanted, EXACT if exact else NEAR)
        found, missed[part] = search.result(), search.missed
        if not exact:
            steps = _towards(manifold, found.waveforms, found.tangents, wanted.waveforms)[0]
            found.shift(steps * (np.abs(steps).max(axis=1, keepdims=True) < 2 * NEAR))
        linearised[rows[part]] = found
    return missed


class _Newton:
    """Newton's method towards `wanted` with its old bases, whose constraints follow the points."""

    def __init__(self, manifold: Manifold, wanted: Linearised, near: float) -> None:
        self._manifold, self._wanted, self._near = manifold, wanted, near
        self._travel = wanted.tangents["travelled"].copy()
        self._first_steps = wanted.tangents["offset"].copy()
        wanted.tangents["offset"] = wanted.tangents["travelled"] = 0
        self._found, self._expansions = wanted.copy(), manifold.generator.expansions(len(wanted))
        # Of the best so far; of the first try; and the part of the best that no step can correct.
        self.missed, self._first_miss, self._normal_miss = np.full((3, len(wanted)), np.inf)

    def result(self) -> Linearised:
        self._iterate()
        if len(lost := np.flatnonzero(self.missed > LOST)):
            self._try(lost, self._wanted.origins(lost))
        error = np.maximum(self._normal_miss, CORRECTABLE * self._first_miss)
        _update_trust(self._found.tangents, self._travel, np.minimum(error, 3))
        self._refit()
        return self._found

    def _iterate(self) -> None:
        domain, tangents, near = self._manifold.domain, self._wanted.tangents, self._near
        going, steps = np.arange(len(tangents)), self._first_steps
        points = self._wanted.origins(going)
        for attempt in range(CORRECTIONS + 1):
            points = points.moved(np.einsum("nk,nkj->nj", steps, tangents["coordinates"][going]))
            points, valid = domain.nearest_inside(points)
            going, points = going[valid], points[valid]
            self._manifold.constrain(tangents, going, points)
            steps, distance, better = self._try(going, points)
            if not attempt:
                self._first_miss[going] = distance
            length = np.linalg.norm(steps, axis=1)
            normal = np.sqrt(np.maximum(distance**2 - np.minimum(length, near) ** 2, 0))
            self._normal_miss[going[better]] = normal[better]
            again = np.flatnonzero((length > near) & np.isin(np.arange(len(going)), better))
            going, points, steps = going[again], points[again], steps[again]
            if not len(going):
                break

    def _try(self, rows: Ints, points: Points) -> tuple[Floats, Floats, Ints]:
        """Keep the points that are the best so far. Returns next steps, misses, and those."""
        manifold, wanted = self._manifold, self._wanted
        expansions = manifold.generator.expansions(len(rows))
        waveforms = manifold.waveforms(points, expansions)
        steps, distance = _towards(manifold, waveforms, wanted.tangents, wanted.waveforms, rows)
        better = np.flatnonzero(distance < self.missed[rows])
        kept = rows[better]
        self.missed[kept] = distance[better]
        self._found.tangents["origin"][kept] = points.coordinates[better]
        put(self._found.waveforms, kept, take(waveforms, better))
        put(self._expansions, kept, take(expansions, better))
        return steps, distance, better

    def _refit(self) -> None:
        found, manifold = self._found, self._manifold
        serves = (self._first_miss < UNCHANGED[0]) & (self.missed < 2 * self._near)
        serves &= np.abs(self._travel).max(axis=1) < UNCHANGED[1]
        rows = np.flatnonzero(~serves)
        renewed = found[rows]
        manifold.fit(renewed, take(self._expansions, rows))
        found[rows] = renewed
        rows = np.flatnonzero(serves)
        manifold.constrain(found.tangents, rows, found.origins(rows))
        manifold.confine_to_tile(found)


def _towards(
    manifold: Manifold,
    waveforms: Waveforms,
    tangents: Tangents,
    targets: Waveforms,
    rows: Ints | None = None,
) -> tuple[Floats, Floats]:
    rows = np.arange(len(waveforms)) if rows is None else rows
    programme = empty_programme(manifold.domain.axes)
    return steps_towards(waveforms, tangents, rows, targets, manifold.work, programme)


def _update_trust(tangents: Tangents, travel: Floats, error: Floats) -> None:
    """Set each basis's curvature and trust by the `error` of its last `travel`.

    A waveform that turns back has passed a fold of the sheet, and takes shorter steps.
    """
    square, trust = (travel**2).sum(axis=1), tangents["trust"].copy()
    telling = square > (0.15 * trust) ** 2
    least = np.maximum(tangents["curvature"] / 3, LEAST_CURVATURE)
    measured = np.maximum(error / (square + 1e-300), least)
    curvature = np.where(telling, measured, tangents["curvature"])
    turned = (travel * tangents["last_travel"]).sum(axis=1) < -0.3 * square
    most = trust * np.where(telling, np.where(turned, 0.4, 2.0), 1.0)
    trust = np.clip(np.sqrt(TRUSTED_ERROR / curvature), 0.2 * trust, most)
    tangents["trust"] = np.clip(trust, *TRUST_RANGE)
    tangents["curvature"], tangents["last_travel"] = curvature, travel
