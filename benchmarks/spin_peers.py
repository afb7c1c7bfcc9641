"""The programs that place aligned-spin banks, each on one thread."""

from functools import partial
from pathlib import Path

from meter import measure
from programs import ONE_THREAD, Made, Programs, as_flags, installed, nyquist, write_asd, write_psd

from tbank_dask import Settings

SBANK = {
    "convergence_threshold": 1000,
    "coarse_match_df": 2,
    "iterative_match_df_max": 1,
    "neighborhood_param": "tau0",
    "seed": 1,
}
BRUTE = {
    "tolerance": 0.001,
    "seed": 1,
    "buffer_length": 2,
    "tau0_threshold": 0.5,
    "tau0_crawl": 5,
    "tau0_start": 0,
    "tau0_end": 15,
    "tau0_cutoff_frequency": 15,
}


def ranges(settings: Settings) -> dict[str, tuple[float, float]]:
    """Of the masses and spins. The region must be a plain box."""
    (box,) = settings.boxes
    masses = {f"mass{n}": (box.limits[f"min_mass{n}"], box.limits[f"max_mass{n}"]) for n in (1, 2)}
    return masses | {"spin1z": box.spin1, "spin2z": box.spin2}


def sbank(settings: Settings, folder: Path, neighborhood: float) -> list[object]:
    options = {
        **SBANK,
        "neighborhood_size": neighborhood,
        "match_min": settings.min_match,
        "reference_psd": write_psd(settings, folder),
        "flow": settings.f_low,
        "fhigh_max": settings.f_upper,
        "approximant": settings.model,
        "output_filename": "bank.hdf",
    }
    for name, (low, high) in ranges(settings).items():
        options |= {f"{name.removesuffix('z')}_min": low, f"{name.removesuffix('z')}_max": high}
    return ["--aligned-spin", "--cache-waveforms", *as_flags(options)]


def brute(settings: Settings, folder: Path) -> list[object]:
    limits = ranges(settings)
    lines = ["[variable_params]", *(f"{name} =" for name in limits), "[static_params]"]
    lines += [f"approximant = {settings.model}", f"f_lower = {settings.f_low}"]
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
        "input_config": "uniform.ini",
        "minimal_match": settings.min_match,
        "sample_rate": 2 * nyquist(settings),
        "low_frequency_cutoff": settings.f_low,
        "asd_file": write_asd(settings, folder),
        "output_file": "bank.hdf",
    }
    return as_flags(options)


# Each case's peer: its name in --peers, its program, and what gives that program's arguments.
PEER_OF = {
    "spin_tiny": ("sbank", "sbank", partial(sbank, neighborhood=0.25)),
    "spin_bns": ("sbank", "sbank", partial(sbank, neighborhood=0.25)),
    "spin_nsbh": ("sbank", "sbank", partial(sbank, neighborhood=0.5)),
    "spin_bbh": ("brute", "pycbc_brute_bank", brute),
}


def run_peer(case: str, settings: Settings, programs: Programs) -> Made:
    _, program, arguments = PEER_OF[case]
    folder = programs.folder(program)
    usage = measure([installed(program), *arguments(settings, folder)], folder, ONE_THREAD)
    programs.spin_peers[settings] = Made(folder / "bank.hdf", usage)
    return programs.spin_peers[settings]
