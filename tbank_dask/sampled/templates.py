"""The bank's waveforms, from LAL, and their tracks: the time at which each passes a frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.templates import model_named
from tbank_dask.sampled.bins import Complexes, Weight

TRACK_NODES, PHASE_KNOTS = 24, 96
TWIN = 1e-7  # a second frequency this much higher gives the phase's slope, with nothing to unwrap
# A track counts between these shares of the template's power, and is timed at the middle one.
LOW_SHARE, PIVOT_SHARE, HIGH_SHARE = 0.02, 0.7, 0.995


@dataclass(frozen=True, eq=False)
class Tracks:
    """Times (n, nodes) in seconds, and `marks` (n, 3): the nodes at the three shares above.

    `amplitude` (n, nodes) is the root of the share of the power in the cell round each node.
    `width` is the inverse of the effective bandwidth: about how long the dechirped pulse rings.
    `abrupt` is whether a template starts or ends where it is strong.
    """

    time: Floats
    amplitude: Floats
    width: Floats
    marks: Ints
    abrupt: Bools

    def __getitem__(self, rows: Ints | slice) -> "Tracks":
        return Tracks(*(getattr(self, each.name)[rows] for each in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Tracks"]) -> "Tracks":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass(frozen=True, eq=False)
class TemplateSource:
    """`approximant` is for templates that name none of their own."""

    noise: Weight
    approximant: str
    pn_order: float
    max_duration: float | None

    def starts(self, templates: Binaries) -> Floats:
        f_low = self.noise.frequency[0]
        usual = start_frequency(templates, f_low, self.max_duration)
        return np.where(templates.f_lower > 0, np.maximum(templates.f_lower, f_low), usual)

    def strain(self, templates: Binaries, frequency: Floats) -> Complexes:
        """Rows of any scale, zero beyond each template's end but not yet cut at its start."""
        names = templates.approximant
        if (names != names[0]).any():
            strain = np.empty((len(templates), len(frequency)), complex)
            for name in np.unique(names):
                strain[names == name] = self.strain(templates[names == name], frequency)
            return strain
        model = model_named(str(names[0]) or self.approximant, self.pn_order)
        strain, end = model.strain(templates, frequency), model.ends(templates)
        if end.min() < frequency[-1]:
            strain[frequency > end[:, None]] = 0
        broken = ~np.isfinite(strain.sum(axis=1))
        if broken.any():
            raise model.failure(templates[broken], "its strain is not finite")
        return strain

    @cached_property
    def nodes(self) -> Floats:
        return np.geomspace(self.noise.frequency[0], self.noise.frequency[-1], TRACK_NODES)

    @cached_property
    def edges(self) -> Floats:
        """Of the cells round the nodes."""
        nodes = self.nodes
        return np.concatenate([nodes[:1], np.sqrt(nodes[1:] * nodes[:-1]), nodes[-1:]])

    def tracks(self, templates: Binaries) -> Tracks:
        nodes = self.nodes
        strain = self.strain(templates, np.outer(nodes, [1, 1 + TWIN]).ravel())
        turn = strain[:, 1::2] * strain[:, ::2].conj()
        time = -np.angle(turn) / (2 * np.pi * TWIN * nodes)
        last = np.maximum.accumulate(np.where(turn != 0, np.arange(len(nodes)), 0), axis=1)
        time = np.take_along_axis(time, last, axis=1)  # level beyond the template's end
        start = self.starts(templates)
        power = np.abs(turn) * self.noise.between(
            np.maximum(self.edges[:-1], start[:, None]), np.maximum(self.edges[1:], start[:, None])
        )
        power /= np.maximum(power.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        below, width = np.cumsum(power, axis=1), power**2 @ (1 / np.diff(self.edges))
        power[:, 1:] += power[:, :-1] * (turn[:, 1:] == 0)  # it may end part of the way into a cell
        shares = LOW_SHARE, PIVOT_SHARE, HIGH_SHARE
        marks = np.column_stack([(below < share * below[:, -1:]).sum(axis=1) for share in shares])
        abrupt = (start > nodes[0]) | ((marks[:, 2] >= last[:, -1]) & (turn[:, -1] == 0))
        amplitude = np.sqrt(power).astype(np.float16)
        time, width = time.astype(np.float32), width.astype(np.float32)
        return Tracks(time, amplitude, width, marks.astype(np.int8), abrupt)

    def cycles(self, track: Floats, frequency: Floats) -> Floats:
        """A track's integral over frequency: less the phase, in cycles, of a chirp along it."""
        coefficients, knots = self._integral
        return np.asarray(PPoly.construct_fast(coefficients @ track, knots)(frequency))

    @cached_property
    def _integral(self) -> tuple[Floats, Floats]:
        """Between the nodes a track is a smooth multiple of the Newtonian one."""
        nodes = self.nodes
        knots = np.geomspace(nodes[0], nodes[-1], PHASE_KNOTS)
        scaled = CubicSpline(np.log(nodes), np.diag(nodes ** (8 / 3)))(np.log(knots))
        return CubicSpline(knots, scaled * knots[:, None] ** (-8 / 3)).antiderivative().c, knots
