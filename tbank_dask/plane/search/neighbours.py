"""Fitting factors: the best exact match of each signal among its nearest templates."""

import numpy as np
from scipy.spatial import KDTree

from tbank_dask.numerics.arrays import Bools, Floats, Ints, batches
from tbank_dask.physics.band import CELLS_PER_STEP
from tbank_dask.plane.metric import dot, whiten
from tbank_dask.plane.overlap import FAR, NEAR, Resolution
from tbank_dask.plane.space import Space, Waves

FIRST_CANDIDATES = 5
# Distance only ranks roughly. A template is tried up to this multiple of the nearest's distance.
REACH, REACH_MARGIN = 1.6, 0.1
MORE_CANDIDATES = 24  # for a signal that the first ones leave under the minimal match
FAR_MATCH, FAR_CANDIDATES = 0.78, 4  # under this match the short quadrature is not trusted
STRANDED = 10.0  # root of the metric's mismatch; past it only the nearest template is tried
SIGNALS_AT_ONCE = 5000
SPARE_CANDIDATES = 6  # with ISCO the tree ranks by its rung's metric, so extras are ranked again


class Neighbours:
    """The `alive` ones among `templates`, in k-d trees of whitened phase coefficients."""

    def __init__(self, space: Space, templates: Waves, alive: Bools | None = None) -> None:
        self.space, self.templates = space, templates
        self._numbers = np.arange(len(templates)) if alive is None else np.flatnonzero(alive)
        self._trees: dict[int, KDTree] = {}

    def nearest(self, signals: Waves, count: int) -> tuple[Ints, Floats]:
        """Template numbers and distances (signals, at most `count`), nearest first."""
        space = self.space
        asked = min(count + SPARE_CANDIDATES * space.isco, len(self._numbers))
        found = np.empty((len(signals), asked), dtype=int)
        distance = np.empty((len(signals), asked))
        for step, members in space.rungs(signals.f_end):
            if step not in self._trees:
                flat = self._flatten(self.templates[self._numbers], step)
                self._trees[step] = KDTree(flat, 16, compact_nodes=False, balanced_tree=False)
            near = self._trees[step].query(self._flatten(signals[members], step), asked)
            distance[members], found[members] = (part.reshape(-1, asked) for part in near)
        found = self._numbers[found]
        if not space.isco:
            return found, distance
        difference = self.templates.coefficients[found] - signals.coefficients[:, None]
        phase = whiten(space.whitening(signals.f_end), difference)
        lost = np.abs(np.log(self.templates.power[found] / signals.power[:, None]))
        distance = np.sqrt(dot(phase, phase) + lost / (2 * space.mismatch))
        order = distance.argsort(axis=1, kind="stable")[:, :count]
        return np.take_along_axis(found, order, 1), np.take_along_axis(distance, order, 1)

    def best(self, signals: Waves, sample_rate: float | None = None) -> tuple[Floats, Ints]:
        """Each signal's fitting factor, and the template that gives it."""
        match, template = np.empty(len(signals)), np.empty(len(signals), dtype=int)
        for part in batches(len(signals), SIGNALS_AT_ONCE):
            match[part], template[part] = self._best(signals[part], sample_rate)
        return match, template

    def _best(self, signals: Waves, rate: float | None) -> tuple[Floats, Ints]:
        found, distance = self.nearest(signals, FIRST_CANDIDATES)
        tried = distance <= REACH * distance[:, :1] + REACH_MARGIN
        if rate is not None:  # a farther template may happen to peak nearer a sample
            tried[:] = True
        stranded = distance[:, 0] > STRANDED / np.sqrt(self.space.mismatch)
        tried[stranded] = False
        match, template = self._best_of(signals, found, tried, NEAR, rate)
        for floor, count, resolution in (
            (self.space.safe_match, MORE_CANDIDATES, NEAR),
            (FAR_MATCH, FAR_CANDIDATES, FAR),
        ):
            low = np.flatnonzero((match < floor) & (~stranded | (resolution is FAR)))
            if len(low):
                found = np.column_stack([template[low], self.nearest(signals[low], count)[0]])
                tried = np.ones(found.shape, dtype=bool)
                tried[:, 1:] = ~stranded[low, None] & (found[:, 1:] != found[:, :1])
                match[low], template[low] = self._best_of(
                    signals[low], found, tried, resolution, rate
                )
        return match, template

    def matches(self, signals: Waves, numbers: Ints) -> Floats:
        """Each signal's matches with its row of template `numbers`."""
        each = np.repeat(np.arange(len(signals)), numbers.shape[1])
        match = self.space.match(signals[each], self.templates[numbers.ravel()])
        return match.reshape(numbers.shape)

    def _best_of(
        self, signals: Waves, found: Ints, tried: Bools, resolution: Resolution, rate: float | None
    ) -> tuple[Floats, Ints]:
        match = np.zeros(found.shape)
        match[tried] = self.space.match(
            signals[np.nonzero(tried)[0]],
            self.templates[found[tried]],
            resolution=resolution,
            sample_rate=rate,
        )
        best = np.arange(len(found)), match.argmax(axis=1)
        return match[best], found[best]

    def _flatten(self, waves: Waves, step: int) -> Floats:
        space = self.space
        whitening = space.whitening(space.band.edges[[(step + 1) * CELLS_PER_STEP]])
        flat = waves.coefficients @ whitening.reshape(whitening.shape[-2:]).T
        if space.isco:
            return np.column_stack([flat, np.log(waves.power) / (2 * space.mismatch)])
        return flat
