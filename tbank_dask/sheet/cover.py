"""Templates in a strip, with the witnesses that watch the holes between them."""

from typing import Any

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints
from tbank_dask.sheet.charts import nearest
from tbank_dask.sheet.kernels.climbing import LINK, climb, distinct, rough_depths, unexplained
from tbank_dask.sheet.kernels.overlap import work_for
from tbank_dask.sheet.kernels.projection import PROGRAMME
from tbank_dask.sheet.movers import Movers, Terrain
from tbank_dask.sheet.probes import WHOLE, Probes, Strip
from tbank_dask.sheet.waves import Waves

NEIGHBOURS = 24
SHALLOW = 0.6  # a depth not worth watching
EXPLAINED = 0.6  # radii; a probe this near to a witness is taken to be in its hole
JUMP = 0.55  # radii; about the distance from one corner of a cell to the next


class Cover:
    """Witnesses are waves of `terrain`. A dropped template keeps its row, and is not `alive`."""

    def __init__(
        self, terrain: Terrain, strip: Strip, templates: Movers, rng: np.random.Generator
    ) -> None:
        self.terrain, self.strip, self.templates, self.rng = terrain, strip, templates, rng
        self.alive: Bools = np.ones(len(templates), bool)
        self.witnesses, self.links = templates[np.arange(0)], np.zeros(0, LINK)
        self.nodes = terrain.source.nodes
        self.tools = self.nodes.grid, work_for(templates.waves)
        self.shallow = SHALLOW
        self.connect()

    @property
    def depth(self) -> Floats:
        return np.asarray(self.links["depth"])

    def connect(self) -> None:
        """Find each template's neighbours again."""
        self.graph = self._nearest(self.templates.waves, NEIGHBOURS)

    def owners(self, waves: Waves) -> Ints:
        return np.ascontiguousarray(self._nearest(waves, 1)[:, 0])

    def rough_depths(self, waves: Waves, owners: Ints) -> Floats:
        rest = self.templates.waves, self.graph, *self.tools, self.terrain.limit
        return np.asarray(rough_depths(waves, owners, *rest))

    def recruit(self, probes: Probes, owners: Ints, least: Floats | float) -> Ints:
        """Make witnesses of the probes, deeper than `least`, that no witness explains."""
        depth = self.rough_depths(probes.waves, owners)
        deep = np.flatnonzero(depth > least)
        order = deep[np.argsort(-depth[deep], kind="stable")]
        known = self.witnesses.waves, self.links, len(self.templates)
        near = EXPLAINED**2 * self.terrain.limit
        rows = unexplained(order, probes.waves, owners, depth, *known, *self.tools, near)
        self.enlist(self.terrain.movers(probes.box[rows], probes.spots[rows]), owners[rows])
        return np.asarray(rows)

    def enlist(self, witnesses: Movers, owners: Ints) -> None:
        """Let new witnesses climb, and keep those that reach a summit of their own."""
        links = np.zeros(len(witnesses), LINK)
        links["owner"] = owners
        self._climb(np.arange(len(links)), witnesses, links)
        rows = np.flatnonzero(links["depth"] > self.shallow)
        self.witnesses, self.links = (
            self.witnesses + witnesses[rows],
            np.append(self.links, links[rows]),
        )

    def branch(self, rows: Ints) -> None:
        """Send a copy of each of these witnesses to look for a summit nearby."""
        copies, steps = self.witnesses[rows], self.rng.normal(size=(len(rows), 4))
        copies.shift(steps * JUMP * self.rng.uniform(0.3, 0.9, (len(rows), 1)))
        self.enlist(copies, self.links["owner"][rows])

    def climb(self, rows: Ints) -> None:
        self._climb(rows, self.witnesses, self.links)

    def thin(self) -> None:
        """Drop witnesses that are shallow, repeated, or have left the strip."""
        wanted = self.depth > self.shallow
        if self.strip != WHOLE:
            time = self.terrain.source.chirp_times(self.witnesses.waves)[:, 0]
            wanted &= (time >= self.strip[0]) & (time <= self.strip[1])
        rows = np.flatnonzero(wanted)
        # Of two at one summit, the one nearer to LAL's own waveform is kept.
        order = rows[
            np.argsort(0.03 * self.witnesses.strayed[rows] - self.depth[rows], kind="stable")
        ]
        rest = self.links, len(self.templates), *self.tools, self.terrain.limit
        kept = np.flatnonzero(distinct(order, self.witnesses.waves, *rest))
        self.witnesses, self.links = self.witnesses[kept], self.links[kept]

    def refresh(self, least: float, strayed: float) -> int:
        """Put back onto LAL's waveforms the witnesses deeper than `least` that have gone far."""
        rows = np.flatnonzero((self.depth > least) & (self.witnesses.strayed > strayed))
        self.terrain.refresh(self.witnesses, rows)
        self.climb(rows)
        return len(rows)

    def _climb(self, rows: Ints, witnesses: Movers, links: Any) -> None:
        bank = self.templates.waves, self.templates.frames, self.graph
        tools = *self.tools, np.zeros(1, PROGRAMME), self.terrain.limit
        climb(rows, witnesses.waves, witnesses.frames, links, *bank, *tools)

    def _nearest(self, waves: Waves, count: int) -> Ints:
        alive = np.flatnonzero(self.alive)
        known = self.templates.waves if self.alive.all() else self.templates[alive].waves
        return np.append(alive, -1)[nearest(self.nodes, waves, known, count)]
