"""Templates in a strip, with the witnesses that watch the holes between them."""

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints
from tbank_dask.sheet.holes import ascent as climbing
from tbank_dask.sheet.holes import duplicates as sifting
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.matching.chart import nearest
from tbank_dask.sheet.matching.overlap import quick_matches, work_for
from tbank_dask.sheet.waveforms.generator import Waves, padded, take
from tbank_dask.sheet.waveforms.manifold import WHOLE, Movers, Terrain
from tbank_dask.sheet.waveforms.projection import PROGRAMME

NEIGHBOURS, MOST_ASKED = 24, 96
FEW, MOST_TOUCHING = 7, 48
TOUCHING = 2.35  # radii; two templates that hold one corner are nearer, even after a few moves
SHALLOW = 0.6  # a depth not worth watching
JUMP = 0.8  # radii; most of the way from one corner of a cell to the next
VACANT = -np.inf  # the depth of a row that holds no witness
EXPLORING_ROUNDS = 4
ASTRAY = 3.0  # a witness this deep may have lost its way in the graph
SUSPECT = 0.1  # doubt for each squared radius that a deep witness has gone in its frame
NEAR_END = 4.0  # radii; the witnesses of a template farther inside the strip cannot have left it
LEAK = 0.15  # radii; a witness this far out of the strip has slipped past its wall


class Cover:
    """Witnesses are waves of `terrain`. A dropped template keeps its row, and is not `alive`."""

    def __init__(self, terrain: Terrain, templates: Movers, rng: np.random.Generator) -> None:
        self.terrain, self.templates, self.rng = terrain, templates, rng
        self.alive: Bools = np.ones(len(templates), bool)
        self.witnesses, self.links = templates[np.arange(0)], np.zeros(0, climbing.LINK)
        self.nodes = terrain.source.nodes
        self.tools = self.nodes.grid, work_for(templates.waves)
        self.shallow, self._asked = SHALLOW, NEIGHBOURS
        self.connect()

    @property
    def depth(self) -> Floats:
        return np.asarray(self.links["depth"])

    def deeper(self, depth: float) -> Ints:
        """The rows of the witnesses deeper than this, deepest first."""
        rows = np.flatnonzero(self.depth > depth)
        return rows[np.argsort(-self.depth[rows], kind="stable")]

    def connect(self) -> None:
        """Find each template's neighbours again: `graph` has the nearest few, and `touching` all
        that may share a corner with it."""
        waves, near = self.templates.waves, TOUCHING**2 * self.terrain.limit
        self._near_end = self._beyond_strip(waves, np.arange(len(waves))) > -NEAR_END
        found = self.nearest(waves, self._asked)
        ranked, counts = climbing.ranked(found, waves, *self.tools, near)
        # Where the sheet is thick, or a chart ranks poorly, more must be asked for.
        if (counts > 0.6 * self._asked).mean() > 0.02 and self._asked < MOST_ASKED:
            self._asked = min(2 * self._asked, MOST_ASKED)
            return self.connect()
        self.graph = np.ascontiguousarray(ranked[:, :NEIGHBOURS])
        within = np.arange(self._asked) < np.maximum(counts, FEW)[:, None]
        self.touching = np.where(within, ranked, -1)[
            :, : np.clip(counts.max(), FEW, MOST_TOUCHING)
        ].copy()

    def owners(self, waves: Waves, among: int = 1) -> Ints:
        """A template near each wave: the best of the `among` nearest in a chart."""
        near = self.nearest(waves, among)
        match = quick_matches(waves, self.templates.waves, near, *self.tools) if among > 1 else near
        return near[np.arange(len(near)), match.argmax(axis=1)]

    def rough_depths(self, waves: Waves, owners: Ints, rows: Ints) -> Floats:
        """For every wave; `VACANT` for those not in `rows`."""
        rest = self.templates.waves, self.touching, *self.tools, self.terrain.limit
        return np.asarray(climbing.rough_depths(rows, waves, owners, *rest))

    def recruit(
        self, probes: Probes, owners: Ints, depth: Floats, least: float, passes: int
    ) -> Ints:
        """Make witnesses of the probes, deeper than `least`, that no witness explains."""
        deep, chosen = np.flatnonzero(depth > least), []
        order = deep[np.argsort(-depth[deep], kind="stable")]
        for _ in range(passes):
            known = self.witnesses.waves, self.witnesses.frames, self.links, len(self.templates)
            tools = *self.tools, self.terrain.limit
            verdict = sifting.unexplained(
                order, probes.waves, probes.spots, owners, depth, *known, *tools
            )
            rows, order = order[verdict == 1], order[verdict == 2]
            self.enlist(self.terrain.movers(probes.box[rows], probes.spots[rows]), owners[rows])
            chosen.append(rows)
        return np.concatenate(chosen)

    def enlist(self, witnesses: Movers, owners: Ints) -> None:
        """Let new witnesses climb, and keep those that reach a summit of their own."""
        if not len(witnesses):
            return
        if (short := len(witnesses) - int((self.depth == VACANT).sum())) > 0:
            more = short + max(len(self.links) // 2, 4 * len(self.templates) - len(self.links))
            self.witnesses.pad(more)
            self.links = padded(self.links, more)
            self.depth[-more:] = VACANT
        rows = np.flatnonzero(self.depth == VACANT)[: len(witnesses)]
        self.witnesses[rows] = witnesses
        self.links["owner"][rows], self.links["explored"][rows] = owners, 0
        self.links["unseen"][rows] = np.inf
        self.climb(rows)

    def scatter(self, origins: Movers, owners: Ints) -> None:
        """Send off witnesses from `origins`, in random directions."""
        origins.shift(self.rng.normal(size=(len(origins), 4)) * JUMP * [0.7, 0.7, 0.7, 1])
        self.enlist(origins, owners)

    def explore(self, least: float) -> None:
        """From each new corner deeper than `least`, follow the edges that lead to no known one."""
        for _ in range(EXPLORING_ROUNDS):
            links = self.links
            rows = np.flatnonzero((self.depth > least) & (links["explored"] != links["mark"]))
            if not len(rows):
                return
            links["explored"][rows] = links["mark"][rows]
            rows, held = sifting.open_edges(links, self.witnesses.frames, rows).T
            away = links["away"][rows, held].astype(float)
            copies = self.witnesses[rows]
            copies.frames["came"] = 0
            copies.shift(JUMP * away / (np.linalg.norm(away, axis=1, keepdims=True) + 1e-9))
            self.enlist(copies, links["owner"][rows])

    def climb(self, rows: Ints) -> None:
        """Then drop the witnesses that are shallow, repeated, or have left the strip."""
        if not len(rows):
            return
        witnesses, links, limit = self.witnesses, self.links, self.terrain.limit
        bank = self.templates.waves, self.templates.frames, self.touching
        tools = *self.tools, np.zeros(1, PROGRAMME), limit
        marks = links["mark"] * (links["unseen"] < 0.05)
        together = rows[links["owner"][rows].argsort()]  # their templates stay in the cache
        climbing.climb(together, witnesses.waves, witnesses.frames, links, *bank, *tools)  # type: ignore
        if len(astray := rows[self.depth[rows] > ASTRAY]):
            links["owner"][astray] = self.owners(take(witnesses.waves, astray), 16)
            links["unseen"][astray] = np.inf
            climbing.climb(astray, witnesses.waves, witnesses.frames, links, *bank, *tools)  # type: ignore
        self._vacate(rows[~(self.depth[rows] + links["promise"][rows] > self.shallow)])
        ends = rows[(self.depth[rows] > VACANT) & self._near_end[links["owner"][rows]]]
        self._vacate(ends[self._beyond_strip(witnesses.waves, ends) > LEAK])
        stirred = np.zeros(len(self.templates), bool)
        changed = rows[(links["mark"][rows] != marks[rows]) & (self.depth[rows] > VACANT)]
        stirred[links["template"][changed, 0]] = True
        rows = np.flatnonzero((self.depth > VACANT) & stirred[links["template"][:, 0]])
        # Of two at one summit, the one nearer to LAL's own waveform is kept.
        order = rows[np.argsort(0.2 * witnesses.doubt(rows) - self.depth[rows], kind="stable")]
        kept = sifting.distinct(
            order, witnesses.waves, witnesses.frames, links, len(stirred), *self.tools, limit
        )
        self._vacate(rows[~kept[rows]])

    def confirm(self, depth: float, tolerance: float, rounds: int = 3) -> None:
        """Put back onto LAL's waveforms, and let climb, the witnesses that may be deeper than
        `depth` and whose own depth is less sure than `tolerance`."""
        for _ in range(rounds):
            rows = np.flatnonzero(self.depth > VACANT)
            doubt = 2 * self.witnesses.doubt(rows) + self.links["promise"][rows]
            # A frame's bend was learnt along one direction. Before a template is spent, be sure.
            strayed = (self.witnesses.frames["offset"][rows] ** 2).sum(axis=1)
            doubt += np.where(self.depth[rows] > depth, SUSPECT * strayed, 0)
            rows = rows[(doubt > tolerance) & (self.depth[rows] + doubt > depth)]
            if not len(rows):
                return
            self.links["unseen"][rows] += self.terrain.refresh(self.witnesses, rows)
            self.climb(rows)

    def forget(self, depth: float) -> None:
        """Keep no witness as shallow as this, now or later."""
        self.shallow = depth
        self._vacate(np.flatnonzero(self.depth + self.links["promise"] <= depth))

    def _beyond_strip(self, waves: Waves, rows: Ints) -> Floats:
        """In radii; negative inside it."""
        if (strip := self.terrain.strip) == WHOLE:
            return np.full(len(rows), -np.inf)
        time, radian = self.terrain.source.chirp_times(waves, rows).T
        return np.maximum(strip[0] - time, time - strip[1]) / (radian * self.terrain.radius)

    def _vacate(self, rows: Ints) -> None:
        self.depth[rows], self.links["count"][rows] = VACANT, 0

    def nearest(self, waves: Waves, count: int) -> Ints:
        alive = np.flatnonzero(self.alive)
        known = self.templates.waves if self.alive.all() else take(self.templates.waves, alive)
        return np.append(alive, -1)[nearest(self.nodes, waves, known, count)]
