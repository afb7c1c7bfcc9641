"""Anyone's bank or signal file, as a table of binaries in the file's own order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tbank_dask.arrays import Bools, Floats, by_blocks, unrepeated
from tbank_dask.banks.angles import cartesian
from tbank_dask.banks.contents import Contents, Wanted
from tbank_dask.banks.formats import read_contents
from tbank_dask.banks.frames import REDSHIFT, SOURCE_MASSES, detector_masses, mass_columns
from tbank_dask.banks.labels import Labels
from tbank_dask.banks.memory_tables import read_memory_table
from tbank_dask.banks.names import (
    ANGLES,
    COSINES,
    DIRECTIONS,
    HARMLESS,
    IN_PLANE,
    OF_IN_PLANE,
    ORDERS,
    READ,
    READ_OF_SIGNALS,
    SKY,
    SPELLINGS,
    bare,
    is_text,
    meaning,
    model_name,
    unit,
    unsupported,
)
from tbank_dask.errors import InputError
from tbank_dask.files.atomic import PathLike
from tbank_dask.files.input_file import open_source
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.parameters import ANY, DECLARED, FREQUENCIES, IN_PLANE_SPINS, Parameter
from tbank_dask.physics.signal_physics import FACE_ON

SAME_SPIN = 1e-4  # a spin's size and its aligned part, each rounded for a text file
# LAL takes any angle, but one past this is surely in degrees.
LARGEST_ANGLE = 4 * np.pi
OF_A_MATCH_FILE = "template_row"
TOO_FEW_TITLES = "A text file needs a header that gives each column a different title."


@dataclass(frozen=True, eq=False)
class BankFile:
    """Binaries, and what the file says of how they were made.

    `recorded` holds a known program's flags by key. `ignored` titles the columns of unknown
    meaning. `inclined` says that some binary is not seen face on. `swapped` marks the rows that
    give the lighter body first. `redshifted` says that the masses were in the source's frame.
    `verbatim` holds the file's own columns under its own titles, if they were asked for.
    """

    binaries: Binaries
    recorded: dict[str, Any]
    ignored: list[str]
    inclined: bool
    labels: Labels
    swapped: Bools
    redshifted: bool
    verbatim: dict[str, Any]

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
    return _read(path, max_mb, ["sim_inspiral", "sngl_inspiral"], wanted, f_low)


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
    columns = {}
    for title, values in contents.columns.items():
        name = meaning(title)
        if values.shape not in ((), (count,)):
            raise InputError(f"{path}: {title} and the masses must be flat, and of one length.")
        if title != titles[name] and not np.array_equal(values, contents.columns[titles[name]]):
            raise InputError(f"{path}: {title} and {titles[name]} differ, and both mean {name}.")
        columns[name] = np.broadcast_to(values * unit(title) if unit(title) != 1 else values, count)
    if not count:
        raise InputError(f"{path} has no {noun}s.")
    if masses == SOURCE_MASSES:
        columns |= detector_masses(path, noun, columns)
    for name in columns.keys() & {*ANGLES, "distance"}:  # each may be left unset
        columns[name] = np.where(np.isnan(columns[name]), 0, columns[name])
    for name in columns.keys() & {each.name for each in FREQUENCIES}:  # each way to say "not set"
        if not (given := np.isfinite(columns[name]) & (columns[name] > 0)).all():
            columns[name] = np.where(given, columns[name], 0)
    _check_values(path, noun, columns, titles)
    if wanted.signals:
        _check_directions(path, columns, titles)
        columns |= cartesian(path, columns, f_low)
    _check_physics(path, noun, columns, titles, honoured)
    try:
        models = _models(columns["approximant"]) if "approximant" in columns else ""
    except (AttributeError, TypeError):
        raise InputError(f"{path}: {titles['approximant']} must hold names of models.") from None
    # Beside source-frame masses, a redshift leaves no doubt that the others are the detector's.
    framed = any(meaning(title) in SOURCE_MASSES for title in contents.unread)
    known = (*SKY, *((*SOURCE_MASSES, REDSHIFT) if framed else ()))
    ignored = [
        title
        for title in contents.unread
        if not (HARMLESS.fullmatch(bare(title)) or meaning(title) in known)
    ]
    tilt = columns.get("inclination", columns.get("theta_jn", 0))
    numbers = {each.name: columns[each.name] for each in honoured if each.name in columns}
    numbers |= _own_columns(path, own, count)
    swapped = columns["mass2"] > columns["mass1"]
    return BankFile(
        exchanged(Binaries.of(**numbers, approximant=models), swapped),
        contents.recorded,
        ignored,
        bool(np.any(np.abs(np.sin(tilt)) > FACE_ON)),
        contents.labels,
        swapped,
        redshifted=masses == SOURCE_MASSES,
        verbatim={
            title: np.broadcast_to(values, count)
            for title, values in (contents.verbatim or {}).items()
            if values.shape in ((), (count,)) and values.dtype.kind in "biufSUO"
        },
    )


def _own_columns(path: PathLike, columns: dict[str, Any], count: int) -> dict[str, Floats]:
    for name, values in columns.items():
        flat = values.shape in ((), (count,)) and values.dtype.kind in "iuf"
        if not (flat and np.isfinite(values).all()):
            raise InputError(f"{path}: {name} must hold one finite number for each row.")
    return {name: np.broadcast_to(values.astype(float), count) for name, values in columns.items()}


def _signals_of_match_file(contents: Contents) -> Contents:
    """Its other columns are a template's, or say the same as these did in another form."""
    kept = {t: v for t, v in contents.columns.items() if t in DECLARED or is_text(t)}
    return contents._replace(columns=kept, unread=[])


def _require(
    path: PathLike, noun: str, shown: Sequence[Floats], holds: Any, what: str, rule: str
) -> None:
    if not holds.all():
        row = int(holds.argmin())
        values = " and ".join(f"{each[row]:g}" for each in shown)
        raise InputError(f"{path}: {noun} {row + 1} has {what} {values}; {rule}.")


def _check_directions(path: PathLike, columns: dict[str, Floats], titles: dict[str, str]) -> None:
    for name, values in columns.items():
        if name in ANGLES:
            rule = f'it must be in radians, or be titled "{titles[name]} (deg)"'
            _require(path, "signal", [values], np.abs(values) <= LARGEST_ANGLE, titles[name], rule)
        elif name in COSINES:
            rule = "it must be from -1 to 1"
            _require(path, "signal", [values], np.abs(values) <= 1, titles[name], rule)
        elif name in ("spin1_a", "spin2_a") and columns.keys() & {*DIRECTIONS, *COSINES}:
            sound = (values >= 0) & (values <= 1)
            _require(path, "signal", [values], sound, titles[name], "it must be from 0 to 1")


def _check_values(
    path: PathLike, noun: str, columns: dict[str, Floats], titles: dict[str, str]
) -> None:
    def require(names: Sequence[str], holds: Any, what: str, rule: str) -> None:
        _require(path, noun, [columns[name] for name in names], holds, what, rule)

    masses = columns["mass1"], columns["mass2"]
    sound = np.logical_and(*(np.isfinite(mass) & (mass > 0) for mass in masses))
    require(("mass1", "mass2"), sound, "masses", "both must be finite and above zero")
    sound = np.logical_and(*(mass < 1e12 for mass in masses))
    require(("mass1", "mass2"), sound, "masses", "they must be in solar masses")
    for each in READ_OF_SIGNALS:
        if each.name in columns and each.allowed != ANY:
            (low, high), values = each.allowed, columns[each.name]
            rule = f"from {low:g} to {high:g}" if high < np.inf else f"finite, and {low:g} or more"
            sound = np.isfinite(values) & (values >= low) & (values <= high)
            require([each.name], sound, titles[each.name], f"it must be {rule}")


def _check_physics(
    path: PathLike,
    noun: str,
    columns: dict[str, Floats],
    titles: dict[str, str],
    honoured: Sequence[Parameter],
) -> None:
    """Refuse a column that changes the waveform in a way that a table of binaries cannot hold."""

    def refuse(name: str, rows: Bools, kind: str) -> None:
        if count := np.count_nonzero(rows):
            raise InputError(
                f"{path}: {titles[name]} gives {kind} in {count:,} of the {noun}s. tbank honours "
                f"only {', '.join(each.name for each in honoured)} and approximant. Rename or "
                "remove that column."
            )

    for each in IN_PLANE_SPINS:
        if each.name in columns and each not in honoured:
            refuse(each.name, columns[each.name] != 0, IN_PLANE)
    in_plane = any(np.any(columns.get(each.name, 0)) for each in IN_PLANE_SPINS)
    for name, values in columns.items():
        follows = in_plane and OF_IN_PLANE.fullmatch(bare(name))
        if bare(name) not in SPELLINGS and not follows and (kind := unsupported(name)):
            refuse(name, _departs(bare(name), values, columns), kind)
    for body in "12":
        size = _spin_sizes(columns, body)
        sound = size <= 1 + SAME_SPIN
        _require(path, noun, [size], sound, f"a spin {body} of size", "it must be at most 1")
        if (given := f"spin{body}_a") in columns:
            excess = np.abs(columns[given]) - size
            refuse(given, ~(excess <= SAME_SPIN), f"a spin that spin{body}z does not account for")
    for name, pair in (("chi_eff", ("spin1z", "spin2z")), ("lambda_tilde", ("lambda1", "lambda2"))):
        if name in columns:
            absent = (columns.get(pair[0], 0) == 0) & (columns.get(pair[1], 0) == 0)
            refuse(name, absent & (columns[name] != 0), f"a value without {' or '.join(pair)}")


def _spin_sizes(columns: dict[str, Floats], body: str) -> Floats:
    parts = [columns[name] for axis in "xyz" if (name := f"spin{body}{axis}") in columns]
    if not parts:
        return np.zeros(1)
    return by_blocks(lambda rows: np.sqrt(sum(part[rows] ** 2 for part in parts)), len(parts[0]))


def _departs(name: str, values: Floats, columns: dict[str, Floats]) -> Bools:
    """The rows whose waveform a column that we cannot honour would change."""
    if name not in ORDERS:
        return np.asarray(values != 0)
    defaults, terms = ORDERS[name]
    matters = sum(columns.get(term, 0) != 0 for term in terms) > 0
    return np.asarray(matters & ~np.isin(values, defaults) & ~np.isnan(values))


def _models(written: Any) -> Any:
    """LAL's names, as one name if all are alike."""
    words = list(dict.fromkeys(unrepeated(written).tolist()))
    names = [model_name(w.decode(errors="replace") if isinstance(w, bytes) else w) for w in words]
    if len(set(names)) == 1:
        return names[0]
    code = {word: number for number, word in enumerate(words)}
    return np.array(names)[[code[word] for word in written.tolist()]]
