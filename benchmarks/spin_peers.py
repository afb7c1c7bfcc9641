"""The programs that place banks with spin, tides or eccentricity, each on one thread."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from manifold_peer import manifold
from meter import measure_peer
from programs import (
    LAL_FFT,
    ONE_THREAD,
    Made,
    Programs,
    as_flags,
    installed,
    nyquist,
    ranges,
    run_pycbc,
    write_asd,
    write_psd,
)

from tbank_dask import Settings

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
    usage, fft = run_pycbc("pycbc_brute_bank", as_flags(options), folder, ONE_THREAD)
    return Made(folder / "bank.hdf", usage, fft)


class Peer(NamedTuple):
    """`run` takes the case's name, its settings and an empty folder."""

    program: str
    run: Callable[[str, Settings, Path], Made]


# By their names in --peers.
PEERS = {
    "sbank": Peer("sbank", sbank),
    "brute": Peer("pycbc_brute_bank", brute),
    # Its default is quick, and more probes cover better: either alone would undersell it.
    "manifold": Peer("manifold", partial(manifold, probes=1)),
    "manifold10": Peer("manifold, 10 probes a cell", partial(manifold, probes=10)),
}
# The first one's bank is that which `spin_matching` takes.
PEERS_OF = {
    "spin_tiny": ("sbank", "brute", "manifold", "manifold10"),
    "spin_bns": ("sbank",),
    "spin_nsbh": ("sbank",),
    "spin_bbh": ("brute", "sbank", "manifold", "manifold10"),
    **dict.fromkeys(("eccentric", "tidal", "tidal_subsolar"), ("brute",)),
}


def run_peer(peer: str, case: str, settings: Settings, programs: Programs) -> Made:
    made = PEERS[peer].run(case, settings, programs.folder(peer))
    programs.spin_peers[settings, peer] = made
    return made
