"""Spins that a signal file gives by size and direction, as LAL's Cartesian components."""

from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.physics.binaries.parameters import IN_PLANE_SPINS
from tbank_dask.physics.models.library import SOLAR_MASS_KG, libraries

Columns = dict[str, Any]
COMPONENTS = tuple(f"spin{body}{axis}" for body in "12" for axis in "xyz")
ROUNDED = 1e-5  # what a tilt of π, rounded for a text file, leaves of a spin in the orbit's plane


def cartesian(path: PathLike, columns: Columns, f_low: float | None) -> Columns:
    """The columns that follow from PyCBC's polar angles, or from Bilby's tilts and `theta_jn`.

    Where a file has both forms, as Bilby's results do, the Cartesian one holds.
    """
    cosines = [name for name in ("tilt1", "tilt2", "theta_jn") if f"cos_{name}" in columns]
    columns = {name: np.arccos(columns[f"cos_{name}"]) for name in cosines} | columns
    found: Columns = {}
    for body in "12":
        if f"spin{body}_polar" in columns and f"spin{body}x" not in columns:
            size, polar = _size_and_tilt(path, columns, body, f"spin{body}_polar")
            across, azimuth = _across(size, polar), columns.get(f"spin{body}_azimuthal", 0.0)
            parts = across * np.cos(azimuth), across * np.sin(azimuth), size * np.cos(polar)
            found |= {f"spin{body}{axis}": part for axis, part in zip("xyz", parts, strict=True)}
    in_plane = [(columns | found)[p.name] for p in IN_PLANE_SPINS if p.name in columns | found]
    needs_angles = not in_plane or ("theta_jn" in columns and "inclination" not in columns)
    if needs_angles and columns.keys() & {"tilt1", "tilt2"}:
        return found | _from_tilts(path, columns, f_low)
    if "theta_jn" in columns and "inclination" not in columns:
        if np.any(in_plane):
            raise InputError(
                f"{path} has Cartesian spins in the orbit's plane, and with those theta_jn is not "
                "the inclination. Give inclination, or a_1, a_2, tilt_1, tilt_2, phi_12 and phi_jl."
            )
        found["inclination"] = columns["theta_jn"]
    return found


def _size_and_tilt(path: PathLike, columns: Columns, body: str, angle: str) -> tuple[Any, Any]:
    aligned = columns.get(f"spin{body}z", np.zeros_like(columns["mass1"]))
    if angle in columns and f"spin{body}_a" in columns:
        return columns[f"spin{body}_a"], columns[angle]
    if _across(aligned, columns.get(angle, 0.0)).any():
        raise InputError(f"{path} gives the tilt of spin {body}, but not its size. Add a_{body}.")
    return np.abs(aligned), np.pi * (aligned < 0)


def _across(size: Any, tilt: Any) -> Any:
    across = size * np.sin(tilt)
    return np.where(np.abs(across) < ROUNDED, 0.0, across)


def _from_tilts(path: PathLike, columns: Columns, f_low: float | None) -> Columns:
    """Bilby's angles are about the total angular momentum, which depends on the frequency."""
    (size1, tilt1), (size2, tilt2) = (_size_and_tilt(path, columns, b, f"tilt{b}") for b in "12")
    zero = np.zeros_like(columns["mass1"])
    theta_jn = columns.get("theta_jn", zero)
    found = {"inclination": columns.get("inclination", theta_jn).copy()}
    found |= {"spin1z": size1 * np.cos(tilt1), "spin2z": size2 * np.cos(tilt2)}
    precessing = (_across(size1, tilt1) != 0) | (_across(size2, tilt2) != 0)
    if not precessing.any():
        return found
    if "inclination" in columns and "theta_jn" not in columns:
        raise InputError(
            f"{path} has tilted spins and an inclination. Tilts go with theta_jn; with an "
            "inclination, give spin1x, spin1y and so on."
        )
    start = np.where(columns.get("f_lower", zero) > 0, columns.get("f_lower", zero), f_low or 0.0)
    f_ref = np.where(columns.get("f_ref", zero) > 0, columns.get("f_ref", zero), start)
    if not f_ref.all():
        raise InputError(f"{path} has tilted spins, and no reference_frequency. Give --f-low.")
    found |= {each.name: zero.copy() for each in IN_PLANE_SPINS} | {"f_ref": f_ref}
    angles = theta_jn, columns.get("phi_jl", zero), tilt1, tilt2, columns.get("phi12", zero)
    masses = (SOLAR_MASS_KG * columns[name] for name in ("mass1", "mass2"))
    rows = np.column_stack([*angles, size1, size2, *masses, f_ref, columns.get("coa_phase", zero)])
    transform = libraries()[1].SimInspiralTransformPrecessingNewInitialConditions
    made = np.array([transform(*row) for row in rows[precessing].tolist()])
    for name, values in zip(("inclination", *COMPONENTS), made.T, strict=True):
        found[name][precessing] = values
    return found
