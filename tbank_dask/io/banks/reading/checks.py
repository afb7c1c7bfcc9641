"""Refusing a file's values that no binary can have, or that a table of binaries cannot hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.reading.names import (
    ANGLES,
    COSINES,
    DIRECTIONS,
    READ_OF_SIGNALS,
    SUMMARIES,
    UNSUPPORTED,
    VARIANTS,
    bare,
)
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.numerics.arrays import Bools, Floats, by_blocks
from tbank_dask.physics.binaries.parameters import (
    ANY,
    DECLARED,
    MODE_BITS,
    OF_HARMONICS,
    Parameter,
)

SAME_SPIN = 1e-4  # a spin's size and its aligned part, each rounded for a text file
# LAL takes any angle, but one past this is surely in degrees.
LARGEST_ANGLE = 4 * np.pi
# For each of a template's post-Newtonian orders: the values that give LAL's default waveform, and
# the columns without which the order changes nothing.
DEFAULT_ORDERS = {
    "phase_order": ((-1, 7, 8), ("mass1",)),
    "amplitude_order": ((-1, 0), ("mass1",)),
    "spin_order": ((-1, 7), ("spin1z", "spin2z")),
    "tidal_order": ((-1, 14), ("lambda1", "lambda2")),
    "eccentricity_order": ((-1,), ("eccentricity",)),
}
HIGHEST_ORDER = 15  # LAL's, of the tides


def require(
    path: PathLike, noun: str, shown: Sequence[Floats], holds: Any, what: str, rule: str
) -> None:
    if not holds.all():
        row = int(holds.argmin())
        values = " and ".join(f"{each[row]:g}" for each in shown)
        raise InputError(f"{path}: {noun} {row + 1} has {what} {values}; {rule}.")


def check_directions(
    path: PathLike, noun: str, columns: dict[str, Floats], titles: dict[str, str]
) -> None:
    for name, values in columns.items():
        if name in ANGLES:
            rule = f'it must be in radians, or be titled "{titles[name]} (deg)"'
            require(path, noun, [values], np.abs(values) <= LARGEST_ANGLE, titles[name], rule)
        elif name in COSINES:
            rule = "it must be from -1 to 1"
            require(path, noun, [values], np.abs(values) <= 1, titles[name], rule)
        elif name in ("spin1_a", "spin2_a") and columns.keys() & {*DIRECTIONS, *COSINES}:
            sound = (values >= 0) & (values <= 1)
            require(path, noun, [values], sound, titles[name], "it must be from 0 to 1")


def check_values(
    path: PathLike, noun: str, columns: dict[str, Floats], titles: dict[str, str]
) -> None:
    def demand(names: Sequence[str], holds: Any, what: str, rule: str) -> None:
        require(path, noun, [columns[name] for name in names], holds, what, rule)

    masses = columns["mass1"], columns["mass2"]
    sound = np.logical_and(*(np.isfinite(mass) & (mass > 0) for mass in masses))
    demand(("mass1", "mass2"), sound, "masses", "both must be finite and above zero")
    sound = np.logical_and(*(mass < 1e12 for mass in masses))
    demand(("mass1", "mass2"), sound, "masses", "they must be in solar masses")
    for name in columns.keys() & DEFAULT_ORDERS:
        rule = "it must be a whole number: twice the post-Newtonian order, or -1"
        demand([name], np.isin(columns[name], range(-1, HIGHEST_ORDER + 1)), titles[name], rule)
    for each in (each for each in OF_HARMONICS if each.name in columns):
        most = int(each.allowed[1])
        rule = f"it must be a whole number from 0 to {most}"
        demand([each.name], np.isin(columns[each.name], range(most + 1)), titles[each.name], rule)
    for each in READ_OF_SIGNALS:
        if each.name in columns and each.allowed != ANY:
            (low, high), values = each.allowed, columns[each.name]
            rule = f"from {low:g} to {high:g}" if high < np.inf else f"finite, and {low:g} or more"
            sound = np.isfinite(values) & (values >= low) & (values <= high)
            demand([each.name], sound, titles[each.name], f"it must be {rule}")


def check_physics(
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
                f"{path}: {titles[name]} gives {kind} in {count:,} of the {noun}s. To go on "
                "without it, rename or remove that column."
            )

    for name, values in columns.items():
        if name in DEFAULT_ORDERS and DECLARED[name] not in honoured:
            defaults, terms = DEFAULT_ORDERS[name]
            rows = any_of(columns, terms) & ~np.isin(values, defaults)
            refuse(name, rows, "a post-Newtonian order other than LAL's default")
        elif name == MODE_BITS.name and MODE_BITS not in honoured:
            refuse(name, values != 0, "a choice of harmonics")
        elif name in SUMMARIES:
            rows = (np.abs(values) > SAME_SPIN) & ~any_of(columns, SUMMARIES[name])
            refuse(name, rows, f"a value without {' or '.join(SUMMARIES[name])}")
        elif bare(name) in UNSUPPORTED:
            rows = ~np.isnan(values) & ((values != 0) | (bare(name) in VARIANTS))
            refuse(name, rows, UNSUPPORTED[bare(name)])
    for body in "12":
        size = _spin_sizes(columns, body)
        sound = size <= 1 + SAME_SPIN
        require(path, noun, [size], sound, f"a spin {body} of size", "it must be at most 1")
        if (given := f"spin{body}_a") in columns:
            excess = np.abs(columns[given]) - size
            refuse(given, ~(excess <= SAME_SPIN), f"a spin that spin{body}z does not account for")


def any_of(columns: dict[str, Floats], names: Sequence[str]) -> Bools:
    """The rows in which one of these columns is not zero."""
    return np.asarray(sum(columns.get(name, 0) != 0 for name in names) > 0)


def _spin_sizes(columns: dict[str, Floats], body: str) -> Floats:
    parts = [columns[name] for axis in "xyz" if (name := f"spin{body}{axis}") in columns]
    if not parts:
        return np.zeros(1)
    return by_blocks(lambda rows: np.sqrt(sum(part[rows] ** 2 for part in parts)), len(parts[0]))
