"""GstLAL's generator, manifold: its placement, then its coverage pass, on one thread."""

import sys
from pathlib import Path

from benchmarks.meter import in_turn, measure, measure_peer
from benchmarks.peers.inputs import DELTA_F, LAL_FFT, ONE_THREAD, even_psd, ranges
from benchmarks.trees import Made
from tbank_dask import Settings
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta

RELEASE = "sgn-manifold==0.6.2"
DETECTOR = "H1"  # only a label for the curve
# Its tutorial's settings for the last step of placing, but for the floor on a cell's volume in the
# coordinates. That floor alone would put some 10,000 templates in bbh; here the metric decides.
PLACING = {
    "max-num-templates": 1,  # in a cell
    # On bbh these give fewer templates and shallower holes than its default, the two masses.
    "coord-func": "log10mc_log10m2_chi_eff",
    "min-coord-vol": "inf",
    "min-depth": 7,
    "reuse-g-mm": 0.1,
    "max-duration": 128,
    "processes": 1,
}
COVERAGE = {"seed": 1, "processes": 1}


def install(folder: Path) -> Path:
    """Into a folder of its own, and alone: it runs on the LAL and NumPy that the others have.

    The rest of what it requires is a search pipeline, which placing a bank does not import.
    """
    packages = folder / "packages"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    measure([*pip, "--target", packages, RELEASE], folder)
    return packages


def write_psd_xml(settings: Settings, folder: Path) -> Path:
    import lal
    import lal.series
    from igwn_ligolw import utils

    _, values = even_psd(settings, DELTA_F)
    psd = lal.CreateREAL8FrequencySeries("psd", 0, 0, DELTA_F, lal.SecondUnit, len(values))
    psd.data.data = values
    utils.write_filename(lal.series.make_psd_xmldoc({DETECTOR: psd}), str(folder / "psd.xml"))
    return folder / "psd.xml"


def region(settings: Settings) -> dict[str, str]:
    """Of black holes. It gives both one spin, and wants limits that the masses already imply."""
    limits = ranges(settings)
    (low1, high1), (low2, high2) = limits["mass1"], limits["mass2"]
    spin = max(limits["spin1z"][1], limits["spin2z"][1])
    pairs = {
        "m1": (low1, high1),
        "m2": (low2, high2),
        "M": (low1 + low2, high1 + high2),
        "mc": (chirp_mass_and_eta(low1, low2)[0], chirp_mass_and_eta(high1, high2)[0]),
        "q": (1, high1 / low2),
        "chi": (-spin, spin),
        "ns-mass": (0, 0),
        "freq": (settings.f_low, settings.f_upper),
    }
    return {name: f"{low},{high}" for name, (low, high) in pairs.items()}


def step(tool: str, options: dict[str, object]) -> list[object]:
    flags = [f"--{name}={value}" for name, value in options.items()]
    return [sys.executable, "-m", f"sgn_manifold.bin.manifold_cbc_{tool}", *flags]


def manifold(_: str, settings: Settings, folder: Path, probes: int) -> Made:
    """The coverage pass tries `probes` points in each cell, and splits those that fail.

    Neither the installation nor the bank's conversion to XML is timed.
    """
    env = {**ONE_THREAD, "PYTHONPATH": str(install(folder))}
    placing = {
        **PLACING,
        **region(settings),
        "mm": round(1 - settings.min_match, 9),
        "approximant": settings.model,
        "psd-xml": write_psd_xml(settings, folder),
        "instrument": DETECTOR,
        "output-h5": "placed.h5",
    }
    coverage = {
        **COVERAGE,
        "n-samples": probes,
        "target-match": settings.min_match,
        "bank": "placed.h5",
        "output-bank": "covered.h5",
    }
    steps = step("bank", placing), step("bank_check_coverage", coverage)
    usage = in_turn([measure_peer(command, folder, env) for command in steps])
    measure([*step("bank_to_xml", {"output": "bank.xml.gz"}), "covered.h5"], folder, env)
    return Made(folder / "bank.xml.gz", usage, LAL_FFT)
