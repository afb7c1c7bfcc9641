"""What `verify` checks: templates, with the settings and the noise curve to judge them by."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from tbank_dask.arrays import Bools
from tbank_dask.coverage.whole_signals import made_whole
from tbank_dask.errors import InputError
from tbank_dask.files.run_file import override
from tbank_dask.inputs import listed_signals, models, signal_models
from tbank_dask.inputs.compared_bank import other_bank
from tbank_dask.inputs.defaults import stated
from tbank_dask.inputs.given_bank import BankOrPath, given_bank, opened, path_of
from tbank_dask.inputs.recorded import (
    file_notes,
    recorded_settings,
    stored_settings,
    taken_from,
)
from tbank_dask.inputs.regions import (
    SIGNAL_LIMITS,
    hull_of,
    idle_limits,
    is_a_region,
    require_region,
)
from tbank_dask.noise.load import load_noise, noise_from
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.merger import MERGER
from tbank_dask.physics.models.effects import check_spans
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank, UncheckedBank, Verdict, comparison
from tbank_dask.setting_values import CONVENTIONS, NOISE_KEYS, NOISE_SOURCES
from tbank_dask.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class CheckOptions:
    """What `verify` takes beside the settings. `verbatim` keeps the signal file's own columns."""

    compare: BankOrPath | None = None
    face_on: bool = False
    use_sky_location: bool = False
    min_effective_fitting_factor: float | None = None
    verbatim: bool = False

    def __post_init__(self) -> None:
        least = self.min_effective_fitting_factor
        if least is not None and not (isinstance(least, Real) and 0 < least <= 1):
            raise InputError(
                f"--min-effective-fitting-factor is {least!r}; it must be a number above 0 and at "
                "most 1, such as 0.97."
            )


@dataclass(frozen=True, eq=False)
class BankUnderCheck:
    """`notes` say what was assumed. `version` is None unless the bank came from a store.

    `signals` are those of `signal_file`, and the settings' region is then their hull. `swapped`
    and `verbatim` are that file's. `by_review` says that the signals are like no template.
    `other` holds the templates of the bank to compare.
    """

    templates: Binaries
    settings: Settings
    noise: NoiseCurve
    version: int | None = None
    notes: list[str] = field(default_factory=list)
    signals: Binaries | None = None
    signal_approximant: str | None = None
    bank_file: str | None = None
    signal_file: str | None = None
    options: CheckOptions = field(default_factory=CheckOptions)
    by_review: bool = False
    swapped: Bools | None = None
    verbatim: dict[str, Any] = field(default_factory=dict)
    other: Binaries | None = None
    names: tuple[str | None, ...] = (None, None)  # of both banks

    def summary(self, verdict: Verdict, search: Mapping[str, Any]) -> dict[str, Any]:
        """The verdict with all that it rests on, ready for JSON."""
        model = self.settings.model
        of_signals = self.signal_approximant or self.settings.approximant or model
        return {
            **verdict.summary(),
            "sample_rate": self.settings.sample_rate,
            **search,
            "passed": verdict.passed,
            "version": self.version,
            "noise": self.noise.name,
            "settings": self.settings.to_dict(),
            "bank_file": self.bank_file,
            "signal_file": self.signal_file,
            "template_approximants": _models_used(self.templates, model),
            "signal_approximants": _models_used(self.signals, of_signals),
            "use_sky_location": self.options.use_sky_location,
            "comparison": comparison(verdict, self.names),
            "notes": self.notes,
        }


def load_check(
    bank: BankOrPath,
    given: Mapping[str, Any],
    *,
    noise: Any = None,
    version: int | None = None,
    complete: bool = False,
    signal_file: Any = None,
    signal_approximant: str | None = None,
    options: CheckOptions | None = None,
) -> BankUnderCheck:
    """Settings in `given` override the bank's own, or stand alone if they are `complete`."""
    options = options or CheckOptions()
    names, bank = (path_of(bank), path_of(options.compare)), opened(bank, version)
    name, templates, made_with, file, built = given_bank(bank, "The bank", given)
    own: dict[str, Any] = {}
    if built is not None and not complete:
        own = stored_settings(built, given)
    elif file is not None and not complete:
        own = taken_from(file, given, has_noise=noise is not None)
    recorded = built.settings.keywords() if built else recorded_settings(file) if file else {}
    own = {key: value for key, value in own.items() if key not in CONVENTIONS}
    if not any(given.get(key) for key in CONVENTIONS):
        own |= {key: recorded[key] for key in CONVENTIONS if key in recorded}
    values = override(own, {k: v for k, v in given.items() if v or k not in CONVENTIONS})
    other = None if options.compare is None else other_bank(options.compare, values)
    listed, source = None, listed_signals.name_of(signal_file)
    if signal_file is not None:
        if options.face_on:
            raise InputError(
                "--face-on applies to drawn signals, and --signal-file has none. Drop it."
            )
        listed = listed_signals.read_signals(
            signal_file, values, sky=options.use_sky_location, verbatim=options.verbatim
        )
    of_drawn = [] if signal_approximant is None else models.names_in(str(signal_approximant))
    for model in of_drawn:
        signal_models.check_name(model)
    signals = None if listed is None else models.with_known_models(listed.binaries)
    if signals is None:
        require_region(name, templates, values)
    elif signal_approximant is not None:
        f_low = setting("f_low", values.get("f_low"))
        signals = models.named(signals.with_model(""), signal_approximant, f_low)
    if signals is not None and not setting("cut_signals", values.get("cut_signals")):
        signals = made_whole(signals)

    plain = (
        not (models.has_model(values) or signal_approximant or models.merges(made_with or INSPIRAL))
        and models.is_plain(templates, values)
        and (signals is None or models.is_plain(signals, values, are_signals=True))
        and (other is None or other.is_plain(values))
    )
    of_model: list[str] = []
    if not plain:
        values, of_model = _with_model(values, given, templates, made_with)
    if signals is not None:
        own = {key: value for key, value in own.items() if key not in SIGNAL_LIMITS}
        values = {key: value for key, value in values.items() if key not in SIGNAL_LIMITS}
        values |= hull_of(signals)
    of_signals = models.heaviest_model(signals) or next(reversed(of_drawn), None)
    if signals is not None:
        for model in models.named_models(signals):
            listed_signals.check_named(model, source)
    settings, templates = _settings_for(values, templates, of_signals)
    if signals is not None and (
        settings.model_rule or settings.approximant != values.get("approximant")
    ):
        signals = models.named(signals, values["approximant"], settings.f_low)
    if settings.model_rule:
        templates = models.named(templates, str(settings.approximant), settings.f_low)
    curve = _noise(name, built, settings, given, noise)

    notes = [] if file is None else file_notes(name, file, own, settings)
    is_cut = isinstance(bank, UncheckedBank) and bank.is_cut
    if is_cut and signals is None and is_a_region(own):
        notes.append("This bank is a part of another, and is checked over that one's region.")
    templates, of_orbit = models.with_reference_frequency(templates, settings, name)
    notes += of_model + ([] if file is None else of_orbit)
    if settings.model is not None:
        remedy = "To judge the bank as another model, remove that column and give --approximant."
        models.check_named_models(templates, name, remedy)
        settings.check_model()
        models.check_effects(templates, settings.model, name)
        if file is not None:
            models.check_face_on(file, templates, settings.model, name)
    if listed is not None and signals is not None:
        notes += listed_signals.check_signals(source, listed, signals, settings, given)
        notes += listed_signals.signal_notes(source, listed, sky=options.use_sky_location)
        by_review = listed_signals.lal_signals(settings) and signal_models.need_review(
            models.named(signals, str(settings.model))
        )
    else:
        notes += idle_limits(own, given, settings)
        if not all(map(models.merges, of_drawn)) and settings.own_model is None:
            replace(settings, approximant=signal_approximant)  # refuses an ISCO below the band
        for model in filter(signal_models.serves_for_templates, of_drawn):
            check_spans(model, settings.cut.boxes)
        by_review = any(
            not signal_models.serves_for_templates(model)
            or (not options.face_on and signal_models.looks_different_from_the_side(model))
            for model in of_drawn
        )
    if by_review and settings.own_model is not None:
        raise InputError("A bank of your own model is checked only with aligned, face-on signals.")
    compared = None
    if other is not None:
        compared, said = other.judged_by(settings, values.get("approximant"), given)
        notes += said
    return BankUnderCheck(
        templates,
        settings,
        curve,
        bank.version if isinstance(bank, Bank) else None,
        notes,
        signals,
        signal_approximant,
        bank_file=None if file is None else name,
        signal_file=None if signal_file is None else source,
        options=options,
        by_review=by_review,
        swapped=None if listed is None else listed.swapped,
        verbatim={} if listed is None else listed.verbatim,
        other=compared,
        names=names,
    )


def _with_model(
    values: Mapping[str, Any], given: Mapping[str, Any], templates: Binaries, made_with: str | None
) -> tuple[dict[str, Any], list[str]]:
    """The settings of a check with LAL's waveforms, and notes on them."""
    model = values.get("approximant")
    notes: list[str] = []
    if model is None:
        model, notes = models.choose_model(templates, values, made_with)
    elif given.get("approximant") and (named := models.named_models(templates)) not in (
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
