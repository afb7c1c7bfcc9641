"""The columns that every exported format draws on, named as in PyCBC."""

from functools import partial
from typing import Any

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints, batches, blocks, unrepeated
from tbank_dask.banks.export_models import NO_MODEL, models
from tbank_dask.banks.labels import pycbc_hashes, repeats
from tbank_dask.banks.lazy import Lazy
from tbank_dask.physics.binaries import PARAMETERS, Binaries
from tbank_dask.physics.chirp_times import (
    chirp_mass_and_eta,
    isco_frequency,
    points_from_masses,
    velocity_and_eta,
)
from tbank_dask.physics.durations import series_terms, template_durations
from tbank_dask.physics.models.names import ALIASES, ECCENTRIC, INSPIRAL
from tbank_dask.physics.models.templates import model_named
from tbank_dask.records import Bank, Templates

Columns = dict[str, Any]  # arrays, or `Lazy`
ENDED_BY_PYCBC = (INSPIRAL, *ALIASES)
ROWS_AT_ONCE = 50_000
IDLE_INCLINATION = 1e-20  # radians; float32 holds it, and it changes no waveform
TIDES_TRIED, CONTACT_MARGIN = 32, 0.9  # to bound the frequency at which two stars touch
SERIES_TERMS = {"tau2": (1, 1), "tau4": (3, 1), "tau5": (4, -1)}  # the place and sign of each


def ends_at_isco(names: Any) -> Bools:
    return _among(names, (*ENDED_BY_PYCBC, ECCENTRIC))


def _among(names: Any, wanted: tuple[str, ...]) -> Bools:
    found = np.logical_or.reduce([unrepeated(names) == name for name in wanted])
    return np.broadcast_to(found, names.shape)


def inspiral_ends(templates: Binaries, ceiling: float = np.inf) -> Floats:
    """Where LAL ends an inspiral: at ISCO, or where two stars with tides touch if that is lower.

    None is above `ceiling`. LAL is asked only about the stars that might touch before that.
    """
    total = templates.mass1 + templates.mass2
    ends = np.minimum(isco_frequency(total), ceiling)
    if not (templates.has("lambda1") or templates.has("lambda2")):
        return ends
    # The frequency goes as 1 / total mass, and is lowest if both stars are the least compact.
    model, most = model_named(INSPIRAL), max(templates.lambda1.max(), templates.lambda2.max())
    tides, halves = (
        np.geomspace(1, 1 + most / CONTACT_MARGIN, TIDES_TRIED),
        np.full(TIDES_TRIED, 0.5),
    )
    least = model.ends(Binaries.of(halves, halves, lambda1=tides, lambda2=tides)).min()
    if least < isco_frequency(np.array(1.0)):
        rows = np.flatnonzero(CONTACT_MARGIN * least / total < ends)
        ends[rows] = np.minimum(ends[rows], model.ends(templates[rows].with_columns(f_final=0.0)))
    return ends


def needs_f_final(bank: Bank, names: Any) -> bool:
    """Whether PyCBC would end some template elsewhere without that column.

    It ends TaylorF2 at ISCO whatever the tides, and runs TaylorF2Ecc on to the Nyquist frequency.
    """

    def needed(templates: Templates, names: Any) -> bool:
        isco, inspiral = isco_frequency(templates.mass1 + templates.mass2), ends_at_isco(names)
        return bool(
            bank.settings.f_upper < isco.max()
            or templates.f_final.any()
            or (inspiral & ~_among(names, ENDED_BY_PYCBC)).any()
            or (inspiral_ends(templates[inspiral]) < isco[inspiral]).any()
        )

    return any(needed(bank.templates[rows], names[rows]) for rows in blocks(len(bank)))


def start_frequencies(bank: Bank) -> Floats:
    own = bank.templates.f_lower
    return own if own.min() > 0 else np.where(own > 0, own, bank.settings.f_low)


def bank_columns(bank: Bank, *, as_placed: bool, approximant: str | None = None) -> Columns:
    """One value a template.

    `f_final` stops where the model does, or with `as_placed` where the placement did.
    """
    templates, settings = bank.templates, bank.settings
    names, f_lower = models(bank, approximant), start_frequencies(bank)
    at_isco = ends_at_isco(models(bank, None) if as_placed else names)
    if as_placed and settings.model is None and settings.cutoff == "fixed":
        at_isco = np.zeros(len(bank), bool)
    duration, binaries = np.empty(len(bank)), templates.binaries
    for rows in batches(len(bank), ROWS_AT_ONCE):
        duration[rows] = template_durations(
            binaries[rows], f_lower[rows], names[rows], settings.f_upper, settings.pn_order
        )
    columns = {
        **{name: templates.column(name) for name in PARAMETERS},
        **derived_columns(templates, settings.f_low),
        "f_lower": f_lower,
        "f_final": final_frequencies(binaries, at_isco, settings.f_upper),
        "template_duration": duration,
        "template_id": templates.template_id,
    }
    columns |= {name: templates.column(name) for name in templates.further}
    if templates.has("f_ref"):
        columns["f_ref"] = templates.f_ref
    return columns if approximant == NO_MODEL else {**columns, "approximant": names}


def final_frequencies(templates: Binaries, at_isco: Bools, f_upper: float) -> Lazy:
    """Each template's own, or else `f_upper`, or the end of its inspiral if it is `at_isco`."""

    def at(rows: Any) -> Floats:
        some = templates[rows]
        ends = np.where(some.f_final > 0, some.f_final, float(f_upper))
        inspiral = at_isco[rows] & ~(some.f_final > 0)
        ends[inspiral] = inspiral_ends(some[inspiral], f_upper)
        return ends

    return Lazy(len(templates), at)


def derived_columns(templates: Templates, f_low: float) -> Columns:
    """What follows from the masses, with chirp times at `f_low`."""

    def at(name: str, rows: Any) -> Floats:
        masses = templates.mass1[rows], templates.mass2[rows]
        if name == "mtotal":
            return np.add(*masses)
        chirp_mass, eta = chirp_mass_and_eta(*masses)
        if name in ("mchirp", "eta"):
            return chirp_mass if name == "mchirp" else eta
        if "tau0" in templates.columns:
            points = np.stack([templates.tau0[rows], templates.tau3[rows]], -1)
        else:
            points = points_from_masses(*masses, f_low)
        if name in ("tau0", "tau3"):
            return points[:, int(name == "tau3")]
        terms, (place, sign) = (
            series_terms(velocity_and_eta(points, f_low)[0], eta),
            SERIES_TERMS[name],
        )
        return np.asarray(sign * points[:, 0] * terms[place])

    names = "mtotal", "mchirp", "eta", "tau0", "tau3", *SERIES_TERMS
    return {name: Lazy(len(templates), partial(at, name)) for name in names}


def template_hashes(templates: Templates) -> Ints:
    """The hash that PyCBC computes from masses and spins, unless a template brought its own."""
    own = templates.template_hash
    if own.all():
        return own
    hashes = pycbc_hashes([templates.column(name) for name in PARAMETERS])
    np.copyto(hashes, own, where=own != 0)
    return hashes


def distinct_hashes(templates: Templates) -> Ints:
    """`template_hashes`, of which any that a lower id has taken is hashed again.

    So templates that differ only in tides, eccentricity or another further column are told apart.
    """
    hashes = template_hashes(templates)
    again, count = repeats([hashes], templates.template_id)
    if len(again):
        hashes = hashes.copy()
        hashes[again] = pycbc_hashes([hashes[again], count])
    return hashes


def xml_inclinations(templates: Templates) -> Floats:
    """Zero, or next to it for a template that has the masses and spins of a lower id in float32.

    XML has no place for a hash. PyCBC computes one from those and the inclination, and refuses a
    bank in which two are alike.
    """

    def bits(column: Floats, rows: Any) -> Ints:
        return column[rows].astype(np.float32).view(np.int32)

    hashed = [Lazy(len(templates), partial(bits, templates.column(name))) for name in PARAMETERS]
    again, count = repeats(hashed, templates.template_id)
    inclinations = np.zeros(len(templates))
    inclinations[again] = IDLE_INCLINATION * count
    return inclinations
