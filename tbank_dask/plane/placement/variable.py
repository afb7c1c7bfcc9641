"""The paper's variable placement (sections 5.1 to 5.3), with ellipses from the mesh."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches, interp_rows, running_total
from tbank_dask.numerics.runner import Runner
from tbank_dask.plane.mesh.interpolation import Mesh
from tbank_dask.plane.mesh.seeds import mesh_frames
from tbank_dask.plane.placement.clean_up import clean_up
from tbank_dask.plane.placement.lines import (
    LINE_GAP,
    LINES_PER_TASK,
    STEP,
    Placed,
    place_lines,
    starting_borders,
)
from tbank_dask.plane.problem import Border, Problem
from tbank_dask.records import FIRST_STAGE, LINE, NO_LINE

# The paper's limits λ1 and λ2 on the guiding centre, as angles from the border; 30° is best for
# equal ellipses on a straight border.
GUIDE_ANGLES = np.radians(np.linspace(20, 40, 9))
LOOK_AHEAD = np.linspace(1.0, 2.6, 17)  # radii along the border at which the next centre is sought
DRIFT = 0.1  # radii that a line's start may slip against the last, to follow the border
MOST_IN_LINE = 100_000


class Lines(NamedTuple):
    mesh: Mesh
    starts: Floats
    number: Ints


def place(problem: Problem, mesh: Mesh, runner: Runner) -> Placed:
    frames = partial(mesh_frames, mesh)
    singles: list[Placed] = []
    starts: list[Floats] = [np.empty((0, 2))]
    for border in starting_borders(problem.measure_border(frames)):
        path = Path(border)
        lengths, thin = first_stage(problem, mesh, path)
        # The last centre of a first stage that stops early is the start of the first line.
        singles.append(Placed.of(path.at(lengths if thin else lengths[:-1]), FIRST_STAGE, NO_LINE))
        if not thin:
            starts.append(starting_points(mesh, path, lengths[-1]))
    points = np.concatenate(starts)
    number = np.arange(len(points))
    work = [
        Lines(mesh, points[part], number[part]) for part in batches(len(points), LINES_PER_TASK)
    ]
    first = [clean_up(problem, placed, frames) for placed in singles]
    return place_lines(problem, place_batch, work, first, runner)


class Path:
    """A starting border, by proper length along it."""

    def __init__(self, border: Border) -> None:
        self.length = running_total(np.linalg.norm(border.step, axis=1))
        self.x, self.y = running_total(border.step.T)
        self._log_points = np.log(border.points).T

    def at(self, length: Floats) -> Floats:
        return np.exp([np.interp(length, self.length, log) for log in self._log_points]).T


def first_stage(problem: Problem, mesh: Mesh, path: Path) -> tuple[Floats, bool]:
    """Ellipses side by side along the border, until their upper crossing is inside the region.

    Gives the length along the border of each centre, and whether they reached its end.
    """
    lengths = [0.0]
    while lengths[-1] < path.length[-1]:
        ahead = lengths[-1] + LOOK_AHEAD
        border = path.at(np.append(lengths[-1], ahead))
        centre, frame = border[:1], mesh_frames(mesh, border)
        heading = frame[:1].to_plane(border[1:2] - centre)[0]
        angle = np.arctan2(heading[1], heading[0]) + GUIDE_ANGLES
        guides = centre + frame[:1].from_plane(np.column_stack([np.cos(angle), np.sin(angle)]))
        # Each guiding ellipse meets the border at this centre and at a candidate for the next.
        offsets = border[1:] - guides[:, None]
        reach = np.linalg.norm(mesh_frames(mesh, guides).to_plane(offsets), axis=-1)
        crossing = _last_within(reach, ahead)
        area = (crossing - lengths[-1]) * (1 + np.sin(GUIDE_ANGLES))
        best = area.argmax()
        if problem.region.contains(guides[best]):
            return np.array(lengths), False
        # The next ellipse comes back, if it must, until it reaches the guiding centre.
        reach = np.linalg.norm(frame[1:].to_plane(offsets[best]), axis=-1)
        lengths.append(min(crossing[best], _last_within(reach[None], ahead)[0], path.length[-1]))
    return np.array(lengths), True


def _last_within(reach: Floats, lengths: Floats) -> Floats:
    """For each row of distances at `lengths`, the length at which the distance passes 1."""
    rising = np.maximum.accumulate(reach, axis=1) + 1e-9 * LOOK_AHEAD
    return interp_rows(np.ones((len(reach), 1)), rising, lengths)[:, 0]


def starting_points(mesh: Mesh, path: Path, start: float) -> Floats:
    """The sequential pass of the second stage: each line's lowest centre, from the line before.

    A line starts beside the gap between two ellipses of the last, so lines start in turn on the
    border and half a step above it. Where the border is too steep to follow, they drift off it.
    """
    first, last = np.interp(start, path.length, path.x), path.x[-1]
    x = np.linspace(first, last, int(np.ceil((last - first) / LINE_GAP)) + 1)
    heights, height = [0.0], 0.0
    for climb in np.diff(np.interp(x, path.x, path.y)).tolist():
        height += STEP / 2 - climb
        ideal = round(height / (STEP / 2)) * STEP / 2
        height += min(max(ideal - height, -DRIFT), DRIFT)
        height -= STEP * np.ceil(height / STEP - 0.5 - 1e-9)
        heights.append(height)
    feet = path.at(np.interp(x, path.x, path.length))
    # Ellipses turn on the way up, so the step takes the one at half its height.
    up = np.column_stack([0 * x, heights])
    halfway = feet + mesh_frames(mesh, feet).from_plane(up / 2)
    return feet + mesh_frames(mesh, halfway).from_plane(up)


def place_batch(problem: Problem, lines: Lines) -> Placed:
    """Grow every line upward, through guiding ellipses on its left and its right in turn."""
    frames = partial(mesh_frames, lines.mesh)
    centres, number = lines.starts, lines.number
    parts = [Placed.of(centres, LINE, number)]
    for row in range(MOST_IN_LINE):
        to_guide = np.tile([0.5 * (-1) ** row, STEP / 2], (len(centres), 1))
        guides = centres + frames(centres).from_plane(to_guide)
        centres = guides + frames(guides).from_plane(to_guide * [-1, 1])
        parts.append(Placed.of(centres, LINE, number))
        inside = problem.region.contains(centres)
        centres, number = centres[inside], number[inside]
        if not len(centres):
            break
    return clean_up(problem, Placed.join(parts), frames)
