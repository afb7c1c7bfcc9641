"""The programs that place banks, each on one thread, and the cases that each can take."""

import sys
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases import PLANE_CASES
from benchmarks.meter import measure_peer
from benchmarks.peers.inputs import (
    DELTA_F,
    HERE,
    LAL_FFT,
    ONE_THREAD,
    even_psd,
    installed,
    nyquist,
    ranges,
    run_pycbc,
    write_asd,
    write_psd,
)
from benchmarks.peers.manifold import manifold
from benchmarks.trees import Made, as_flags
from tbank_dask import Settings
from tbank_dask.settings.values import PN_ORDERS

SBANK = {
    "convergence_threshold": 1000,
    "coarse_match_df": 2,
    "iterative_match_df_max": 1,
    "neighborhood_param": "tau0",
    "seed": 1,
}
SBANK_NEIGHBORHOOD = {"spin_tiny": 0.25, "spin_bns": 0.25, "spin_nsbh": 0.5, "spin_bbh": 0.75}  # s
BRUTE = {
    "tolerance": 0.001,
    "seed": 1,
    "buffer_length": 2,
    "tau0_threshold": 0.5,
}
# It searches long for binaries in a range of τ0 that has none. Times are in seconds.
BRUTE_TAU0_KEYS = ("tau0_start", "tau0_end", "tau0_crawl", "tau0_cutoff_frequency")
BRUTE_TAU0 = {
    "spin_tiny": (4, 8, 5, 15),
    "spin_bbh": (0, 15, 5, 15),
    "eccentric": (70, 72, 4, 27),
    "tidal": (104, 108, 8, 27),
    "tidal_subsolar": (72, 75, 6, 45),
}


def sbank(case: str, settings: Settings, folder: Path) -> Made:
    options = {
        **SBANK,
        "neighborhood_size": SBANK_NEIGHBORHOOD[case],
        "match_min": settings.min_match,
        "reference_psd": write_psd(settings, folder),
        "flow": settings.f_low,
        "fhigh_max": settings.f_upper,
        "approximant": settings.model,
        "output_filename": "bank.hdf",
    }
    for name, (low, high) in ranges(settings).items():
        options |= {f"{name.removesuffix('z')}_min": low, f"{name.removesuffix('z')}_max": high}
    command = [installed("sbank"), "--aligned-spin", "--cache-waveforms", *as_flags(options)]
    return Made(folder / "bank.hdf", measure_peer(command, folder, ONE_THREAD), LAL_FFT)


def brute(case: str, settings: Settings, folder: Path) -> Made:
    limits = ranges(settings)
    lines = ["[variable_params]", *(f"{name} =" for name in limits), "[static_params]"]
    lines += [f"approximant = {settings.model}", f"f_lower = {settings.f_low}"]
    lines += [f"f_ref = {settings.f_ref}"] if settings.f_ref else []
    for name, (low, high) in limits.items():
        lines += [
            f"[prior-{name}]",
            "name = uniform",
            f"min-{name} = {low}",
            f"max-{name} = {high}",
        ]
    (folder / "uniform.ini").write_text("\n".join(lines) + "\n")
    options = {
        **BRUTE,
        **dict(zip(BRUTE_TAU0_KEYS, BRUTE_TAU0[case], strict=True)),
        "input_config": "uniform.ini",
        "minimal_match": settings.min_match,
        "sample_rate": 2 * nyquist(settings),
        "low_frequency_cutoff": settings.f_low,
        "asd_file": write_asd(settings, folder),
        "output_file": "bank.hdf",
    }
    usage, fft = run_pycbc("pycbc_brute_bank", as_flags(options), folder)
    return Made(folder / "bank.hdf", usage, fft)


def geometric(_: str, settings: Settings, folder: Path) -> Made:
    """`pycbc_geom_nonspinbank`, which knows only the fixed cutoff."""
    limits = settings.given("region")
    for both in ("min_mass", "max_mass"):
        if (mass := limits.pop(both, None)) is not None:
            limits = {f"{both}1": mass, f"{both}2": mass, **limits}
    options = {
        **limits,
        "psd_file": write_psd(settings, folder),
        "f_low": settings.f_low,
        "f_upper": settings.f_upper,
        "delta_f": DELTA_F,
        "pn_order": next(name for name, order in PN_ORDERS.items() if order == settings.pn_order),
        "min_match": settings.min_match,
        "random_seed": settings.seed,
        "output_file": "bank.hdf",
    }
    usage, fft = run_pycbc("pycbc_geom_nonspinbank", as_flags(options), folder)
    return Made(folder / "bank.hdf", usage, fft)


def hexagonal(_: str, settings: Settings, folder: Path) -> Made:
    np.save(folder / "psd.npy", even_psd(settings, DELTA_F)[1])
    command = [
        *(sys.executable, HERE / "lal_bank.py", "psd.npy", "bank.csv"),
        *as_flags({"delta_f": DELTA_F, "min_match": settings.min_match}),
        *("--masses", settings.min_mass, settings.max_mass),
        *("--band", settings.f_low, settings.f_upper),
    ]
    return Made(folder / "bank.csv", measure_peer(command, folder, ONE_THREAD))


class Peer(NamedTuple):
    """`run` takes the case's name, its settings and an empty folder."""

    program: str
    run: Callable[[str, Settings, Path], Made]
    cases: Collection[str]


BLACK_HOLES = "spin_tiny", "spin_bbh"
# By their names in --peers.
PEERS = {
    # LAL's metric is of second order, and its lattice fills a square of masses.
    "lal": Peer("LAL", hexagonal, ("tiny", "thin", "small", "standard", "large")),
    # PyCBC spends about a minute on every 5,000 templates.
    "pycbc": Peer("pycbc_geom_nonspinbank", geometric, PLANE_CASES.keys() - {"large", "subsolar"}),
    "brute": Peer("pycbc_brute_bank", brute, BRUTE_TAU0),
    "sbank": Peer("sbank", sbank, SBANK_NEIGHBORHOOD),
    # Its default is quick, and more probes cover better: either alone would undersell it.
    "manifold": Peer("manifold", partial(manifold, probes=1), BLACK_HOLES),
    "manifold10": Peer("manifold, 10 probes a cell", partial(manifold, probes=10), BLACK_HOLES),
}
