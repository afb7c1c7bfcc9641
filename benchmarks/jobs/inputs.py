"""The inputs of the jobs. Each size has about ten times the templates and signals of the last."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.physics.noise import MODELS

# Neutron stars with black holes. A size takes a slice of their chirp masses, from the lightest.
REGION: dict[str, Any] = {
    **{"min_mass1": 5, "max_mass1": 14, "min_mass2": 1.5, "max_mass2": 2.8, "min_chirp_mass": 3.4},
    **{"max_bh_spin_mag": 0.6, "max_ns_spin_mag": 0.05, "approximant": "IMRPhenomD"},
    **{"f_low": 26, "f_upper": 768},
}
# The noise at the band's start against the design's: for the bank, a little off, and far better.
CURVES = {"built.txt": 2.0, "drifted.txt": 2.01, "better.txt": 1.0}
KNEE = 40  # Hz, above which those are alike


class Size(NamedTuple):
    """`signals` in each population of a check, and those `reviewed`."""

    name: str
    max_chirp_mass: float
    signals: int
    reviewed: int

    def settings(self, curve: str = "built.txt") -> dict[str, Any]:
        own = {"max_chirp_mass": self.max_chirp_mass, "signals": self.signals}
        return REGION | own | {"psd_file": curve}


SIZES = Size("tiny", 3.401, 50, 1), Size("usual", 3.43, 500, 5), Size("large", 4.0, 5000, 50)


def write_inputs(size: Size, folder: Path) -> None:
    frequency = np.geomspace(20, 1000, 2000)
    for name, factor in CURVES.items():
        wall = 1 + (factor**2 - 1) / (1 + (frequency / KNEE) ** 8)
        np.savetxt(folder / name, np.column_stack([frequency, MODELS["aLIGO"](frequency) * wall]))
    chirp_mass, ratio = (REGION["min_chirp_mass"] + size.max_chirp_mass) / 2, 4
    mass2 = chirp_mass * (1 + ratio) ** 0.2 / ratio**0.6
    (folder / "one.csv").write_text(f"mass1,mass2,spin1z,spin2z\n{ratio * mass2},{mass2},0.3,0\n")
