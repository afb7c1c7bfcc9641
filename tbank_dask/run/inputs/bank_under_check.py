"""What `verify` checks: templates, with the settings and the noise curve to judge them by."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, cast

from tbank_dask.coverage.populations import check_windows
from tbank_dask.coverage.whole_signals import with_starts
from tbank_dask.errors import InputError
from tbank_dask.io.banks.reading.readers import BankFile
from tbank_dask.io.files.patterns import per_detector
from tbank_dask.io.files.run_file import override
from tbank_dask.io.noise.load import load_noise, noise_from
from tbank_dask.numerics.arrays import Bools, Floats
from tbank_dask.physics.binaries.chirp_times import ISCO_HZ_SOLAR_MASS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.merger import MERGER
from tbank_dask.physics.models.effects import check_spans
from tbank_dask.physics.models.names import INSPIRAL, PRECESSING
from tbank_dask.physics.models.signals import check_signal_model
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank, Basis, UncheckedBank
from tbank_dask.run.inputs import listed_signals, models, signal_models
from tbank_dask.run.inputs.compared_bank import OtherBank, other_bank
from tbank_dask.run.inputs.defaults import stated
from tbank_dask.run.inputs.given_bank import BankOrPath, GivenBank, given_bank, opened, path_of
from tbank_dask.run.inputs.options import CheckOptions
from tbank_dask.run.inputs.recorded import (
    file_notes,
    stored_settings,
    taken_from,
)
from tbank_dask.run.inputs.regions import (
    check_limits_apply,
    hull_of,
    idle_limits,
    is_a_region,
    require_region,
    without_limits,
)
from tbank_dask.run.sampled_banks.kinds import check_filtered, filtered
from tbank_dask.settings import Settings, setting
from tbank_dask.settings.precession import check_precesses, without_aligned_settings
from tbank_dask.settings.values import CONVENTIONS, NOISE_KEYS, NOISE_SOURCES, OF_THE_SIGNALS


@dataclass(frozen=True, eq=False)
class BankUnderCheck:
    """`notes` say what was assumed. `version` is None unless the bank came from a store.

    `signals` are those of `signal_file`, and the settings' region is then their hull. `swapped`
    and `verbatim` are that file's. `by_review` says that the signals are like no template.
    `other` holds the templates of the bank to compare. `signals_seen` says that the bank was
    built for these signals. `weighted` are signals drawn for the `population` of that name.
    `weights` are theirs, or those of the signal file.
    """

    templates: Binaries
    settings: Settings
    noise: NoiseCurve
    version: int | None = None
    notes: list[str] = field(default_factory=list)
    signals: Binaries | None = None
    bank_file: str | None = None
    signal_file: str | None = None
    options: CheckOptions = field(default_factory=CheckOptions)
    by_review: bool = False
    swapped: Bools | None = None
    verbatim: dict[str, Any] = field(default_factory=dict)
    other: Binaries | None = None
    names: tuple[str | None, ...] = (None, None)  # of both banks
    filters: tuple[str | None, ...] = (None, None)  # likewise; None for aligned templates
    signals_seen: bool = False
    population: str | None = None
    weighted: Binaries | None = None
    weights: Floats | None = None

    @property
    def signal_approximant(self) -> str | None:
        return self.options.signal_approximant

    @property
    def input_paths(self) -> list[str | None]:
        settings = self.settings
        noise = per_detector(settings.psd_file or settings.asd_file or settings.strain_file or "")
        files = self.signal_file, listed_signals.name_of(self.options.population_file)
        return [self.bank_file, *files, self.names[1], *(path for _, path in noise)]

    def basis(self, templates: Binaries, name: str | None) -> Basis:
        """Of the verdict on either bank."""
        model, (tau0_window, tau3_window) = self.settings.model, self.options.windows
        of_signals = self.signal_approximant or self.settings.approximant or model
        return Basis(
            name=name,
            version=self.version if templates is self.templates else None,
            noise=self.noise.name,
            bank_file=self.bank_file if templates is self.templates else None,
            signal_file=self.signal_file,
            template_approximants=_models_used(templates, model),
            signal_approximants=_models_used(self.signals, of_signals),
            tau0_window=tau0_window,
            tau3_window=tau3_window,
            use_sky_location=self.options.use_sky_location,
            population=self.population,
            notes=self.notes,
        )


def load_check(
    bank: BankOrPath,
    given: Mapping[str, Any],
    *,
    noise: Any = None,
    version: int | None = None,
    complete: bool = False,
    **choices: Any,
) -> BankUnderCheck:
    """Settings in `given` override the bank's own, or stand alone if they are `complete`.

    `choices` are the fields of `CheckOptions`.
    """
    given = dict(given)
    for key in OF_THE_SIGNALS:
        if (value := setting(key, given.pop(key, None))) and choices.get(key) is None:
            choices[key] = value
    options = CheckOptions(**choices)
    names, bank = (path_of(bank), path_of(options.compare)), opened(bank, version)
    subject = given_bank(bank, "The bank", given)
    own, values = _own_and_all(subject, given, complete=complete, has_noise=noise is not None)
    templates, kind, of_filter = filtered(subject, given)
    subject = subject._replace(templates=templates)
    if kind or values.get("filter"):
        subject, own, values = _with_filter(subject, kind, own, given)
    other = None if options.compare is None else other_bank(options.compare, values, given)
    source = listed_signals.name_of(options.signal_file)
    if seen := "signal_file" in own and options.signal_file is None:
        source = own["signal_file"]
        options = replace(options, signal_file=cast(Bank, subject.built).listed)
    elif options.signal_file is not None and ("signal_file" in own or values.get("filter")):
        values = override(values, {"signal_file": source, "signal_approximant": None})
    elif other and other.filter and not values.get("filter") and options.draws_aligned:
        options = replace(options, signal_approximant=other.model)
        of_filter.append(
            f"{other.name} precesses, and so do the signals: they are {other.model}. "
            "--signal-approximant sets another model, and --face-on keeps them aligned."
        )
    listed, signals = _listed_signals(options, values)
    if signals is None:
        require_region(subject.name, subject.templates, values, subject.recorded)

    of_model: list[str] = []
    if _needs_lal(subject, other, signals, values, options):
        values, of_model = _with_model(values, given, subject)
    if signals is not None:
        hull = hull_of(signals, spins=models.spins(signals) and not values.get("filter"))
        own, values = without_limits(own), without_limits(values) | hull
    settings, templates, signals = _settled(values, subject.templates, signals, options)
    curve = _noise(subject.name, subject.built, settings, given, noise)

    notes = [] if subject.file is None else file_notes(subject.name, subject.file, own, settings)
    if isinstance(bank, UncheckedBank) and bank.is_cut and is_a_region(own):
        notes.append("This bank is a part of another, and is checked over that one's region.")
    templates, of_orbit = models.with_reference_frequency(templates, settings, subject.name)
    notes += of_filter + of_model + (of_orbit if subject.file else [])
    _check_templates(subject, templates, kind, settings)
    filters = kind, other.filter if other else None

    if listed is None or signals is None:
        notes += idle_limits(own, given, settings)
        by_review = _check_drawn(subject, settings, options)
    else:
        notes += listed_signals.check_signals(source, listed, signals, settings, given)
        notes += listed_signals.signal_notes(source, listed, sky=options.use_sky_location)
        by_review = _need_review(signals, settings)
    by_review = by_review or settings.is_sampled or any(filters)
    if any(filters) and settings.own_model is not None:
        raise InputError("A bank of your own model cannot be compared with a precessing one.")
    compared, said = (
        other.judged_by(settings, values.get("approximant"), given) if other else (None, [])
    )
    return BankUnderCheck(
        templates,
        settings,
        curve,
        getattr(bank, "version", None),
        notes + said,
        signals,
        bank_file=subject.name if subject.file else None,
        signal_file=source if listed else None,
        options=options,
        by_review=by_review,
        swapped=listed.swapped if listed else None,
        verbatim=listed.verbatim if listed else {},
        other=compared,
        names=names,
        filters=filters,
        signals_seen=seen,
        weights=listed.weight if listed else None,
    )


def with_other_signals(checked: BankUnderCheck, table: Any) -> BankUnderCheck | None:
    """What `load_check` gives for these listed signals, much sooner, and but for its region.

    None if they ask for other waveforms than those of `checked`. Its notes are theirs alone.
    """
    settings, name = checked.settings, listed_signals.name_of(table)
    values = settings.keywords()
    listed, signals = _listed_signals(replace(checked.options, signal_file=table), values)
    assert listed is not None and signals is not None and checked.signals is not None
    if settings.model_rule:
        signals = models.named(signals, str(settings.approximant), settings.f_low)
    demands = [_demands(each, settings, values) for each in (signals, checked.signals)]
    if None in demands or demands[0] != demands[1]:
        return None
    notes = listed_signals.check_signals(name, listed, signals, settings, {})
    notes += listed_signals.signal_notes(name, listed, sky=checked.options.use_sky_location)
    own: dict[str, Any] = {"swapped": listed.swapped, "weights": listed.weight, "signal_file": name}
    return replace(checked, signals=signals, notes=notes, **own)


def _demands(signals: Binaries, settings: Settings, values: Mapping[str, Any]) -> Any:
    """All of listed signals that decides the waveforms of a check. None if their masses do too."""
    heaviest = (signals.mass1 + signals.mass2).max()
    if signals.has("approximant") and heaviest * settings.f_low >= ISCO_HZ_SOLAR_MASS:
        return None  # see `_settings_for`
    by_review = settings.is_sampled or _need_review(signals, settings)
    return models.is_plain(signals, values, are_signals=True), by_review


def _need_review(signals: Binaries, settings: Settings) -> bool:
    return listed_signals.lal_signals(settings) and signal_models.need_review(
        models.named(signals, str(settings.model)), settings.pn_order
    )


def _own_and_all(
    bank: GivenBank, given: Mapping[str, Any], *, complete: bool, has_noise: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that the bank supplies, and those with the user's."""
    given = {key: value for key, value in given.items() if value or key not in CONVENTIONS}
    if complete:  # they still leave the signals' convention open, unless they name one
        own = {key: value for key, value in bank.recorded.items() if key in CONVENTIONS}
    elif bank.file is not None:
        own = taken_from(bank.file, given, has_noise=has_noise)
    else:
        own = stored_settings(cast(Bank, bank.built), given)
    if given.keys() & CONVENTIONS:
        own = {key: value for key, value in own.items() if key not in CONVENTIONS}
    return own, override(own, given)


def _with_filter(
    bank: GivenBank, kind: str | None, own: Mapping[str, Any], given: Mapping[str, Any]
) -> tuple[GivenBank, dict[str, Any], dict[str, Any]]:
    """The bank, its own settings and all of them, where signals point every way."""
    if kind is not None:
        return bank, dict(own), override(override(own, given), {"filter": kind})
    templates = bank.templates
    if bank.built is not None:
        templates = with_starts(templates, bank.built.settings)
    model = bank.made_with or models.choose_model(templates, {}, None)[0]
    f_low = setting("f_low", override(own, given).get("f_low"))
    own = without_aligned_settings(own)
    values = {"approximant": PRECESSING} | override(own, given)
    return bank._replace(templates=models.named(templates, model, f_low)), own, values


def _listed_signals(
    options: CheckOptions, values: Mapping[str, Any]
) -> tuple[BankFile | None, Binaries | None]:
    """The signal file, and its signals as they are to be made."""
    for model in _drawn_models(options):
        check_signal_model(model)
    if options.signal_file is None:
        return None, None
    listed = listed_signals.read_signals(
        options.signal_file, values, sky=options.use_sky_location, verbatim=options.verbatim
    )
    name = listed_signals.name_of(options.signal_file)
    return listed, listed_signals.as_made(listed, name, options.signal_approximant, values)


def _drawn_models(options: CheckOptions) -> list[str]:
    model = options.signal_approximant
    return [] if model is None else models.names_in(str(model))


def _needs_lal(
    bank: GivenBank,
    other: OtherBank | None,
    signals: Binaries | None,
    values: Mapping[str, Any],
    options: CheckOptions,
) -> bool:
    """Whether anything in the check asks for more than the paper's waveforms."""
    return (
        models.has_model(values)
        or options.signal_approximant is not None
        or models.merges(bank.made_with or INSPIRAL)
        or not models.is_plain(bank.templates, values)
        or (signals is not None and not models.is_plain(signals, values, are_signals=True))
        or (other is not None and not other.is_plain(values))
    )


def _settled(
    values: Mapping[str, Any], templates: Binaries, signals: Binaries | None, options: CheckOptions
) -> tuple[Settings, Binaries, Binaries | None]:
    """The settings; and templates and signals that name their model wherever it is not theirs."""
    of_signals = models.heaviest_model(signals) or next(reversed(_drawn_models(options)), None)
    settings, templates = _settings_for(values, templates, of_signals)
    if signals is not None and (
        settings.model_rule or settings.approximant != values.get("approximant")
    ):
        signals = models.named(signals, values["approximant"], settings.f_low)
    if settings.model_rule:
        templates = models.named(templates, str(settings.approximant), settings.f_low)
    return settings, templates, signals


def _check_templates(
    bank: GivenBank, templates: Binaries, kind: str | None, settings: Settings
) -> None:
    if settings.model is None:
        return
    if settings.is_sampled:
        settings.check_model()
        check_filtered(templates, kind, settings.model, bank.name)
        return
    remedy = "To judge the bank as another model, remove that column and give --approximant."
    models.check_named_models(templates, bank.name, remedy)
    settings.check_model()
    models.check_effects(templates, settings.model, bank.name)
    if bank.file is not None:
        models.check_face_on(bank.file, templates, settings.model, bank.name)


def _check_drawn(bank: GivenBank, settings: Settings, options: CheckOptions) -> bool:
    """Refuse signals that cannot be drawn. Returns whether they need a review."""
    check_limits_apply(settings, bank.recorded)
    if settings.filter:
        if options.face_on or any(options.windows):
            raise InputError(
                "With --filter, signals point every way and span the whole region, so --face-on "
                "and windows do not apply. Narrow the region with limits such as --max-chirp-mass."
            )
        for model in _drawn_models(options):
            check_precesses(model, "--signal-approximant")
        return True
    check_windows(settings.region, *options.windows)
    drawn = _drawn_models(options)
    if not all(map(models.merges, drawn)) and settings.own_model is None:
        replace(settings, approximant=options.signal_approximant)  # refuses an ISCO below the band
    for model in filter(signal_models.serves_for_templates, drawn):
        check_spans(model, settings.cut.boxes)
    by_review = any(
        not signal_models.serves_for_templates(model)
        or (not options.face_on and signal_models.looks_different_from_the_side(model))
        for model in drawn
    )
    if by_review and settings.own_model is not None:
        raise InputError("A bank of your own model is checked only with aligned, face-on signals.")
    return by_review


def _with_model(
    values: Mapping[str, Any], given: Mapping[str, Any], bank: GivenBank
) -> tuple[dict[str, Any], list[str]]:
    """The settings of a check with LAL's waveforms, and notes on them."""
    model = values.get("approximant")
    notes: list[str] = []
    if model is None:
        model, notes = models.choose_model(bank.templates, values, bank.made_with)
    elif given.get("approximant") and (named := models.named_models(bank.templates)) not in (
        [],
        [model],
    ):
        notes.append(
            f"The bank names its templates' model, {' and '.join(named)}, and that holds for them "
            f"in place of --approximant {model}."
        )
    values, dropped = models.drop_inapplicable({**values, "approximant": model}, given)
    return values, notes + dropped


def _settings_for(
    values: Mapping[str, Any], templates: Binaries, of_signals: str | None
) -> tuple[Settings, Binaries]:
    """`Settings` refuses a region too heavy for TaylorF2, which signals that merge may yet have."""
    try:
        return stated(Settings(**values)), templates
    except InputError:
        model = values.get("approximant")
        if not (model and of_signals and models.merges(of_signals) and not models.merges(model)):
            raise
    named = models.named(templates, model)
    stand_in = of_signals if signal_models.serves_for_templates(of_signals) else MERGER
    return stated(Settings(**{**values, "approximant": stand_in, "cutoff": "fixed"})), named


def _noise(
    name: str, bank: Bank | None, settings: Settings, given: Mapping[str, Any], noise: Any
) -> NoiseCurve:
    if noise is not None:
        return noise_from(noise, settings)
    if bank is None:
        if not any(getattr(settings, key) for key in NOISE_SOURCES):
            raise InputError(
                f"{name} holds no noise curve to check it with. "
                "Give --psd-model, --psd-file, --asd-file or --strain-file."
            )
        return load_noise(settings)
    built = bank.settings
    if any(key in given for key in NOISE_KEYS):
        return load_noise(settings)
    if built.f_low <= settings.f_low and settings.f_upper <= built.f_upper:
        return noise_from(bank.noise, settings)
    if settings.psd_model is not None:
        return load_noise(settings)
    raise InputError(
        f"The bank keeps its noise curve, {bank.noise.name}, only from {built.f_low:g} to "
        f"{built.f_upper:g} Hz. For a wider band, name a curve with --psd-file or --asd-file."
    )


def _models_used(binaries: Binaries | None, default: str | None) -> list[str]:
    """Empty for the paper's own waveforms."""
    if default is None or binaries is None:
        return models.names_in(default) if default else []
    unnamed = [default] if "" in binaries.approximant else []
    return list(dict.fromkeys([*models.named_models(binaries), *unnamed]))
