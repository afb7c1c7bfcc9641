"""The plane as the pipeline sees it: binaries go in and out, and chirp times stay inside."""

import numpy as np

from tbank_dask.arrays import Floats, batches
from tbank_dask.cluster.runner import Runner
from tbank_dask.coverage.geometry import Placement, Timer
from tbank_dask.coverage.populations import Window
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.chirp_times import masses_from_points, points_from_masses
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.plane import cutoff_notes, populations
from tbank_dask.plane.mesh.interpolation import Mesh
from tbank_dask.plane.metric import proper_volume
from tbank_dask.plane.placement.lines import Placed
from tbank_dask.plane.placement.methods import METHODS, Method, estimate_size
from tbank_dask.plane.placement.repair import repair
from tbank_dask.plane.problem import Problem, make_problem
from tbank_dask.plane.search.holes import deepest_holes
from tbank_dask.plane.search.monte_carlo import best_templates, fitting_factors
from tbank_dask.records import Bank, Sample, Seeds, Templates
from tbank_dask.settings import Settings

ELLIPSES_AT_ONCE = 50_000


class Plane:
    """A `Geometry` of non-spinning TaylorF2 waveforms."""

    def __init__(self, settings: Settings, noise: NoiseCurve) -> None:
        self._problem, self._method = make_problem(settings, noise), METHODS[settings.method]
        self._f_low = settings.f_low
        self.promises_cover = self._method.repaired

    def estimate_size(self) -> float:
        return estimate_size(self._problem)

    def place(self, runner: Runner, timed: Timer) -> Placement:
        problem, method = self._problem, self._method
        with timed("mesh"):
            mesh = method.mesh(problem, runner)
        with timed("lines"):
            placed = method.place(problem, mesh, runner)
        if method.repaired:
            with timed("repair"):
                placed, deepest = repair(problem, placed, runner)
        else:
            with timed("holes"):
                deepest = deepest_holes(problem, placed.points, runner)
        return Placement(
            _templates(problem, method, mesh, placed),
            _seeds(problem, method, mesh),
            self._sample(*deepest),
            proper_volume(problem.space, problem.region),
        )

    def draw(
        self, name: str, count: int, seed: int, tau0_window: Window, tau3_window: Window
    ) -> Binaries:
        points = populations.draw(self._problem, name, count, seed, tau0_window, tau3_window)
        return Binaries.of(*masses_from_points(points, self._f_low))

    def fitting_factors(
        self, templates: Binaries, signals: Binaries, runner: Runner, sample_rate: float | None
    ) -> Sample:
        bank, rows = np.unique(self._points(templates), axis=0, return_index=True)
        match, best = best_templates(
            self._problem, bank, self._points(signals), runner, sample_rate
        )
        return Sample.of(signals, match, rows[best])

    def deepest_holes(
        self, templates: Binaries, known: list[Sample], runner: Runner, sample_rate: float | None
    ) -> Sample:
        bank = np.unique(self._points(templates), axis=0)
        lows, match = deepest_holes(self._problem, bank, runner)
        if sample_rate is not None:
            match = fitting_factors(self._problem, bank, lows, runner, sample_rate)
        return self._sample(lows, match)

    def warnings(self, bank: Bank) -> list[str]:
        return cutoff_notes.isco_holes(bank)

    def advice(self, bank: Bank) -> list[str]:
        return cutoff_notes.advice(bank)

    def _points(self, binaries: Binaries) -> Floats:
        return points_from_masses(binaries.mass1, binaries.mass2, self._f_low)

    def _sample(self, points: Floats, match: Floats) -> Sample:
        return Sample(*masses_from_points(points, self._f_low), match)


def _templates(problem: Problem, method: Method, mesh: Mesh, placed: Placed) -> Templates:
    points = placed.points
    parts = batches(len(points), ELLIPSES_AT_ONCE)
    ellipse = np.concatenate([method.frames(problem, mesh, points[p]).matrix() for p in parts])
    mass1, mass2 = masses_from_points(points, problem.region.f_low)
    tau0, tau3 = points.T
    f_lower = np.full(len(points), problem.region.f_low)
    return Templates(mass1, mass2, tau0, tau3, ellipse, placed.stage, placed.line, f_lower=f_lower)


def _seeds(problem: Problem, method: Method, mesh: Mesh) -> Seeds:
    ellipse = method.frames(problem, mesh, mesh.points).matrix()
    tau0, tau3 = mesh.points.T
    return Seeds(tau0, tau3, ellipse, method.contours(mesh), mesh.step, mesh.triangles)
