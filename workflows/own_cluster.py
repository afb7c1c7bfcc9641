"""From a noise curve in memory to a PyCBC bank, on a Dask client of your own.

Writes example.zarr and example.hdf in the current folder: python workflows/own_cluster.py
"""

import numpy as np
from distributed import Client

import tbank_dask as tbank


def main() -> None:
    # A stand-in for a measured spectrum. A GWpy, PyCBC or LAL frequency series works as it is.
    frequency = np.arange(10, 1024.25, 0.25)
    psd = 1e-47 * ((frequency / 45) ** -6 + 2 + (frequency / 400) ** 2)
    settings = tbank.Settings(min_mass=2, max_mass=3, f_low=30, f_upper=1024, signals=2000)

    # For a running cluster: Client("tls://scheduler:8786"), or Client(SLURMCluster(...)).
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        bank = tbank.build(settings, noise=(frequency, psd), output="example.zarr", client=client)
        # Would the bank still do if the noise at low frequency fell by half?
        quieter = psd / (1 + 1 / (1 + (frequency / 45) ** 6))
        verdict = tbank.verify(bank, noise=(frequency, quieter), client=client)

    tbank.export(bank, "example.hdf")
    print(f"{len(bank)} templates, worst match {bank.summary()['worst']:.4f}")
    print(f"With the quieter curve, worst match {verdict.worst:.4f}")


if __name__ == "__main__":
    main()
