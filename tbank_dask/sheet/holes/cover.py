"""Templates in a tile, with a candidate at each hole between them. Mismatches are scaled."""

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints, batches
from tbank_dask.numerics.tables import padded, take
from tbank_dask.sheet.holes import duplicates
from tbank_dask.sheet.holes.ascent import ascend
from tbank_dask.sheet.holes.candidates import VACANT, Candidates, empty_active_sets, foresee
from tbank_dask.sheet.holes.graph import TemplateGraph
from tbank_dask.sheet.manifold.linearised import Linearised
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.manifold.regeneration import regenerate
from tbank_dask.sheet.probes.probes import Probes

ALONG_EDGE = 0.7, 1.3  # radii; it varies, so that a second try may end at another corner
EXPLORING_ROUNDS, STARTING_PASSES = 4, 2
STARTED_AT_ONCE = 4000  # most of them end at a known summit, and leave their rows to the next
LOST_OVER = 3.0  # a candidate with this mismatch may have lost its way in the graph
SUSPECT = 0.1  # error for each squared radius that a bad candidate has gone along its basis
SURROGATE_SHARE = 0.9  # of the tolerance of a mismatch: what a surrogate's error in radii may be
LEAK = 0.05  # radii; a candidate this far out of the tile has slipped past that constraint
# The error of a mismatch that is foreseen, for a radius of its templates' way and a squared one.
STEP_ERROR, JUMP_ERROR = (0.1, 1.0), (2.0, 0.0)  # after a step, and a move in no known direction
STILL = 0.15  # radii; until its templates have gone so far, a candidate does not ascend again
CHANGED = 0.5  # radii; after so much, it does, however low it is. Adding or dropping counts as 1
ADJACENT = 14  # of a template's neighbours, those that can change its cell


class Cover:
    """Others read its attributes, and change them only through its methods.

    A dropped template keeps its row, and is not `alive`. `candidates` are waveforms of `manifold`,
    each with its row of `active`. One whose mismatch cannot pass `floor` is not kept.
    """

    def __init__(
        self, manifold: Manifold, templates: Linearised, rng: np.random.Generator, floor: float
    ) -> None:
        self.manifold, self.templates, self.rng, self._floor = manifold, templates, rng, floor
        self.alive: Bools = np.ones(len(templates), bool)
        self.candidates, self.active = templates[:0].copy(), empty_active_sets(0, templates.axes)
        self.graph = TemplateGraph(manifold, templates, self.alive)

    @property
    def mismatch(self) -> Floats:
        return self.active["mismatch"]

    @property
    def cells(self) -> Ints:
        return self.active["cell"]

    def worse_than(self, mismatch: float) -> Ints:
        """The rows of the candidates over this, worst first."""
        rows = np.flatnonzero(self.mismatch > mismatch)
        return rows[np.argsort(-self.mismatch[rows], kind="stable")]

    # Templates. After each change, the candidates that it may take over `goal` ascend again. The
    # mismatches of the rest are foreseen from their gradients.

    def add_templates(self, templates: Linearised) -> None:
        rows = len(self.templates) + np.arange(len(templates))
        self.templates += templates
        self.alive = np.append(self.alive, np.ones(len(rows), bool))
        self.graph.update(self.templates, self.alive)
        self._disturb(rows, 1.0)
        self._settle_changed_cells()

    def drop_templates(self, rows: Ints) -> None:
        """Each leaves a candidate in its place."""
        self.alive[rows] = False
        self._disturb(rows, 1.0)
        self.graph.update(self.templates, self.alive)
        self._settle_changed_cells()
        self._start(self.templates[rows], rows)

    def move_templates(self, steps: Floats, goal: float) -> None:
        before = self.templates.tangents["offset"].copy()
        self.templates.shift(steps)
        steps = self.templates.tangents["offset"] - before
        lengths = np.linalg.norm(steps, axis=1)
        foresee(self.active, steps, lengths, *STEP_ERROR)
        self._disturb(np.arange(len(steps)), lengths)
        self._settle(goal)

    def regenerate_templates(self, error: float, goal: float, *, exact: bool = False) -> None:
        """Those that may be this far off a true waveform; with `exact`, as the model's own."""
        rows = np.flatnonzero(self.alive & (self.templates.error() > error))
        missed = regenerate(self.manifold, self.templates, rows, exact=exact)
        lengths = np.zeros(len(self.alive))
        lengths[rows] = missed
        foresee(self.active, np.zeros((len(lengths), self.templates.axes)), lengths, *JUMP_ERROR)
        self._disturb(rows, missed)
        self._settle(goal)

    # Candidates.

    def start_at_probes(self, probes: Probes, cells: Ints, mismatch: Floats) -> None:
        """Start a candidate at each probe, worst first, that is in no known hole."""
        if not len(probes):
            return
        order = np.argsort(-mismatch, kind="stable")
        located = duplicates.LocatedProbes(probes.waveforms, cells, mismatch)
        for _ in range(STARTING_PASSES):
            known, count = self._records, len(self.templates)
            verdict = duplicates.sort_probes(order, located, known, count, self.manifold.work)
            rows, order = order[verdict == duplicates.START], order[verdict == duplicates.WAIT]
            for part in batches(len(rows), STARTED_AT_ONCE):
                self._start(self.manifold.linearise(probes.points[rows[part]]), cells[rows[part]])

    def explore(self, least: float, again: float = 1) -> None:
        """From new corners over `least`, and a share `again` of old ones, follow the open edges."""
        self.active["explored"] *= self.rng.random(len(self.active)) >= again
        for _ in range(EXPLORING_ROUNDS):
            new = self.active["explored"] != self.active["digest"]
            rows = np.flatnonzero((self.mismatch > least) & new)
            for part in batches(len(rows), STARTED_AT_ONCE // 2):
                self._follow_edges(rows[part])

    def confirm(self, mismatch: float, tolerance: float, rounds: int = 3) -> None:
        """Regenerate the candidates that may be over `mismatch`, until sure to `tolerance`."""
        manifold = self.manifold.within(SURROGATE_SHARE * tolerance)
        for _ in range(rounds):
            rows = np.flatnonzero(self.mismatch > VACANT)
            error = 2 * self.candidates.error(rows) + self.active["gain"][rows]
            # A curvature was measured along one direction. Before a template is spent, be sure.
            error += SUSPECT * self.candidates.strayed(rows) ** 2 * (self.mismatch[rows] > mismatch)
            rows = rows[(error > tolerance) & (self.mismatch[rows] + error > mismatch)]
            if not len(rows):
                return
            self.active["drift"][rows] += regenerate(manifold, self.candidates, rows)
            self._ascend(rows)

    def worst_holes(self, count: int) -> Linearised:
        """Copies of the worst candidates, regenerated exactly."""
        found = self.candidates[self.worse_than(VACANT)[:count]]
        regenerate(self.manifold, found, np.arange(len(found)), exact=True)
        return found

    @property
    def _records(self) -> Candidates:
        return Candidates(self.candidates.waveforms, self.candidates.tangents, self.active)

    def _follow_edges(self, rows: Ints) -> None:
        self.active["explored"][rows] = self.active["digest"][rows]
        ends, left = duplicates.open_edges(rows, self._records, self.manifold.domain.scales)
        away, copies = self.active["gradient"][ends, left].astype(float), self.candidates[ends]
        copies.tangents["last_travel"] = 0
        length = self.rng.uniform(*ALONG_EDGE, (len(ends), 1))
        copies.shift(length * away / (np.linalg.norm(away, axis=1, keepdims=True) + 1e-9))
        self._start(copies, self.cells[ends])

    def _disturb(self, rows: Ints, distance: Floats | float) -> None:
        moved = np.zeros(len(self.alive) + 1)  # the last is for the graph's padding
        moved[rows] = distance
        nearby = moved[self.graph.closest.neighbours[:, :ADJACENT]].max(axis=1)
        self.active["disturbance"] += np.maximum(nearby, moved[:-1])[self.cells]

    def _settle(self, goal: float) -> None:
        active = self.active
        moved = (active["disturbance"] > STILL) | (active["error"] > STILL * STEP_ERROR[0])
        highest = self.mismatch + active["error"] + active["gain"]
        self._ascend(np.flatnonzero(moved & (highest > goal)))

    def _settle_changed_cells(self) -> None:
        changed = self.active["disturbance"] > CHANGED
        self._ascend(np.flatnonzero(changed & (self.mismatch > VACANT)))

    def _start(self, new: Linearised, cells: Ints) -> None:
        """Let new candidates ascend, and keep those that reach a summit of their own."""
        if not len(new):
            return
        if (short := len(new) - int((self.mismatch == VACANT).sum())) > 0:
            more = short + max(len(self.active) // 2, 4 * len(self.templates) - len(self.active))
            self.candidates.pad(more)
            self.active = padded(self.active, more)
            self.mismatch[-more:] = VACANT
        rows = np.flatnonzero(self.mismatch == VACANT)[: len(new)]
        self.candidates[rows] = new
        self.cells[rows], self.active["explored"][rows] = cells, 0
        self.active["drift"][rows] = np.inf
        self._ascend(rows)

    def _ascend(self, rows: Ints) -> None:
        """Then drop the candidates that are under the floor, out of the tile, or repeated."""
        if not len(rows):
            return
        active, waveforms, work = self.active, self.candidates.waveforms, self.manifold.work
        before = active["digest"][rows] * (active["drift"][rows] < 0.05)
        together = rows[self.cells[rows].argsort()]  # their templates stay in the cache
        ascend(together, self._records, self.graph.touching, work)
        if len(lost := rows[self.mismatch[rows] > LOST_OVER]):
            self.cells[lost] = self.graph.cells(take(waveforms, lost), 16)[0]
            active["drift"][lost] = np.inf
            ascend(lost, self._records, self.graph.touching, work)
        self._vacate(rows[~(self.mismatch[rows] + active["gain"][rows] > self._floor)])
        rows = rows[(active["digest"][rows] != before) & (self.mismatch[rows] > VACANT)]
        self._deduplicate(rows)
        rows = rows[self.mismatch[rows] > VACANT]
        self._vacate(rows[self.manifold.beyond_tile(waveforms, rows) > LEAK])

    def _deduplicate(self, changed: Ints) -> None:
        """Of two at one summit, the one nearer to a true waveform is kept."""
        first, affected = self.active["template"][:, 0], np.zeros(len(self.templates), bool)
        affected[first[changed]] = True
        rows = np.flatnonzero((self.mismatch > VACANT) & affected[first])
        order = np.argsort(0.2 * self.candidates.error(rows) - self.mismatch[rows], kind="stable")
        kept = duplicates.distinct(rows[order], self._records, len(affected), self.manifold.work)
        self._vacate(rows[~kept[rows]])

    def _vacate(self, rows: Ints) -> None:
        self.mismatch[rows], self.active["count"][rows] = VACANT, 0
