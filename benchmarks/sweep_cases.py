"""Seeded random settings with spin, each narrowed until its bank is of a chosen size."""

import math
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from tbank_dask import InputError, Settings
from tbank_dask.io.noise.load import load_noise
from tbank_dask.physics.binaries.chirp_times import ISCO_HZ_SOLAR_MASS, chirp_mass_and_eta
from tbank_dask.physics.binaries.inspiral_times import duration_bound, time_to_merger
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.run.pipeline import estimate_templates

MODELS = ("IMRPhenomXAS", "IMRPhenomD", INSPIRAL)
LIGHTEST, HEAVIEST = 1.0, 400.0
F_LOWS = (10, 15, 20, 25, 30, 40)
# Total mass times --f-low at most, so that each waveform has some of the band to itself.
MERGER_HZ_SOLAR_MASS, INSPIRAL_HZ_SOLAR_MASS = 12_000, ISCO_HZ_SOLAR_MASS / 1.5
WIDTHS = 1e-5, 6.0  # half a range of log mass
FULL_SPIN_WIDTH = 0.01  # in a narrower region the spins shrink too
HALVINGS, NEAR_ENOUGH = 12, 1.2


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def band_and_noise(curve: Path, rng: np.random.Generator) -> tuple[dict[str, Any], NoiseCurve]:
    """The first reading of the file that is accepted, from a random `f_low` or else a higher."""
    f_upper, refusals = float(rng.choice([512, 1024, 1024, 2048])), []
    f_lows = F_LOWS[rng.integers(len(F_LOWS)) :]
    detectors = [None, *rng.permutation(["H1", "L1", "V1"]).tolist()]
    for f_low, detector, key in product(f_lows, detectors, ("asd_file", "psd_file")):
        values = {key: str(curve), "detector": detector, "f_low": f_low, "f_upper": f_upper}
        try:
            return values, load_noise(Settings(**values, min_mass=1, max_mass=2))
        except InputError as error:
            refusals.append(error)
    raise refusals[0]


class Family:
    """One seed's regions: ranges of any width about a binary, `centre`."""

    def __init__(self, seed: int, band: dict[str, Any], rng: np.random.Generator) -> None:
        model = MODELS[seed % len(MODELS)]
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

    def at(self, width: float) -> Settings:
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
        limits = {key: rounded(value, 8) for key, value in limits.items()}
        scale = self.scale(width)
        hole, star = (rounded(scale * spin, 3) for spin in self.spins)
        return Settings(**self.values | limits, max_bh_spin_mag=hole, max_ns_spin_mag=star)


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def draw(
    seed: int, curves: list[Path], sizes: tuple[float, float], kind: type[Family] = Family
) -> tuple[Settings, NoiseCurve, float]:
    """Settings, their curve and their estimated size. Models and curves take turns."""
    rng = np.random.default_rng(seed)
    target = log_uniform(rng, *sizes)
    band, noise = band_and_noise(curves[seed % len(curves)], rng)
    family = kind(seed, band, rng)
    (low, high), tried = WIDTHS, []
    for _ in range(HALVINGS):
        width, size = math.sqrt(low * high), 0.0
        with suppress(InputError):  # --min-duration can leave a narrow region empty
            settings = family.at(width)
            size = estimate_templates(settings, noise)
        if size > 0:
            tried.append(
                (not sizes[0] <= size <= sizes[1], abs(math.log(size / target)), size, settings)
            )
            if tried[-1][:2] < (False, math.log(NEAR_ENOUGH)):
                break
        low, high = (width, high) if size < target else (low, width)
    if not tried:
        raise InputError(f"No region about the masses {family.centre} could be sized.")
    *_, size, settings = min(tried, key=lambda each: each[:2])
    return settings, noise, size
