"""The columns that every exported format draws on, named as in PyCBC."""

from typing import Any

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints, batches
from tbank_dask.banks.export_models import NO_MODEL, models
from tbank_dask.banks.labels import pycbc_hashes, repeats
from tbank_dask.physics.chirp_times import chirp_mass_and_eta, isco_frequency, velocity_and_eta
from tbank_dask.physics.durations import series_terms, template_durations
from tbank_dask.physics.waveforms import ALIASES, ECCENTRIC, INSPIRAL, model_named
from tbank_dask.records import Bank, Templates

Columns = dict[str, Any]
ENDED_BY_PYCBC = (INSPIRAL, *ALIASES)
ROWS_AT_ONCE = 50_000
IDLE_INCLINATION = 1e-20  # radians; float32 holds it, and it changes no waveform


def ends_at_isco(names: Any) -> Bools:
    return np.logical_or.reduce([names == name for name in (*ENDED_BY_PYCBC, ECCENTRIC)])


def inspiral_ends(templates: Templates) -> Floats:
    """Where LAL ends an inspiral: at ISCO, or where two stars with tides touch if that is lower."""
    if templates.has("lambda1") or templates.has("lambda2"):
        return model_named(INSPIRAL).ends(templates.binaries.with_columns(f_final=0.0))
    return isco_frequency(templates.mass1 + templates.mass2)


def needs_f_final(bank: Bank, names: Any) -> bool:
    """Whether PyCBC would end some template elsewhere without that column.

    It ends TaylorF2 at ISCO whatever the tides, and runs TaylorF2Ecc on to the Nyquist frequency.
    """
    templates = bank.templates
    isco = isco_frequency(templates.mass1 + templates.mass2)
    by_pycbc = np.logical_or.reduce([names == name for name in ENDED_BY_PYCBC])
    overrun = ends_at_isco(names) & (~by_pycbc | (inspiral_ends(templates) < isco))
    return bool(bank.settings.f_upper < isco.max() or templates.f_final.any() or overrun.any())


def start_frequencies(bank: Bank) -> Floats:
    return np.where(bank.templates.f_lower > 0, bank.templates.f_lower, bank.settings.f_low)


def bank_columns(bank: Bank, *, as_placed: bool, approximant: str | None = None) -> Columns:
    """One value a template.

    `f_final` stops where the model does, or with `as_placed` where the placement did.
    """
    templates, settings = bank.templates, bank.settings
    names, f_lower = models(bank, approximant), start_frequencies(bank)
    at_isco = ends_at_isco(models(bank, None) if as_placed else names)
    if as_placed and settings.model is None and settings.cutoff == "fixed":
        at_isco[:] = False
    f_final = np.minimum(settings.f_upper, np.where(at_isco, inspiral_ends(templates), np.inf))
    duration, binaries = np.empty(len(bank)), templates.binaries
    for rows in batches(len(bank), ROWS_AT_ONCE):
        duration[rows] = template_durations(binaries[rows], f_lower[rows], names[rows])
    columns = {
        "mass1": templates.mass1,
        "mass2": templates.mass2,
        "spin1z": templates.spin1z,
        "spin2z": templates.spin2z,
        **derived_columns(templates, settings.f_low),
        "f_lower": f_lower,
        "f_final": np.where(templates.f_final > 0, templates.f_final, f_final),
        "template_duration": duration,
        "template_id": templates.template_id,
    }
    columns |= {name: templates.column(name) for name in templates.further}
    if templates.has("f_ref"):
        columns["f_ref"] = templates.f_ref
    return columns if approximant == NO_MODEL else {**columns, "approximant": names}


def derived_columns(templates: Templates, f_low: float) -> Columns:
    """What follows from the masses, with chirp times at `f_low`."""
    chirp_mass, eta = chirp_mass_and_eta(templates.mass1, templates.mass2)
    tau2, tau4, tau5 = np.empty((3, len(templates)))
    for rows in batches(len(templates), ROWS_AT_ONCE):
        tau0 = templates.tau0[rows]
        velocity = velocity_and_eta(np.stack([tau0, templates.tau3[rows]], -1), f_low)[0]
        terms = tau0 * series_terms(velocity, eta[rows])
        tau2[rows], tau4[rows], tau5[rows] = terms[1], terms[3], -terms[4]
    return {
        "mtotal": templates.mass1 + templates.mass2,
        "mchirp": chirp_mass,
        "eta": eta,
        "tau0": templates.tau0,
        "tau2": tau2,
        "tau3": templates.tau3,
        "tau4": tau4,
        "tau5": tau5,
    }


def template_hashes(templates: Templates) -> Ints:
    """The hash that PyCBC computes from masses and spins, unless a template brought its own."""
    hashes = pycbc_hashes([templates.mass1, templates.mass2, templates.spin1z, templates.spin2z])
    return np.where(templates.template_hash != 0, templates.template_hash, hashes)


def distinct_hashes(templates: Templates) -> Ints:
    """`template_hashes`, of which any that a lower id has taken is hashed again.

    So templates that differ only in tides, eccentricity or another further column are told apart.
    """
    hashes = template_hashes(templates)
    count = repeats([hashes], templates.template_id)
    if (again := count > 0).any():
        hashes[again] = pycbc_hashes([hashes[again], count[again]])
    return hashes


def xml_inclinations(templates: Templates) -> Floats:
    """Zero, or next to it for a template that has the masses and spins of a lower id in float32.

    XML has no place for a hash. PyCBC computes one from those and the inclination, and refuses a
    bank in which two are alike.
    """
    hashed = templates.mass1, templates.mass2, templates.spin1z, templates.spin2z
    bits = [column.astype(np.float32).view(np.int32) for column in hashed]
    return IDLE_INCLINATION * repeats(bits, templates.template_id)
