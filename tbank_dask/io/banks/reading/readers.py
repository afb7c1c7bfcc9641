"""Anyone's bank or signal file, as a table of binaries in the file's own order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.labels import Labels
from tbank_dask.io.banks.reading.angles import cartesian
from tbank_dask.io.banks.reading.checks import (
    DEFAULT_ORDERS,
    any_of,
    check_directions,
    check_physics,
    check_values,
    require,
)
from tbank_dask.io.banks.reading.contents import Contents, Wanted
from tbank_dask.io.banks.reading.conventions import final_as_reference, unpacked
from tbank_dask.io.banks.reading.formats import read_contents
from tbank_dask.io.banks.reading.frames import (
    REDSHIFT,
    SOURCE_MASSES,
    detector_masses,
    mass_columns,
)
from tbank_dask.io.banks.reading.names import (
    ANGLES,
    HARMLESS,
    IN_PLANE,
    READ,
    READ_IF_PRECESSING,
    READ_OF_SIGNALS,
    SPELLINGS,
    WEIGHT,
    bare,
    is_text,
    meaning,
    unit,
)
from tbank_dask.io.banks.reading.tables.memory_tables import read_memory_table
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.io.files.input_file import open_source
from tbank_dask.numerics.arrays import Bools, Floats, unrepeated
from tbank_dask.physics.binaries.parameters import (
    DECLARED,
    FREQUENCIES,
)
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import ALIASES, INSPIRAL
from tbank_dask.physics.signal_physics import FACE_ON

LOWER_ORDERS = (4, 5, 6)  # of the phase, that --pn-order offers
OF_A_MATCH_FILE = "template_row"
TOO_FEW_TITLES = "A text file needs a header that gives each column a different title."


@dataclass(frozen=True, eq=False)
class BankFile:
    """Binaries, and what the file says of how they were made.

    `recorded` holds a known program's flags by key. `ignored` titles the columns of unknown
    meaning. `inclined` says that some binary is not seen face on. `swapped` marks the rows that
    give the lighter body first. `redshifted` says that the masses were in the source's frame.
    `notes` say how a column with two readings was taken. `by_sbank` says that it has sbank's marks.
    `verbatim` holds the file's own columns under its own titles, if they were asked for.
    `weight` is the column of that name, if a file of signals has one.
    """

    binaries: Binaries
    recorded: dict[str, Any]
    ignored: list[str]
    inclined: bool
    labels: Labels
    swapped: Bools
    redshifted: bool
    notes: list[str]
    verbatim: dict[str, Any]
    by_sbank: bool
    weight: Floats | None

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

    def with_own(self, names: Sequence[str], path: PathLike) -> "BankFile":
        """With those of `verbatim` that a user's own model takes among the parameters."""
        own = {name: self.verbatim[name] for name in names if name in self.verbatim}
        return replace(
            self,
            binaries=self.binaries.with_columns(**_own_columns(path, own, len(self.binaries))),
            ignored=[title for title in self.ignored if title not in own],
        )


def read_bank_file(
    path: PathLike,
    max_mb: float,
    *,
    labelled: bool = False,
    verbatim: bool = False,
    own: tuple[str, ...] = (),
) -> BankFile:
    """The ids and hashes are read only if `labelled`. `own` are the columns of a user's model."""
    wanted = Wanted(labels=labelled, verbatim=verbatim, own=own)
    return _read(path, max_mb, ["sngl_inspiral"], wanted, None)


def read_signal_file(
    path: PathLike,
    max_mb: float,
    *,
    f_low: float | None = None,
    sky: bool = False,
    verbatim: bool = False,
    own: tuple[str, ...] = (),
    table: Any = None,
) -> BankFile:
    """Tilts with no reference frequency are those at `f_low`. The `sky` is read only if asked.

    A `table` in memory is read in place of the file, and `path` is then its name in messages.
    """
    wanted = Wanted(signals=True, sky=sky, verbatim=verbatim, own=own)
    if table is not None:
        return _checked(path, read_memory_table(table, str(path), wanted), wanted, f_low)
    return _read(path, max_mb, ["sim_inspiral", "sim_cbc", "sngl_inspiral"], wanted, f_low)


def exchanged(binaries: Binaries, rows: Bools) -> Binaries:
    """With the two bodies of these rows named the other way round."""
    changed = {
        each.name: np.where(rows, binaries.column(each.partner), binaries.column(each.name))
        for each in READ_OF_SIGNALS
        if rows.any() and each.partner and binaries.columns.keys() & {each.name, each.partner}
    }
    return binaries.with_columns(**changed)


def _read(
    path: PathLike, max_mb: float, xml_tables: Sequence[str], wanted: Wanted, f_low: float | None
) -> BankFile:
    contents = read_contents(open_source(path, max_mb), xml_tables, wanted)
    return _checked(path, contents, wanted, f_low)


def _checked(path: PathLike, contents: Contents, wanted: Wanted, f_low: float | None) -> BankFile:
    noun, honoured = ("signal", READ_OF_SIGNALS) if wanted.signals else ("template", READ)
    of_model = dict.fromkeys((*wanted.own, *contents.own))
    own = {name: contents.columns.pop(name) for name in of_model if name in contents.columns}
    if wanted.signals and OF_A_MATCH_FILE in contents.unread:
        contents = _signals_of_match_file(contents)
    titles = {meaning(title): title for title in contents.columns}
    if (masses := mass_columns(path, titles)) is None:
        hint = (
            f"Is it a file of {noun}s?" if any(titles) or any(contents.unread) else TOO_FEW_TITLES
        )
        raise InputError(f"{path} has no columns mass1 and mass2. {hint}")
    ordered = [*(contents.columns[titles[name]] for name in masses), *contents.columns.values()]
    count = next((values.size for values in ordered if values.ndim), contents.rows)
    if not count:
        raise InputError(f"{path} has no {noun}s.")
    columns = _by_name(path, contents.columns, titles, count)
    if masses == SOURCE_MASSES:
        columns |= detector_masses(path, noun, columns)
    for name in columns.keys() & {*ANGLES, "distance"}:  # each may be left unset
        columns[name] = np.where(np.isnan(columns[name]), 0, columns[name])
    for name in columns.keys() & {each.name for each in FREQUENCIES}:  # each way to say "not set"
        if not (given := np.isfinite(columns[name]) & (columns[name] > 0)).all():
            columns[name] = np.where(given, columns[name], 0)
    check_values(path, noun, columns, titles)
    notes, recorded = [], contents.recorded
    if wanted.signals:
        check_directions(path, noun, columns, titles)
        notes = final_as_reference(path, columns) if contents.sim_inspiral else []
        columns |= cartesian(path, columns, f_low)
        columns |= _reference(columns)
    else:
        recorded = recorded | _bank_order(columns)
        if "filter" in recorded or any_of(columns, (*IN_PLANE, "num_comps")).any():
            honoured = READ_IF_PRECESSING
            check_directions(path, noun, columns, titles)
    check_physics(path, noun, columns, titles, honoured)
    # Beside source-frame masses, a redshift leaves no doubt that the others are the detector's.
    framed = any(meaning(title) in SOURCE_MASSES for title in contents.unread)
    ignored = [
        title
        for title in contents.unread
        if (meaning(title) == REDSHIFT and not framed)
        or not (bare(title) in HARMLESS or bare(title) in SPELLINGS)
    ]
    tilt = columns.get("inclination", columns.get("theta_jn", 0))
    numbers = {each.name: columns[each.name] for each in honoured if each.name in columns}
    numbers |= _own_columns(path, own, count)
    models = columns.get("approximant", "")
    swapped = columns["mass2"] > columns["mass1"]
    verbatim = dict(contents.verbatim or {})
    if notes and "f_final" in verbatim:  # in a match file it would be read as an end
        verbatim["file_f_final"] = verbatim.pop("f_final")
    return BankFile(
        exchanged(Binaries.of(**numbers, approximant=models), swapped),
        recorded,
        ignored,
        bool(np.any(np.abs(np.sin(tilt)) > FACE_ON)),
        contents.labels,
        swapped,
        redshifted=masses == SOURCE_MASSES,
        notes=notes,
        verbatim={
            title: np.broadcast_to(values, count)
            for title, values in verbatim.items()
            if values.shape in ((), (count,)) and values.dtype.kind in "biufSUO"
        },
        by_sbank="sbank_approximant" in recorded or "orbital_phase" in contents.columns,
        weight=_weights(path, columns, titles),
    )


def _by_name(
    path: PathLike, given: dict[str, Any], titles: dict[str, str], count: int
) -> dict[str, Any]:
    """The columns under our names and in our units. Those packed in text get a title too."""
    columns: dict[str, Any] = {}
    for title, cells in given.items():
        if cells.shape not in ((), (count,)):
            raise InputError(f"{path}: {title} and the masses must be flat, and of one length.")
        parts = {meaning(title): cells}
        if is_text(title):
            parts = unpacked(path, title, meaning(title), cells)
        elif unit(title) != 1:
            parts = {meaning(title): cells * unit(title)}
        for name, values in parts.items():
            if name in DEFAULT_ORDERS:
                values = np.where(np.isnan(values), -1, values)
            values = np.broadcast_to(values, count)
            if name in columns and not np.array_equal(values, columns[name], not is_text(name)):
                raise InputError(
                    f"{path}: {titles[name]} and {title} differ, and both mean {name}."
                )
            columns[name], titles[name] = values, title
    return columns


def _weights(path: PathLike, columns: dict[str, Floats], titles: dict[str, str]) -> Floats | None:
    if (weight := columns.get(WEIGHT)) is None:
        return None
    sound = np.isfinite(weight) & (weight >= 0)
    require(path, "signal", [weight], sound, titles[WEIGHT], "it must be finite, and 0 or more")
    if not weight.any():
        raise InputError(f"{path}: every {titles[WEIGHT]} is 0. Correct that column, or remove it.")
    return weight.astype(float)


def _reference(columns: dict[str, Floats]) -> dict[str, Floats]:
    """With no `f_ref`, spins, eccentricity and phase are those at a signal's own start.

    That is written down, so that it holds when a check starts the signal somewhere else.
    """
    given, start = columns.get("f_ref", 0), columns.get("f_lower", 0)
    rows = any_of(columns, (*IN_PLANE, "eccentricity", "inclination")) & (given == 0) & (start > 0)
    return {"f_ref": np.where(rows, start, given)} if rows.any() else {}


def _bank_order(columns: dict[str, Any]) -> dict[str, float]:
    """A lower order of the phase that all of a bank's TaylorF2 templates share, as a setting."""
    if "phase_order" not in columns:
        return {}
    orders, models = columns["phase_order"], columns.get("approximant", np.array([INSPIRAL]))
    rows = np.broadcast_to(np.isin(unrepeated(models), ("", INSPIRAL, *ALIASES)), len(orders))
    shared = np.unique(orders[rows])
    if len(shared) != 1 or shared[0] not in LOWER_ORDERS:
        return {}
    columns["phase_order"] = np.where(rows, -1, orders)
    return {"pn_order": float(shared[0]) / 2}


def _own_columns(path: PathLike, columns: dict[str, Any], count: int) -> dict[str, Floats]:
    for name, values in columns.items():
        flat = values.shape in ((), (count,)) and values.dtype.kind in "iuf"
        if not (flat and np.isfinite(values).all()):
            raise InputError(f"{path}: {name} must hold one finite number for each row.")
    return {name: np.broadcast_to(values.astype(float), count) for name, values in columns.items()}


def _signals_of_match_file(contents: Contents) -> Contents:
    """Its other columns are a template's, or say the same as these did in another form."""
    others = "approximant", WEIGHT
    kept = {t: v for t, v in contents.columns.items() if t in DECLARED or meaning(t) in others}
    return contents._replace(columns=kept, unread=[])
