"""Seeds, the adaptive triangulation, and interpolation in and beyond it."""

import numpy as np
import pytest
from reference import problem

from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import masses_from_points
from tbank_dask.plane import populations
from tbank_dask.plane.mesh import seeds
from tbank_dask.plane.mesh.interpolation import Mesh, plane
from tbank_dask.plane.mesh.triangulation import triangulate
from tbank_dask.plane.metric import Chart


def test_the_mesh_starts_from_three_corners_and_refines_until_ellipses_agree():
    posed = problem()
    mesh = triangulate(posed, seeds.ELLIPSES, 1000, InProcess())
    corners = np.transpose(masses_from_points(mesh.points[mesh.step == 0], 30.0))
    assert sorted(corners.round(3).tolist()) == [[1, 1], [30, 1], [30, 30]]
    points = populations.draw(posed, "chirp_times", 500, seed=0)
    true = seeds.measure_ellipses(posed, points)
    coarse = triangulate(posed, seeds.ELLIPSES._replace(steps=0), 1000, InProcess())
    assert len(coarse.points) == 3
    before, after = (seeds.share_outside(m(points), true) for m in (coarse, mesh))
    assert np.quantile(after, 0.9) < seeds.ELLIPSES.limit < np.quantile(before, 0.9)


def test_isco_refines_the_mesh_up_to_its_limit():
    fixed, isco = (
        triangulate(problem(cutoff=cutoff), seeds.CONTOURS, 60, InProcess())
        for cutoff in ("fixed", "isco")
    )
    assert len(fixed.points) < 20
    assert len(isco.points) == 60


def test_a_plane_is_reproduced_inside_the_mesh_and_just_outside():
    rng = np.random.default_rng(0)
    grid = np.exp(np.stack(np.meshgrid(*[np.linspace(0, 1, 4)] * 2), axis=-1).reshape(-1, 2))
    mesh = Mesh(grid, plane(grid) @ [[2.0], [-3.0]], np.zeros(len(grid), dtype=int))
    inside = np.exp(rng.random((50, 2)))
    outside = np.exp([[1.03, 0.5], [-0.03, 0.2], [0.5, 1.03], [0.8, -0.03]])
    for points in (inside, outside):
        assert mesh(points) == pytest.approx(plane(points) @ [[2.0], [-3.0]])


def test_the_papers_proportion_is_the_share_of_area_outside():
    unit, doubled = np.zeros((1, 3)), np.log([[0.5, 1, 0.5]])
    assert seeds.share_outside(doubled, unit) == pytest.approx(0.75)
    assert seeds.share_outside(unit, doubled) == pytest.approx(0)


@pytest.mark.parametrize("cutoff", ["fixed", "isco"])
def test_measured_contours_lie_at_the_minimal_match(cutoff):
    posed = problem(cutoff=cutoff)
    space, points = posed.space, populations.draw(posed, "chirp_times", 5, seed=0)
    radii = np.exp(seeds.measure_contours(posed, points))
    rim = Chart(space, points).from_plane(radii[..., None] * seeds.DIRECTIONS)
    centres = np.repeat(points, len(seeds.ANGLES), axis=0)
    match = space.match(space.waves(rim.reshape(-1, 2)), space.waves(centres))
    assert match == pytest.approx(0.95, abs=1e-4)
