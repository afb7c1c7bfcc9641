"""Changes to a cover's templates. After each, the candidates that it disturbs climb again."""

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.holes.ascent import HELD
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.probe_pool import ProbePool
from tbank_dask.sheet.placement import minimax as easing
from tbank_dask.sheet.waveforms.generator import Waveforms
from tbank_dask.sheet.waveforms.manifold import Linearised

LONGEST_STEP, LEAST_STEP = 0.25, 1e-3  # radii
DROPPED_APART = 2.6  # radii; nearer, two dropped templates would leave one hole
SCOUTS = 3  # candidates that a new template sends out
CLOSE = 14  # of a template's neighbours, those that can change its cell


def fill(cover: Cover, pool: ProbePool, depth: float) -> None:
    """Put templates on probes until none is deeper than `depth`."""
    cloud, rows = pool.cloud, np.arange(len(pool.cloud))
    while len(rows := np.flatnonzero(pool.depths(rows) > depth)):
        order = cover.rng.permutation(rows)
        chosen = _apart(cover, order, cloud.waveforms, pool.owners, np.sqrt(depth))
        _append(cover, cover.manifold.movers(cloud.box[chosen], cloud.coordinates[chosen]))
        rows = np.setdiff1d(rows, chosen)
        pool.owners[rows] = cover.owners(cloud[rows].waveforms)
        pool.owners[chosen] = np.arange(len(cover.alive))[-len(chosen) :]


def minimax_step(cover: Cover, goal: float, trigger: float | None = None) -> None:
    """Move templates so that no hole is deeper than `goal`; or only those near a hole that is
    deeper than `trigger`."""
    active_sets = cover.active_sets
    if trigger is not None:
        near = np.zeros(len(cover.alive) + 1, bool)
        near[active_sets["owner"][cover.deeper(trigger)]] = True
        for _ in range(2):
            near[cover.graph[near[:-1], :CLOSE]] = True
        active_sets, far = active_sets.copy(), ~near[active_sets["owner"]]
        active_sets["depth"][far] = np.minimum(active_sets["depth"][far], goal)
    steps = easing.easing_steps(active_sets, cover.templates.tangents, goal)
    length = np.linalg.norm(steps, axis=1)
    moved = np.where(length > LEAST_STEP, np.minimum(length, LONGEST_STEP), 0)
    cover.templates.shift(steps * (moved / (length + 1e-300))[:, None])
    _disturb(cover, moved, goal)


def add(cover: Cover, depth: float, distance: float) -> None:
    """New templates at the candidates deeper than `depth`, at least `distance` apart."""
    if len(order := cover.deeper(depth)):
        owners, before = cover.active_sets["owner"].copy(), len(cover.alive)
        _append(
            cover,
            cover.candidates[_apart(cover, order, cover.candidates.waveforms, owners, distance)],
        )
        _disturb(cover, 1.0 * (np.arange(len(cover.alive)) >= before), 0.0)
        new = np.repeat(np.arange(before, len(cover.alive)), SCOUTS)
        cover.scatter(cover.templates[new], new)


def drop(cover: Cover, pool: ProbePool, depth: float) -> None:
    """Drop templates whose loss would leave no hole deeper than `depth`."""
    rows, active_sets, templates = np.arange(len(cover.alive)), cover.active_sets, cover.templates
    worst = np.where(cover.alive & templates.free, 0.0, np.inf)
    held = np.arange(HELD) < active_sets["count"][:, None]
    rest = templates.waveforms, cover.graph, *cover.tools, cover.manifold.limit, worst, depth
    for points in (
        (rows, rows, templates.waveforms),
        (np.nonzero(held)[0].copy(), active_sets["template"][held], cover.candidates.waveforms),
        (np.arange(len(pool.cloud)), pool.owners, pool.cloud.waveforms),
    ):
        easing.depths_without(*points, *rest)  # type: ignore
    spare = np.flatnonzero(worst < depth)
    if len(spare):
        order = spare[worst[spare].argsort(kind="stable")]
        chosen = _apart(cover, order, templates.waveforms, rows, DROPPED_APART)
        cover.alive[chosen] = False
        _note(cover, 1.0 * np.isin(rows, chosen))
        cover.connect()
        _disturb(cover, np.zeros(len(rows)), 0.0)
        cover.enlist(templates[chosen], chosen)


def regenerate(cover: Cover, error: float, goal: float) -> None:
    """Put back onto LAL's waveforms the templates that may be this far off them. With 0, all that
    have moved, and exactly."""
    rows = np.flatnonzero(cover.alive & cover.templates.tangents["offset"].any(axis=1))
    rows = rows[cover.templates.error(rows) >= error]
    moved = np.zeros(len(cover.alive))
    moved[rows] = cover.manifold.refresh(cover.templates, rows, exact=error == 0)
    _disturb(cover, moved, goal)


def _append(cover: Cover, templates: Linearised) -> None:
    cover.templates += templates
    cover.alive = np.append(cover.alive, np.ones(len(templates), bool))
    cover.connect()


def _note(cover: Cover, moved: Floats) -> None:
    nearby = np.maximum(np.append(moved, 0.0)[cover.graph[:, :CLOSE]].max(axis=1), moved)
    cover.active_sets["disturbed"] += nearby[cover.active_sets["owner"]]


def _disturb(cover: Cover, moved: Floats, goal: float) -> None:
    """Note how far each template has `moved`, and let climb the candidates that may pass `goal`."""
    _note(cover, moved)
    disturbed = cover.active_sets["disturbed"]
    cover.climb(np.flatnonzero((disturbed > 0) & (cover.depth + 2 * disturbed > goal)))


def _apart(cover: Cover, order: Ints, waveforms: Waveforms, owners: Ints, distance: float) -> Ints:
    near = distance**2 * cover.manifold.limit
    return np.asarray(easing.apart(order, waveforms, owners, cover.graph, *cover.tools, near))
