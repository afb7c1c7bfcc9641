"""Changes to a cover's templates. After each, the witnesses that it disturbs climb again."""

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.holes.ascent import HELD
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.probe_pool import Lookout
from tbank_dask.sheet.placement import minimax as easing
from tbank_dask.sheet.waveforms.generator import Waves
from tbank_dask.sheet.waveforms.manifold import Movers

LONGEST_STEP, LEAST_STEP = 0.25, 1e-3  # radii
DROPPED_APART = 2.6  # radii; nearer, two dropped templates would leave one hole
SCOUTS = 3  # witnesses that a new template sends out
CLOSE = 14  # of a template's neighbours, those that can change its cell


def fill(cover: Cover, lookout: Lookout, depth: float) -> None:
    """Put templates on probes until none is deeper than `depth`."""
    cloud, rows = lookout.cloud, np.arange(len(lookout.cloud))
    while len(rows := np.flatnonzero(lookout.depths(rows) > depth)):
        order = cover.rng.permutation(rows)
        chosen = _apart(cover, order, cloud.waves, lookout.owners, np.sqrt(depth))
        _append(cover, cover.terrain.movers(cloud.box[chosen], cloud.spots[chosen]))
        rows = np.setdiff1d(rows, chosen)
        lookout.owners[rows] = cover.owners(cloud[rows].waves)
        lookout.owners[chosen] = np.arange(len(cover.alive))[-len(chosen) :]


def ease(cover: Cover, goal: float, trigger: float | None = None) -> None:
    """Move templates so that no hole is deeper than `goal`; or only those near a hole that is
    deeper than `trigger`."""
    links = cover.links
    if trigger is not None:
        near = np.zeros(len(cover.alive) + 1, bool)
        near[links["owner"][cover.deeper(trigger)]] = True
        for _ in range(2):
            near[cover.graph[near[:-1], :CLOSE]] = True
        links, far = links.copy(), ~near[links["owner"]]
        links["depth"][far] = np.minimum(links["depth"][far], goal)
    steps = easing.easing_steps(links, cover.templates.frames, goal)
    length = np.linalg.norm(steps, axis=1)
    moved = np.where(length > LEAST_STEP, np.minimum(length, LONGEST_STEP), 0)
    cover.templates.shift(steps * (moved / (length + 1e-300))[:, None])
    _disturb(cover, moved, goal)


def add(cover: Cover, depth: float, distance: float) -> None:
    """New templates at the witnesses deeper than `depth`, at least `distance` apart."""
    if len(order := cover.deeper(depth)):
        owners, before = cover.links["owner"].copy(), len(cover.alive)
        _append(
            cover, cover.witnesses[_apart(cover, order, cover.witnesses.waves, owners, distance)]
        )
        _disturb(cover, 1.0 * (np.arange(len(cover.alive)) >= before), 0.0)
        new = np.repeat(np.arange(before, len(cover.alive)), SCOUTS)
        cover.scatter(cover.templates[new], new)


def drop(cover: Cover, lookout: Lookout, depth: float) -> None:
    """Drop templates whose loss would leave no hole deeper than `depth`."""
    rows, links, templates = np.arange(len(cover.alive)), cover.links, cover.templates
    worst = np.where(cover.alive & templates.free, 0.0, np.inf)
    held = np.arange(HELD) < links["count"][:, None]
    rest = templates.waves, cover.graph, *cover.tools, cover.terrain.limit, worst, depth
    for points in (
        (rows, rows, templates.waves),
        (np.nonzero(held)[0].copy(), links["template"][held], cover.witnesses.waves),
        (np.arange(len(lookout.cloud)), lookout.owners, lookout.cloud.waves),
    ):
        easing.depths_without(*points, *rest)  # type: ignore
    spare = np.flatnonzero(worst < depth)
    if len(spare):
        order = spare[worst[spare].argsort(kind="stable")]
        chosen = _apart(cover, order, templates.waves, rows, DROPPED_APART)
        cover.alive[chosen] = False
        _note(cover, 1.0 * np.isin(rows, chosen))
        cover.connect()
        _disturb(cover, np.zeros(len(rows)), 0.0)
        cover.enlist(templates[chosen], chosen)


def realise(cover: Cover, doubt: float, goal: float) -> None:
    """Put back onto LAL's waveforms the templates that may be this far off them. With 0, all that
    have moved, and exactly."""
    rows = np.flatnonzero(cover.alive & cover.templates.frames["offset"].any(axis=1))
    rows = rows[cover.templates.doubt(rows) >= doubt]
    moved = np.zeros(len(cover.alive))
    moved[rows] = cover.terrain.refresh(cover.templates, rows, exact=doubt == 0)
    _disturb(cover, moved, goal)


def _append(cover: Cover, templates: Movers) -> None:
    cover.templates += templates
    cover.alive = np.append(cover.alive, np.ones(len(templates), bool))
    cover.connect()


def _note(cover: Cover, moved: Floats) -> None:
    nearby = np.maximum(np.append(moved, 0.0)[cover.graph[:, :CLOSE]].max(axis=1), moved)
    cover.links["disturbed"] += nearby[cover.links["owner"]]


def _disturb(cover: Cover, moved: Floats, goal: float) -> None:
    """Note how far each template has `moved`, and let climb the witnesses that may pass `goal`."""
    _note(cover, moved)
    disturbed = cover.links["disturbed"]
    cover.climb(np.flatnonzero((disturbed > 0) & (cover.depth + 2 * disturbed > goal)))


def _apart(cover: Cover, order: Ints, waves: Waves, owners: Ints, distance: float) -> Ints:
    near = distance**2 * cover.terrain.limit
    return np.asarray(easing.apart(order, waves, owners, cover.graph, *cover.tools, near))
