"""Templates in a strip, with the candidates that watch the holes between them."""

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints
from tbank_dask.sheet.holes import ascent as climbing
from tbank_dask.sheet.holes import duplicates as sifting
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.matching.chart import nearest
from tbank_dask.sheet.matching.overlap import quick_matches, work_for
from tbank_dask.sheet.waveforms.generator import Waveforms, padded, take
from tbank_dask.sheet.waveforms.manifold import WHOLE, Linearised, Manifold
from tbank_dask.sheet.waveforms.projection import PROGRAMME

NEIGHBOURS, MOST_ASKED = 24, 96
FEW, MOST_TOUCHING = 7, 48
TOUCHING = 2.35  # radii; two templates that hold one corner are nearer, even after a few moves
SHALLOW = 0.6  # a depth not worth watching
JUMP = 0.8  # radii; most of the way from one corner of a cell to the next
VACANT = -np.inf  # the depth of a row that holds no candidate
EXPLORING_ROUNDS = 4
ASTRAY = 3.0  # a candidate this deep may have lost its way in the graph
SUSPECT = 0.1  # error for each squared radius that a deep candidate has gone in its tangent
NEAR_END = 4.0  # radii; the candidates of a template farther inside the strip cannot have left it
LEAK = 0.15  # radii; a candidate this far out of the strip has slipped past its wall


class Cover:
    """Candidates are waveforms of `manifold`. A dropped template keeps its row, and is not `alive`."""

    def __init__(self, manifold: Manifold, templates: Linearised, rng: np.random.Generator) -> None:
        self.manifold, self.templates, self.rng = manifold, templates, rng
        self.alive: Bools = np.ones(len(templates), bool)
        self.candidates, self.active_sets = (
            templates[np.arange(0)],
            np.zeros(0, climbing.ACTIVE_SET),
        )
        self.nodes = manifold.source.nodes
        self.tools = self.nodes.grid, work_for(templates.waveforms)
        self.shallow, self._asked = SHALLOW, NEIGHBOURS
        self.connect()

    @property
    def depth(self) -> Floats:
        return np.asarray(self.active_sets["depth"])

    def deeper(self, depth: float) -> Ints:
        """The rows of the candidates deeper than this, deepest first."""
        rows = np.flatnonzero(self.depth > depth)
        return rows[np.argsort(-self.depth[rows], kind="stable")]

    def connect(self) -> None:
        """Find each template's neighbours again: `graph` has the nearest few, and `touching` all
        that may share a corner with it."""
        waveforms, near = self.templates.waveforms, TOUCHING**2 * self.manifold.limit
        self._near_end = self._beyond_strip(waveforms, np.arange(len(waveforms))) > -NEAR_END
        found = self.nearest(waveforms, self._asked)
        ranked, counts = climbing.ranked(found, waveforms, *self.tools, near)
        # Where the sheet is thick, or a chart ranks poorly, more must be asked for.
        if (counts > 0.6 * self._asked).mean() > 0.02 and self._asked < MOST_ASKED:
            self._asked = min(2 * self._asked, MOST_ASKED)
            return self.connect()
        self.graph = np.ascontiguousarray(ranked[:, :NEIGHBOURS])
        within = np.arange(self._asked) < np.maximum(counts, FEW)[:, None]
        self.touching = np.where(within, ranked, -1)[
            :, : np.clip(counts.max(), FEW, MOST_TOUCHING)
        ].copy()

    def owners(self, waveforms: Waveforms, among: int = 1) -> Ints:
        """A template near each waveform: the best of the `among` nearest in a chart."""
        near = self.nearest(waveforms, among)
        match = (
            quick_matches(waveforms, self.templates.waveforms, near, *self.tools)
            if among > 1
            else near
        )
        return near[np.arange(len(near)), match.argmax(axis=1)]

    def rough_depths(self, waveforms: Waveforms, owners: Ints, rows: Ints) -> Floats:
        """For every waveform; `VACANT` for those not in `rows`."""
        rest = self.templates.waveforms, self.touching, *self.tools, self.manifold.limit
        return np.asarray(climbing.rough_depths(rows, waveforms, owners, *rest))

    def recruit(
        self, probes: Probes, owners: Ints, depth: Floats, least: float, passes: int
    ) -> Ints:
        """Make candidates of the probes, deeper than `least`, that no candidate explains."""
        deep, chosen = np.flatnonzero(depth > least), []
        order = deep[np.argsort(-depth[deep], kind="stable")]
        for _ in range(passes):
            known = (
                self.candidates.waveforms,
                self.candidates.tangents,
                self.active_sets,
                len(self.templates),
            )
            tools = *self.tools, self.manifold.limit
            verdict = sifting.unexplained(
                order, probes.waveforms, probes.coordinates, owners, depth, *known, *tools
            )
            rows, order = order[verdict == 1], order[verdict == 2]
            self.enlist(
                self.manifold.movers(probes.box[rows], probes.coordinates[rows]), owners[rows]
            )
            chosen.append(rows)
        return np.concatenate(chosen)

    def enlist(self, candidates: Linearised, owners: Ints) -> None:
        """Let new candidates climb, and keep those that reach a summit of their own."""
        if not len(candidates):
            return
        if (short := len(candidates) - int((self.depth == VACANT).sum())) > 0:
            more = short + max(
                len(self.active_sets) // 2, 4 * len(self.templates) - len(self.active_sets)
            )
            self.candidates.pad(more)
            self.active_sets = padded(self.active_sets, more)
            self.depth[-more:] = VACANT
        rows = np.flatnonzero(self.depth == VACANT)[: len(candidates)]
        self.candidates[rows] = candidates
        self.active_sets["owner"][rows], self.active_sets["explored"][rows] = owners, 0
        self.active_sets["unseen"][rows] = np.inf
        self.climb(rows)

    def scatter(self, origins: Linearised, owners: Ints) -> None:
        """Send off candidates from `origins`, in random directions."""
        origins.shift(self.rng.normal(size=(len(origins), 4)) * JUMP * [0.7, 0.7, 0.7, 1])
        self.enlist(origins, owners)

    def explore(self, least: float) -> None:
        """From each new corner deeper than `least`, follow the edges that lead to no known one."""
        for _ in range(EXPLORING_ROUNDS):
            active_sets = self.active_sets
            rows = np.flatnonzero(
                (self.depth > least) & (active_sets["explored"] != active_sets["mark"])
            )
            if not len(rows):
                return
            active_sets["explored"][rows] = active_sets["mark"][rows]
            rows, held = sifting.open_edges(active_sets, self.candidates.tangents, rows).T
            away = active_sets["away"][rows, held].astype(float)
            copies = self.candidates[rows]
            copies.tangents["came"] = 0
            copies.shift(JUMP * away / (np.linalg.norm(away, axis=1, keepdims=True) + 1e-9))
            self.enlist(copies, active_sets["owner"][rows])

    def climb(self, rows: Ints) -> None:
        """Then drop the candidates that are shallow, repeated, or have left the strip."""
        if not len(rows):
            return
        candidates, active_sets, limit = self.candidates, self.active_sets, self.manifold.limit
        bank = self.templates.waveforms, self.templates.tangents, self.touching
        tools = *self.tools, np.zeros(1, PROGRAMME), limit
        marks = active_sets["mark"] * (active_sets["unseen"] < 0.05)
        together = rows[active_sets["owner"][rows].argsort()]  # their templates stay in the cache
        climbing.climb(
            together, candidates.waveforms, candidates.tangents, active_sets, *bank, *tools
        )  # type: ignore
        if len(astray := rows[self.depth[rows] > ASTRAY]):
            active_sets["owner"][astray] = self.owners(take(candidates.waveforms, astray), 16)
            active_sets["unseen"][astray] = np.inf
            climbing.climb(
                astray, candidates.waveforms, candidates.tangents, active_sets, *bank, *tools
            )  # type: ignore
        self._vacate(rows[~(self.depth[rows] + active_sets["promise"][rows] > self.shallow)])
        ends = rows[(self.depth[rows] > VACANT) & self._near_end[active_sets["owner"][rows]]]
        self._vacate(ends[self._beyond_strip(candidates.waveforms, ends) > LEAK])
        stirred = np.zeros(len(self.templates), bool)
        changed = rows[(active_sets["mark"][rows] != marks[rows]) & (self.depth[rows] > VACANT)]
        stirred[active_sets["template"][changed, 0]] = True
        rows = np.flatnonzero((self.depth > VACANT) & stirred[active_sets["template"][:, 0]])
        # Of two at one summit, the one nearer to LAL's own waveform is kept.
        order = rows[np.argsort(0.2 * candidates.error(rows) - self.depth[rows], kind="stable")]
        kept = sifting.distinct(
            order,
            candidates.waveforms,
            candidates.tangents,
            active_sets,
            len(stirred),
            *self.tools,
            limit,
        )
        self._vacate(rows[~kept[rows]])

    def confirm(self, depth: float, tolerance: float, rounds: int = 3) -> None:
        """Put back onto LAL's waveforms, and let climb, the candidates that may be deeper than
        `depth` and whose own depth is less sure than `tolerance`."""
        for _ in range(rounds):
            rows = np.flatnonzero(self.depth > VACANT)
            error = 2 * self.candidates.error(rows) + self.active_sets["promise"][rows]
            # A tangent's curvature was learnt along one direction. Before a template is spent, be sure.
            strayed = (self.candidates.tangents["offset"][rows] ** 2).sum(axis=1)
            error += np.where(self.depth[rows] > depth, SUSPECT * strayed, 0)
            rows = rows[(error > tolerance) & (self.depth[rows] + error > depth)]
            if not len(rows):
                return
            self.active_sets["unseen"][rows] += self.manifold.refresh(self.candidates, rows)
            self.climb(rows)

    def forget(self, depth: float) -> None:
        """Keep no candidate as shallow as this, now or later."""
        self.shallow = depth
        self._vacate(np.flatnonzero(self.depth + self.active_sets["promise"] <= depth))

    def _beyond_strip(self, waveforms: Waveforms, rows: Ints) -> Floats:
        """In radii; negative inside it."""
        if (strip := self.manifold.strip) == WHOLE:
            return np.full(len(rows), -np.inf)
        time, radian = self.manifold.source.chirp_times(waveforms, rows).T
        return np.maximum(strip[0] - time, time - strip[1]) / (radian * self.manifold.radius)

    def _vacate(self, rows: Ints) -> None:
        self.depth[rows], self.active_sets["count"][rows] = VACANT, 0

    def nearest(self, waveforms: Waveforms, count: int) -> Ints:
        alive = np.flatnonzero(self.alive)
        known = (
            self.templates.waveforms if self.alive.all() else take(self.templates.waveforms, alive)
        )
        return np.append(alive, -1)[nearest(self.nodes, waveforms, known, count)]
