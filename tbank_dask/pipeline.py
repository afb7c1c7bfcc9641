"""The stages of a build, in order, and of a check."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib import metadata

import numpy as np
from threadpoolctl import threadpool_limits

from tbank_dask.arrays import Floats, batches
from tbank_dask.coverage import populations
from tbank_dask.plane.search.holes import deepest_holes
from tbank_dask.plane.search.monte_carlo import fitting_factors
from tbank_dask.coverage.populations import Window
from tbank_dask.errors import InputError, RunError
from tbank_dask.plane.mesh.interpolation import Mesh
from tbank_dask.physics.band import Band
from tbank_dask.physics.chirp_times import masses_from_points, points_from_masses
from tbank_dask.plane.metric import proper_volume
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.space import Space
from tbank_dask.plane.placement.lines import Placed
from tbank_dask.plane.placement.methods import METHODS, Method, estimate_size
from tbank_dask.plane.placement.repair import repair
from tbank_dask.records import Bank, Sample, Seeds, Templates, Verdict
from tbank_dask.settings import Settings
from tbank_dask.cluster.runner import Runner
from tbank_dask.version import __version__

PACKAGES = ("numpy", "scipy", "dask", "distributed", "zarr")
ELLIPSES_AT_ONCE = 50_000
# Our matrices are small: more threads only fight each other and the workers.
ONE_BLAS_THREAD = threadpool_limits.wrap(limits=1)


@ONE_BLAS_THREAD
def make_bank(settings: Settings, noise: NoiseCurve, runner: Runner) -> Bank:
    """Place a bank and check it. A `fitted` bank with a hole raises `RunError`."""
    problem, method = make_problem(settings, noise), METHODS[settings.method]
    times: dict[str, float] = {}
    with _timed(times, "mesh"):
        mesh = method.mesh(problem, runner)
    with _timed(times, "lines"):
        placed = method.place(problem, mesh, runner)
    if method.repaired:
        with _timed(times, "repair"):
            placed, deepest = repair(problem, placed, runner)
    else:
        with _timed(times, "holes"):
            deepest = deepest_holes(problem, placed.points, runner)
    with _timed(times, "coverage"):
        signals = populations.draw(problem, "chirp_times", settings.signals, settings.seed)
        match = fitting_factors(problem, placed.points, signals, runner)
    coverage, holes = _sample(settings, signals, match), _sample(settings, *deepest)
    if method.repaired:
        _require_covered(settings, coverage, holes)
    return Bank(
        settings=settings,
        noise=noise,
        templates=_templates(problem, method, mesh, placed),
        seeds=_seeds(problem, method, mesh),
        coverage=coverage,
        holes=holes,
        proper_volume=proper_volume(problem.space, problem.region),
        stage_times=times,
        packages={"tbank-dask": __version__} | {name: metadata.version(name) for name in PACKAGES},
        created=datetime.now(UTC).isoformat(timespec="seconds"),
    )


@ONE_BLAS_THREAD
def check_bank(
    mass1: Floats,
    mass2: Floats,
    settings: Settings,
    noise: NoiseCurve,
    runner: Runner,
    *,
    sample_rate: float | None = None,
    tau0_window: Window = None,
    tau3_window: Window = None,
) -> Verdict:
    """Judge any non-spinning bank. With a window, only signals in it count."""
    problem = make_problem(settings, noise)
    points = points_from_masses(np.asarray(mass1, float), np.asarray(mass2, float), settings.f_low)
    points = np.unique(points, axis=0)
    windows = tau0_window, tau3_window
    samples = {}
    for name in ["chirp_times"] if any(windows) else populations.NAMES:
        signals = populations.draw(problem, name, settings.signals, settings.seed, *windows)
        match = fitting_factors(problem, points, signals, runner, sample_rate)
        samples[name] = _sample(settings, signals, match)
    lows, match = deepest_holes(problem, points, runner)
    if any(windows):  # the sample's worst stands in, since a window may hold no recorded low
        worst = [samples["chirp_times"].match.argmin()]
        inside = populations.within(lows, *windows)
        lows = np.concatenate([lows[inside], signals[worst]])
        match = np.append(match[inside], samples["chirp_times"].match[worst])
    if sample_rate is not None:
        match = fitting_factors(problem, points, lows, runner, sample_rate)
    order = match.argsort(kind="stable")
    holes = _sample(settings, lows[order], match[order])
    return Verdict(len(mass1), settings.min_match, samples, holes)


def make_problem(settings: Settings, noise: NoiseCurve) -> Problem:
    band = Band(noise, settings.f_low, settings.f_upper)
    space = Space(band, settings.pn_order, settings.min_match, isco=settings.cutoff == "isco")
    return Problem(space, settings.region)


def estimate_templates(settings: Settings, noise: NoiseCurve) -> float:
    """Quick, and smooth in the noise curve; usually within a fifth of a `fitted` bank's size."""
    return estimate_size(make_problem(settings, noise))


def check_size(settings: Settings, noise: NoiseCurve) -> None:
    estimate = estimate_templates(settings, noise)
    if not estimate <= settings.max_templates:
        raise InputError(
            f"This bank would hold about {estimate:.2g} templates, over the limit of "
            f"{settings.max_templates:,}. Raise the least mass or --f-low, lower --min-match, "
            "or raise --max-templates."
        )


@contextmanager
def _timed(times: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    times[stage] = time.perf_counter() - start


def _require_covered(settings: Settings, *samples: Sample) -> None:
    sample = min(samples, key=lambda sample: sample.worst)
    if not sample.worst >= settings.min_match:
        worst = sample.match.argmin()
        raise RunError(
            f"The repair left a hole: the match is {sample.worst:.5f}, under {settings.min_match}, "
            f"at masses {sample.mass1[worst]:.6g} and {sample.mass2[worst]:.6g}. Nothing was "
            "stored. Leave those masses out of the region, or lower --f-low."
        )


def _sample(settings: Settings, points: Floats, match: Floats) -> Sample:
    return Sample(*masses_from_points(points, settings.f_low), match)


def _templates(problem: Problem, method: Method, mesh: Mesh, placed: Placed) -> Templates:
    points = placed.points
    parts = batches(len(points), ELLIPSES_AT_ONCE)
    ellipse = np.concatenate([method.frames(problem, mesh, points[p]).matrix() for p in parts])
    mass1, mass2 = masses_from_points(points, problem.region.f_low)
    return Templates(mass1, mass2, points[:, 0], points[:, 1], ellipse, placed.stage, placed.line)


def _seeds(problem: Problem, method: Method, mesh: Mesh) -> Seeds:
    ellipse = method.frames(problem, mesh, mesh.points).matrix()
    tau0, tau3 = mesh.points.T
    return Seeds(tau0, tau3, ellipse, method.contours(mesh), mesh.step, mesh.triangles)
