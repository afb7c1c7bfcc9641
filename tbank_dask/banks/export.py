"""Export a bank for a search pipeline: choose the format, split, and write atomically."""

from contextlib import ExitStack
from numbers import Integral
from pathlib import Path

import numpy as np

from tbank_dask.banks.columns import bank_columns
from tbank_dask.banks.writers import write_csv, write_hdf5, write_xml
from tbank_dask.errors import InputError, RunError
from tbank_dask.extras import require
from tbank_dask.files.atomic import PathLike, atomic_path, check_target
from tbank_dask.files.run_file import BANK_FILE_SUFFIXES
from tbank_dask.physics.chirp_times import isco_frequency, points_from_masses
from tbank_dask.records import Bank

NOTABLE_LOSS = 1e-4  # of match; about the accuracy of an exact match


def check_export_target(path: PathLike) -> str:
    """Refuse a path that `export_bank` could not write, and return its extension."""
    suffix = check_target(path, BANK_FILE_SUFFIXES)
    if suffix.startswith(".xml"):
        require("igwn_ligolw", "xml")
    return suffix


def export_bank(
    bank: Bank, path: PathLike, *, split: int | None = None, f_final: bool = False
) -> list[Path]:
    """Write `path`, or `split` files named after it. None appears until all are written.

    With `f_final`, each waveform is made to end where it ended when the bank was placed.
    """
    suffix = check_export_target(path)
    paths = _part_paths(Path(path), suffix, split, len(bank))
    columns = bank_columns(bank, as_placed=f_final)
    # In HDF5 this column overrides the end of any waveform, so it is left out where it can be.
    needs_end = f_final or bank.settings.f_upper < isco_frequency(columns["mtotal"].min())
    try:
        with ExitStack() as written:
            for first, part_path in enumerate(paths):
                # Dealt out like cards, the parts are equal in filtering cost as well as in number.
                part = {name: values[first :: len(paths)] for name, values in columns.items()}
                scratch = written.enter_context(atomic_path(part_path))
                if suffix == ".csv":
                    write_csv(scratch, part)
                elif suffix.startswith(".xml"):
                    ids = range(first, len(bank), len(paths))
                    write_xml(scratch, part, ids, bank, compress=suffix.endswith(".gz"))
                else:
                    if not needs_end:
                        del part["f_final"]
                    write_hdf5(scratch, part, bank)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror or error}.") from error
    return paths


def format_notes(bank: Bank, path: PathLike, *, f_final: bool = False) -> list[str]:
    """What the user of this export should know of the file, a line each."""
    notes, templates = [], bank.templates
    if str(path).endswith((".xml", ".xml.gz")) and (loss := _float32_loss(bank)) > NOTABLE_LOSS:
        notes.append(
            f"XML holds masses as float32, which can cost these long templates up to {loss:.2g} "
            "of match. HDF5 keeps them exact."
        )
    ended = (isco_frequency(templates.mass1 + templates.mass2) <= bank.settings.f_low).sum()
    if ended and not f_final:
        notes.append(
            f"{ended:,} of the templates reach their innermost stable orbit below --f-low, where "
            "TaylorF2 has no waveform. Export with --output-f-final, or lower --max-total-mass."
        )
    return notes


def _part_paths(path: Path, suffix: str, split: int | None, templates: int) -> list[Path]:
    if split is None:
        return [path]
    if not isinstance(split, Integral) or not 1 <= split <= templates:
        raise InputError(f"--split is {split}; it must be from 1 to the {templates:,} templates.")
    stem, digits = path.name.removesuffix(suffix), len(str(split))
    paths = [
        path.with_name(f"{stem}-{n:0{digits}}-of-{split}{suffix}") for n in range(1, split + 1)
    ]
    for part in paths:
        check_target(part, [suffix])
    return paths


def _float32_loss(bank: Bank) -> float:
    """The most match that a signal on a template's contour loses when the masses are rounded."""
    templates, settings = bank.templates, bank.settings
    exact = np.array([templates.mass1, templates.mass2])
    rounded = exact.astype(np.float32).astype(float)
    moved, placed = (points_from_masses(m1, m2, settings.f_low) for m1, m2 in (rounded, exact))
    tau0, tau3 = (moved - placed).T
    squared = (templates.ellipse * np.stack([tau0**2, 2 * tau0 * tau3, tau3**2], axis=-1)).sum(-1)
    shift = np.sqrt(np.abs(squared).max())
    return float(min((1 - settings.min_match) * ((1 + shift) ** 2 - 1), settings.min_match))
