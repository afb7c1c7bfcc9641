"""Which candidates, probes and edges add nothing, since a candidate is at their hole already.

A thin sheet has a summit on each face between the same templates. They are near each other, yet
both must be kept: templates would drift to the one face, and leave a hole on the other.
Lengths are in radii.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints
from tbank_dask.compiler import compiled
from tbank_dask.sheet.holes.candidates import ActiveSet, Candidates, digest_of
from tbank_dask.sheet.matching.overlap import rough_mismatch
from tbank_dask.sheet.space.coordinates import MASS_AXES
from tbank_dask.sheet.tables import Table
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.tangent import Tangent, resolve
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms

SAME_POINT = (
    0.06  # candidates this near are one; waveforms this near a basis's span are on its face
)
SAME_SUMMIT = 0.35  # the same for two on one face, with one active set
STARTS_APART = 0.8
ALIKE_RATIOS = 0.25  # in the root of the asymmetry
EXPLAINED, START, WAIT = range(3)


class LocatedProbes(NamedTuple):
    waveforms: Waveforms
    coordinates: Floats
    cells: Ints
    mismatch: Floats
    same_hole: float  # a probe this near to a candidate, on its face, is in its hole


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
    scales: Floats,
    work: Workspace,
) -> Ints:
    """For each probe in `order`: `EXPLAINED` by a candidate that is as bad, or to `START` one, or
    to `WAIT` for a probe nearby that does. `scales` are the `Space`'s."""
    waveforms, tangents, sets = candidates
    most, step = len(sets[0].template), np.empty(probes.coordinates.shape[1])
    # Linked lists for each template: the active sets that hold it, and the probes that start by it.
    first, following = np.full(templates, -1), np.full(len(sets) * most, -1)
    first_probe, next_probe = np.full(templates, -1), np.full(len(probes.waveforms), -1)
    for row in range(len(sets)):
        for j in range(sets[row].count):
            template = sets[row].template[j]
            following[row * most + j], first[template] = first[template], row * most + j
    verdict, same = np.full(len(order), EXPLAINED), probes.same_hole**2 * work.max_mismatch
    for n in range(len(order)):
        row = order[n]
        probe, cell, place = probes.waveforms[row], probes.cells[row], probes.coordinates[row]
        entry, other = first[cell], first_probe[cell]
        while entry >= 0:
            known = entry // most
            if (
                sets[known].mismatch > probes.mismatch[row]
                and (sets[known].count > 2 or _alike(place, tangents[known].origin, scales))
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
    sets = candidates.active
    wanted = np.zeros(sets["template"].max() + 1, bool)
    own = np.arange(sets["template"].shape[1]) < sets["count"][rows, None]
    wanted[sets["template"][rows][own]] = True
    edges, corners = _edges(sets, wanted)
    order = edges.argsort()
    is_open = _are_open(rows, candidates, edges[order], corners[order], scales)
    found, places = np.nonzero(is_open & own)
    return rows[found], places


@compiled
def _edges(sets: Table[ActiveSet], wanted: Bools) -> tuple[Ints, Ints]:
    """The digest and the candidate of each edge that may hold a `wanted` template."""
    most, count = len(sets) * len(sets[0].template), 0
    edges, corners = np.empty(most, np.int64), np.empty(most, np.int64)
    for row in range(len(sets)):
        active = sets[row]
        if active.count > 1 and (wanted[active.template[0]] or wanted[active.template[1]]):
            for j in range(active.count):
                edges[count], corners[count] = active.digest - digest_of(active.template[j]), row
                count += 1
    return edges[:count], corners[:count]


@compiled
def _are_open(
    rows: Ints, candidates: Candidates, edges: Ints, corners: Ints, scales: Floats
) -> Bools:
    """`edges` are sorted. An edge between fewer than two templates is too long to tell."""
    tangents, sets = candidates.tangents, candidates.active
    is_open = np.full((len(rows), len(sets[0].template)), True)
    for n in range(len(rows)):
        active, origin = sets[rows[n]], tangents[rows[n]].origin
        for j in range(active.count if active.count > 2 else 0):
            own, at, past = active.digest - digest_of(active.template[j]), 0, len(edges)
            while at < past:
                middle = (at + past) // 2
                at, past = (middle + 1, past) if edges[middle] < own else (at, middle)
            while at < len(edges) and edges[at] == own and is_open[n, j]:
                other, at = corners[at], at + 1
                if sets[other].digest != active.digest:
                    is_open[n, j] = not _alike(origin, tangents[other].origin, scales)
    return is_open


@compiled
def _on_face(
    waveform: Waveform, tangent: Tangent, other: Waveform, work: Workspace, step: Floats
) -> bool:
    square = normal = resolve(waveform, tangent, other, work, step)
    for k in range(len(tangent.offset)):
        normal -= step[k] ** 2
    return normal < SAME_POINT**2 + 0.03 * square


@compiled
def _alike(a: Floats, b: Floats, scales: Floats) -> bool:
    """Whether two points differ in little but their chirp mass, and so lie on one face."""
    alike = abs(np.sqrt(max(a[1], 0.0)) - np.sqrt(max(b[1], 0.0))) < ALIKE_RATIOS
    for k in range(len(scales)):
        alike &= abs(a[MASS_AXES + k] - b[MASS_AXES + k]) <= scales[k]
    return alike
