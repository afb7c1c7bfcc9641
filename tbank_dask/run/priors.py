"""The steps of `priors`: draw weighted signals, match them, and share each among its templates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from tbank_dask.errors import InputError, RunError
from tbank_dask.io.banks.file_bank import FileBank
from tbank_dask.io.banks.writing.export import export_rows
from tbank_dask.io.banks.writing.priors import Writer, prior_files
from tbank_dask.io.files.atomic import PathLike
from tbank_dask.numerics.arrays import batches
from tbank_dask.numerics.runner import Runner
from tbank_dask.population import drawing
from tbank_dask.population.density import Density
from tbank_dask.population.sharing import NEIGHBOURS, Tally
from tbank_dask.records import Sample, with_optimal_snr
from tbank_dask.records.priors import Priors
from tbank_dask.run.inputs.bank_under_check import BankUnderCheck, load_check
from tbank_dask.run.inputs.defaults import stated
from tbank_dask.run.inputs.given_bank import AnyBank
from tbank_dask.run.inputs.listed_signals import name_of
from tbank_dask.run.inputs.options import check_apart
from tbank_dask.run.pipeline import ONE_BLAS_THREAD, geometry_of
from tbank_dask.run.populations import load_population, sampler_for
from tbank_dask.settings import Settings

DEFAULT_POPULATION = "log-uniform"  # which, unlike Salpeter's, is a density in every region
SIGNALS_PER_TEMPLATE = 10, 400  # the least and the most by default
USUAL_SIGNALS = 40_000  # within those; so few take seconds, and give a small bank a small error
SIGNALS_AT_ONCE = 200_000  # whose matches the client holds
MOST_ROUNDS = 50  # each may read the whole bank, so a larger one gets more signals at once


@dataclass(frozen=True, eq=False)
class PriorsJob:
    """All is checked by now. `settings` are those of the signals; `notes` say what was assumed."""

    bank: AnyBank
    checked: BankUnderCheck
    settings: Settings
    sampler: drawing.Sampler
    signals: int
    files: dict[Path, Writer]
    notes: list[str]


@ONE_BLAS_THREAD
def load_priors(
    bank: AnyBank,
    given: Mapping[str, Any],
    *,
    noise: Any = None,
    population: str | None = None,
    population_file: Any = None,
    signals_per_template: float | None = None,
    sgnl: PathLike | None = None,
    pycbc: PathLike | None = None,
) -> PriorsJob:
    """Settings in `given` override the bank's own. The others are the flags of those names."""
    files, checked = prior_files(sgnl, pycbc), load_check(bank, given, noise=noise)
    if checked.filters[0] != checked.settings.filter:
        raise InputError("This bank's templates are aligned, so --filter does not apply. Drop it.")
    if population is None and population_file is None:
        population_file = checked.signal_file  # whose hull is then the region
    for path in files:
        check_apart(path, [*checked.input_paths, name_of(population_file)])
    signals = _signal_count(signals_per_template, len(bank), checked.settings)
    # Real signals have two spins, and arrive at any time between two samples.
    settings = stated(replace(checked.settings, equal_spins=None, sample_rate=None))
    chosen = load_population(population, population_file, settings)
    sampler, notes = sampler_for(
        chosen or Density.parse(DEFAULT_POPULATION, settings),
        geometry_of(settings, checked.noise, listed=checked.signals),  # which goes to the workers
        checked.templates,
        drawing.FOR_PRIORS,
    )
    notes = [*checked.noise.notes, *checked.notes, *notes]
    if isinstance(bank, FileBank) and sgnl is not None:
        notes += bank.notes
        if bank.whole.labels.template_id is None:
            notes.append(
                f"{bank.path} gives no template ids, so the mass model's are its rows. Give SGNL "
                "the XML that tbank export makes of it, which has the same."
            )
    return PriorsJob(bank, checked, settings, sampler, signals, files, notes)


@ONE_BLAS_THREAD
def run_priors(job: PriorsJob, runner: Runner) -> Priors:
    settings, noise, templates = job.settings, job.checked.noise, job.checked.templates
    geometry = geometry_of(settings, noise, listed=job.checked.signals)
    tally = Tally(len(templates))
    parts, seen = job.sampler.parts(job.signals, settings.seed), False
    rounds = min(math.ceil(job.signals / SIGNALS_AT_ONCE), MOST_ROUNDS)
    for some in batches(len(parts), math.ceil(len(parts) / rounds)):
        signals, weight = drawing.joined(
            runner.map("drawing", drawing.draw, job.sampler, parts[some])
        )
        if not len(signals):
            continue
        near = geometry.near_matches(templates, signals, min(NEIGHBOURS, len(templates)), runner)
        measured = Sample(columns=signals.columns, optimal_snr=near.optimal_snr)
        volume = with_optimal_snr(measured, settings, noise).optimal_snr ** 3
        tally.add(near, weight, volume)
        seen = seen or bool(weight @ volume > 0)
    name = job.sampler.population.name
    if not seen:
        raise RunError(f"No signal of {name} was drawn that has power in the band. Widen it.")
    rows = np.asarray(export_rows(job.bank))
    priors = tally.priors(rows, job.bank.templates.template_id[rows], name)
    return replace(priors, noise=noise.name, version=job.bank.version, notes=job.notes)


def _signal_count(each: float | None, templates: int, settings: Settings) -> int:
    if each is None:
        return int(np.clip(USUAL_SIGNALS, *np.multiply(SIGNALS_PER_TEMPLATE, templates)))
    if not (isinstance(each, Real) and each >= 1):
        raise InputError(f"--signals-per-template is {each!r}; it must be a number, 1 or more.")
    if each * templates > settings.max_signals:
        raise InputError(
            f"--signals-per-template {each:g} makes {each * templates:.3g} signals, over the limit "
            f"of {settings.max_signals:,}. Lower it, or raise --max-signals."
        )
    return round(each * templates)
