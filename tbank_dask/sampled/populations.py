"""Drawn signals, turned to face every way."""

import numpy as np
from numpy.typing import ArrayLike

from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import precessing_bodies


def isotropic(
    signals: Binaries,
    approximant: str,
    most_spin: tuple[ArrayLike, ArrayLike],
    rng: np.random.Generator,
) -> Binaries:
    """`signals` with isotropic orientations and sky positions, and spins if the model precesses.

    A spin's size is then uniform up to `most_spin`: the heavier body's and the lighter's, each one
    number or one for every signal. In a model of a single spin the lighter body has none.
    """
    count = len(signals)
    columns = {name: rng.uniform(0, 2 * np.pi, count) for name in ("coa_phase", "polarization")}
    columns["inclination"] = np.arccos(rng.uniform(-1, 1, count))
    columns["longitude"] = rng.uniform(0, 2 * np.pi, count)
    columns["latitude"] = np.arcsin(rng.uniform(-1, 1, count))
    if bodies := precessing_bodies(approximant):
        for body, most in enumerate(most_spin, 1):
            direction = rng.normal(size=(3, count))
            size = rng.random(count) * np.asarray(most) * (body <= bodies)
            spin = direction * size / np.linalg.norm(direction, axis=0)
            columns |= {f"spin{body}{axis}": part for axis, part in zip("xyz", spin, strict=True)}
    return Binaries(columns=signals.columns | columns)
