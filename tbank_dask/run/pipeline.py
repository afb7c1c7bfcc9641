"""The stages of a build, in order, and of a check."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib import metadata

from threadpoolctl import threadpool_limits

from tbank_dask.coverage.geometry import Geometry
from tbank_dask.coverage.populations import Window
from tbank_dask.coverage.verdict import (
    judge,
    judge_signals,
    recheck,
)
from tbank_dask.coverage.whole_signals import made_whole, with_whole_matches
from tbank_dask.errors import InputError, RunError, flag
from tbank_dask.io.banks.joining import joined
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.chirp_times import ISCO_HZ_SOLAR_MASS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.merger import MERGER
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.signal_physics import signal_physics, starts_late
from tbank_dask.plane.geometry import Plane
from tbank_dask.records import Bank, Sample, Templates, Verdict, with_optimal_snr
from tbank_dask.run.inputs.defaults import resolved, stated
from tbank_dask.run.inputs.listed_signals import with_listed_models
from tbank_dask.run.inputs.models import named, named_models
from tbank_dask.run.mending import checked
from tbank_dask.settings import Settings
from tbank_dask.settings.values import GOALS
from tbank_dask.version import __version__

PACKAGES = ("numpy", "scipy", "dask", "distributed", "zarr")
# Our matrices are small: more threads only fight each other and the workers.
ONE_BLAS_THREAD = threadpool_limits.wrap(limits=1)
ESTIMATE_EXCESS = 1.25  # an estimate may be this much over the true count, which alone is limited
FEWER_TEMPLATES = "Raise the least mass or --f-low, lower --min-match, or raise --max-templates."


def geometry_of(
    settings: Settings,
    noise: NoiseCurve,
    signal_approximant: str | None = None,
    listed: Binaries | None = None,
) -> Geometry:
    """The one place that chooses. `signal_approximant` comes only with a `settings.model`.

    `listed` are the signals of the settings' `signal_file`.
    """
    if settings.model is None:
        return Plane(settings, noise)
    if settings.is_sampled:
        from tbank_dask.sampled.geometry import Sampled

        return Sampled(settings, noise, listed)
    from tbank_dask.sheet.geometry import Sheet  # Numba is slow to import

    return Sheet(settings, noise, signal_approximant)


@ONE_BLAS_THREAD
def make_bank(
    settings: Settings,
    noise: NoiseCurve,
    runner: Runner,
    kept: Templates | None = None,
    listed: Binaries | None = None,
) -> Bank:
    """Place a bank round the templates `kept`, and check it. A hole may raise `RunError`."""
    settings = resolved(settings, noise)
    geometry = geometry_of(settings, noise, listed=listed)
    times: dict[str, float] = {}
    timed = partial(_timed, times)
    placed = geometry.place(runner, timed, None if kept is None else kept.binaries)
    if kept is not None:
        kept = kept.with_columns(ellipse=geometry.ellipses(kept.binaries))
        placed = placed._replace(templates=joined(kept, placed.templates))
    _require_within_limit(len(placed.templates), settings)
    bank = Bank(
        settings=settings,
        noise=noise,
        coverage=placed.holes[:0],
        stage_times=times,
        packages={"tbank-dask": __version__} | {name: metadata.version(name) for name in PACKAGES},
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        **placed._asdict(),
    )
    bank = checked(geometry, bank, runner, timed)
    _require_within_limit(len(bank), settings)
    if settings.is_sampled:
        _require_goal(bank)
    elif geometry.promises_cover:
        _require_covered(bank)
    if settings.equal_spins:
        with timed("coverage"):
            unequal = _unequal_spins(bank.templates.binaries, settings, noise, runner)
        bank = replace(bank, unequal_spins=unequal)
    if not settings.cuts_signals:
        return bank
    with timed("whole signals"):
        whole = geometry_of(_with_whole_signals(settings), noise)
        samples = [bank.coverage, bank.holes]
        samples = with_whole_matches(whole, bank.templates.binaries, samples, settings, runner)
    return replace(bank, coverage=samples[0], holes=samples[1])


@ONE_BLAS_THREAD
def check_bank(
    templates: Binaries,
    settings: Settings,
    noise: NoiseCurve,
    runner: Runner,
    *,
    tau0_window: Window = None,
    tau3_window: Window = None,
    signal_approximant: str | None = None,
    signals: Binaries | None = None,
    weighted: Binaries | None = None,
) -> Verdict:
    """Judge any bank, on `signals` or in its region. With a window, only signals in it count."""
    settings = stated(settings)
    if not settings.cut_signals and signals is not None:
        signals = made_whole(signals)
    of_signals = signal_approximant or settings.approximant or str(settings.model)
    if signals is not None:
        signals, signal_approximant = with_listed_models(signals, settings, signal_approximant)
    geometry = geometry_of(settings, noise, signal_approximant)
    if signals is None:
        verdict = judge(geometry, templates, settings, runner, (tau0_window, tau3_window), weighted)
    else:
        verdict = judge_signals(geometry, templates, signals, settings, runner)
    measured = {k: with_optimal_snr(v, settings, noise) for k, v in verdict.populations.items()}
    verdict = replace(verdict, populations=measured)
    samples = [*verdict.populations.values(), verdict.holes]
    tried = Sample.join(samples).binaries
    if settings.cuts_signals or starts_late(tried, settings.f_low).any():
        whole = geometry_of(_with_whole_signals(settings), noise, signal_approximant)
        *found, holes = with_whole_matches(whole, templates, samples, settings, runner)
        populations = dict(zip(verdict.populations, found, strict=True))
        verdict = replace(verdict, populations=populations, holes=holes)
    if settings.equal_spins and signals is None:
        more = signal_approximant, tau0_window, tau3_window
        unequal = _unequal_spins(templates, settings, noise, runner, *more)
        verdict = replace(verdict, unequal_spins=unequal)
    models = []
    if settings.model is not None:
        models += named_models(named(templates, settings.model))
        models += named_models(named(tried, of_signals, settings.f_low))
        models = [name for name in models if not settings.own_model or name != settings.model]
    physics = signal_physics(tried, models, settings.f_low, settings.f_upper)
    return replace(verdict, signal_physics=physics)


@ONE_BLAS_THREAD
def worst_match(bank: Bank, noise: NoiseCurve, runner: Runner) -> float:
    """Of a bank of ours on another curve, at a small part of the cost of building it."""
    return recheck(geometry_of(bank.settings, noise), bank, runner)


@ONE_BLAS_THREAD
def bank_warnings(bank: Bank) -> list[str]:
    """How a search that uses `bank` could lose signals, a line each."""
    return geometry_of(bank.settings, bank.noise, listed=bank.listed).warnings(bank)


@ONE_BLAS_THREAD
def advice(bank: Bank) -> list[str]:
    """What whoever built `bank` should know, a line each."""
    return geometry_of(bank.settings, bank.noise, listed=bank.listed).advice(bank)


def early_warnings(settings: Settings) -> list[str]:
    """What the user should hear before a run starts, a line each."""
    allowed = ISCO_HZ_SOLAR_MASS / settings.f_low
    if settings.model is not None or settings.region.max_total_mass() < allowed:
        return []
    return [
        f"Binaries over a total mass of {allowed:.4g} pass ISCO below --f-low {settings.f_low:g}, "
        f"and this region reaches {settings.region.max_total_mass():.6g}. Their inspiral "
        "waveforms stand for no real signal, and can take very long to cover. Check the masses, "
        f"lower --f-low, or use a model with a merger, such as --approximant {MERGER}."
    ]


def estimate_templates(
    settings: Settings, noise: NoiseCurve, listed: Binaries | None = None
) -> float:
    """Quick, and smooth in the noise curve; usually within a fifth of a `fitted` bank's size."""
    return geometry_of(settings, noise, listed=listed).estimate_size()


def check_size(settings: Settings, noise: NoiseCurve, listed: Binaries | None = None) -> None:
    """Refuse, before any cluster starts, a bank that is too large."""
    estimate = estimate_templates(settings, noise, listed)
    if not estimate <= ESTIMATE_EXCESS * settings.max_templates:
        raise InputError(
            f"This bank would hold about {estimate:.2g} templates, over the limit of "
            f"{settings.max_templates:,}. {FEWER_TEMPLATES} tbank plan measures its size."
        )


def _require_within_limit(templates: int, settings: Settings) -> None:
    if templates > settings.max_templates:
        raise InputError(
            f"This bank needs {templates:,} templates, over the limit of "
            f"{settings.max_templates:,}. Nothing was stored. {FEWER_TEMPLATES}"
        )


def _with_whole_signals(settings: Settings) -> Settings:
    return replace(settings, whole_signals=True, cut_signals=None)


def _unequal_spins(
    templates: Binaries,
    settings: Settings,
    noise: NoiseCurve,
    runner: Runner,
    signal_approximant: str | None = None,
    tau0_window: Window = None,
    tau3_window: Window = None,
) -> Sample:
    """The Monte Carlo that these templates would get without `equal_spins`."""
    free = geometry_of(replace(settings, equal_spins=None), noise, signal_approximant)
    signals = free.draw("chirp_times", settings.signals, settings.seed, tau0_window, tau3_window)
    return free.fitting_factors(templates, signals, runner)


@contextmanager
def _timed(times: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    times[stage] = times.get(stage, 0.0) + time.perf_counter() - start


def _require_goal(bank: Bank) -> None:
    """With no goal given, listed signals that no template can reach are only a finding."""
    settings, verdict = bank.settings, bank.verdict
    goal = next((key for key in GOALS if getattr(settings, key) is not None), None)
    if goal is None or verdict.passed:
        return
    raise RunError(
        f"The bank misses {flag(goal)} {getattr(settings, goal):g}. With {verdict.filters:,} "
        f"filters its effective fitting factor is {verdict.judged_fitting_factor:.4f}, and a share "
        f"of {verdict.findings()['share_below']:.3g} is below {settings.min_match:g}. Nothing was "
        "stored. Ask for less, or for more filters to a template: --filter harmonics with a higher "
        "--max-harmonics."
    )


def _require_covered(bank: Bank) -> None:
    if bank.verdict.passed:
        return
    settings, found = bank.settings, bank.verdict.summary()
    worst = Sample.join([bank.coverage, bank.holes]).worst_first()
    place, wanted = worst.describe(0), worst.wanted(settings.min_match)[0]
    if settings.model is None:
        place = place.partition(" with spins")[0]
    raise RunError(
        f"The repair left a hole: the match is {worst.match[0]:.5f}, under {wanted:g}, "
        f"at {place}. Counting that one, {found['below']:,} of {found['signals']:,} signals are "
        f"below, a share of {found['share_below']:.3g}. Nothing was stored. Leave those binaries "
        "out of the region, lower --f-low, or accept a larger share with --max-share-below."
    )
