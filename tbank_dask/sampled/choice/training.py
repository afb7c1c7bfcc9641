"""The signals that a tile's templates are chosen for, drawn most often where they tell most."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.harmonics import precession
from tbank_dask.sampled.choice.problem import Part, Problem
from tbank_dask.sampled.grid import Complexes
from tbank_dask.sampled.signals import response

SPARE_DRAWS = 6  # binaries, for each that is made
FAINT = 0.3  # no signal is drawn less often than one with this response
LEAST_SIZE = 0.01  # of the mean, so that every row has some chance
REFERENCES, NEIGHBOUR, AXES = 1024, 6, 4  # for the density of the signals


class Signals(NamedTuple):
    """`served` is the best match of each with the templates of other tiles."""

    binaries: Binaries
    strain: Complexes
    weight: Floats
    served: Floats

    def at(self, rows: Ints) -> "Signals":
        return Signals(self.binaries[rows], self.strain[rows], self.weight[rows], self.served[rows])

    def joined(self, other: "Signals") -> "Signals":
        arrays: list[Any] = [np.concatenate(pair) for pair in zip(self[1:], other[1:], strict=True)]
        return Signals(Binaries.join([self.binaries, other.binaries]), *arrays)


def drawn(
    problem: Problem, part: Part, count: int, rng: np.random.Generator
) -> tuple[Binaries, Floats]:
    """With the chance that each had. Listed signals are all taken.

    Volume is lost with loud signals. The share below lies where signals are sparse.
    """
    if part.listed is not None:
        return part.listed, np.ones(len(part.listed))
    binaries = problem.draw(part, SPARE_DRAWS * count, rng)
    if problem.goal.by_volume:
        size = np.maximum(response(binaries), FAINT) ** 3
    else:
        cosine = precession(binaries, np.array([2 * problem.settings.f_low]))[0]
        tilt = np.log(1 - np.minimum(cosine**2, 1) + 1e-6)
        size = _spacing(np.hstack([problem.features(binaries), tilt])) ** 2
        size += np.median(size) / 2
    rows, chance = by_size(size, count, rng)
    return binaries[rows], chance


def by_size(size: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Rising rows that are drawn by size, none twice, and the chance that each had.

    This is priority sampling (Duffield, Lund and Thorup 2007).
    """
    if count >= len(size):
        return np.arange(len(size)), np.ones(len(size))
    size = size + (LEAST_SIZE * size.mean() or 1.0)
    priority = size / (1 - rng.random(len(size)))
    order = np.argsort(-priority, kind="stable")
    rows = np.sort(order[:count])
    return rows, np.minimum(size[rows] / priority[order[count]], 1)


def _spacing(features: Floats) -> Floats:
    """The distance to a near neighbour, on the principal axes scaled to one spread."""
    centred = features - features.mean(axis=0)
    centred /= np.maximum(centred.std(axis=0), 1e-300)
    points = np.linalg.svd(centred, full_matrices=False)[0][:, :AXES]
    return np.asarray(KDTree(points[:REFERENCES]).query(points, [NEIGHBOUR])[0][:, 0] + 1e-30)
