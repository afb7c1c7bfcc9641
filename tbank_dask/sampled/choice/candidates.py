"""Candidates for templates: the binaries of signals, and templates that have been moved."""

from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import masses_from_points, points_from_masses
from tbank_dask.physics.binaries.parameters import IN_PLANE_SPINS
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.physics.models.effects import ECCENTRICITY, TIDES, effects_of
from tbank_dask.physics.models.names import precessing_bodies
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.region.borders import Region
from tbank_dask.sampled.populations import Precessing, spin_size
from tbank_dask.sampled.templates import better_order
from tbank_dask.settings import Settings
from tbank_dask.settings.values import HARMONICS

MOVES = 0.2, 1.0  # the least and the greatest, as shares of the step between two signals
TURN = 0.6  # radians, for a whole step
EXTREME_SPIN = 0.998  # the most that a template has where no region says
EFFECT_OF = {"lambda1": TIDES, "lambda2": TIDES, "eccentricity": ECCENTRICITY}


@dataclass(frozen=True, eq=False)
class Candidates:
    """They keep within the `region`'s masses, and within the `population` if there is one."""

    settings: Settings
    noise: NoiseCurve
    region: Region
    population: Precessing | None

    def at(self, signals: Binaries) -> Binaries:
        """As like each signal as a template of this kind can be."""
        settings, model = self.settings, str(self.settings.model)
        names = [*PARAMETERS]
        if settings.filter:
            names += [e.name for e in IN_PLANE_SPINS if int(e.name[4]) <= precessing_bodies(model)]
            names += [] if settings.filter == HARMONICS else ["inclination", "coa_phase"]
        else:
            effects = effects_of(model) or frozenset()
            names += [name for name in signals.further if EFFECT_OF.get(name) in effects]
        columns = {name: signals.column(name) for name in names}
        if "eccentricity" in columns:
            columns["f_ref"] = np.where(signals.f_ref > 0, signals.f_ref, settings.f_low)
        return self._ordered(Binaries(columns=columns))

    def moved(
        self, templates: Binaries, start: Binaries, end: Binaries, rng: np.random.Generator
    ) -> Binaries:
        """Each by a part of the step between two signals that it serves.

        Those steps have the size and the shape of its patch, as in differential evolution (Storn
        and Price 1997), so no metric is needed. Any that leave the region are left out.
        """
        share = MOVES[0] * (MOVES[1] / MOVES[0]) ** rng.random(len(templates))
        here, first, last = map(self._coordinates, (templates, self.at(start), self.at(end)))
        new = {name: here[name] + share * (last.get(name, 0) - first.get(name, 0)) for name in here}

        def turned(angle: Floats) -> Floats:
            return angle + TURN * share * rng.normal(size=len(share))

        points = self.region.clip(np.column_stack([new.pop("tau0"), new.pop("tau3")]))
        new["mass1"], new["mass2"] = masses_from_points(points, self.region.f_low)
        for body in (1, 2):
            if (across := new.pop(f"across{body}", None)) is not None:
                x, y = f"spin{body}x", f"spin{body}y"
                angle = turned(np.arctan2(templates.column(y), templates.column(x)))
                new[x], new[y] = across * np.cos(angle), across * np.sin(angle)
        if "inclination" in templates.columns:
            new["inclination"] = np.arccos(np.cos(turned(templates.inclination)))
            new["coa_phase"] = turned(templates.coa_phase) % (2 * np.pi)
        for name in new.keys() & EFFECT_OF.keys():
            new[name] = np.clip(new[name], 0, np.maximum(here[name], last.get(name, 0)).max())
        return self._ordered(self._within_limits(templates.with_columns(**new)))

    def _coordinates(self, binaries: Binaries) -> dict[str, Floats]:
        """In which the phase is nearest to linear."""
        tau0, tau3 = points_from_masses(binaries.mass1, binaries.mass2, self.region.f_low).T
        found = {"tau0": tau0, "tau3": tau3}
        for name in ("spin1z", "spin2z", *EFFECT_OF):
            if name in binaries.columns:
                found[name] = binaries.column(name)
        for body in (1, 2):
            if f"spin{body}x" in binaries.columns:
                across = binaries.column(f"spin{body}x"), binaries.column(f"spin{body}y")
                found[f"across{body}"] = np.hypot(*across)
        return found

    def _within_limits(self, binaries: Binaries) -> Binaries:
        for body in (1, 2):
            size, limits = spin_size(binaries, body), (0.0, EXTREME_SPIN)
            allowed = np.clip(
                size, *(self.population.spin_range(binaries, body) if self.population else limits)
            )
            scale = allowed / np.maximum(size, np.finfo(float).tiny)
            names = binaries.columns.keys() & {f"spin{body}{axis}" for axis in "xyz"}
            binaries = binaries.with_columns(**{n: scale * binaries.column(n) for n in names})
        return binaries[self.population.admits(binaries)] if self.population else binaries

    def _ordered(self, binaries: Binaries) -> Binaries:
        if self.settings.filter != HARMONICS:
            return binaries
        reverse = better_order(self.settings, self.noise, binaries)
        return binaries.with_columns(
            num_comps=float(self.settings.max_harmonics or 0), reverse_flag=reverse
        )
