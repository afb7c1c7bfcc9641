"""Export a bank for a search pipeline: choose the format, split, and write atomically."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from tbank_dask.errors import RunError
from tbank_dask.io.banks.carried import compressed_source, copy_compressed
from tbank_dask.io.banks.lazy import Columns, picked
from tbank_dask.io.banks.writing.export_notes import notes_on
from tbank_dask.io.banks.writing.export_table import export_columns
from tbank_dask.io.banks.writing.outgoing import Outgoing, of_built
from tbank_dask.io.banks.writing.splitting import Split
from tbank_dask.io.banks.writing.writers import write_hdf5, write_table, write_xml
from tbank_dask.io.files.atomic import PathLike, atomic_path, check_target
from tbank_dask.io.files.run_file import BANK_FILE_SUFFIXES
from tbank_dask.records import Bank, CutBank, UncheckedBank


def check_export_target(path: PathLike) -> str:
    """Refuse a path that an export could not write, and return its extension."""
    return check_target(path, BANK_FILE_SUFFIXES)


def format_of(path: PathLike) -> str:
    name = str(path)
    return (
        "xml" if name.endswith((".xml", ".xml.gz")) else "csv" if name.endswith(".csv") else "hdf5"
    )


def export_bank(
    bank: Bank | CutBank, path: PathLike, *, split: Split | None = None, **choices: Any
) -> list[Path]:
    """`write` for a bank that was built. `choices` are those of `of_built`."""
    return write(of_built(bank, **choices), path, split)


def format_notes(bank: Bank, path: PathLike, **choices: Any) -> list[str]:
    """What the user of that export should know of the file, a line each."""
    return notes_on(of_built(bank, **choices), format_of(path))


def write(out: Outgoing, path: PathLike, split: Split | None = None) -> list[Path]:
    """Write `path`, or a `split`'s files named after it. None appears until all are written."""
    suffix, split = check_export_target(path), split or Split()
    paths = _part_paths(Path(path), suffix, split.files(len(out.templates)))
    columns, write_part = export_columns(out, format_of(path)), _writer(out, path)
    parts = split.rows(export_rows(out.bank), columns)
    try:
        with ExitStack() as written:
            for part_path, rows in zip(paths, parts, strict=True):
                part = {name: picked(values, rows) for name, values in columns.items()}
                write_part(written.enter_context(atomic_path(part_path)), part)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror or error}.") from error
    return paths


def export_rows(bank: Bank | UncheckedBank) -> Any:
    """The bank's rows, in the order in which its exports have them."""
    if isinstance(bank, Bank) and bank.kept:
        # Added templates come last, so a kept one keeps its row too, and its part of a split.
        return bank.templates.template_id.argsort(kind="stable")
    return range(len(bank))


def _writer(out: Outgoing, path: PathLike) -> Callable[[Path, Columns], None]:
    kind, origin = format_of(path), dict[str, Any]()
    if (built := out.built) is not None:
        origin = {"created": built.created}
        origin |= {} if built.version is None else {"bank_version": built.version}
    if kind == "csv":
        return partial(write_table, attributes={}, hdf5=False)
    if kind == "xml":
        words = {"created": "built", "bank_version": "as version"}
        comment = " ".join(f"{words[key]} {value}" for key, value in origin.items())
        compress = str(path).endswith(".gz")
        return partial(write_xml, comment=comment, settings=out.settings, compress=compress)
    compressed = compressed_source(out)

    def write_part(part: Path, columns: Columns) -> None:
        write_hdf5(part, columns, out.settings, origin)
        if compressed:
            copy_compressed(compressed, part, columns["template_hash"][:])

    return write_part


def _part_paths(path: Path, suffix: str, split: int | None) -> list[Path]:
    if split is None:
        return [path]
    stem, digits = path.name.removesuffix(suffix), len(str(split))
    paths = [
        path.with_name(f"{stem}-{n:0{digits}}-of-{split}{suffix}") for n in range(1, split + 1)
    ]
    for part in paths:
        check_target(part, [suffix])
    return paths
