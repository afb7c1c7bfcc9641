"""The plane as the pipeline sees it: binaries go in and out, and chirp times stay inside."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from tbank_dask.coverage.geometry import Near, Placement, Timer, check_sampling_loss
from tbank_dask.coverage.populations import Window
from tbank_dask.numerics.arrays import Floats, batches
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.chirp_times import masses_from_points, points_from_masses
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.plane import cutoff_notes, populations
from tbank_dask.plane.mesh.interpolation import Mesh
from tbank_dask.plane.metric import proper_volume
from tbank_dask.plane.placement.lines import Placed
from tbank_dask.plane.placement.methods import METHODS, Method, estimate_size
from tbank_dask.plane.problem import FrameField, Problem, make_problem
from tbank_dask.plane.repair.closing import repair
from tbank_dask.plane.repair.topping_up import beside_kept
from tbank_dask.plane.search.holes import deepest_holes
from tbank_dask.plane.search.monte_carlo import best_templates, near_templates
from tbank_dask.records import KEPT, Bank, Sample, Seeds, Templates
from tbank_dask.settings import Settings

ELLIPSES_AT_ONCE = 50_000


class Plane:
    """A `Geometry` of non-spinning TaylorF2 waveforms."""

    def __init__(self, settings: Settings, noise: NoiseCurve) -> None:
        self._problem, self._method = make_problem(settings, noise), METHODS[settings.method]
        self._settings, self._noise, self._f_low = settings, noise, settings.f_low
        self.promises_cover = self._method.repaired

    def estimate_size(self) -> float:
        check_sampling_loss(self._problem.space.loss, self._settings)
        return estimate_size(self._problem)

    def signals_to_recheck(self, templates: int) -> int:
        return self._settings.signals

    def place(self, runner: Runner, timed: Timer, kept: Binaries | None = None) -> Placement:
        problem, method = self._problem, self._method
        with timed("mesh"):
            mesh = method.mesh(problem, runner)
        with timed("lines"):
            placed = method.place(problem, mesh, runner)
            if kept is not None:
                placed = beside_kept(problem, placed, np.unique(self._points(kept), axis=0), runner)
        if method.repaired:
            with timed("repair"):
                placed, deepest = repair(problem, placed, runner)
        else:
            with timed("holes"):
                deepest = deepest_holes(problem, placed.points, runner)
        return Placement(
            _templates(problem, method, mesh, placed.take(np.flatnonzero(placed.stage != KEPT))),
            _seeds(problem, method, mesh),
            self._sample(*deepest),
            proper_volume(problem.space, problem.region),
        )

    def ellipses(self, templates: Binaries) -> Floats:
        return _ellipses(self._problem.frames, self._points(templates))

    def draw(
        self, name: str, count: int, seed: int, tau0_window: Window, tau3_window: Window
    ) -> Binaries:
        points = populations.draw(self._continuous, name, count, seed, tau0_window, tau3_window)
        return Binaries.of(*masses_from_points(points, self._f_low))

    def draw_at(self, masses: Binaries, rng: np.random.Generator) -> Binaries:
        return masses

    def near_matches(
        self, templates: Binaries, signals: Binaries, count: int, runner: Runner
    ) -> Near:
        points = self._points(templates), self._points(signals)
        return near_templates(self._continuous, *points, count, runner)

    def fitting_factors(self, templates: Binaries, signals: Binaries, runner: Runner) -> Sample:
        bank, rows = np.unique(self._points(templates), axis=0, return_index=True)
        match, best = best_templates(
            self._continuous, bank, self._points(signals), runner, self._settings.sample_rate
        )
        return Sample.matched(signals, match, rows[best])

    def deepest_holes(
        self, templates: Binaries, known: list[Sample], runner: Runner, effort: float = 1.0
    ) -> Sample:
        bank = np.unique(self._points(templates), axis=0)
        return self._sample(*deepest_holes(self._problem, bank, runner))

    def warnings(self, bank: Bank) -> list[str]:
        return cutoff_notes.isco_holes(bank)

    def advice(self, bank: Bank) -> list[str]:
        return cutoff_notes.advice(bank)

    @cached_property
    def _continuous(self) -> Problem:
        """For random signals, which each have an arrival time of their own, and not the worst."""
        if self._settings.sample_rate is None:
            return self._problem
        return make_problem(replace(self._settings, sample_rate=None), self._noise)

    def _points(self, binaries: Binaries) -> Floats:
        return points_from_masses(binaries.mass1, binaries.mass2, self._f_low)

    def _sample(self, points: Floats, match: Floats) -> Sample:
        return Sample(*masses_from_points(points, self._f_low), match)


def _templates(problem: Problem, method: Method, mesh: Mesh, placed: Placed) -> Templates:
    points = placed.points
    ellipse = _ellipses(partial(method.frames, problem, mesh), points)
    mass1, mass2 = masses_from_points(points, problem.region.f_low)
    tau0, tau3 = points.T
    f_lower = np.full(len(points), problem.region.f_low)
    return Templates(mass1, mass2, tau0, tau3, ellipse, placed.stage, placed.line, f_lower=f_lower)


def _ellipses(frames: FrameField, points: Floats) -> Floats:
    parts = [frames(points[part]).matrix() for part in batches(len(points), ELLIPSES_AT_ONCE)]
    return np.vstack([np.empty((0, 3)), *parts])


def _seeds(problem: Problem, method: Method, mesh: Mesh) -> Seeds:
    ellipse = method.frames(problem, mesh, mesh.points).matrix()
    tau0, tau3 = mesh.points.T
    return Seeds(tau0, tau3, ellipse, method.contours(mesh), mesh.step, mesh.triangles)
