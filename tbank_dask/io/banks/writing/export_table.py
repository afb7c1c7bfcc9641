"""Which columns an export has in each format, and their values."""

from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks import carried
from tbank_dask.io.banks.columns import (
    derived_columns,
    distinct_hashes,
    ends_at_isco,
    ends_elsewhere_in_pycbc,
    final_frequencies,
    is_taylor_f2,
    xml_inclinations,
)
from tbank_dask.io.banks.file_bank import FileBank
from tbank_dask.io.banks.lazy import Columns, Lazy
from tbank_dask.io.banks.reading.readers import exchanged
from tbank_dask.io.banks.writing.matches import add_verbatim
from tbank_dask.io.banks.writing.outgoing import NO_MODEL, Outgoing, placed_models
from tbank_dask.io.banks.writing.pipelines import EARLY_WARNING
from tbank_dask.io.banks.writing.precessing import OF_PRECESSION, check_format, precessing_columns
from tbank_dask.io.banks.writing.writers import XML_NUMBERS
from tbank_dask.numerics.arrays import Bools, Floats, batches, blocks
from tbank_dask.physics.binaries.durations import template_durations

ROWS_AT_ONCE = 50_000
DERIVED_IN_CSV = ("mchirp", "eta", "tau0", "tau3")


def export_columns(out: Outgoing, kind: str) -> Columns:
    """`kind` is "hdf5", "csv" or "xml"."""
    templates, (every, rows) = out.templates, out.whole
    check_format(out, kind)
    # f_ref alone changes no waveform with aligned spins.
    if kind == "xml" and (lacking := [n for n in templates.further if n not in OF_PRECESSION]):
        raise InputError(
            f"XML has no columns for this bank's {' and '.join(lacking)}. Export it as HDF5 or CSV."
        )
    derived, for_reading = derived_columns(templates, out.f_low), kind == "csv" and bool(out.built)
    columns = {name: _as_given(out, name) for name in ("mass1", "mass2")}
    columns |= {name: derived[name] for name in DERIVED_IN_CSV if for_reading}
    columns["f_lower"] = templates.f_lower
    if has_ends(out, kind):
        columns["f_final"] = final_frequencies(templates.binaries, _at_isco(out), out.f_upper)
    columns[carried.DURATION] = _durations(out)
    if not (for_reading and _is_of_the_paper(out)):
        names = "spin1z", "spin2z", *templates.further, *["f_ref"] * templates.has("f_ref")
        columns |= {name: _as_given(out, name) for name in names}
        columns |= {} if out.choice == NO_MODEL else {"approximant": templates.approximant}
    if kind == "xml" or not out.ids_are_rows:
        columns["template_id"] = templates.template_id
    others = carried.other_columns(out)
    if kind == "xml":
        numbers = {t: np.nan_to_num(v) for t, v in others.items() if v.dtype.kind in "iuf"}
        columns |= precessing_columns(out, columns, kind) if out.filter else {}
        tilt = (numbers | columns).get("inclination", np.zeros(1))[:] + xml_inclinations(every)[
            rows
        ]
        kept = {t: v for t, v in numbers.items() if t in XML_NUMBERS and carried.are_of_xml(others)}
        return {**derived, "alpha3": tilt, **kept, **columns}
    if kind == "hdf5" or templates.further or not out.ids_are_rows:
        columns["template_hash"] = distinct_hashes(every)[rows]
    if (lower := of_lower_order(out)).any():
        columns[carried.PHASE_ORDER] = np.where(lower, round(2 * out.pn_order), -1)
    if isinstance(out.bank, FileBank) and carried.are_of_xml(others):  # which has every column
        others = {"inclination": others["alpha3"]} if out.bank.whole.inclined else {}
    add_verbatim(columns, others, hdf5=kind == "hdf5")
    return columns | (precessing_columns(out, columns, kind) if out.filter else {})


def has_ends(out: Outgoing, kind: str) -> bool:
    """In PyCBC `f_final` overrides the end of any waveform, so HDF5 has it only where it must."""
    templates = out.templates.binaries
    if kind == "xml" or out.as_placed or templates.has("f_final"):
        return True
    if EARLY_WARNING in templates.model_counts():  # which PyCBC cannot make without
        return True
    return out.built is not None and (
        kind == "csv"
        or any(ends_elsewhere_in_pycbc(templates[at], out.f_upper) for at in blocks(len(templates)))
    )


def of_lower_order(out: Outgoing) -> Bools:
    """The templates whose phase stops short of PyCBC's default order."""
    return is_taylor_f2(out.templates.approximant) if out.pn_order < 3.5 else np.zeros(1, bool)


def _at_isco(out: Outgoing) -> Bools:
    if not out.as_placed or (built := out.built) is None:
        return ends_at_isco(out.templates.approximant)
    if built.settings.model is None and built.settings.cutoff == "fixed":
        return np.zeros(len(built), bool)
    return ends_at_isco(placed_models(built))


def _is_of_the_paper(out: Outgoing) -> bool:
    """Such a bank's CSV has no columns for spins or a model."""
    own = out.bank.templates
    named = "approximant" in out.settings or own.has("approximant")
    return not (named or own.has("spin1z") or own.has("spin2z") or own.further)


def _as_given(out: Outgoing, name: str) -> Any:
    """With the bodies in a file's order, to which its further columns and its hashes belong."""
    templates = out.templates
    if not isinstance(out.bank, FileBank) or not out.bank.whole.swapped.any():
        return templates.column(name)
    swapped = out.bank.whole.swapped[out.bank.selection]
    return Lazy(len(swapped), lambda rows: exchanged(templates[rows], swapped[rows]).column(name))


def _durations(out: Outgoing) -> Floats:
    if (own := carried.own_durations(out)) is not None:
        return own
    templates, durations = out.templates.binaries, np.empty(len(out.templates))
    for rows in batches(len(templates), ROWS_AT_ONCE):
        some = templates[rows]
        durations[rows] = template_durations(
            some, some.f_lower, some.approximant, out.f_upper, out.pn_order
        )
    return durations
