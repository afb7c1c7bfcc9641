"""A template's track: the time at which it passes each of a few frequencies.

Tracks only guide a search: they say which templates are alike, and how fine a grid they need.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.physics.binaries.chirp_times import SOLAR_MASS_SECONDS
from tbank_dask.physics.binaries.parameters import MOST_HARMONICS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models import harmonics
from tbank_dask.physics.models.signals import signal_model
from tbank_dask.sampled.grid import Weight
from tbank_dask.sampled.signals import chirp_time
from tbank_dask.sampled.templates import ALIGNED, TemplateSource
from tbank_dask.settings.values import HARMONICS

GUIDE = "IMRPhenomXAS"  # a precessing template's harmonics lie round this model's track
PHASE_KNOTS = 96
TWIN = 1e-7  # a second frequency this much higher gives the phase's slope, with nothing to unwrap
FAINT = 1e-4  # a track does not count where a template has only this share of its power left
# The mode m passes a frequency (m/2)^(8/3) times as long before the merger as the leading one.
MODE_4, MODE_1 = 2 ** (8 / 3), 2 ** (-8 / 3)


def track_nodes(noise: Weight) -> Floats:
    """The edges and the middles of the cells."""
    return np.geomspace(noise.cells[0], noise.cells[-1], 2 * len(noise.cells) - 1)


@dataclass(frozen=True, eq=False)
class Tracks:
    """Each template's filters pass the nodes within `spread` of `time`: (n, nodes), in seconds.

    `share` is that of its power round each node. `edge` is its share in an e-fold where it starts
    late or ends early. Templates of one track have a `spread` of (n, 1) zeros.
    """

    time: Floats
    spread: Floats
    share: Floats
    edge: Floats

    @classmethod
    def of(cls, source: TemplateSource, templates: Binaries) -> "Tracks":
        noise, nodes, guide = source.noise, track_nodes(source.noise), source
        binaries = templates
        if source.kind != ALIGNED:
            guide = replace(source, approximant=GUIDE)
            binaries = Binaries.from_parameters(templates.parameters).with_columns(
                f_final=templates.f_final
            )
        strain = guide.aligned(binaries, np.outer(nodes, [1, 1 + TWIN]).ravel())
        turn = strain[:, 1::2] * strain[:, ::2].conj()
        time = -np.angle(turn) / (2 * np.pi * TWIN * nodes)
        last = np.maximum.accumulate(np.where(turn != 0, np.arange(len(nodes)), 0), axis=1)
        time = np.take_along_axis(time, last, axis=1)  # level beyond the template's end

        start, edges, rows = source.starts(templates), noise.edges(nodes), np.arange(len(time))
        size = np.abs(turn) / np.maximum(np.abs(turn).max(axis=1, keepdims=True), 1e-300)
        share = size * noise.between(*np.maximum([[edges[:-1]], [edges[1:]]], start[:, None]))
        total = np.maximum(share.sum(axis=1, keepdims=True), 1e-300)
        density = size * noise.around(nodes) / total / np.diff(np.log(edges))
        first = np.minimum(np.searchsorted(nodes, start), len(nodes) - 1)
        edge = density[rows, first] * (start > nodes[0])
        edge += density[rows, last[:, -1]] * (turn[:, -1] == 0)

        early, late = _harmonics(source, templates, time, nodes)
        parts = time + (early + late) / 2, (late - early) / 2, share / total, edge
        return cls(*(each.astype(np.float32) for each in parts))

    @classmethod
    def join(cls, parts: Sequence["Tracks"]) -> "Tracks":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __getitem__(self, rows: Ints | slice) -> "Tracks":
        return Tracks(*(getattr(self, each.name)[rows] for each in fields(self)))

    def __len__(self) -> int:
        return len(self.time)

    @property
    def counted(self) -> Bools:
        """The nodes between which a template has all but a faint part of its power."""
        below = np.cumsum(self.share, axis=1)
        strong = (below > FAINT) & (below - self.share < 1 - FAINT)
        wider = np.pad(strong, [(0, 0), (1, 1)])
        return wider[:, :-2] | strong | wider[:, 2:]

    def bandwidth(self, noise: Weight) -> float:
        """The greatest spread of a template's power about its mean frequency, in Hz."""
        nodes = track_nodes(noise)
        variance = self.share @ nodes**2 - (self.share @ nodes) ** 2
        return float(np.sqrt(max(variance.max(), (nodes[1] - nodes[0]) ** 2)))

    def fitted(self, noise: Weight, *, shifted: bool = True) -> tuple[Floats, Floats]:
        """Each one's offset in time from their mean, and coordinates in which like ones are near.

        The offset fits its phase best, and a distance is in radians of what that fit leaves. No one
        offset fits several harmonics, which meet at the merger, so those have none. Nor has any
        that is not to be `shifted`.
        """
        nodes, share = track_nodes(noise), self.share.mean(axis=0, dtype=float)
        root = np.sqrt(share)
        phase = 2 * np.pi * root[:, None] * cycles(noise, np.eye(len(nodes)), nodes)
        single = self.spread.shape[1] == 1
        shifts = np.column_stack([root, 2 * np.pi * nodes * root * single * shifted])
        fit = np.linalg.lstsq(shifts, phase, rcond=None)[0]
        left, time = (phase - shifts @ fit).T, self.time - self.time.mean(axis=0, dtype=float)
        parts = [time] if single else [time, self.spread]
        return time @ fit[1], np.hstack([part @ left for part in parts])


def _harmonics(
    source: TemplateSource, templates: Binaries, time: Floats, nodes: Floats
) -> tuple[Floats, Floats]:
    """By how much the earliest filter and the latest follow the aligned track."""
    if source.kind == ALIGNED:
        return np.zeros((len(time), 1)), np.zeros((len(time), 1))
    cosine, lag = harmonics.precession(templates, nodes)
    count = source.counts(templates) if source.kind == HARMONICS else MOST_HARMONICS
    first = np.where(templates.reverse_flag > 0, MOST_HARMONICS - count, 0)
    early, late = ((k[:, None] - 2 * (1 - cosine)) * lag for k in (first, first + count - 1))
    if source.kind != HARMONICS:
        for name in templates.model_counts():
            if signal_model(name or source.approximant, source.pn_order).has_harmonics:
                before = np.minimum(time, 0) * (templates.approximant == name)[:, None]
                early, late = early + (MODE_4 - 1) * before, late + (MODE_1 - 1) * before
    return early, late


def cycles(noise: Weight, track: Floats, frequency: Floats) -> Floats:
    """A track's integral over frequency: less the phase, in cycles, of a chirp along it."""
    coefficients, knots = _integral(noise)
    return np.asarray(PPoly.construct_fast(coefficients @ track, knots)(frequency))


@lru_cache(4)
def _integral(noise: Weight) -> tuple[Floats, Floats]:
    """Between the nodes a track is a smooth multiple of the Newtonian one."""
    nodes = track_nodes(noise)
    knots = np.geomspace(nodes[0], nodes[-1], PHASE_KNOTS)
    scaled = CubicSpline(np.log(nodes), np.diag(nodes ** (8 / 3)))(np.log(knots))
    return CubicSpline(knots, scaled * knots[:, None] ** (-8 / 3)).antiderivative().c, knots


def halves(coordinates: Floats) -> tuple[Ints, Ints]:
    """The rows on each side of the median, along the direction in which they differ most."""
    centred = coordinates - coordinates.mean(axis=0)
    widest = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order = np.argsort(centred @ widest, kind="stable")
    return order[: len(order) // 2], order[len(order) // 2 :]


def rough_cycles(binaries: Binaries, f_low: float) -> Floats:
    """Frequency times the chirp time to 1.5PN order, at three low frequencies. It needs no LAL."""
    mass1, mass2, spin1, spin2 = binaries.parameters.T[:, :, None]
    total, frequency = mass1 + mass2, f_low * np.array([1.5, 2.5, 4.0])
    eta, velocity = (
        mass1 * mass2 / total**2,
        np.cbrt(np.pi * SOLAR_MASS_SECONDS * total * frequency),
    )
    beta = sum((113 * (m / total) ** 2 + 75 * eta) * s for m, s in ((mass1, spin1), (mass2, spin2)))
    series = (
        1 + (743 / 252 + 11 / 3 * eta) * velocity**2 + (2 * beta / 15 - 6.4 * np.pi) * velocity**3
    )
    return np.asarray(frequency * chirp_time(mass1, mass2, frequency) * series)
