"""The columns that every exported format draws on, named as in PyCBC."""

from typing import Any

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints, batches
from tbank_dask.banks.labels import pycbc_hashes
from tbank_dask.physics.chirp_times import chirp_mass_and_eta, isco_frequency, velocity_and_eta
from tbank_dask.physics.durations import whole_duration_bound
from tbank_dask.physics.waveforms import ALIASES, INSPIRAL
from tbank_dask.records import Bank, Templates

Columns = dict[str, Any]
NO_MODEL = "none"  # as an export's approximant: leave the choice to the search
ROWS_AT_ONCE = 50_000


def models(bank: Bank, approximant: str | None) -> Any:
    """Each template's model: `approximant` if it names one, or else the one it was placed with."""
    if approximant not in (None, NO_MODEL):
        return np.broadcast_to(approximant, len(bank))
    own, placed = bank.templates.approximant, bank.settings.model or INSPIRAL
    return (
        np.where(own == "", placed, own) if (own != "").any() else np.broadcast_to(placed, len(own))
    )


def ends_at_isco(names: Any) -> Bools:
    return np.logical_or.reduce([names == name for name in (INSPIRAL, *ALIASES)])


def start_frequencies(bank: Bank) -> Floats:
    return np.where(bank.templates.f_lower > 0, bank.templates.f_lower, bank.settings.f_low)


def bank_columns(bank: Bank, *, as_placed: bool, approximant: str | None = None) -> Columns:
    """One value a template.

    `f_final` stops at ISCO where the model does, or with `as_placed` where the placement did.
    """
    templates, settings = bank.templates, bank.settings
    total = templates.mass1 + templates.mass2
    chirp_mass, eta = chirp_mass_and_eta(templates.mass1, templates.mass2)
    names, f_lower = models(bank, approximant), start_frequencies(bank)
    at_isco = ends_at_isco(models(bank, None) if as_placed else names)
    if as_placed and settings.model is None and settings.cutoff == "fixed":
        at_isco[:] = False
    f_final = np.minimum(settings.f_upper, np.where(at_isco, isco_frequency(total), np.inf))
    tau2, tau4, tau5, duration = np.empty((4, len(bank)))
    for rows in batches(len(bank), ROWS_AT_ONCE):
        tau0 = templates.tau0[rows]
        velocity = velocity_and_eta(np.stack([tau0, templates.tau3[rows]], -1), settings.f_low)[0]
        terms = tau0 * _duration_terms(velocity, eta[rows])
        tau2[rows], tau4[rows], tau5[rows] = terms[1], terms[3], -terms[4]
        # The series turns negative only for a binary that starts beyond its ISCO.
        duration[rows] = np.where(terms.sum(axis=0) > 0, terms.sum(axis=0), tau0)
    binaries = templates.binaries
    spins = (binaries.spin1z != 0) | (binaries.spin2z != 0)
    beyond_series = spins | ~ends_at_isco(names) | (f_lower != settings.f_low)
    for rows in batches(len(bank), ROWS_AT_ONCE):
        if (chosen := beyond_series[rows] | (settings.model is not None)).any():
            bound = whole_duration_bound(binaries[rows].parameters[chosen], f_lower[rows][chosen])
            duration[rows][chosen] = bound
    columns = {
        "mass1": templates.mass1,
        "mass2": templates.mass2,
        "spin1z": templates.spin1z,
        "spin2z": templates.spin2z,
        "mtotal": total,
        "mchirp": chirp_mass,
        "eta": eta,
        "tau0": templates.tau0,
        "tau2": tau2,
        "tau3": templates.tau3,
        "tau4": tau4,
        "tau5": tau5,
        "f_lower": f_lower,
        "f_final": np.where(templates.f_final > 0, templates.f_final, f_final),
        "template_duration": duration,
        "template_id": templates.template_id,
    }
    if templates.lambda1.any() or templates.lambda2.any():
        columns |= {"lambda1": templates.lambda1, "lambda2": templates.lambda2}
    return columns if approximant == NO_MODEL else {**columns, "approximant": names}


def template_hashes(templates: Templates) -> Ints:
    """The hash that PyCBC computes from masses and spins, unless a template brought its own."""
    hashes = pycbc_hashes([templates.mass1, templates.mass2, templates.spin1z, templates.spin2z])
    return np.where(templates.template_hash != 0, templates.template_hash, hashes)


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
