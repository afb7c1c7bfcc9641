"""How many templates a part of the signals needs, roughly, and how to halve it."""

import math
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.choice.estimates import estimator_for
from tbank_dask.sampled.choice.problem import Part, Problem
from tbank_dask.sampled.tracks import Tracks

PROBES, TRACKED = 1024, 256
PATCH = 0.35  # radians of spread that one template serves
PILOT_EXTENT, PILOTS, PATHS = 60, 3, 12
FEW, MANY = 32, 256  # templates in a pilot's two random banks; it has as many signals as the larger
# A random bank's loss falls as a power of its size. For volume that is measured, and is at least
# this; too few signals are below the match for that. A chosen bank is this many times smaller.
LEAST_POWER, SHARE_POWER, CHOICE_GAIN = 0.2, 1.3, 4.0
SMOOTH_SHARE = 6.0  # a chosen bank's smooth loss, over its share below


class Probed(NamedTuple):
    """`extent` counts the patches that its probes' tracks span. `plane` halves its widest way."""

    part: Part
    probes: Binaries
    extent: float
    plane: Floats

    @staticmethod
    def of(problem: Problem, part: Part, rng: np.random.Generator) -> "Probed":
        probes, source = problem.draw(part, PROBES, rng), problem.templates
        tracks = Tracks.of(source, problem.candidates.at(probes[:: -(-len(probes) // TRACKED)]))
        coordinates = tracks.fitted(source.noise)[1]
        axes, spreads, _ = np.linalg.svd(
            coordinates - coordinates.mean(axis=0), full_matrices=False
        )
        extent = float(np.prod(np.hypot(1, spreads / math.sqrt(len(tracks)) / PATCH)))
        features = problem.features(probes)
        plane = np.linalg.lstsq(features[:: -(-len(probes) // TRACKED)], axes[:, 0], rcond=None)[0]
        plane[-1] -= np.median(features @ plane)
        return Probed(part, probes, extent, plane)

    def halves(self, problem: Problem) -> list[Part]:
        """None, if its signals are too alike to be parted."""
        sides = problem.features(self.probes) @ self.plane <= 0
        return problem.halves(self.part, self.probes, self.plane) if 0 < sides.mean() < 1 else []


class Size(NamedTuple):
    templates: float
    for_a_patch: float


def estimate(problem: Problem, whole: Part, rng: np.random.Generator) -> Size:
    """From random paths down the tree of halves (Knuth 1975), and a few matches at their ends."""
    root, ends = Probed.of(problem, whole, rng), []
    for _ in range(PATHS if root.extent > PILOT_EXTENT else 1):
        end = root
        while end.extent > PILOT_EXTENT and (halves := end.halves(problem)):
            end = Probed.of(problem, halves[rng.integers(2)], rng)
        ends.append(end)
    ends.sort(key=lambda end: -len(end.part.planes))  # the deepest stand for the most templates
    patches = float(np.mean([2 ** len(end.part.planes) * end.extent for end in ends]))
    if (filters := problem.settings.max_filters) is not None:
        return Size(filters / problem.templates.size, filters / problem.templates.size / patches)
    rate = float(np.mean([_pilot(problem, end.part, rng) / end.extent for end in ends[:PILOTS]]))
    most = math.inf if whole.listed is None else len(whole.listed)
    return Size(min(rate * patches, most), min(rate, most / patches))


def _pilot(problem: Problem, part: Part, rng: np.random.Generator) -> float:
    """Templates for a small part, from how the mismatch falls in random banks."""
    goal, source, estimator = problem.goal, problem.templates, estimator_for(problem, part, rng)
    drawn = problem.draw(part, 2 * MANY, rng)
    drawn = drawn[rng.permutation(len(drawn))]  # listed ones come in their file's order
    signals, others = drawn[::2], drawn[1::2]
    strain, sigma = estimator.whitened(signals)
    weight = goal.weights(signals, sigma)
    match, losses = np.zeros(len(signals)), []
    for binaries in others[:FEW], others[FEW:]:
        if len(binaries):
            subspace = estimator.subspace(source, problem.candidates.at(binaries))
            match = np.maximum(
                match, estimator.shortlist(source, subspace, strain, match, 0, 1).best
            )
        losses.append(np.average(goal.smooth_loss(match), weights=weight))
    few, many = np.maximum(losses, 1e-6)
    power, wanted = SHARE_POWER, SMOOTH_SHARE * (goal.allowed or 1 / len(signals))
    if goal.by_volume:
        power = max(math.log(few / many) / math.log(MANY / FEW), LEAST_POWER)
        wanted = goal.allowed or many
    random = math.sqrt(FEW * MANY) * (math.sqrt(few * many) / wanted) ** (1 / power)
    return max(float(random) / CHOICE_GAIN, 1.0)
