"""Several banks as one, in which each template keeps its model, its start and its end."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tbank_dask.errors import InputError, flag
from tbank_dask.io.banks.columns import distinct_hashes, ends_at_isco, final_frequencies
from tbank_dask.io.banks.file_bank import FileBank, bank_in_memory
from tbank_dask.io.banks.labels import are_ids
from tbank_dask.io.banks.writing.outgoing import NO_END, Outgoing, of_built, without_region
from tbank_dask.records import Bank, CutBank, Templates
from tbank_dask.run.exporting import of_file
from tbank_dask.run.inputs.given_bank import AnyBank

NAME = "the joined bank"
OF_A_WHOLE_BANK = ("filter", "pn_order", "own_model")  # no file has these for each template
BAND = {"f_low": min, "f_upper": max}


def join(banks: Sequence[AnyBank], f_low: float | None = None) -> tuple[FileBank, list[str]]:
    """And notes. `f_low` starts the templates to which a file gives no start."""
    if not banks:
        raise InputError("There are no banks to join. Give a list of them.")
    parts, notes = [], []
    for bank in banks:
        out, said = (
            (of_built(bank), []) if isinstance(bank, Bank | CutBank) else _of_file(bank, f_low)
        )
        parts.append(out)
        notes += said
    own_ends = len({out.f_upper for out in parts}) > 1
    tables = [_templates(out, own_ends=own_ends) for out in parts]
    templates = Templates.join(tables)
    if not are_ids(templates.template_id):
        firsts = np.cumsum([0, *(each.template_id.max() + 1 for each in tables[:-1])])
        shifts = np.repeat(firsts, list(map(len, tables)))
        templates = templates.with_columns(template_id=templates.template_id + shifts)
    templates = templates.with_columns(template_hash=distinct_hashes(templates))
    return bank_in_memory(NAME, templates, _shared_settings(parts)), notes


def _of_file(bank: Any, f_low: float | None) -> tuple[Outgoing, list[str]]:
    out, notes = of_file(bank, f_low=None if bank.templates.f_lower.all() else f_low)
    more = f"The columns of {bank.path} that no match uses are left out of {NAME}."
    return out, notes + [more] * bool(bank.whole.ignored)


def _templates(out: Outgoing, *, own_ends: bool) -> Templates:
    every, rows = out.whole
    binaries = out.templates.binaries
    if own_ends and out.f_upper != NO_END:
        ends = final_frequencies(binaries, ends_at_isco(binaries.approximant), out.f_upper)
        binaries = binaries.with_columns(f_final=ends[:])
    labels = {
        "template_id": out.templates.template_id,
        "template_hash": distinct_hashes(every)[rows],
    }
    return Templates(columns=binaries.columns, **labels)


def _shared_settings(parts: list[Outgoing]) -> dict[str, Any]:
    """Those on which all agree, less any region; and a band that holds them all."""
    stated = [{"pn_order": out.pn_order} | without_region(out.settings) for out in parts]
    for key in OF_A_WHOLE_BANK:
        if any(each.get(key) != stated[0].get(key) for each in stated):
            raise InputError(
                f"These banks differ in {flag(key)}, which a search sets for a whole bank. Export "
                "them apart, or keep one in a build of the other kind with --seed-bank."
            )
    shared = {k: v for k, v in stated[0].items() if all(each.get(k) == v for each in stated)}
    for key, outermost in BAND.items():
        if all(key in each for each in stated):
            shared[key] = outermost(each[key] for each in stated)
    return {"cut_signals": False} | shared
