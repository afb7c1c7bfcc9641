"""Drawn signals, turned to face every way."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tbank_dask.coverage.populations import TABLE_ROWS, from_table
from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Bools, Floats
from tbank_dask.physics.binaries.parameters import Range
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import parse_condition
from tbank_dask.physics.models.names import precessing_bodies
from tbank_dask.physics.region.borders import ON_BORDER
from tbank_dask.physics.region.boxes import BOUNDARY_MASS
from tbank_dask.physics.region.limits import Limits, corner_chirp_masses, eta_range, mass_ratio
from tbank_dask.settings import Settings

MOST_DRAWN, DRAWS = 1 << 17, 400  # at once, and how often before a region counts as empty


def isotropic(
    signals: Binaries,
    approximant: str,
    most_spin: tuple[Floats | float, Floats | float],
    rng: np.random.Generator,
    least_spin: tuple[Floats | float, Floats | float] = (0.0, 0.0),
) -> Binaries:
    """`signals` with isotropic orientations and sky positions, and spins if the model precesses.

    A spin's size is then uniform from `least_spin` to `most_spin`: the heavier body's and the
    lighter's, each one number or one for every signal.
    In a model of a single spin the lighter body has none.
    """
    count = len(signals)
    columns = {name: rng.uniform(0, 2 * np.pi, count) for name in ("coa_phase", "polarization")}
    columns["inclination"] = np.arccos(rng.uniform(-1, 1, count))
    columns["longitude"] = rng.uniform(0, 2 * np.pi, count)
    columns["latitude"] = np.arcsin(rng.uniform(-1, 1, count))
    if bodies := precessing_bodies(approximant):
        for body, (least, most) in enumerate(zip(least_spin, most_spin, strict=True), 1):
            direction = rng.normal(size=(3, count))
            size = (least + rng.random(count) * (most - least)) * (body <= bodies)
            spin = direction * size / np.linalg.norm(direction, axis=0)
            columns |= {f"spin{body}{axis}": part for axis, part in zip("xyz", spin, strict=True)}
    return Binaries(columns=signals.columns | columns)


def spin_size(binaries: Binaries, body: int) -> Floats:
    return np.sqrt(sum(binaries.column(f"spin{body}{axis}") ** 2 for axis in "xyz"))


@dataclass(frozen=True)
class Precessing:
    """A region's binaries: even in the log of each mass and in each spin's size, and isotropic."""

    settings: Settings
    limits: Limits

    @classmethod
    def of(cls, settings: Settings) -> "Precessing":
        return cls(settings, settings.region.limits)

    @property
    def chirp_masses(self) -> Range:
        low, high = corner_chirp_masses(self.limits)[[0, -1]]
        return float(low), float(high)

    def draw(
        self,
        count: int,
        rng: np.random.Generator,
        chirp_masses: Range | None = None,
        wanted: Callable[[Binaries], Bools] | None = None,
    ) -> Binaries:
        """Within some of its chirp masses, and only those that are `wanted`."""
        edges = np.geomspace(*chirp_masses or self.chirp_masses, TABLE_ROWS + 1)
        most, least = self._log_ratios(np.sqrt(edges[1:] * edges[:-1]))
        weight = np.maximum(most - least, ON_BORDER)  # for a region that is only a curve
        parts: list[Binaries] = []
        tried = 0
        while (found := sum(map(len, parts))) < count:
            if len(parts) == DRAWS and found < DRAWS:
                raise InputError(
                    "Almost no binary within the limits meets --constraint "
                    f"'{self.settings.constraint}'. Narrow the limits to those that do."
                )
            size = min((count - found) * (tried + 1) // (found + 1) + count // 8 + 1, MOST_DRAWN)
            chirp_mass, tried = from_table(rng, size, edges, weight), tried + size
            ratio = np.exp(rng.uniform(*np.sort(self._log_ratios(chirp_mass), axis=0)))
            mass1 = chirp_mass * (1 + ratio) ** 0.2 * ratio**0.4
            drawn = self.at(Binaries.of(mass1, mass1 / ratio), rng)
            parts.append(drawn if wanted is None else drawn[wanted(drawn)])
        return Binaries.join(parts)[:count]

    def at(self, masses: Binaries, rng: np.random.Generator) -> Binaries:
        """With these masses, less those that the constraint leaves out."""
        least, most = zip(*(self.spin_range(masses, body) for body in (1, 2)), strict=True)
        drawn = isotropic(
            masses, str(self.settings.model), (most[0], most[1]), rng, (least[0], least[1])
        )
        return drawn[self.admits(drawn)]

    def spin_range(self, binaries: Binaries, body: int) -> tuple[Floats, Floats]:
        """Of the size of this body's spin."""
        given = self.settings
        hole = binaries.column(f"mass{body}") >= (given.ns_bh_boundary_mass or BOUNDARY_MASS)
        most = np.where(hole, given.max_bh_spin_mag or 0.0, given.max_ns_spin_mag or 0.0)
        return hole * (given.min_bh_spin_mag or 0.0), most

    def admits(self, binaries: Binaries) -> Bools:
        if (text := self.settings.constraint) is None:
            return np.ones(len(binaries), bool)
        return parse_condition(text, "--constraint").holds(binaries, self.settings.f_low)

    def _log_ratios(self, chirp_mass: Floats) -> Floats:
        return np.log(mass_ratio(np.array(eta_range(self.limits, chirp_mass))))
