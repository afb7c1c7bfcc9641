"""Kinds of random settings beyond plain spin: mixtures of rules, and tides or eccentricity."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from sweep_cases import Family, log_uniform, rounded

from tbank_dask import Settings
from tbank_dask.physics.binaries.chirp_times import ISCO_HZ_SOLAR_MASS
from tbank_dask.physics.binaries.inspiral_times import duration_bound, time_to_merger
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import ECCENTRIC, INSPIRAL

RULES = ("constraint", "min_match", "approximant", "optimize_flow", "whole_signals", "equal_spins")
TIDAL_MODELS = (INSPIRAL, "IMRPhenomD_NRTidalv2", "IMRPhenomXAS_NRTidalv3")
WIDE_KINDS = ("spinning hole", "unlike tides", "tides", "longest duration", "both")
SIGNALS = 2000  # in the build's own check


class Rules(Family):
    """Two to four rules at once, whose borders pass near the centre."""

    def __init__(self, seed: int, band: dict[str, Any], rng: np.random.Generator) -> None:
        super().__init__(seed, band, rng)
        chosen = {RULES[seed % len(RULES)], *rng.choice(RULES, rng.integers(2, 4), replace=False)}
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
        values["signals"] = SIGNALS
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


class Wide(Family):
    """The kinds take turns. Each further limit shrinks with the region, as the spins do."""

    def __init__(self, seed: int, band: dict[str, Any], rng: np.random.Generator) -> None:
        band = {**band, "f_low": max(band["f_low"], 20)}
        super().__init__(seed, band, rng)
        kind, light = WIDE_KINDS[seed % len(WIDE_KINDS)], log_uniform(rng, 1.05, 2)
        self.centre, self.spins = (light * rng.uniform(1, 1.3), light), (0.9, 0.05)
        self.values = {**band, "min_match": float(rng.choice([0.95, 0.97])), "signals": SIGNALS}
        self.values |= {"approximant": ECCENTRIC, "max_total_mass": 40}
        self.further = {"max_eccentricity": rng.choice([0.1, 0.2, 0.28])}
        if "tides" in kind:
            self.values["approximant"] = TIDAL_MODELS[seed // len(WIDE_KINDS) % len(TIDAL_MODELS)]
            self.further = {"max_lambda": 5000}
        if kind == "unlike tides":
            self.further = {"max_lambda1": 600, "min_lambda2": 200, "max_lambda2": 4000}
        elif kind == "spinning hole":
            self.centre = log_uniform(rng, 6, 15), log_uniform(rng, 2, 6)
        elif kind == "longest duration":
            binary = Binaries.of(*np.array(self.centre)[:, None])
            longest = duration_bound(binary, np.array([float(band["f_low"])]))[0]
            self.values["max_duration"] = rounded(rng.uniform(0.4, 1) * longest, 3)
        elif kind == "both":
            self.further["max_lambda2"] = 2000

    def at(self, width: float) -> Settings:
        scale = math.sqrt(self.scale(width))
        further: dict[str, Any] = {k: rounded(scale * v, 3) for k, v in self.further.items()}
        return replace(super().at(width), **further)


FAMILIES = {"spin": Family, "rules": Rules, "wide": Wide}
