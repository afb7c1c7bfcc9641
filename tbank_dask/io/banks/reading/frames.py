"""Source-frame masses. A waveform depends on the detector's, which are (1 + z) times as large."""

from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.files.atomic import PathLike

MASSES = ("mass1", "mass2")
SOURCE_MASSES = ("srcmass1", "srcmass2")
REDSHIFT = "redshift"


def idle_columns(names: set[str]) -> set[str]:
    """Those of no use, since the file has the detector's masses."""
    return {*SOURCE_MASSES, REDSHIFT} if names.issuperset(MASSES) else set()


def mass_columns(path: PathLike, titles: dict[str, str]) -> tuple[str, str] | None:
    """The pair that gives the masses, if any. `titles` are the file's own, by name."""
    if titles.keys() >= set(MASSES):
        return MASSES
    if not (given := [titles[name] for name in SOURCE_MASSES if name in titles]):
        return None
    if len(given) == 1:
        raise InputError(
            f"{path}: {given[0]} is in the source frame, and the other body has no such column. "
            "Give both masses in one frame."
        )
    if REDSHIFT not in titles:
        raise InputError(
            f"{path}: {' and '.join(given)} are source-frame masses, and no column gives the "
            "redshift. Add a column titled redshift, or give the detector-frame masses, "
            "(1 + z) times these, as mass1 and mass2."
        )
    return SOURCE_MASSES


def detector_masses(path: PathLike, noun: str, columns: dict[str, Any]) -> dict[str, Any]:
    redshift = columns[REDSHIFT]
    if not (sound := np.isfinite(redshift) & (redshift >= 0)).all():
        row = int(sound.argmin())
        raise InputError(
            f"{path}: {noun} {row + 1} has redshift {redshift[row]:g}; it must be finite, and 0 "
            "or more."
        )
    pairs = zip(MASSES, SOURCE_MASSES, strict=True)
    return {name: columns[own] * (1 + redshift) for name, own in pairs}
