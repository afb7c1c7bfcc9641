"""Which candidates, probes and edges add nothing, since a candidate is at their hole already.

A thin sheet has a summit on each face between the same templates. They are near each other, yet
both must be kept: templates would drift to the one face, and leave a hole on the other.
Lengths are in radii.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints, counts_to_members
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.sheet.holes.candidates import Candidates, digest_of
from tbank_dask.sheet.matching.overlap import rough_mismatch
from tbank_dask.sheet.space.coordinates import MASS_AXES
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.tangent import Tangent, resolve
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms

SAME_POINT = 0.06  # nearer candidates are one; a waveform this near a basis's span is on its face
SAME_SUMMIT = 0.35  # the same for two on one face, with one active set
SAME_HOLE = 0.4  # a probe this near a candidate, on its face, is in its hole
STARTS_APART = 0.8
ALIKE_RATIOS = 0.25  # in the root of the asymmetry; with like spins too, corners are on one face
EXPLAINED, START, WAIT = range(3)


class LocatedProbes(NamedTuple):
    waveforms: Waveforms
    cells: Ints
    mismatch: Floats


@compiled
def distinct(order: Ints, candidates: Candidates, templates: int, work: Workspace) -> Bools:
    """Which candidates to keep: of those at one summit, the first in `order`."""
    waveforms, tangents, sets = candidates
    keep, step = np.zeros(len(waveforms), np.bool_), np.empty(len(tangents[0].offset))
    # Those kept so far, as a linked list for each first active template.
    first, following = np.full(templates, -1), np.full(len(waveforms), -1)
    for row in order:
        active = sets[row]
        other = first[active.template[0]]
        while other >= 0:
            alike = sets[other].digest == active.digest
            if abs(sets[other].mismatch - active.mismatch) <= (
                SAME_SUMMIT if alike else SAME_POINT / 2
            ):
                square = rough_mismatch(waveforms[row], waveforms[other], work) / work.max_mismatch
                if square < SAME_POINT**2 or (
                    square < SAME_SUMMIT**2
                    and alike
                    and _on_face(waveforms[other], tangents[other], waveforms[row], work, step)
                ):
                    if active.explored == sets[other].digest:
                        sets[other].explored = active.explored
                    break
            other = following[other]
        if other < 0:
            keep[row], following[row] = True, first[active.template[0]]
            first[active.template[0]] = row
    return keep


@compiled
def sort_probes(
    order: Ints,
    probes: LocatedProbes,
    candidates: Candidates,
    templates: int,
    work: Workspace,
) -> Ints:
    """For each probe in `order`: `EXPLAINED` by a candidate that is as bad, or to `START` one, or
    to `WAIT` for a probe nearby that does."""
    waveforms, tangents, sets = candidates
    most, step = len(sets[0].template), np.empty(len(tangents[0].offset))
    # Linked lists for each template: the active sets that hold it, and the probes that start by it.
    first, following = np.full(templates, -1), np.full(len(sets) * most, -1)
    first_probe, next_probe = np.full(templates, -1), np.full(len(probes.waveforms), -1)
    for row in range(len(sets)):
        for j in range(sets[row].count):
            template = sets[row].template[j]
            following[row * most + j], first[template] = first[template], row * most + j
    verdict, same = np.full(len(order), EXPLAINED), SAME_HOLE**2 * work.max_mismatch
    for n in range(len(order)):
        row = order[n]
        probe, cell = probes.waveforms[row], probes.cells[row]
        entry, other = first[cell], first_probe[cell]
        while entry >= 0:
            known = entry // most
            if (
                sets[known].mismatch > probes.mismatch[row]
                and rough_mismatch(probe, waveforms[known], work) < same
                and _on_face(waveforms[known], tangents[known], probe, work, step)
            ):
                break
            entry = following[entry]
        if entry >= 0:
            continue
        near = STARTS_APART**2 * work.max_mismatch
        while other >= 0 and rough_mismatch(probe, probes.waveforms[other], work) > near:
            other = next_probe[other]
        verdict[n] = START if other < 0 else WAIT
        if other < 0:
            next_probe[row], first_probe[cell] = first_probe[cell], row
    return verdict


def open_edges(rows: Ints, candidates: Candidates, scales: Floats) -> tuple[Ints, Ints]:
    """The edges from these corners that lead to no known corner on the same face.

    An edge is an active set less one template. Returns its candidate, and that template's place.
    """
    sets, origin = candidates.active, candidates.tangents["origin"]
    active = np.arange(sets["template"].shape[1]) < sets["count"][:, None]
    among, place = np.nonzero(active[rows])
    corner, wanted = rows[among], np.zeros(sets["template"].max() + 1, bool)
    wanted[sets["template"][corner, place]] = True
    # An edge between fewer than two templates is too long to tell.
    near = wanted[sets["template"][:, :2]].any(axis=1) & (sets["count"] > 2)
    known = np.nonzero(active & near[:, None])
    own = sets["digest"][corner] - digest_of(sets["template"][corner, place])
    edges = sets["digest"][known[0]] - digest_of(sets["template"][known])
    order = edges.argsort()
    first, last = edges[order].searchsorted(own), edges[order].searchsorted(own, "right")
    edge, member = counts_to_members(last - first)
    ends = corner[edge], known[0][order[first[edge] + member]]
    a, b = origin[ends[0]], origin[ends[1]]
    alike = np.abs(np.sqrt(a[:, 1].clip(0)) - np.sqrt(b[:, 1].clip(0))) < ALIKE_RATIOS
    alike &= (np.abs(a - b)[:, MASS_AXES:] <= scales).all(axis=1)
    closed = edge[alike & (sets["digest"][ends[0]] != sets["digest"][ends[1]])]
    return np.delete(corner, closed), np.delete(place, closed)


@inlined
def _on_face(
    waveform: Waveform, tangent: Tangent, other: Waveform, work: Workspace, step: Floats
) -> bool:
    square = normal = resolve(waveform, tangent, other, work, step)
    for k in range(len(tangent.offset)):
        normal -= step[k] ** 2
    return normal < SAME_POINT**2 + 0.03 * square
