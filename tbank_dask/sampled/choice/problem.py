"""What every task of a choice shares, and the part of the signals that each has."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.parameters import Range
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.harmonics import precession
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.region.borders import Region
from tbank_dask.sampled.choice.candidates import Candidates
from tbank_dask.sampled.choice.goal import Goal
from tbank_dask.sampled.grid import Weight
from tbank_dask.sampled.populations import Precessing
from tbank_dask.sampled.signals import SignalSource
from tbank_dask.sampled.templates import ALIGNED, TemplateSource
from tbank_dask.sampled.tracks import rough_cycles
from tbank_dask.settings import Settings
from tbank_dask.settings.values import SKY_MAX

PADDING = 0.1  # of the chirp masses that a part's probes span, for the signals beyond them


@dataclass(frozen=True, eq=False)
class Part:
    """The signals whose `features` are on the inner side of each plane: (planes, features + 1).

    Its `chirp_masses` only make them quicker to draw. A part of some listed signals has its own.
    """

    planes: tuple[Floats, ...] = ()
    chirp_masses: Range | None = None
    listed: Binaries | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    settings: Settings
    noise: NoiseCurve
    goal: Goal
    region: Region

    @cached_property
    def population(self) -> Precessing | None:
        return None if self.goal.listed else Precessing.of(self.settings)

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates(self.settings, self.noise, self.region, self.population)

    @cached_property
    def templates(self) -> TemplateSource:
        given = self.settings
        size = given.max_harmonics or 1 + (given.filter == SKY_MAX)
        weight, kind = Weight.of(self.noise, given.f_low, given.f_upper), given.filter or ALIGNED
        return TemplateSource(
            weight, kind, size, str(given.model), given.pn_order, given.max_duration
        )

    @property
    def signals(self) -> SignalSource:
        given = self.settings
        return SignalSource(given.signal_approximant or str(given.model), given.pn_order, True)

    def features(self, binaries: Binaries) -> Floats:
        """Cheap numbers, of which the phase of each harmonic is nearly a linear function."""
        f_low = self.settings.f_low
        cosine, lag = precession(binaries, np.array([2 * f_low]))
        return np.hstack([rough_cycles(binaries, f_low), lag, lag * cosine, np.ones_like(lag)])

    def draw(self, part: Part, count: int, rng: np.random.Generator) -> Binaries:
        """Of listed signals, no more than there are."""
        if part.listed is not None:
            return part.listed[np.sort(rng.permutation(len(part.listed))[:count])]

        def inside(binaries: Binaries) -> Bools:
            return np.asarray(
                (self.features(binaries) @ np.transpose(part.planes) <= 0).all(axis=1)
            )

        assert self.population is not None
        return self.population.draw(count, rng, part.chirp_masses, inside if part.planes else None)

    def halves(self, part: Part, probes: Binaries, plane: Floats) -> list[Part]:
        found = []
        for side in plane, -plane:
            half = replace(part, planes=(*part.planes, side))
            if part.listed is not None:
                under = self.features(part.listed) @ plane <= 0
                found.append(replace(half, listed=part.listed[under if side is plane else ~under]))
                continue
            own = probes[self.features(probes) @ side <= 0]
            chirp_mass = np.log(chirp_mass_and_eta(own.mass1, own.mass2)[0])
            ends = np.quantile(chirp_mass, [0, 1]) + PADDING * np.ptp(chirp_mass) * np.array(
                [-1, 1]
            )
            assert self.population is not None
            low, high = np.clip(np.exp(ends), *part.chirp_masses or self.population.chirp_masses)
            found.append(replace(half, chirp_masses=(float(low), float(high))))
        return found
