"""A bank for a test of gravity: LAL's TaylorF2, with one more term in its phase.

Writes dipole.zarr and dipole.hdf in the current folder: python workflows/own_model.py
"""

import lal
import lalsimulation
import numpy as np
from distributed import Client
from numpy.typing import NDArray

import tbank_dask as tbank


def strain(
    frequency: NDArray[np.float64],
    mass1: float,
    mass2: float,
    spin1z: float,
    spin2z: float,
    dipole: float,
) -> NDArray[np.complex128]:
    """`dipole` is the size of a -1PN term, such as dipole radiation adds, over the leading one."""
    frequencies = lal.CreateREAL8Vector(len(frequency))
    frequencies.data = frequency
    masses, spins = (mass1 * lal.MSUN_SI, mass2 * lal.MSUN_SI), (0, 0, spin1z, 0, 0, spin2z)
    f_ref, distance, inclination = 0.0, 1e6 * lal.PC_SI, 0.0
    plus, _ = lalsimulation.SimInspiralChooseFDWaveformSequence(
        0.0,
        *masses,
        *spins,
        f_ref,
        distance,
        inclination,
        None,
        lalsimulation.TaylorF2,
        frequencies,
    )
    total = mass1 + mass2
    eta, v = mass1 * mass2 / total**2, np.cbrt(np.pi * lal.MTSUN_SI * total * frequency)
    return plus.data.data * np.exp(-1j * 3 / (128 * eta * v**5) * dipole / v**2)


def main() -> None:
    # The band ends below every binary's innermost stable orbit, so the function need not.
    model = tbank.OwnModel("DipoleTaylorF2", strain, {"dipole": (-1e-3, 1e-3)})
    settings = tbank.Settings(
        own_model=model,
        psd_model="aLIGO",
        min_mass=5,
        max_mass=5.2,
        max_bh_spin_mag=0.05,
        f_low=30,
        f_upper=400,
        signals=300,
    )

    # The function travels with the tasks; what it imports must be installed on the workers.
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        bank = tbank.build(settings, output="dipole.zarr", client=client)
        # A store keeps no code, so a later check is given the model again.
        verdict = tbank.verify("dipole.zarr", own_model=model, seed=1, client=client)

    tbank.export(bank, "dipole.hdf")
    print(f"{len(bank)} templates, worst match {verdict.worst:.4f}")


if __name__ == "__main__":
    main()
