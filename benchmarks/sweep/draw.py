"""One seed's settings: a band, a curve, and a region whose bank is of a chosen size."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.sweep.families import Family, log_uniform
from tbank_dask import InputError, Settings
from tbank_dask.io.noise.load import load_noise
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.run.pipeline import estimate_templates

F_LOWS = (10, 15, 20, 25, 30, 40)
WIDTHS = 1e-5, 6.0  # half a range of log mass
HALVINGS, NEAR_ENOUGH = 12, 1.2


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


def draw(
    seed: int, curves: list[Path], sizes: Sequence[int], kinds: Sequence[type[Family]]
) -> tuple[Settings, NoiseCurve, float]:
    """Settings, their curve and their estimated size. The kinds take turns."""
    rng = np.random.default_rng(seed)
    target = log_uniform(rng, *sizes)
    band, noise = band_and_noise(curves[rng.integers(len(curves))], rng)
    turn, kind = divmod(seed, len(kinds))
    family = kinds[kind](turn, band, rng)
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
