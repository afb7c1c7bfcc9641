"""The named cases, and the noise curve that each gets."""

import tomllib
from pathlib import Path
from typing import Any

from benchmarks.trees import REPOSITORY
from tbank_dask import InputError, Settings

# Public curves, under the names that --curves looks for. All are amplitudes.
DESIGN_CURVE, MEASURED_CURVE = "aligo_design_asd.txt", "H1_O3a_asd.txt"
O4_CURVE = "aligo_O4high_asd.txt"
STAND_IN = "aLIGO"

PAPER = {"psd_model": "Virgo", "f_low": 30, "f_upper": 2000, "pn_order": 2, "min_match": 0.95}
DESIGN = {"asd_file": DESIGN_CURVE, "f_low": 40, "f_upper": 2048, "pn_order": 2}
MEASURED = {"asd_file": MEASURED_CURVE, "f_low": 27, "f_upper": 1024}
MODEL = {"psd_model": "aLIGO", "f_low": 27, "f_upper": 1024}
# A part of workflows/neutron_star_black_hole.toml that PyCBC places in minutes.
NSBH = {**MODEL, "min_mass1": 6, "max_mass1": 15, "min_mass2": 1.4, "max_mass2": 2.5}

PLANE_CASES: dict[str, dict[str, Any]] = {
    "tiny": {**PAPER, "min_mass": 8, "max_mass": 12, "f_upper": 512, "signals": 500},
    "thin": {**DESIGN, "min_mass": 2, "max_mass": 3},
    "small": {**PAPER, "min_mass": 3, "max_mass": 30},
    "measured": {**MEASURED, "min_mass": 2, "max_mass": 25},
    "standard": {**PAPER, "min_mass": 1, "max_mass": 30},
    "large": {**PAPER, "min_mass": 0.5, "max_mass": 30},
    "subsolar": {**MEASURED, "min_mass": 0.2, "max_mass": 10},
    "nsbh": NSBH,
    "nsbh_isco": {**NSBH, "cutoff": "isco"},
    "chirp": {**MODEL, "min_mass": 2, "max_mass": 20, "min_chirp_mass": 3, "max_chirp_mass": 6},
}


def _masses(heavier: tuple[float, float], lighter: tuple[float, float]) -> dict[str, float]:
    keys = "min_mass1", "max_mass1", "min_mass2", "max_mass2"
    return dict(zip(keys, (*heavier, *lighter), strict=True))


SPIN = {**MEASURED, "approximant": "IMRPhenomXAS", "max_ns_spin_mag": 0.05}
BLACK_HOLES = {**SPIN, "f_low": 20, "max_bh_spin_mag": 0.99}
O4 = tomllib.loads((REPOSITORY / "workflows/o4.toml").read_text())
O4 = {key: O4[key] for key in O4 if key not in ("psd_model", "output")} | {"asd_file": O4_CURVE}
O4_WHOLE_BAND = {key: O4[key] for key in O4 if key not in ("max_duration", "cut_signals")}

SPIN_CASES: dict[str, dict[str, Any]] = {
    "spin_tiny": {**SPIN, **_masses((15, 18), (12, 15)), "max_bh_spin_mag": 0.3, "signals": 200},
    "spin_bns": {**SPIN, **_masses((1.35, 1.45), (1.35, 1.45)), "approximant": "TaylorF2"},
    "spin_nsbh": {**SPIN, **_masses((9, 10), (1.9, 2)), "max_bh_spin_mag": 0.9},
    "spin_bbh": {**BLACK_HOLES, **_masses((10, 100), (10, 100))},
    "spin_light": {**BLACK_HOLES, **_masses((5, 20), (5, 20))},
    # The merger is in the band at high mass ratios, where no surrogate fits.
    "spin_unequal": {**BLACK_HOLES, **_masses((40, 90), (4, 5))},
    "o4_tenth": {**O4, "min_chirp_mass": 2.3, "max_chirp_mass": 2.65},
    # Its face of the heaviest chirp mass holds narrow holes, which a search easily misses.
    "o4_hole": {**O4_WHOLE_BAND, "min_chirp_mass": 3.3, "max_chirp_mass": 3.52},
    "o4": O4,
}
STARS = {**MEASURED, "max_ns_spin_mag": 0.05}
WIDE_CASES: dict[str, dict[str, Any]] = {
    "eccentric": {
        **STARS,
        **_masses((1.39, 1.41), (1.39, 1.41)),
        "max_eccentricity": 0.15,
        "f_ref": 20,
    },
    "tidal": {
        **STARS,
        **_masses((1.09, 1.11), (1.09, 1.11)),
        "max_lambda": 5000,
        "approximant": "IMRPhenomXAS_NRTidalv3",
    },
    "tidal_subsolar": {
        **STARS,
        **_masses((0.6, 0.61), (0.6, 0.61)),
        "max_lambda": 30_000,
        "f_low": 45,
    },
    "eccentric_slice": {
        **MEASURED,
        **{"min_mass": 1, "max_mass": 9, "min_chirp_mass": 1.8, "max_chirp_mass": 1.85},
        **{"max_ns_spin_mag": 0.1, "max_bh_spin_mag": 0.1, "max_eccentricity": 0.28},
        **{"f_low": 20, "min_match": 0.965},
    },
}
PRECESSING = {**MEASURED, "f_upper": 512, "max_bh_spin_mag": 0.9, "filter": "harmonics"}
HEAVY = {**PRECESSING, **_masses((40, 46), (6.5, 7.5)), "f_low": 25}
LIGHT = {**PRECESSING, **_masses((12, 12.1), (2, 2.01)), "f_low": 30, "max_ns_spin_mag": 0.05}
FEW_BELOW = {"max_harmonics": 5, "max_share_below": 0.003}
PRECESSING_CASES: dict[str, dict[str, Any]] = {
    "precessing_heavy": HEAVY | FEW_BELOW,
    "precessing_light": LIGHT | FEW_BELOW,
    "precessing_budget": {**HEAVY, "max_filters": 126},
    "precessing_sky_max": {
        **HEAVY,
        **{"filter": "sky-max", "approximant": "IMRPhenomPv2"},
        "min_effective_fitting_factor": 0.9725,  # a volume of 0.92
    },
}
# Without a flag of the paper's, most of these would get a model with a merger.
PLANE_CASES = {name: {"method": "fitted", **values} for name, values in PLANE_CASES.items()}
CASES = PLANE_CASES | SPIN_CASES | WIDE_CASES | PRECESSING_CASES


def case_settings(name: str, curves: Path | None = None, asd_file: Path | None = None) -> Settings:
    """A case that names a file takes `asd_file`, or that file in `curves`, or else `STAND_IN`."""
    values = dict(CASES[name])
    if public_name := values.pop("asd_file", None):
        path = asd_file or (curves / public_name if curves else None)
        if path is None:
            values["psd_model"] = STAND_IN
        elif path.is_file():
            values["asd_file"] = str(path.resolve())
        else:
            raise InputError(f"The case {name} needs {path}, which is not a file.")
    return Settings(**values)


def describe(name: str, settings: Settings) -> dict[str, str]:
    noise = Path(settings.asd_file).name if settings.asd_file else f"{settings.psd_model}, built in"
    wanted = CASES[name].get("asd_file", noise)
    limits = ("mass", "spin", "duration", "lambda", "eccentricity", "f_ref")
    given = [f"{k} {v:g}" for k, v in CASES[name].items() if any(word in k for word in limits)]
    return {
        "Case": name,
        "Noise": noise if noise == wanted else f"{noise}, in place of {wanted}",
        "Region": ", ".join(given),
        "Band, Hz": f"{settings.f_low:g}–{settings.f_upper:g}",
        "Waveform": settings.model or f"{settings.pn_order:g}PN, {settings.cutoff} cutoff",
        "Minimal match": f"{settings.min_match:g}",
    }
