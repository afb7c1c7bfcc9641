"""The steps of `verify`: aligned signals go to a geometry, and any others to the review."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tbank_dask.coverage import nearby, populations
from tbank_dask.coverage.whole_signals import made_whole, with_starts
from tbank_dask.errors import InputError
from tbank_dask.io.banks.reading.readers import exchanged
from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.parameters import DECLARED
from tbank_dask.physics.binaries.table import PARAMETERS, Binaries
from tbank_dask.physics.conditions import is_rule
from tbank_dask.physics.models.library import WaveformError
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.region.boxes import BOUNDARY_MASS, spin_range
from tbank_dask.physics.signal_physics import signal_physics, starts_late
from tbank_dask.population.drawing import FOR_VOLUME, draw_exactly
from tbank_dask.records import Sample, Unmade, Verdict, with_min_match
from tbank_dask.run.inputs import models, signal_models
from tbank_dask.run.inputs.bank_under_check import BankUnderCheck
from tbank_dask.run.pipeline import ONE_BLAS_THREAD, check_bank, geometry_of
from tbank_dask.run.populations import load_population, sampler_for
from tbank_dask.run.sampled_banks.kinds import settings_for
from tbank_dask.sampled.populations import isotropic
from tbank_dask.sampled.signals import response
from tbank_dask.settings import Settings

if TYPE_CHECKING:
    from tbank_dask.sampled.fitting import Matches, SearchedBank


@ONE_BLAS_THREAD
def with_population(checked: BankUnderCheck) -> BankUnderCheck:
    """With weighted signals of the population that its options name, if they name one."""
    settings, options = checked.settings, checked.options
    population = load_population(options.population, options.population_file, settings)
    if population is None:
        return checked
    geometry = geometry_of(settings, checked.noise)

    def draw_at(masses: Binaries, rng: np.random.Generator) -> Binaries:
        signals = geometry.draw_at(masses, rng)
        return _for_review(checked, signals, rng) if checked.by_review else signals

    sampler, notes = sampler_for(population, geometry, checked.templates, FOR_VOLUME, draw_at)
    signals, weights = draw_exactly(sampler, settings.signals, settings.seed)
    drawn: dict[str, Any] = {"population": population.name, "weighted": signals, "weights": weights}
    return replace(checked, notes=checked.notes + notes, **drawn)


def run_check(checked: BankUnderCheck, runner: Runner) -> Verdict:
    banks = [checked.templates, *([] if checked.other is None else [checked.other])]
    verdicts = []
    if not checked.by_review:
        try:
            verdicts = [_aligned(checked, templates, runner) for templates in banks]
        except WaveformError:
            # A geometry stops at such a waveform. The review leaves it out, if it is a signal.
            if checked.signals is None or checked.settings.own_model is not None:
                raise
    verdicts = verdicts or _reviewed(checked, banks, runner)
    first, *others = (
        replace(
            _with_weights(verdict, checked).with_goal(templates, kind, checked.settings),
            signals_seen=checked.signals_seen and templates is checked.templates,
            basis=checked.basis(templates, name),
            checked=replace(checked, templates=templates, names=(name,), filters=(kind,)),
            outside=_outside(verdict, templates) if len(banks) > 1 else {},
        )
        for verdict, templates, name, kind in zip(
            verdicts, banks, checked.names, checked.filters, strict=False
        )
    )
    return replace(first, other=others[0] if others else None)


def _with_weights(verdict: Verdict, checked: BankUnderCheck) -> Verdict:
    name = "signal_file" if checked.weighted is None else populations.WEIGHTED
    if checked.weights is None or name not in verdict.populations:
        return verdict
    weights = np.delete(checked.weights, verdict.unmade.row[verdict.unmade.population == name])
    sample = verdict.populations[name].with_columns(weight=weights)
    return replace(verdict, populations=verdict.populations | {name: sample})


def _outside(verdict: Verdict, templates: Binaries) -> dict[str, int]:
    """Only signals below the match count, since templates need not reach a region's border."""
    signals = verdict.pooled[verdict.pooled.short(verdict.min_match)]
    further = [name for name in signals.further if name in DECLARED and DECLARED[name].limits]

    def quantities(of: Binaries) -> dict[str, Floats]:
        return {
            "mchirp": chirp_mass_and_eta(of.mass1, of.mass2)[0],
            **{name: of.column(name) for name in (*PARAMETERS, *further)},
        }

    counts = {
        name: int(((own < spanned.min()) | (own > spanned.max())).sum())
        for (name, own), spanned in zip(
            quantities(signals).items(), quantities(templates).values(), strict=True
        )
    }
    return {name: count for name, count in counts.items() if count}


def _aligned(checked: BankUnderCheck, templates: Binaries, runner: Runner) -> Verdict:
    if checked.signals is None:
        return _in_region(checked, templates, runner)
    verdict = check_bank(
        templates,
        checked.settings,
        checked.noise,
        runner,
        signals=checked.signals,
        signal_approximant=checked.signal_approximant,
    )
    seen = as_seen(verdict.populations["signal_file"])
    return replace(verdict, populations={"signal_file": seen})


def as_seen(sample: Sample) -> Sample:
    """A geometry's SNRs are of signals face on and overhead at 1 Mpc, whatever their rows say."""
    distance = np.where(sample.distance > 0, sample.distance, 1.0)
    return sample.with_columns(optimal_snr=sample.optimal_snr * response(sample) / distance)


@ONE_BLAS_THREAD
def _in_region(checked: BankUnderCheck, templates: Binaries, runner: Runner) -> Verdict:
    """Where the region or the window is narrow, a large bank's far templates are left out."""
    settings, noise, model = checked.settings, checked.noise, checked.signal_approximant
    tau0, tau3 = checked.options.windows
    options: dict[str, Any] = {
        "tau0_window": tau0,
        "tau3_window": tau3,
        "signal_approximant": model,
        "weighted": checked.weighted,
    }
    if len(templates) >= nearby.LEAST_BANK:
        narrow = nearby.narrowed(settings, tau0)
        widest = replace(narrow, equal_spins=None)  # as in the second Monte Carlo
        rows = nearby.nearby_rows(geometry_of(widest, noise, model), templates, widest, runner)
        if rows is not None:
            verdict = check_bank(templates[rows], narrow, noise, runner, **options)
            return nearby.of_whole_bank(verdict, rows, len(templates), settings)
    return check_bank(templates, settings, noise, runner, **options)


@ONE_BLAS_THREAD
def _reviewed(checked: BankUnderCheck, banks: list[Binaries], runner: Runner) -> list[Verdict]:
    settings = checked.settings
    sets = _drawn(checked) if checked.signals is None else {"signal_file": checked.signals}
    signals, sizes = Binaries.join(list(sets.values())), list(map(len, sets.values()))
    population = np.repeat(list(sets), sizes)
    found = [
        reviewed_sample(checked, review_bank(checked, templates, kind), signals, runner)
        for templates, kind in zip(banks, checked.filters, strict=False)
    ]
    causes = found[0][1]
    for _, more in found[1:]:
        causes = np.where(causes == "", more, causes)
    made, rows = causes == "", np.concatenate([np.arange(size) for size in sizes])
    if not made.any():
        raise InputError(
            f"LAL makes none of the signals. The first has {signals.describe(0)}: {causes[0]}. "
            "Choose another model with --signal-approximant, or other signals."
        )
    unmade = Unmade(columns=signals.columns, population=population, row=rows, cause=causes)[~made]
    default = checked.signal_approximant or settings.model or INSPIRAL
    of_signals = models.named_models(models.named(signals, default, settings.f_low))
    verdicts = []
    for templates, (sample, _) in zip(banks, found, strict=True):
        parts = {name: sample[made & (population == name)] for name in sets}
        names = models.named_models(models.named(templates, settings.model or INSPIRAL))
        band = settings.f_low, settings.f_upper
        physics = signal_physics(signals[made], names + of_signals, *band)
        verdict = Verdict(
            len(templates),
            settings.min_match,
            {name: part for name, part in parts.items() if len(part)},
            sample[:0],
            settings.max_share_below or 0.0,
            physics | {"cut_by_max_duration": False},
            unmade,
            settings=settings,
        )
        verdicts.append(verdict)
    return verdicts


def review_bank(checked: BankUnderCheck, templates: Binaries, kind: str | None) -> "SearchedBank":
    from tbank_dask.sampled.fitting import SearchedBank  # Numba is slow to import

    settings = checked.settings
    return SearchedBank(
        settings_for(kind, settings), checked.noise, with_starts(templates, settings)
    )


def reviewed_sample(
    checked: BankUnderCheck, bank: "SearchedBank", signals: Binaries, runner: Runner
) -> tuple[Sample, Any]:
    """All the signals with their matches, and for each the cause if LAL could not make it."""
    settings, sky = checked.settings, checked.options.use_sky_location
    given, sky = signals, sky or (checked.signals is None and settings.filter is not None)
    if checked.swapped is not None:
        # Models differ in what an exchange of the bodies does, so LAL gets the file's own order.
        given = exchanged(signals, checked.swapped)
    elif not signals.has("inclination"):  # as drawn signals always are when face on: overhead
        given, sky = signals.with_columns(latitude=np.pi / 2), True

    def matches(some: Binaries) -> "Matches":
        model = checked.signal_approximant or settings.model  # under a rule, each names its own
        options: dict[str, Any] = {"signal_approximant": None if is_rule(model) else model}
        return bank.fitting_factors(some, runner, use_sky_location=sky, **options)

    found = matches(given)
    sample = with_min_match(Sample.matched(signals, found.match, found.template), settings)
    if (cut := starts_late(signals, settings.f_low) & (found.failure == "")).any():
        whole, again = found.match.copy(), matches(made_whole(given[cut]))
        whole[cut], found.failure[cut] = again.match, again.failure
        sample = sample.with_columns(whole_match=whole)
    return sample.with_columns(optimal_snr=found.sigma), found.failure


def _drawn(checked: BankUnderCheck) -> dict[str, Binaries]:
    """The usual populations, and the user's."""
    settings, windows = checked.settings, checked.options.windows
    geometry, sets = geometry_of(settings, checked.noise), {}
    names = (
        ["masses"] if settings.filter else ["chirp_times"] if any(windows) else populations.NAMES
    )
    for name in names:
        signals = geometry.draw(name, settings.signals, settings.seed, *windows)
        rng = populations.generator(name, settings.seed).spawn(1)[0]
        sets[name] = _for_review(checked, signals, rng)
    return sets | ({} if checked.weighted is None else {populations.WEIGHTED: checked.weighted})


def _for_review(checked: BankUnderCheck, signals: Binaries, rng: np.random.Generator) -> Binaries:
    """A geometry's signals with the review's model; turned every way if that then differs."""
    settings, options = checked.settings, checked.options
    model = checked.signal_approximant or settings.approximant or settings.model or INSPIRAL
    if settings.filter:
        return models.named(signals.with_model(""), model, settings.f_low)
    signals, names = (
        models.named(made_whole(signals), model, settings.f_low),
        models.names_in(model),
    )
    if options.face_on or not any(map(signal_models.looks_different_from_the_side, names)):
        return signals
    parts = {each: signals[signals.approximant == each] for each in names}
    signals = Binaries.join(
        [
            isotropic(own, each, (_most_spin(settings, own, 1), _most_spin(settings, own, 2)), rng)
            for each, own in parts.items()
        ]
    )
    return (
        signals if options.use_sky_location else signals.with_columns(longitude=None, latitude=None)
    )


def _most_spin(settings: Settings, signals: Binaries, body: int) -> Any:
    limits = settings.to_dict()
    hole, star = (
        max(map(abs, spin_range(limits, body, black_hole=kind))) for kind in (True, False)
    )
    boundary = settings.ns_bh_boundary_mass or BOUNDARY_MASS
    return np.where(signals.column(f"mass{body}") >= boundary, hole, star)
