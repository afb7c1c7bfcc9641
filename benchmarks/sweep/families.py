"""Kinds of random settings: plain spin, rules, tides, eccentricity, no spin and precession."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tbank_dask import Settings
from tbank_dask.physics.binaries.chirp_times import ISCO_HZ_SOLAR_MASS, chirp_mass_and_eta
from tbank_dask.physics.binaries.inspiral_times import duration_bound, time_to_merger
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import ECCENTRIC, INSPIRAL, PRECESSING
from tbank_dask.settings.values import FILTERS

MODELS = ("IMRPhenomXAS", "IMRPhenomD", INSPIRAL)
LIGHTEST, HEAVIEST = 1.0, 400.0
# Total mass times --f-low at most, so that each waveform has some of the band to itself.
MERGER_HZ_SOLAR_MASS, INSPIRAL_HZ_SOLAR_MASS = 12_000, ISCO_HZ_SOLAR_MASS / 1.5
FULL_SPIN_WIDTH = 0.01  # in a narrower region the spins shrink too
RULES = ("constraint", "min_match", "approximant", "optimize_flow", "whole_signals", "equal_spins")
TIDAL_MODELS = (INSPIRAL, "IMRPhenomD_NRTidalv2", "IMRPhenomXAS_NRTidalv3")
METHODS = ("fitted", "variable", "fitted", "simple")
ECCENTRIC_KINDS = ("stars", "spinning hole", "longest duration", "with tides")


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


class Family:
    """Plain spin: ranges of any width about a binary, `centre`. The models take turns."""

    def __init__(self, turn: int, band: dict[str, Any], rng: np.random.Generator) -> None:
        model = MODELS[turn % len(MODELS)]
        f_low, boundary = band["f_low"], float(rng.choice([2, 3, 3, 5]))
        total = (INSPIRAL_HZ_SOLAR_MASS if model == INSPIRAL else MERGER_HZ_SOLAR_MASS) / f_low
        ratio, most = float(rng.choice([2, 5, 10, 20])), min(total / 2, HEAVIEST)
        crossing, limit = rng.random() < 0.3, rng.choice(["", "max", "min"], p=[0.5, 0.3, 0.2])
        one = boundary if crossing else log_uniform(rng, LIGHTEST, 20 if limit else most)
        other = log_uniform(rng, max(one / ratio, LIGHTEST), min(one * ratio, most))
        self.centre = max(one, other), min(one, other)
        self.stretch = rng.uniform(0.4, 1, (2, 2)) * [-1, 1]
        self.spins = rng.choice([0.3, 0.6, 0.9, 0.99, 0.99]), rng.choice([0, 0.05, 0.05, 0.4])
        self.cut_total, self.cut_chirp_mass = rng.random(2) < 0.2
        self.values = {
            **band,
            "approximant": model,
            "min_match": float(rng.choice([0.95, 0.96, 0.97, 0.98, 0.99])),
            "ns_bh_boundary_mass": boundary,
            "cut_signals": True,  # a drawn --max-duration would mostly lose too much of whole ones
            "max_total_mass": math.floor(total),
            "max_mass_ratio": ratio if rng.random() < 0.6 else None,
        }
        binary, share = (
            Binaries.from_parameters(np.array([[*self.centre, 0, 0]])),
            rng.uniform(0.4, 1),
        )
        if limit == "max":
            longest = share * duration_bound(binary, np.array([float(f_low)]))[0]
            self.values["max_duration"] = rounded(max(longest, 0.5), 3)
        elif limit == "min" and (lasts := time_to_merger(binary, f_low)[0]) > 0:
            self.values["min_duration"] = rounded(share**0.2 * lasts, 4)

    def scale(self, width: float) -> float:
        return min(width / FULL_SPIN_WIDTH, 1) ** 0.5

    def masses(self, width: float) -> dict[str, Any]:
        ends = np.array(self.centre)[:, None] * np.exp(width * self.stretch)
        ends = ends.clip(LIGHTEST, HEAVIEST)
        ends[0, 0], ends[1, 1] = ends[:, 0].max(), ends[:, 1].min()
        limits = dict(
            zip(("min_mass1", "max_mass1", "min_mass2", "max_mass2"), ends.ravel(), strict=True)
        )
        inner = np.sqrt(ends * np.array(self.centre)[:, None])  # halfway to the ends
        if self.cut_total:
            limits["max_total_mass"] = min(inner[:, 1].sum(), self.values["max_total_mass"])
        if self.cut_chirp_mass:
            limits["min_chirp_mass"], limits["max_chirp_mass"] = chirp_mass_and_eta(*inner)[0]
        return {key: rounded(value, 8) for key, value in limits.items()}

    def at(self, width: float) -> Settings:
        limits, scale = self.masses(width), self.scale(width)
        hole, star = (rounded(scale * spin, 3) for spin in self.spins)
        return Settings(**self.values | limits, max_bh_spin_mag=hole, max_ns_spin_mag=star)


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


class Rules(Family):
    """Two to four rules at once, whose borders pass near the centre."""

    def __init__(self, turn: int, band: dict[str, Any], rng: np.random.Generator) -> None:
        super().__init__(turn, band, rng)
        chosen = {RULES[turn % len(RULES)], *rng.choice(RULES, rng.integers(2, 4), replace=False)}
        (mass1, mass2), values = self.centre, self.values
        lasts = time_to_merger(Binaries.of([mass1], [mass2]), band["f_low"])[0]
        self.spins = self.spins[0], self.spins[1] or 0.05
        borders = [
            f"mtotal>{mass1 + mass2:.6g}",
            f"mass1+2*mass2<{mass1 + 2 * mass2:.6g}",
            "chi_eff>0",
            f"duration>{lasts:.6g}",
            f"(spin1z>0 or mass2>{mass2:.6g})",
            f"abs(chi_eff)<{0.3 * self.spins[mass1 < values['ns_bh_boundary_mass']]:.3g}",
        ]
        first, second = rng.choice(borders, 2, replace=False).tolist()
        if "constraint" in chosen:
            values["constraint"] = first
        if "min_match" in chosen:
            low = min(values["min_match"], 0.97)
            values["min_match"] = f"{low + 0.015:g}:{second} {low:g}:else"
        if "approximant" in chosen:
            inspiral = (mass1 + mass2) * band["f_low"] < ISCO_HZ_SOLAR_MASS / 15
            light = "SPAtmplt" if inspiral else "IMRPhenomXAS"
            values["approximant"] = f"{light}:mtotal<{mass1 + mass2:.6g} IMRPhenomD:else"
        if chosen & {"optimize_flow", "whole_signals"}:
            values["optimize_flow"] = float(rng.choice([0.995, 0.998]))
        if "whole_signals" in chosen:  # a drawn --max-duration would mostly lose too much
            values |= {"whole_signals": True, "cut_signals": None, "max_duration": None}
        values["equal_spins"] = "equal_spins" in chosen


class Stars(Family):
    """Light binaries with `further` limits, which shrink with the region as the spins do."""

    further: dict[str, float]

    def __init__(self, turn: int, band: dict[str, Any], rng: np.random.Generator) -> None:
        band = {**band, "f_low": max(band["f_low"], 20)}
        super().__init__(turn, band, rng)
        light = log_uniform(rng, 1.05, 2)
        self.centre, self.spins = (light * rng.uniform(1, 1.3), light), (0.9, 0.05)
        self.values = {**band, "min_match": float(rng.choice([0.95, 0.97])), "max_total_mass": 40}

    def at(self, width: float) -> Settings:
        scale = math.sqrt(self.scale(width))
        further: dict[str, Any] = {k: rounded(scale * v, 3) for k, v in self.further.items()}
        return replace(super().at(width), **further)


class Tides(Stars):
    def __init__(self, turn: int, band: dict[str, Any], rng: np.random.Generator) -> None:
        super().__init__(turn, band, rng)
        self.values["approximant"] = TIDAL_MODELS[turn % len(TIDAL_MODELS)]
        unlike = {"max_lambda1": 600, "min_lambda2": 200, "max_lambda2": 4000}
        self.further = unlike if turn % 2 else {"max_lambda": 5000}


class Eccentricity(Stars):
    def __init__(self, turn: int, band: dict[str, Any], rng: np.random.Generator) -> None:
        super().__init__(turn, band, rng)
        self.values["approximant"] = ECCENTRIC
        self.further = {"max_eccentricity": rng.choice([0.1, 0.2, 0.28])}
        kind = ECCENTRIC_KINDS[turn % len(ECCENTRIC_KINDS)]
        if kind == "spinning hole":
            self.centre = log_uniform(rng, 6, 15), log_uniform(rng, 2, 6)
        elif kind == "longest duration":
            binary = Binaries.of(*np.array(self.centre)[:, None])
            longest = duration_bound(binary, np.array([float(self.values["f_low"])]))[0]
            self.values["max_duration"] = rounded(rng.uniform(0.4, 1) * longest, 3)
            self.values["cut_signals"] = True
        elif kind == "with tides":
            self.further["max_lambda2"] = 2000


class Inspirals(Stars):
    """The paper's plane, whose methods take turns."""

    def __init__(self, turn: int, band: dict[str, Any], rng: np.random.Generator) -> None:
        super().__init__(turn, band, rng)
        self.centre = self.centre[0] * log_uniform(rng, 1, 6), self.centre[1]
        self.values |= {
            "method": METHODS[turn % len(METHODS)],
            "cutoff": str(rng.choice(["fixed", "isco"])),
        }

    def at(self, width: float) -> Settings:
        return Settings(**self.values | self.masses(width))


class Precessing(Family):
    """Black holes of unequal masses, whose waveforms are brief. The filters take turns."""

    def __init__(self, turn: int, band: dict[str, Any], rng: np.random.Generator) -> None:
        super().__init__(turn, band, rng)
        light = log_uniform(rng, 5, 9)
        self.centre, self.spins = (light * rng.uniform(1.5, 3), light), (rng.choice([0.5, 0.8]), 0)
        self.values = band | {
            "f_low": max(band["f_low"], 30),
            "f_upper": 512,
            "filter": FILTERS[turn % len(FILTERS)],
            "approximant": PRECESSING,
            "max_total_mass": 200,
            "min_effective_fitting_factor": float(rng.choice([0.98, 0.985])),
        }


COVERING = {"spin": Family, "rules": Rules, "tides": Tides, "eccentricity": Eccentricity}
FAMILIES = COVERING | {"inspirals": Inspirals, "precessing": Precessing}
