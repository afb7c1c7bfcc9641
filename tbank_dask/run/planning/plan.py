"""The plan of a build. A bank of a few tiles is built; of a larger one, a few tiles are tried."""

import sys
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from tbank_dask.coverage.geometry import Geometry
from tbank_dask.numerics import usage
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics import volume
from tbank_dask.physics.binaries.durations import template_durations
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import REPAIR, Bank, UncheckedBank, with_optimal_snr
from tbank_dask.records.filters import filter_counts, filtering_costs
from tbank_dask.records.placed import templates_at
from tbank_dask.records.plan import QUANTILES, Plan
from tbank_dask.run.building import check_new_bank
from tbank_dask.run.inputs.defaults import resolved
from tbank_dask.run.inputs.models import named
from tbank_dask.run.inputs.seed_bank import Seeded, load_start
from tbank_dask.run.pipeline import ONE_BLAS_THREAD, early_warnings, geometry_of, make_bank
from tbank_dask.run.planning.metering import Meter
from tbank_dask.run.planning.sample import Shown, chirp_masses_of, sampled_bank
from tbank_dask.run.planning.slices import Part, is_sliced, slices
from tbank_dask.settings import Settings


class Job(NamedTuple):
    """A build that has passed its checks, with the size `estimate` and the `seconds` they took."""

    start: Seeded
    noise: NoiseCurve
    geometry: Geometry
    estimate: float
    seconds: float

    @property
    def notes(self) -> list[str]:
        return [*self.start.notes, *early_warnings(self.start.settings)]

    @property
    def kept(self) -> Binaries | None:
        return None if self.start.kept is None else self.start.kept.binaries


@ONE_BLAS_THREAD
def load_job(
    settings: Settings, noise: NoiseCurve, seed_bank: Bank | UncheckedBank | None = None
) -> Job:
    """Refuses what a build would refuse at once, but not for its size."""
    before = usage.cpu_seconds()
    start = load_start(resolved(settings, noise), seed_bank)
    check_new_bank(start.settings)
    geometry = geometry_of(start.settings, noise, listed=start.listed)
    return Job(start, noise, geometry, geometry.estimate_size(), usage.cpu_seconds() - before)


@ONE_BLAS_THREAD
def make_plan(job: Job, runner: Runner, start_up: float = 0.0) -> Plan:
    """`start_up` is the CPU time that a build would take before it loads its job."""
    settings, meter = job.start.settings, Meter(runner)
    kind = import_module(f"{__package__}.of_{type(job.geometry).__name__.lower()}")
    sliced, tiles = is_sliced(settings, job.estimate), []
    for part in slices(settings, job.noise) if sliced else [Part(job.geometry)]:
        with meter.counting(part.weight):  # all that the build does before it places them
            tiles += [(part, tile) for tile in kind.tiles(part.geometry, meter, job.kept)]
    count = round(sum(part.weight for part, _ in tiles))
    if count > kind.BUILT:
        shown = sampled_bank(job.start, job.geometry, tiles, kind.TRIED, meter)
    else:
        meter = Meter(runner)
        shown = _built(job, count, meter)
    meter.add_serial(start_up + job.seconds)
    templates, workers = templates_at(shown.templates, settings, REPAIR), meter.workers_that_pay()
    figures = volume.figures(with_optimal_snr(shown.coverage, settings, job.noise))
    return Plan(
        settings=settings,
        noise=job.noise.name,
        templates=round(shown.weights.sum()),
        filters=round(float(shown.weights @ filter_counts(templates, settings.filter))),
        kept=len(job.kept or ()),
        cpu_seconds=meter.seconds_on(1),
        memory_mb=meter.memory_mb,
        workers=workers,
        seconds=meter.seconds_on(workers),
        volume_kept=figures["recovery_fraction_chirp_mass_weighted"],
        cost=float(shown.weights @ filtering_costs(templates, settings)),
        longest_seconds=_longest_seconds(shown.longest, settings),
        chirp_masses=dict(zip(QUANTILES, shown.chirp_masses.tolist(), strict=True)),
        tiles=count,
        tiles_tried=shown.tried,
    )


def _built(job: Job, tiles: int, meter: Meter) -> Shown:
    settings, kept, _, listed = job.start
    with meter.counting():
        unlimited = replace(settings, max_templates=sys.maxsize)
        bank = make_bank(unlimited, job.noise, meter, kept, listed)
    templates = bank.templates.binaries
    chirp_masses = np.quantile(chirp_masses_of(templates), QUANTILES)
    return Shown(templates, np.ones(len(bank)), bank.coverage, chirp_masses, templates, tiles)


def _longest_seconds(binaries: Binaries, settings: Settings) -> float:
    starts = templates_at(binaries, settings, REPAIR).f_lower
    model = settings.approximant or settings.model or INSPIRAL
    models = named(binaries, model, settings.f_low).approximant
    seconds = template_durations(binaries, starts, models, settings.f_upper, settings.pn_order)
    return float(seconds.max())
