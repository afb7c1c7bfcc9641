"""Anyone's bank file as a bank, with its ids, its hashes and its further columns."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.labels import Labels
from tbank_dask.io.banks.reading.readers import BankFile, read_bank_file
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.records import Templates, UncheckedBank


@dataclass(frozen=True, eq=False, repr=False)
class FileBank(UncheckedBank):
    """`whole` is all that was read. `notes` say which of its labels could not be kept."""

    path: str
    whole: BankFile
    notes: list[str]

    @property
    def file(self) -> BankFile:
        """As if the file had only these rows."""
        templates, rows = self.templates, self.selection
        return replace(
            self.whole,
            binaries=templates.binaries,
            labels=Labels(templates.template_id, templates.template_hash),
            swapped=self.whole.swapped[rows],
            verbatim={title: values[rows] for title, values in self.whole.verbatim.items()},
        )


def open_bank_file(path: PathLike, max_mb: float) -> FileBank:
    file, name = read_bank_file(path, max_mb, labelled=True, verbatim=True), os.fspath(path)
    count, labels, notes = len(file.binaries), file.labels, []
    rows = np.arange(count)
    try:
        ids = rows if labels.template_id is None else labels.ids(count, name)
    except InputError as error:
        ids = rows
        notes.append(f"{error} Here the ids are the rows.")
    try:
        hashes = labels.hashes(count, name)
    except InputError as error:
        hashes = labels._replace(template_hash=None).hashes(count, name)
        notes.append(f"{error} Here the hashes are computed anew.")
    templates = Templates(columns=file.binaries.columns, template_id=ids, template_hash=hashes)
    return FileBank(templates.made_with(file.recorded), rows, name, file, notes)


def bank_in_memory(
    name: str, templates: Templates, recorded: dict[str, Any], *, inclined: bool = False
) -> FileBank:
    """As if a file of that name had these templates, and these settings `recorded`."""
    file = BankFile(
        templates.binaries,
        recorded,
        ignored=[],
        inclined=inclined,
        labels=Labels(templates.template_id, templates.template_hash),
        swapped=np.zeros(len(templates), bool),
        redshifted=False,
        notes=[],
        verbatim={},
        by_sbank=False,
        weight=None,
    )
    return FileBank(templates.made_with(recorded), np.arange(len(templates)), name, file, [])
