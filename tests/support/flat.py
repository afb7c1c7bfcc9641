"""A made-up model whose sheet is a flat rectangle, so that geometry gives the right answers.

Each spin adds a phase of its own. The two are orthogonal, so that a binary lies at its spins
times the sides, in radii, and at distance r the scaled mismatch is r². The masses are fixed.
"""

import numpy as np
from spinning import manifold_of

from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.own import OwnModel
from tbank_dask.sheet.holes.cover import Cover

MATCH = 0.999  # so near that the mismatch is quadratic
RUN = {"min_mass": 20, "max_mass": 20, "f_low": 30, "f_upper": 300, "min_match": MATCH}


def flat_manifold(length, width):
    """Its points run from 0 to `length` and from 0 to `width`, in radii."""
    shapes = {}

    def strain(frequency, spin1z, spin2z, **_):
        phase = shapes["basis"](frequency) @ [spin1z * length, spin2z * width] if shapes else 0
        return frequency ** (-7 / 6) * np.exp(-1j * phase)

    limits = {"min_spin1z": 0, "max_spin1z": 1, "min_spin2z": 0, "max_spin2z": 1}
    manifold = manifold_of(**RUN, **limits, own_model=OwnModel("Flat", strain))
    nodes = manifold.generator.nodes

    def terms(frequency):  # a line, and then the two terms along which a chart lies
        return (frequency[:, None] / 100) ** np.array([0, 1, -5 / 3, -1])

    triangle = np.linalg.qr(np.sqrt(nodes.weight)[:, None] * terms(nodes.frequency))[1]
    shapes["basis"] = lambda f: manifold.radius * terms(f) @ np.linalg.inv(triangle)[:, 2:]
    return manifold


class Flat:
    def __init__(self, length, width):
        self.sides, self.manifold = np.array([length, width]), flat_manifold(length, width)

    def points(self, places):
        spin1z, spin2z = (np.array(places, float) / self.sides).T
        masses = np.full(len(spin1z), 20.0)
        binaries = Binaries.of(masses, masses, spin1z=spin1z, spin2z=spin2z)
        return self.manifold.domain.points_of(binaries)

    def places(self, linearised):
        """Of where they were last generated."""
        return self.manifold.binaries(linearised).parameters[:, 2:] * self.sides

    def cover(self, places):
        templates = self.manifold.linearise(self.points(places))
        return Cover(self.manifold, templates, np.random.default_rng(0), floor=0.0)
