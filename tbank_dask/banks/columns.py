"""The columns that every exported format draws on, named as in PyCBC."""

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.physics.chirp_times import (
    chirp_mass_and_eta,
    isco_frequency,
    velocity_and_eta,
)
from tbank_dask.records import Bank

Columns = dict[str, Floats]


def bank_columns(bank: Bank, *, as_placed: bool) -> Columns:
    """One value a template. `f_final` stops at ISCO, as TaylorF2 does, unless `as_placed`."""
    templates, settings = bank.templates, bank.settings
    total = templates.mass1 + templates.mass2
    chirp_mass, eta = chirp_mass_and_eta(templates.mass1, templates.mass2)
    f_final = np.full(len(bank), settings.f_upper)
    if settings.cutoff == "isco" or not as_placed:
        f_final = np.minimum(f_final, isco_frequency(total))
    points = np.stack([templates.tau0, templates.tau3], axis=-1)
    terms = templates.tau0 * _duration_terms(velocity_and_eta(points, settings.f_low)[0], eta)
    duration = terms.sum(axis=0)
    return {
        "mass1": templates.mass1,
        "mass2": templates.mass2,
        "mtotal": total,
        "mchirp": chirp_mass,
        "eta": eta,
        "tau0": templates.tau0,
        "tau2": terms[1],
        "tau3": templates.tau3,
        "tau4": terms[3],
        "tau5": -terms[4],
        "f_lower": np.full(len(bank), settings.f_low),
        "f_final": f_final,
        # The series turns negative only for a binary that starts beyond its ISCO.
        "template_duration": np.where(duration > 0, duration, templates.tau0),
    }


def _duration_terms(velocity: Floats, eta: Floats) -> Floats:
    """TaylorT2's time to merger in units of tau0, as terms of order 0 and 2 to 7 in velocity."""
    third = (
        -10052469856691 / 23471078400
        + 128 / 3 * np.pi**2
        + 6848 / 105 * (np.euler_gamma + np.log(4 * velocity))
        + (3147553127 / 3048192 - 451 / 12 * np.pi**2) * eta
        - 15211 / 1728 * eta**2
        + 25565 / 1296 * eta**3
    )
    coefficients = {
        0: 1.0,
        2: 743 / 252 + 11 / 3 * eta,
        3: -32 / 5 * np.pi,
        4: 3058673 / 508032 + 5429 / 504 * eta + 617 / 72 * eta**2,
        5: (13 / 3 * eta - 7729 / 252) * np.pi,
        6: third,
        7: (14809 / 378 * eta**2 - 75703 / 756 * eta - 15419335 / 127008) * np.pi,
    }
    return np.array([factor * velocity**order for order, factor in coefficients.items()])
