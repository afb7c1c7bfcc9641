"""Anyone's bank or signal file, as a table of binaries in the file's own order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbank_dask.arrays import Bools, Floats
from tbank_dask.banks.formats import read_contents
from tbank_dask.banks.frames import REDSHIFT, SOURCE_MASSES, detector_masses, mass_columns
from tbank_dask.banks.labels import Labels
from tbank_dask.banks.names import (
    HARMLESS,
    ORDERS,
    READ,
    SPELLINGS,
    bare,
    meaning,
    model_name,
    unsupported,
)
from tbank_dask.errors import InputError
from tbank_dask.files.atomic import PathLike
from tbank_dask.files.input_file import open_source
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.parameters import ANY

SAME_SPIN = 1e-4  # a spin's size and its aligned part, each rounded for a text file
TOO_FEW_TITLES = "A text file needs a header that gives each column a different title."


@dataclass(frozen=True, eq=False)
class BankFile:
    """Binaries, and what the file says of how they were made.

    `recorded` holds a known program's flags by key. `ignored` titles the columns of unknown
    meaning. `inclined` says that some binary is not seen face on.
    """

    binaries: Binaries
    recorded: dict[str, Any]
    ignored: list[str]
    inclined: bool
    labels: Labels

    @property
    def mass1(self) -> Floats:
        return self.binaries.mass1

    @property
    def mass2(self) -> Floats:
        return self.binaries.mass2

    @property
    def f_lower(self) -> list[float]:
        """The distinct lower frequencies."""
        return [f for f in np.unique(self.binaries.f_lower).tolist() if f > 0]


def read_bank_file(path: PathLike, max_mb: float, *, labelled: bool = False) -> BankFile:
    """The templates' ids and hashes are read only if `labelled`."""
    return _read(path, max_mb, "template", ["sngl_inspiral"], labelled)


def read_signal_file(path: PathLike, max_mb: float) -> BankFile:
    return _read(path, max_mb, "signal", ["sim_inspiral", "sngl_inspiral"], False)


def _read(
    path: PathLike, max_mb: float, noun: str, xml_tables: Sequence[str], labelled: bool
) -> BankFile:
    source = open_source(path, max_mb)
    contents = read_contents(source, xml_tables, labelled=labelled)
    titles = {meaning(title): title for title in contents.columns}
    if (masses := mass_columns(path, titles)) is None:
        hint = (
            f"Is it a file of {noun}s?" if any(titles) or any(contents.unread) else TOO_FEW_TITLES
        )
        raise InputError(f"{path} has no columns mass1 and mass2. {hint}")
    ordered = [*(contents.columns[titles[name]] for name in masses), *contents.columns.values()]
    count = next((values.size for values in ordered if values.ndim), contents.rows)
    columns = {}
    for title, values in contents.columns.items():
        name = meaning(title)
        if values.shape not in ((), (count,)):
            raise InputError(f"{path}: {title} and the masses must be flat, and of one length.")
        if title != titles[name] and not np.array_equal(values, contents.columns[titles[name]]):
            raise InputError(f"{path}: {title} and {titles[name]} differ, and both mean {name}.")
        columns[name] = np.broadcast_to(values, count)
    if not count:
        raise InputError(f"{path} has no {noun}s.")
    if masses == SOURCE_MASSES:
        columns |= detector_masses(path, noun, columns)
    _check_values(path, noun, columns, titles)
    _check_physics(path, noun, columns, titles)
    with source.parsing("a table with the names of models"):
        models = _models(columns["approximant"]) if "approximant" in columns else ""
    # Beside source-frame masses, a redshift leaves no doubt that the others are the detector's.
    framed = any(meaning(title) in SOURCE_MASSES for title in contents.unread)
    known = (*SOURCE_MASSES, REDSHIFT) if framed else ()
    ignored = [
        title
        for title in contents.unread
        if not (HARMLESS.fullmatch(bare(title)) or meaning(title) in known)
    ]
    inclined = bool(np.any(np.abs(np.sin(np.nan_to_num(columns.get("inclination", 0)))) > 1e-6))
    binaries = _heavier_first(columns, models)
    return BankFile(binaries, contents.recorded, ignored, inclined, contents.labels)


def _check_values(
    path: PathLike, noun: str, columns: dict[str, Floats], titles: dict[str, str]
) -> None:
    def require(names: Sequence[str], holds: Any, what: str, rule: str) -> None:
        if not holds.all():
            row = int(holds.argmin())
            values = " and ".join(f"{columns[name][row]:g}" for name in names)
            raise InputError(f"{path}: {noun} {row + 1} has {what} {values}; {rule}.")

    masses = np.array([columns["mass1"], columns["mass2"]])
    sound = (np.isfinite(masses) & (masses > 0)).all(axis=0)
    require(("mass1", "mass2"), sound, "masses", "both must be finite and above zero")
    require(
        ("mass1", "mass2"), (masses < 1e12).all(axis=0), "masses", "they must be in solar masses"
    )
    for each in READ:
        if each.name in columns and each.allowed != ANY:
            (low, high), values = each.allowed, columns[each.name]
            rule = f"from {low:g} to {high:g}" if high < np.inf else f"finite, and {low:g} or more"
            sound = np.isfinite(values) & (values >= low) & (values <= high)
            require([each.name], sound, titles[each.name], f"it must be {rule}")


def _check_physics(
    path: PathLike, noun: str, columns: dict[str, Floats], titles: dict[str, str]
) -> None:
    """Refuse a column that changes the waveform in a way that a table of binaries cannot hold."""

    def refuse(name: str, rows: Bools, kind: str) -> None:
        if count := np.count_nonzero(rows):
            raise InputError(
                f"{path}: {titles[name]} gives {kind} in {count:,} of the {noun}s. tbank honours "
                f"only {', '.join(each.name for each in READ)} and approximant. Rename or remove "
                "that column, or use pycbc_banksim."
            )

    for name, values in columns.items():
        if bare(name) not in SPELLINGS and (kind := unsupported(name)):
            refuse(name, _departs(bare(name), values, columns), kind)
    for body in "12":
        if (size := f"spin{body}_a") in columns:
            excess = np.abs(columns[size]) - np.abs(columns.get(f"spin{body}z", 0))
            refuse(size, ~(excess <= SAME_SPIN), f"a spin that spin{body}z does not account for")
    for name, pair in (("chi_eff", ("spin1z", "spin2z")), ("lambda_tilde", ("lambda1", "lambda2"))):
        if name in columns:
            absent = (columns.get(pair[0], 0) == 0) & (columns.get(pair[1], 0) == 0)
            refuse(name, absent & (columns[name] != 0), f"a value without {' or '.join(pair)}")


def _departs(name: str, values: Floats, columns: dict[str, Floats]) -> Bools:
    """The rows whose waveform a column that we cannot honour would change."""
    if name not in ORDERS:
        return np.asarray(values != 0)
    defaults, terms = ORDERS[name]
    matters = sum(columns.get(term, 0) != 0 for term in terms) > 0
    return np.asarray(matters & ~np.isin(values, defaults) & ~np.isnan(values))


def _models(written: Any) -> Any:
    """LAL's names, as one name if all are alike."""
    words = list(dict.fromkeys(written.tolist()))
    names = [model_name(w.decode(errors="replace") if isinstance(w, bytes) else w) for w in words]
    if len(set(names)) == 1:
        return names[0]
    code = {word: number for number, word in enumerate(words)}
    return np.array(names)[[code[word] for word in written.tolist()]]


def _heavier_first(columns: dict[str, Floats], models: Any) -> Binaries:
    given = {each.name: columns[each.name] for each in READ if each.name in columns}
    numbers, swapped = dict(given), columns["mass2"] > columns["mass1"]
    for each in READ:
        if swapped.any() and each.partner and given.keys() & {each.name, each.partner}:
            own, other = (given.get(name, each.default) for name in (each.name, each.partner))
            numbers[each.name] = np.where(swapped, other, own)
    for name in filter(numbers.__contains__, ("f_lower", "f_final")):  # each way to say "not set"
        numbers[name] = np.where(np.isfinite(numbers[name]) & (numbers[name] > 0), numbers[name], 0)
    return Binaries.of(**numbers, approximant=models)
