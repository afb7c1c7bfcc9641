"""The match of each of some signals with a template of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.file_bank import FileBank, bank_in_memory
from tbank_dask.io.banks.reading.names import IN_PLANE, READ, READ_IF_PRECESSING
from tbank_dask.io.banks.writing.outgoing import without_region
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.parameters import DECLARED, MODE_BITS, OF_HARMONICS, ORDERS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.signal_physics import inclined
from tbank_dask.records import Bank, Templates, UncheckedBank
from tbank_dask.run.inputs import listed_signals
from tbank_dask.run.inputs.bank_under_check import load_check
from tbank_dask.run.inputs.recorded import column_notes
from tbank_dask.run.lookups.binaries import as_table, usual_model
from tbank_dask.run.lookups.matchers import Matchers, matcher_for
from tbank_dask.run.pipeline import ONE_BLAS_THREAD
from tbank_dask.settings.values import NOISE_SOURCES, PAPER_KEYS

NAME = "the second binary"
_KEPT: Matchers = {}


@ONE_BLAS_THREAD
def matches(
    signals: Any,
    templates: Any,
    bank: Bank | None,
    given: Mapping[str, Any],
    noise: Any,
    **choices: Any,
) -> tuple[Floats, list[str]]:
    """And notes. One of either goes with all of the other. `choices` are those of `load_check`."""
    values, recorded = dict(given), {}
    if bank is not None:
        recorded = without_region(bank.settings.to_record())
        if model := bank.settings.approximant or bank.settings.model:
            recorded["approximant"] = model
        values = {"own_model": bank.settings.own_model} | values
        if noise is None and not (bank.settings.psd_model or values.keys() & NOISE_SOURCES):
            noise = bank.noise
    signals, context = as_table(signals), recorded | values
    first = listed_signals.read_signals(signals, context, sky=False, verbatim=False)
    second, notes = _as_templates(as_table(templates), context)
    notes += column_notes(listed_signals.name_of(signals), first)
    sizes = len(first.binaries), len(second)
    if min(sizes) > 1 and sizes[0] != sizes[1]:
        raise InputError(
            f"There are {sizes[0]:,} binaries to match with {sizes[1]:,}. Give as many of each, or "
            "one of either. To find each one's best template, use bank.best_templates."
        )
    if bank is None and not values.keys() & {"approximant", "own_model", *PAPER_KEYS}:
        values["approximant"] = usual_model(first.binaries, second)
    if bank is not None and bank.settings.filter:  # whose spins are those at the start of its band
        second = second.with_columns(
            f_ref=np.where(second.f_ref > 0, second.f_ref, recorded["f_low"])
        )
    checked = load_check(
        _as_bank(second, recorded), values, noise=noise, signal_file=signals, **choices
    )
    matcher, match = matcher_for(checked, _KEPT, {}), np.empty(max(sizes))
    for row in range(len(second)):
        own = np.arange(sizes[0]) if 1 in sizes else np.array([row])
        found, unmade = matcher.with_template(checked, row, own)
        match[row if sizes[0] == 1 else own] = found.squeeze()
        notes += unmade
    return match, [*checked.noise.notes, *notes]


def _as_templates(table: Any, values: Mapping[str, Any]) -> tuple[Binaries, list[str]]:
    if isinstance(table, Bank | UncheckedBank | Templates):
        own = (table if isinstance(table, Templates) else table.templates).binaries
        return Binaries(columns={k: np.atleast_1d(v) for k, v in own.columns.items()}), []
    file = listed_signals.read_signals(table, values, sky=False, verbatim=True)
    if unusual := [each.name for each in (*ORDERS, MODE_BITS) if file.binaries.has(each.name)]:
        raise InputError(
            f"The second binary is a template, which has no {unusual[0]}. Give it first."
        )
    harmonics = {e.name: file.verbatim[e.name] for e in OF_HARMONICS if e.name in file.verbatim}
    notes = [] if harmonics else column_notes(NAME, file)
    return file.binaries.with_columns(**harmonics), notes


def _as_bank(templates: Binaries, recorded: dict[str, Any]) -> FileBank:
    """With only the columns that a file of such templates would be read for."""
    precessing = "filter" in recorded or any(map(templates.has, (*IN_PLANE, "num_comps")))
    read = {each.name for each in (READ_IF_PRECESSING if precessing else READ)}
    own = templates.with_columns(**dict.fromkeys(DECLARED.keys() - read))
    tilted = bool(inclined(templates).any())
    return bank_in_memory(NAME, Templates(columns=own.columns), recorded, inclined=tilted)
