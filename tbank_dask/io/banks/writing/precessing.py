"""What the searches for precessing signals need of a file, and what their users should know."""

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.lazy import Columns
from tbank_dask.io.banks.writing.outgoing import Outgoing, distinct
from tbank_dask.physics.binaries.parameters import IN_PLANE_SPINS, OF_HARMONICS
from tbank_dask.physics.models.names import PRECESSING
from tbank_dask.physics.signal_physics import precessing
from tbank_dask.settings.values import HARMONICS, SEARCH_HARMONICS, SKY_MAX

OF_PRECESSION = (*(each.name for each in IN_PLANE_SPINS), "inclination", "coa_phase")
# sbank and the harmonic search read these, which change no filter.
IDLE_ANGLES = ("latitude", "longitude", "polarization")
# The harmonic search's filters are NaN unless the orbit is tilted, and its bank generator finds a
# spin's tilt by dividing by its size. This much of a spin along x serves both.
LEAST_SPIN = 1e-5


def check_format(out: Outgoing, kind: str) -> None:
    if kind == "xml" and out.filter == HARMONICS:
        raise InputError(
            "XML has no columns for num_comps and reverse_flag, and the harmonic search reads only "
            "HDF5. Export it as HDF5 or CSV."
        )


def precessing_columns(out: Outgoing, columns: Columns, kind: str) -> Columns:
    """Those to add to an export's `columns`, or to put in their place."""
    templates, count = out.templates, len(out.templates)
    found = {name: columns.get(name, np.zeros(count)) for name in OF_PRECESSION}
    phase = found["coa_phase"]  # as PyCBC reads it, where sbank has other names
    if kind == "xml":
        return found | {"alpha5": phase}
    if kind == "hdf5":
        found |= {name: columns.get(name, np.zeros(count)) for name in IDLE_ANGLES}
    if kind == "hdf5" or out.filter == SKY_MAX:  # by which a CSV is read back as sky-max
        found["orbital_phase"] = phase
    if out.filter != HARMONICS:
        return found
    found |= {each.name: templates.column(each.name).astype(int) for each in OF_HARMONICS}
    found["num_comps"] = np.maximum(found["num_comps"], 1)
    for body in "12":
        x, y, z = ((columns | found)[f"spin{body}{axis}"][:] for axis in "xyz")
        lacking = ((x == 0) & (y == 0) & (z == 0)) | ~precessing(templates)
        found[f"spin{body}x"] = np.where(lacking, LEAST_SPIN, x)
    return found


def search_notes(out: Outgoing, kind: str) -> list[str]:
    """Which program takes the file, and where it would make other filters than were checked."""
    if out.filter == HARMONICS:
        return _harmonic_notes(out)
    templates = out.templates
    program = "pycbc_inspiral"
    if out.filter == SKY_MAX:
        program += "_skymax --sky-maximization-method precessing"
    notes = [f"These templates are for --filter {out.filter}: search with {program}."]
    if kind == "xml" and ((templates.f_ref > 0) & (templates.f_ref != templates.f_lower)).any():
        notes.append(
            "XML has no place for f_ref, so a search will take each template's spins at its start, "
            "which gives other waveforms than were checked. HDF5 keeps f_ref."
        )
    return notes


def _harmonic_notes(out: Outgoing) -> list[str]:
    templates = out.templates
    notes = [
        "These templates are for pycbc_inspiral_tha, which is in PyCBC's pull request 5086 and in "
        f"no release. Give it --low-frequency-cutoff {out.f_low:g}, where it takes the spins. "
        f"It makes {PRECESSING} with other precession angles than LAL's default, for which the "
        "bank was not checked."
    ]
    if over := np.count_nonzero(templates.num_comps > SEARCH_HARMONICS):
        notes.append(
            f"{over:,} of the templates have over {SEARCH_HARMONICS} harmonics, which is the most "
            f"that it takes. tbank verify --max-harmonics {SEARCH_HARMONICS} shows what that costs."
        )
    if late := np.count_nonzero(templates.f_lower > out.f_low):
        notes.append(
            f"{late:,} of the templates start above {out.f_low:g} Hz, but that search starts all "
            "at its cutoff, so they will last longer."
        )
    if others := [name for name in distinct(templates.approximant) if name != PRECESSING]:
        notes.append(f"The harmonics were checked as {PRECESSING}, not as {' and '.join(others)}.")
    return notes
