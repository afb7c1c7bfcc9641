"""A region in a space of waveforms: the one object that every task of a run shares."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.band import Band
from tbank_dask.physics.binaries.chirp_times import isco_frequency, total_mass
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.region.borders import SIDES, Region
from tbank_dask.plane.metric import Chart, Frame, dot
from tbank_dask.plane.space import Space
from tbank_dask.settings import Settings

FrameField = Callable[[Floats], Frame]

STATIONS_PER_SIDE = 384
PROJECTION_STEPS = 5
NUDGE = 1e-7  # of a side, for the border's tangent


class Border(NamedTuple):
    """Stations round the border, and the step (x, y) from each to the next in ellipse radii."""

    position: Floats
    points: Floats
    step: Floats


class Problem:
    def __init__(self, space: Space, region: Region) -> None:
        self.space, self.region = space, region

    def frames(self, points: Floats) -> Frame:
        return Chart(self.space, points).frame

    @cached_property
    def border(self) -> Border:
        return self.measure_border(self.frames)

    def measure_border(self, frames: FrameField) -> Border:
        position = self.region.border_positions(STATIONS_PER_SIDE)
        points = self.region.border(position)
        change = np.diff(points, axis=0)
        change[(np.abs(change) <= 1e-13 * points[1:]).all(axis=1)] = 0  # rounding, at a tip
        middle = self.region.border((position[1:] + position[:-1]) / 2)
        return Border(position, points, frames(middle).to_plane(change))

    def nearest_on_border(self, points: Floats, frame: Frame) -> tuple[Floats, Floats]:
        """The nearest border point to each point in its own frame, and the distance to it."""
        region = self.region
        along = region.along(points[:, 0])
        half = np.full_like(along, 0.5)
        side = np.arange(SIDES)
        position = np.column_stack([along, half, 1 - along, half]) + side
        best, least = np.empty_like(points), np.full(len(points), np.inf)
        rows = np.arange(len(points))
        for _ in range(PROJECTION_STEPS):
            nudge = np.where(position - side < 0.5, NUDGE, -NUDGE)
            here, ahead = region.border(np.array([position, position + nudge]))
            offset = frame.to_plane(here - points[:, None])
            distance = np.sqrt(dot(offset, offset))
            nearest = distance.argmin(axis=1)
            better = distance[rows, nearest] < least
            best[better], least[better] = (a[rows, nearest][better] for a in (here, distance))
            tangent = frame.to_plane(ahead - here) / nudge[..., None]
            step = dot(offset, tangent) / (dot(tangent, tangent) + 1e-30)
            position = np.clip(position - step, side, side + 1)
        return best, least

    def pull_inside(self, points: Floats) -> Floats:
        """Points outside the region replaced by the nearest on its border."""
        inside = self.region.clip(points)
        outside = ~self.region.contains(points)
        if outside.any():
            frame = self.frames(inside[outside])
            inside[outside] = self.nearest_on_border(points[outside], frame)[0]
        return inside


def make_problem(settings: Settings, noise: NoiseCurve) -> Problem:
    band = Band(noise, settings.f_low, settings.f_upper)
    region, isco = settings.region, settings.cutoff == "isco"
    ends = isco_frequency(total_mass(region.corners(), settings.f_low))
    space = Space(
        band,
        settings.pn_order,
        settings.min_match,
        isco=isco,
        sample_rate=settings.sample_rate,
        f_highest=float(ends.max()) if isco else np.inf,
    )
    return Problem(space, region)
