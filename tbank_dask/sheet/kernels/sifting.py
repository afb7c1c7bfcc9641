"""Which witnesses and probes add nothing, since a witness watches their hole already.

A thin sheet has a summit on each face between the same templates. They are near each other, yet
both must be watched: templates would drift to the one face, and leave a hole on the other.
"""

from typing import Any

import numpy as np

from tbank_dask.sheet.kernels.climbing import HELD
from tbank_dask.sheet.kernels.compiler import compiled
from tbank_dask.sheet.kernels.frames import resolve_along
from tbank_dask.sheet.kernels.overlap import rough_mismatch

# All in radii.
SAME = 0.06  # witnesses this near are one; waves this near a witness's frame are on its face
ALIKE = 0.35  # the same for two on one face, between the same templates
EXPLAINED = 0.6  # a probe this near to a witness, on its face, is in its hole
RECRUITS_APART = 0.8


@compiled
def _on_face(wave: Any, frame: Any, other: Any, grid: Any, limit: float, scratch: Any) -> bool:
    step = scratch[3]
    square = resolve_along(wave, frame, other, grid, limit, scratch, step)
    return (
        square - step[0] ** 2 - step[1] ** 2 - step[2] ** 2 - step[3] ** 2 < SAME**2 + 0.03 * square
    )


@compiled
def distinct(
    order: Any,
    waves: Any,
    frames: Any,
    links: Any,
    templates: int,
    grids: Any,
    works: Any,
    limit: float,
) -> Any:
    """Which witnesses to keep: of those at one summit, the first in `order`."""
    grid, keep = grids[0], np.zeros(len(waves), np.bool_)
    first, following = np.full(templates, -1), np.full(len(waves), -1)
    scratch = np.empty((4, len(grid.omega)))
    for row in order:
        link = links[row]
        lowest = link.template[0]
        other = first[lowest]
        while other >= 0:
            square = rough_mismatch(waves[row], waves[other], grid, works[0]) / limit
            if square < SAME**2 or (
                square < ALIKE**2
                and links[other].mark == link.mark
                and _on_face(waves[other], frames[other], waves[row], grid, limit, scratch)
            ):
                if link.explored == links[other].mark:
                    links[other].explored = link.explored
                break
            other = following[other]
        if other < 0:
            keep[row], following[row], first[lowest] = True, first[lowest], row
    return keep


@compiled
def unexplained(
    order: Any,
    probes: Any,
    owners: Any,
    depth: Any,
    waves: Any,
    frames: Any,
    links: Any,
    templates: int,
    grids: Any,
    works: Any,
    limit: float,
) -> Any:
    """For the probes in `order`: 0 if a witness as deep explains it, 1 if it should climb, or 2 if
    it should wait for a probe nearby that does."""
    grid, work, scratch = grids[0], works[0], np.empty((4, len(grids[0].omega)))
    first, following = np.full(templates, -1), np.full(len(links) * HELD, -1)
    for row in range(len(links)):
        for j in range(links[row].count):
            template = links[row].template[j]
            following[row * HELD + j], first[template] = first[template], row * HELD + j
    verdict = np.zeros(len(order), np.int64)
    first_probe, next_probe = np.full(templates, -1), np.full(len(probes), -1)
    for n, row in enumerate(order):
        probe, owner = probes[row], owners[row]
        entry, other = first[owner], first_probe[owner]
        while entry >= 0 and not (
            links[entry // HELD].depth > depth[row]
            and rough_mismatch(probe, waves[entry // HELD], grid, work) < EXPLAINED**2 * limit
            and _on_face(waves[entry // HELD], frames[entry // HELD], probe, grid, limit, scratch)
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
