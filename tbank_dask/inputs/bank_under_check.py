"""What `verify` checks: templates, with the settings and the noise curve to judge them by."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tbank_dask.banks.readers import BankFile, read_bank_file, read_signal_file
from tbank_dask.coverage.whole_signals import made_whole
from tbank_dask.errors import InputError
from tbank_dask.files.atomic import PathLike
from tbank_dask.files.run_file import BANK_FILE_SUFFIXES, override
from tbank_dask.inputs import models
from tbank_dask.inputs.recorded import (
    file_notes,
    ignored_columns,
    recorded_model,
    stored_settings,
    taken_from,
)
from tbank_dask.inputs.regions import (
    SIGNAL_LIMITS,
    hull_of,
    idle_limits,
    require_region,
)
from tbank_dask.noise.load import load_noise, noise_from
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.waveforms import INSPIRAL, check_model
from tbank_dask.records import Bank, Verdict
from tbank_dask.settings import NOISE_KEYS, NOISE_SOURCES, Settings, setting


@dataclass(frozen=True, eq=False)
class BankUnderCheck:
    """`notes` say what was assumed. `version` is None unless the bank came from a store.

    `signals` are those of `signal_file`, and the settings' region is then their hull.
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

    def summary(self, verdict: Verdict, search: Mapping[str, Any]) -> dict[str, Any]:
        """The verdict with all that it rests on, ready for JSON."""
        model = self.settings.model
        of_signals = self.signal_approximant or model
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
            "notes": self.notes,
        }


def load_check(
    bank: Bank | PathLike,
    given: Mapping[str, Any],
    *,
    noise: Any = None,
    version: int | None = None,
    complete: bool = False,
    signal_file: PathLike | None = None,
    signal_approximant: str | None = None,
) -> BankUnderCheck:
    """Settings in `given` override the bank's own, or stand alone if they are `complete`."""
    bank = opened(bank, version)
    max_mb = setting("max_file_mb", given.get("max_file_mb"))
    if isinstance(bank, Bank):
        name, file, templates = "The bank", None, bank.templates.binaries
        own = {} if complete else stored_settings(bank, given)
        made_with: str | None = bank.settings.model or INSPIRAL
    else:
        name, file = str(bank), read_bank_file(bank, max_mb)
        templates, made_with = models.with_known_models(file.binaries), recorded_model(file)
        own = {} if complete else taken_from(file, given, has_noise=noise is not None)
    listed = None if signal_file is None else read_signal_file(signal_file, max_mb)
    if signal_approximant is not None:
        check_model(str(signal_approximant), "--signal-approximant")
    values = override(own, given)
    signals = None if listed is None else models.with_known_models(listed.binaries)
    if signals is None:
        require_region(name, templates, values)
    elif signal_approximant is not None:
        signals = signals.with_model(signal_approximant)
    if signals is not None and setting("whole_signals", values.get("whole_signals")):
        signals = made_whole(signals)

    plain = (
        not (models.has_model(values) or signal_approximant or models.merges(made_with or INSPIRAL))
        and models.is_plain(templates, values)
        and (signals is None or models.is_plain(signals, values, are_signals=True))
    )
    of_model: list[str] = []
    if not plain:
        values, of_model = _with_model(values, given, templates, made_with)
    if signals is not None:
        own = {key: value for key, value in own.items() if key not in SIGNAL_LIMITS}
        values = {key: value for key, value in values.items() if key not in SIGNAL_LIMITS}
        values |= hull_of(signals)
    of_signals = signal_approximant or models.heaviest_model(signals)
    settings, templates = _settings_for(values, templates, of_signals)
    if signals is not None and settings.approximant != values.get("approximant"):
        signals = models.named(signals, values["approximant"])
    curve = _noise(bank, settings, given, noise)

    notes = [] if file is None else file_notes(name, file, own, settings)
    notes += of_model
    if settings.model is not None:
        remedy = "To judge the bank as another model, remove that column and give --approximant."
        models.check_named_models(templates, name, remedy)
        settings.check_model()
        models.check_tides(templates, settings.model, name)
        if file is not None:
            models.check_face_on(file, templates, settings.model, name)
    if listed is not None and signals is not None:
        notes += _check_signals(str(signal_file), listed, signals, settings, given)
    else:
        notes += idle_limits(own, given, settings)
        if signal_approximant is not None and not models.merges(signal_approximant):
            replace(settings, approximant=signal_approximant)  # refuses an ISCO below the band
    return BankUnderCheck(
        templates,
        settings,
        curve,
        bank.version if isinstance(bank, Bank) else None,
        notes,
        signals,
        signal_approximant,
        bank_file=None if file is None else name,
        signal_file=None if signal_file is None else os.fspath(signal_file),
    )


def opened(bank: Bank | PathLike, version: int | None) -> Bank | PathLike:
    """A store's bank, or what was given."""
    if not isinstance(bank, Bank) and str(bank).endswith(".toml"):
        raise InputError(f"{bank} is a run file. Name the bank first: tbank verify BANK {bank}")
    if not isinstance(bank, Bank) and not _is_bank_file(bank):
        from tbank_dask.store.versions import Store

        return Store(str(bank)).read(version)
    if version is not None:
        raise InputError("--version picks from a Zarr store, and this bank is not one. Drop it.")
    return bank


def _is_bank_file(location: PathLike) -> bool:
    if "://" in str(location):
        return False
    path = Path(location)
    return not path.is_dir() and (path.exists() or path.name.endswith(BANK_FILE_SUFFIXES))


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
        return Settings(**values), templates
    except InputError:
        model = values.get("approximant")
        if not (model and of_signals and models.merges(of_signals) and not models.merges(model)):
            raise
    named = models.named(templates, model)
    return Settings(**{**values, "approximant": of_signals, "cutoff": "fixed"}), named


def _noise(
    bank: Bank | PathLike, settings: Settings, given: Mapping[str, Any], noise: Any
) -> NoiseCurve:
    if noise is not None:
        return noise_from(noise, settings)
    if not isinstance(bank, Bank):
        if not any(getattr(settings, key) for key in NOISE_SOURCES):
            raise InputError(
                f"{bank} holds no noise curve to check it with. "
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


def _check_signals(
    name: str, file: BankFile, signals: Binaries, settings: Settings, given: Mapping[str, Any]
) -> list[str]:
    """Refuse signals that cannot be judged, and return notes on the rest."""
    if len(signals) > settings.max_signals:
        raise InputError(
            f"{name} has {len(signals):,} signals, over the limit of {settings.max_signals:,}. "
            "Raise --max-signals."
        )
    if settings.model is not None:
        models.check_named_models(signals, name, "--signal-approximant replaces it.")
        models.check_tides(signals, settings.model, name)
        models.check_face_on(file, signals, settings.model, name)
    models.check_signals_in_band(signals, settings, name)
    limited = any(given.get(key) is not None for key in SIGNAL_LIMITS)
    every = [f"Every signal of {name} is checked, whatever the limits on the region."]
    return ignored_columns(name, file) + (every if limited else [])


def _models_used(binaries: Binaries | None, default: str | None) -> list[str]:
    """Empty for the paper's own waveforms."""
    if default is None or binaries is None:
        return [default] if default else []
    unnamed = [default] if "" in binaries.approximant else []
    return list(dict.fromkeys([*models.named_models(binaries), *unnamed]))
