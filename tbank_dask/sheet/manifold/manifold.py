"""One model's waveforms over the region, and their tangent bases."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.numerics.tables import Rows, Table, join, put, take
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sheet.manifold.linearised import Linearised
from tbank_dask.sheet.manifold.steps import set_constraints
from tbank_dask.sheet.manifold.surrogate import Patch
from tbank_dask.sheet.space.coordinates import Points
from tbank_dask.sheet.space.domain import Domain
from tbank_dask.sheet.tiling import WHOLE, Tile
from tbank_dask.sheet.waveforms.coefficients import confine
from tbank_dask.sheet.waveforms.generator import WAVEFORMS_AT_ONCE, Generator
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.tangent import Tangents, differences, empty_tangents, fit_tangents
from tbank_dask.sheet.waveforms.unwrapping import Expansion
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms

FIRST_TRUST, FIRST_CURVATURE = 0.6, 0.5  # until a move has measured them
ERROR_ALONG = 0.5  # of a surrogate's error, at most about this lies toward any one template
MOST_FIT_ERROR = 0.1  # radii; a worse surrogate would mislead the repair, and only guides probes


@dataclass(frozen=True, eq=False)
class Manifold:
    """Its unit of length is the *radius*, the distance at which the mismatch is `max_mismatch`.

    The sides of `tile` constrain its linearised waveforms too. Each task makes its own.
    """

    domain: Domain
    generator: Generator
    max_mismatch: float
    tile: Tile = WHOLE
    surrogate: tuple[Patch, ...] = ()
    tolerance: float = MOST_FIT_ERROR  # the greatest error at which that gives the waveforms

    @property
    def radius(self) -> float:
        """In radians of phase."""
        return float(np.sqrt(2 * self.max_mismatch))

    @cached_property
    def work(self) -> Workspace:
        return self.generator.nodes.workspace(self.max_mismatch)

    def waveforms(self, points: Points, expansions: Table[Expansion] | None = None) -> Waveforms:
        """`expansions` is filled where the model itself is called."""
        generator, made = self.generator, []
        for patch, rows in self._patches(points, self.tolerance):
            binaries = self.domain.binaries(points[rows])
            if patch is not None:
                own = generator.from_values(binaries, patch.values(self.domain, points[rows]))
                own["fit_error"] = patch.error * ERROR_ALONG
            elif expansions is None or isinstance(rows, slice):
                own = generator.waveforms(binaries, expansions)
            else:
                own = generator.waveforms(binaries, filled := take(expansions, rows))
                put(expansions, rows, filled)
            made.append((rows, own))
        if len(made) == 1:
            return made[0][1]
        waveforms = Waveform.table(len(points), nodes=generator.nodes.size)
        for rows, own in made:
            put(waveforms, rows, own)
        return waveforms

    def within(self, tolerance: float) -> "Manifold":
        """The same, with waveforms no farther than this from the model's own."""
        return replace(self, tolerance=min(tolerance, self.tolerance)) if self.surrogate else self

    def binaries(self, linearised: Linearised, rows: Rows = slice(None)) -> Binaries:
        """At which these rows were last generated."""
        return self.domain.exact_binaries(linearised.origins(rows))

    def chirp_times(self, waveforms: Waveforms, rows: Ints | None = None) -> tuple[Floats, Floats]:
        """The effective chirp times, and the length of a radius in them."""
        time, radian = self.generator.located(waveforms, rows, 1)
        return time[:, 0], radian[:, 0] * self.radius

    def fixed(self, waveforms: Waveforms) -> Linearised:
        return Linearised(waveforms, self._tangents(len(waveforms)))

    def linearise(self, points: Points, strides: Floats | None = None) -> Linearised:
        """With `strides` of the caller's own, a basis is trusted just that far."""
        tangents = self._tangents(len(points))
        tangents["box"], tangents["origin"], tangents["movable"] = points.box, points.coordinates, 1
        tangents["trust"] = FIRST_TRUST if strides is None else 1.0
        tangents["curvature"] = FIRST_CURVATURE
        parts = [self.waveforms(points[:0])]
        for part in batches(len(points), WAVEFORMS_AT_ONCE):
            expansions = self.generator.expansions(part.stop - part.start)
            parts.append(self.waveforms(points[part], expansions))
            own = None if strides is None else strides[part]
            self.fit(Linearised(parts[-1], tangents[part]), expansions, own)
        linearised = Linearised(join(*parts), tangents)
        self.confine_to_tile(linearised)
        return linearised

    def fit(
        self, linearised: Linearised, expansions: Table[Expansion], strides: Floats | None = None
    ) -> None:
        """Make the bases of waveforms that have just been generated at their origins."""
        domain, generator, points = self.domain, self.generator, linearised.origins()
        waveforms, tangents = linearised.waveforms, linearised.tangents
        strides = domain.strides(points) if strides is None else strides
        nudges = domain.nudges(points) * (strides > 0)
        band = generator.band_changes(
            waveforms,
            domain.binaries(points),
            domain.axes,
            lambda rows: self._nudged(points[rows], nudges[rows]),
        )
        slopes = np.empty((len(points), domain.axes, 2 * generator.nodes.size))
        for patch, rows in self._patches(points, MOST_FIT_ERROR):
            if patch is None:
                slopes[rows] = self._differences(points[rows], nudges[rows], take(expansions, rows))
            else:
                slopes[rows] = patch.slopes(domain, points[rows])
        band /= (nudges + 1e-300)[:, None]
        fit_tangents(waveforms, tangents, slopes, band, strides, self.work)
        self.constrain(tangents, np.arange(len(points)), points)

    def constrain(self, tangents: Tangents, rows: Ints, points: Points) -> None:
        """Give these rows the region's constraints as they are at `points`."""
        set_constraints(tangents, rows, *self.domain.linear_constraints(points))

    def confine_to_tile(self, linearised: Linearised) -> None:
        if count := self.tile.directions:
            sides = np.array(self.tile)[:, :count].copy()
            waveforms, tangents = linearised.waveforms, linearised.tangents
            confine(waveforms, tangents, sides, self.work, self.generator.band)

    def beyond_tile(self, waveforms: Waveforms, rows: Ints) -> Floats:
        """In radii; negative inside it."""
        if not (count := self.tile.directions):
            return np.full(len(rows), -np.inf)
        values, radians = self.generator.located(waveforms, rows, count)
        beyond = np.maximum(self.tile.low[:count] - values, values - self.tile.high[:count])
        return np.asarray((beyond / radians).max(axis=1) / self.radius)

    def _tangents(self, count: int) -> Tangents:
        return empty_tangents(count, self.domain.axes, self.generator.nodes.size)

    def _patches(self, points: Points, tolerance: float) -> Iterator[tuple[Patch | None, Rows]]:
        """The rows that each patch within `tolerance` is the first to hold; with None, the rest."""
        rest = np.ones(len(points), bool)
        for patch in self.surrogate:
            if patch.error <= tolerance and (rows := rest & patch.holds(points)).any():
                rest &= ~rows
                yield patch, slice(None) if rows.all() else rows
        if rest.any():
            yield None, slice(None) if rest.all() else rest

    def _nudged(self, points: Points, nudges: Floats) -> list[Binaries]:
        axes = np.eye(self.domain.axes)
        return [self.domain.binaries(points.moved(nudges * axis)) for axis in axes]

    def _differences(self, points: Points, nudges: Floats, expansions: Table[Expansion]) -> Floats:
        model, frequency = self.generator.model, self.generator.nodes.frequency
        nudges = nudges * (np.arange(self.domain.axes) >= model.scales_with_mass)
        strain = np.empty((self.domain.axes, len(points), len(frequency)), complex)
        for axis, nudged in enumerate(self._nudged(points, nudges)):
            if (needed := nudges[:, axis] != 0).any():
                strain[axis, needed] = model.strain(nudged[needed], frequency)
        return differences(expansions, np.ascontiguousarray(points.coordinates), nudges, strain)
