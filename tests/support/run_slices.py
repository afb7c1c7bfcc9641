"""A slice of each ready run in workflows/. It keeps the curve, band and rules, and is quick."""

from pathlib import Path

from tbank_dask import read_settings

WORKFLOWS = Path(__file__).parents[2] / "workflows"


def between(**ranges):
    return {
        f"{end}_{name}": value
        for name, ends in ranges.items()
        for end, value in zip(("min", "max"), ends, strict=True)
    }


SLICES = {
    "standard": between(chirp_mass=(4, 5)),
    "binary_neutron_stars": between(chirp_mass=(1.2, 1.23)),
    "neutron_star_black_hole": between(chirp_mass=(3.9, 4)),
    "early_warning": between(chirp_mass=(1.2, 1.21)),
    "subsolar": between(chirp_mass=(0.4, 0.4005)),
    "binary_black_holes": between(chirp_mass=(45, 60)),
    "spinning_neutron_stars": between(chirp_mass=(1.2, 1.2005)),
    "spinning_neutron_star_black_hole": between(chirp_mass=(4.35, 4.4)),
    "o4": between(chirp_mass=(1.2, 1.2001)),
    # Across the change of model, and across the border of binaries that leave matter.
    "pycbc_o2": between(mass1=(2.195, 2.205), mass2=(1.799, 1.801), spin1z=(0.3, 0.32)),
    "gamma_ray_burst": between(mass1=(7, 7.01), mass2=(1.4, 1.401), spin1z=(0.15, 0.35)),
    "precessing": between(mass1=(59, 60), mass2=(9.9, 10)) | {"f_low": 30},
    "cosmic_explorer": between(mass1=(2.4, 2.4003), mass2=(2.3, 2.3003)),
    "einstein_telescope": between(mass1=(2.4, 2.4001), mass2=(2.3, 2.3001)),
    "lisa": between(mass1=(2e6, 2.6e6), mass2=(1.6e6, 2e6)),
    "sgnl": between(chirp_mass=(30, 31)),
    "eccentric": between(mass1=(5, 5.002), mass2=(4, 4.002), eccentricity=(0.2, 0.21)),
    "tidal_subsolar": between(mass1=(1.9, 1.9002), mass2=(0.99, 0.9901)),
}


def slice_of(run, **changes):
    return read_settings(WORKFLOWS / f"{run}.toml", **SLICES[run], **changes)
