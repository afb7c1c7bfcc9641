"""Ends, derived quantities and hashes of templates, named as in PyCBC."""

from functools import partial
from typing import Any

import numpy as np

from tbank_dask.io.banks.labels import HASHED, pycbc_hashes, repeats
from tbank_dask.io.banks.lazy import Columns, Lazy
from tbank_dask.numerics.arrays import Bools, Floats, Ints, unrepeated
from tbank_dask.physics.binaries.chirp_times import (
    chirp_mass_and_eta,
    isco_frequency,
    points_from_masses,
    velocity_and_eta,
)
from tbank_dask.physics.binaries.durations import series_terms
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.physics.models.names import ALIASES, INSPIRAL, INSPIRALS, WITHOUT_TIDES
from tbank_dask.physics.models.templates import model_named
from tbank_dask.physics.signal_physics import precessing
from tbank_dask.records import Templates

HASHED_IF_PRECESSING = tuple(name for name in HASHED if name not in PARAMETERS)
IDLE_INCLINATION = 1e-20  # radians; float32 holds it, and it changes no waveform
TIDES_TRIED, CONTACT_MARGIN = 32, 0.9  # to bound the frequency at which two stars touch
SERIES_TERMS = {"tau2": (1, 1), "tau4": (3, 1), "tau5": (4, -1)}  # the place and sign of each


def ends_at_isco(names: Any) -> Bools:
    return _among(names, (*INSPIRALS, *ALIASES))


def is_taylor_f2(names: Any) -> Bools:
    return _among(names, (INSPIRAL, *ALIASES))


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
        tidal = ~_among(templates.approximant, (WITHOUT_TIDES,))
        rows = np.flatnonzero(tidal & (CONTACT_MARGIN * least / total < ends))
        ends[rows] = np.minimum(ends[rows], model.ends(templates[rows].with_columns(f_final=0.0)))
    return ends


def ends_elsewhere_in_pycbc(templates: Binaries, f_upper: float) -> bool:
    """Whether PyCBC would end one of these elsewhere than we do, if it were given no `f_final`.

    It ends TaylorF2 at ISCO whatever the tides, and other inspirals at the Nyquist frequency.
    """
    isco = isco_frequency(templates.mass1 + templates.mass2)
    inspiral = ends_at_isco(templates.approximant)
    return bool(
        f_upper < isco.max()
        or (inspiral & ~_among(templates.approximant, (INSPIRAL, WITHOUT_TIDES))).any()
        or (inspiral_ends(templates[inspiral]) < isco[inspiral]).any()
    )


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
    """The hash that PyCBC computes from masses and spins, unless a template brought its own.

    A precessing template's takes in its inclination and all six spins.
    """
    own = templates.template_hash
    if own.all():
        return own
    hashes = pycbc_hashes([templates.column(name) for name in PARAMETERS])
    if any(map(templates.has, HASHED_IF_PRECESSING)) and (tilted := precessing(templates)).any():
        hashes[tilted] = pycbc_hashes([templates.column(name)[tilted] for name in HASHED])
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

    names = *PARAMETERS, *filter(templates.has, HASHED_IF_PRECESSING)
    hashed = [Lazy(len(templates), partial(bits, templates.column(name))) for name in names]
    again, count = repeats(hashed, templates.template_id)
    inclinations = np.zeros(len(templates))
    inclinations[again] = IDLE_INCLINATION * count
    return inclinations
