"""Which candidates and probes add nothing, since a candidate watches their hole already.

A thin sheet has a summit on each face between the same templates. They are near each other, yet
both must be watched: templates would drift to the one face, and leave a hole on the other.
"""

from typing import Any

import numpy as np

from tbank_dask.compiler import compiled
from tbank_dask.sheet.holes.ascent import HELD, digest
from tbank_dask.sheet.matching.overlap import rough_mismatch
from tbank_dask.sheet.waveforms.tangent import resolve_along

# All in radii.
SAME = (
    0.06  # candidates this near are one; waveforms this near a candidate's tangent are on its face
)
ALIKE = 0.35  # the same for two on one face, between the same templates
EXPLAINED = 0.6  # a probe this near to a candidate, on its face, is in its hole
RECRUITS_APART = 0.8
AKIN_RATIO, AKIN_SPIN = 0.25, 0.6  # of the root of the asymmetry, and of each spin


@compiled
def _on_face(
    waveform: Any, tangent: Any, other: Any, grid: Any, limit: float, scratch: Any
) -> bool:
    step = scratch[3]
    square = resolve_along(waveform, tangent, other, grid, limit, scratch, step)
    return (
        square - step[0] ** 2 - step[1] ** 2 - step[2] ** 2 - step[3] ** 2 < SAME**2 + 0.03 * square
    )


@compiled
def _akin(a: Any, b: Any) -> bool:
    """Whether two coordinates have like mass ratios and spins, and so lie on one face."""
    ratio = abs(np.sqrt(max(a[1], 0.0)) - np.sqrt(max(b[1], 0.0)))
    return ratio < AKIN_RATIO and abs(a[2] - b[2]) < AKIN_SPIN and abs(a[3] - b[3]) < AKIN_SPIN


@compiled
def open_edges(active_sets: Any, tangents: Any, rows: Any) -> Any:
    """Pairs (candidate, holding template) of `rows` such that no corner is known, on the same face,
    which the other holders share with a different template."""
    edge, candidate = (
        np.empty(len(active_sets) * HELD, np.int64),
        np.empty(len(active_sets) * HELD, np.int64),
    )
    wanted = np.zeros(active_sets["template"].max() + 1, np.bool_)
    for row in rows:
        wanted[active_sets[row].template[: active_sets[row].count]] = True
    count = 0
    for row, active in enumerate(active_sets):
        if active.count > 1 and (wanted[active.template[0]] or wanted[active.template[1]]):
            for j in range(active.count):
                edge[count], candidate[count] = active.mark - digest(active.template[j]), row
                count += 1
    order = np.argsort(edge[:count])
    edge, candidate = edge[order], candidate[order]
    found, count = np.empty((len(rows) * HELD, 2), np.int64), 0
    for row in rows:
        active = active_sets[row]
        for j in range(active.count):
            own = active.mark - digest(active.template[j])
            at, known = np.searchsorted(edge, own), False
            while active.count > 2 and at < len(edge) and edge[at] == own and not known:
                other, at = candidate[at], at + 1
                known = active_sets[other].mark != active.mark and _akin(
                    tangents[row].origin, tangents[other].origin
                )
            if not known:
                found[count, 0], found[count, 1], count = row, j, count + 1
    return found[:count]


@compiled
def distinct(
    order: Any,
    waveforms: Any,
    tangents: Any,
    active_sets: Any,
    templates: int,
    grids: Any,
    works: Any,
    limit: float,
) -> Any:
    """Which candidates to keep: of those at one summit, the first in `order`."""
    grid, keep = grids[0], np.zeros(len(waveforms), np.bool_)
    first, following = np.full(templates, -1), np.full(len(waveforms), -1)
    scratch = np.empty((4, len(grid.omega)))
    for row in order:
        active = active_sets[row]
        lowest = active.template[0]
        other = first[lowest]
        while other >= 0:
            apart = abs(active_sets[other].depth - active.depth)
            if apart > (ALIKE if active_sets[other].mark == active.mark else SAME / 2):
                other = following[other]
                continue
            square = rough_mismatch(waveforms[row], waveforms[other], grid, works[0]) / limit
            if square < SAME**2 or (
                square < ALIKE**2
                and active_sets[other].mark == active.mark
                and _on_face(
                    waveforms[other], tangents[other], waveforms[row], grid, limit, scratch
                )
            ):
                if active.explored == active_sets[other].mark:
                    active_sets[other].explored = active.explored
                break
            other = following[other]
        if other < 0:
            keep[row], following[row], first[lowest] = True, first[lowest], row
    return keep


@compiled
def unexplained(
    order: Any,
    probes: Any,
    coordinates: Any,
    owners: Any,
    depth: Any,
    waveforms: Any,
    tangents: Any,
    active_sets: Any,
    templates: int,
    grids: Any,
    works: Any,
    limit: float,
) -> Any:
    """For the probes in `order`: 0 if a candidate as deep explains it, 1 if it should climb, or 2 if
    it should wait for a probe nearby that does."""
    grid, work, scratch = grids[0], works[0], np.empty((4, len(grids[0].omega)))
    first, following = np.full(templates, -1), np.full(len(active_sets) * HELD, -1)
    for row in range(len(active_sets)):
        for j in range(active_sets[row].count):
            template = active_sets[row].template[j]
            following[row * HELD + j], first[template] = first[template], row * HELD + j
    verdict = np.zeros(len(order), np.int64)
    first_probe, next_probe = np.full(templates, -1), np.full(len(probes), -1)
    for n, row in enumerate(order):
        probe, owner = probes[row], owners[row]
        entry, other = first[owner], first_probe[owner]
        while entry >= 0 and not (
            active_sets[entry // HELD].depth > depth[row]
            and (
                active_sets[entry // HELD].count > 2
                or _akin(coordinates[row], tangents[entry // HELD].origin)
            )
            and rough_mismatch(probe, waveforms[entry // HELD], grid, work) < EXPLAINED**2 * limit
            and _on_face(
                waveforms[entry // HELD], tangents[entry // HELD], probe, grid, limit, scratch
            )
        ):
            entry = following[entry]
        if entry >= 0:
            continue
        near = RECRUITS_APART**2 * limit
        while other >= 0 and rough_mismatch(probe, probes[other], grid, work) > near:
            other = next_probe[other]
        verdict[n] = 1 if other < 0 else 2
        if other < 0:
            next_probe[row], first_probe[owner] = first_probe[owner], row
    return verdict
