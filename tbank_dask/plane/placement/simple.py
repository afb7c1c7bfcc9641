"""The simple method (paper, section 2.2): a hexagonal tiling by a single ellipse."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches, counts_to_members, running_total
from tbank_dask.numerics.runner import Runner
from tbank_dask.plane.mesh.interpolation import Mesh
from tbank_dask.plane.mesh.seeds import mesh_frames
from tbank_dask.plane.placement.clean_up import clean_up
from tbank_dask.plane.placement.lines import LINE_GAP, LINES_PER_TASK, STEP, Placed, place_lines
from tbank_dask.plane.problem import Problem
from tbank_dask.records import LINE


class Columns(NamedTuple):
    """Lattice lines by number, with the least and greatest y of the region near each."""

    mesh: Mesh
    number: Ints
    bottom: Floats
    top: Floats


def place(problem: Problem, mesh: Mesh, runner: Runner) -> Placed:
    """`mesh` has one seed, which is the lattice's origin."""
    stations = problem.border.points
    outline = mesh_frames(mesh, stations).to_plane(stations - mesh.points)
    length = running_total(np.linalg.norm(np.diff(outline, axis=0), axis=1))
    samples = np.union1d(length, np.arange(0, length[-1], 0.5))
    x, y = (np.interp(samples, length, column) for column in outline.T)
    # A sample is within one radius of the two lines that it lies between, and of no other.
    left = np.floor(x / LINE_GAP).astype(int)
    number = np.arange(left.min(), left.max() + 2)
    bottom, top = np.full(len(number), np.inf), np.full(len(number), -np.inf)
    for line in (left - number[0], left - number[0] + 1):
        np.minimum.at(bottom, line, y)
        np.maximum.at(top, line, y)
    parts = batches(len(number), LINES_PER_TASK)
    work = [Columns(mesh, number[part], bottom[part], top[part]) for part in parts]
    placed = place_lines(problem, place_columns, work, [], runner)
    return placed._replace(line=placed.line - placed.line.min())


def place_columns(problem: Problem, columns: Columns) -> Placed:
    stagger = columns.number % 2 / 2
    first = np.ceil((columns.bottom - 1) / STEP - stagger)
    last = np.floor((columns.top + 1) / STEP - stagger)
    column, row = counts_to_members((last - first + 1).astype(int))
    xy = np.column_stack(
        [columns.number[column] * LINE_GAP, (row + (first + stagger)[column]) * STEP]
    )
    frames, origin = partial(mesh_frames, columns.mesh), columns.mesh.points
    points = origin + frames(origin).from_plane(xy)
    placed = Placed.of(points, LINE, columns.number[column])
    return clean_up(problem, placed, frames)
