"""A PyCBC waveform plug-in that gives `pycbc_banksim` eccentric signals.

It reads signals only from LIGO_LW tables, which have no column for eccentricity. With this module
named in PYCBC_WAVEFORM, PyCBC's own TaylorF2Ecc takes it from the spare column `alpha`.
"""


def add_me(cpu_fd, cpu_td, filter_time_lengths):
    make = cpu_fd["TaylorF2Ecc"]
    cpu_fd["TaylorF2Ecc"] = lambda **row: make(**row | {"eccentricity": row["alpha"]})
