"""What `verify` checks: templates, with the settings and the noise curve to judge them by."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tbank_dask.banks.names import model_name
from tbank_dask.banks.readers import BankFile, read_bank_file, read_signal_file
from tbank_dask.errors import InputError, flag
from tbank_dask.files.atomic import PathLike
from tbank_dask.files.run_file import BANK_FILE_SUFFIXES, override
from tbank_dask.noise.load import load_noise, noise_from
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.waveforms import INSPIRAL, check_model
from tbank_dask.records import Bank, Verdict
from tbank_dask.settings import NOISE_KEYS, NOISE_SOURCES, Settings, keys_of, setting
from tbank_dask.verify_inputs import models

REGION_KEYS = keys_of("region")
SIGNAL_LIMITS = (*REGION_KEYS, *keys_of("spin"), "min_duration")  # a signal file replaces them all
# A recorded noise file is not among these: it may have changed since, or be on another machine.
RECORDED_KEYS = (
    *("psd_model", *SIGNAL_LIMITS, "approximant", "max_duration", "f_low", "f_upper"),
    *("pn_order", "cutoff", "min_match", "max_share_below"),
)
MOST_NAMED = 12  # columns in one note


@dataclass(frozen=True, eq=False)
class Subject:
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


def load_subject(
    bank: Bank | PathLike,
    given: Mapping[str, Any],
    *,
    noise: Any = None,
    version: int | None = None,
    complete: bool = False,
    signal_file: PathLike | None = None,
    signal_approximant: str | None = None,
) -> Subject:
    """Settings in `given` override the bank's own, or stand alone if they are `complete`."""
    bank = _opened(bank, version)
    max_mb = setting("max_file_mb", given.get("max_file_mb"))
    if isinstance(bank, Bank):
        name, file, templates = "The bank", None, bank.templates.binaries
        own = {} if complete else _stored_settings(bank, given)
        made_with: str | None = bank.settings.model or INSPIRAL
    else:
        name, file = str(bank), read_bank_file(bank, max_mb)
        templates, made_with = models.with_known_models(file.binaries), _made_with(file)
        own = {} if complete else _taken_from(file, given, has_noise=noise is not None)
    listed = None if signal_file is None else read_signal_file(signal_file, max_mb)
    if signal_approximant is not None:
        check_model(str(signal_approximant), "--signal-approximant")
    values = override(own, given)
    signals = None if listed is None else models.with_known_models(listed.binaries)
    if signals is None:
        _require_region(name, templates, values)
    elif signal_approximant is not None:
        signals = signals.with_model(signal_approximant)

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
        values |= _hull(signals)
    settings = Settings(**values)
    curve = _noise(bank, settings, given, noise)

    notes = [] if file is None else _file_notes(name, file, own, settings)
    notes += of_model
    if settings.model is not None:
        remedy = "To judge the bank as another model, remove that column and give --approximant."
        models.check_named_models(templates, name, remedy)
        check_model(settings.model)
        models.check_tides(templates, settings.model, name)
        if file is not None:
            models.check_face_on(file, templates, settings.model, name)
    if listed is not None and signals is not None:
        notes += _check_signals(str(signal_file), listed, signals, settings, given)
    else:
        notes += _idle_limits(own, given, settings)
        if signal_approximant is not None and not models.merges(signal_approximant):
            replace(settings, approximant=signal_approximant)  # refuses an ISCO below the band
    return Subject(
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


def _opened(bank: Bank | PathLike, version: int | None) -> Bank | PathLike:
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


def _stored_settings(bank: Bank, given: Mapping[str, Any]) -> dict[str, Any]:
    own = bank.settings.to_dict()
    if bank.settings.model is not None:  # a new limit must not change the model
        own["approximant"] = bank.settings.model
    replaced = REGION_KEYS if _is_a_region(given) else ()
    return {key: value for key, value in own.items() if key not in replaced}


def _made_with(file: BankFile) -> str | None:
    """The model that the file's maker is known to have used."""
    if "sbank_approximant" in file.recorded:
        name = model_name(file.recorded["sbank_approximant"])
        return name if models.spins(file.binaries) else models.WITHOUT_SPIN.get(name, name)
    return file.recorded.get("approximant", INSPIRAL) if file.recorded else None


def _require_region(name: str, templates: Binaries, values: Mapping[str, Any]) -> None:
    """It is never guessed from the templates, which need not reach its border or keep within it."""
    spins = np.concatenate([templates.spin1z, templates.spin2z])
    lacks_spin = spins.any() and all(values.get(key) is None for key in models.SPIN_LIMITS)
    spin_range = f"its spins run from {spins.min():.3g} to {spins.max():.3g}"
    spin_flags = "--max-bh-spin-mag and --max-ns-spin-mag"
    if not any(key in REGION_KEYS for key in values):
        raise InputError(
            f"{name} does not say which region it should cover; its masses run from "
            f"{templates.mass2.min():.4g} to {templates.mass1.max():.4g}"
            f"{f', and {spin_range}' if lacks_spin else ''}. Give the limits it was built for, "
            f"such as --min-mass and --max-mass{f' with {spin_flags}' if lacks_spin else ''}, "
            "or your own signals with --signal-file."
        )
    if lacks_spin:
        raise InputError(
            f"{name} has spinning templates, and does not say which spins it should cover; "
            f"{spin_range}. Give the limits it was built for, such as {spin_flags}, or your own "
            "signals with --signal-file."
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


def _hull(signals: Binaries) -> dict[str, float]:
    hull = {"max_total_mass": float((signals.mass1 + signals.mass2).max())}
    for name in ("mass1", "mass2", *(("spin1z", "spin2z") if models.spins(signals) else ())):
        values = getattr(signals, name)
        hull |= {f"min_{name}": float(values.min()), f"max_{name}": float(values.max())}
    return hull


def _noise(
    bank: Bank | PathLike, settings: Settings, given: Mapping[str, Any], noise: Any
) -> NoiseCurve:
    if noise is not None:
        return noise_from(noise, settings)
    if not isinstance(bank, Bank):
        if not any(getattr(settings, key) for key in NOISE_SOURCES):
            raise InputError(
                f"{bank} holds no noise curve to check it with. "
                "Give --psd-model, --psd-file or --asd-file."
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
    return _ignored(name, file) + (every if limited else [])


def _taken_from(file: BankFile, given: Mapping[str, Any], *, has_noise: bool) -> dict[str, Any]:
    """The settings that the user left open and that the file states."""
    stated = {key: file.recorded[key] for key in RECORDED_KEYS if key in file.recorded}
    if len(file.f_lower) == 1:
        stated.setdefault("f_low", file.f_lower[0])
    settled = set(given)
    if has_noise or settled.intersection(NOISE_SOURCES):
        settled.add("psd_model")
    if _is_a_region(given):
        settled.update(REGION_KEYS)
    return {key: value for key, value in stated.items() if key not in settled}


def _is_a_region(given: Mapping[str, Any]) -> bool:
    """Whether the mass limits stand on their own, rather than narrow some others."""
    try:
        Settings(f_low=1, f_upper=2, **{key: given[key] for key in REGION_KEYS if key in given})
    except InputError:
        return False
    return True


def _idle_limits(own: Mapping[str, Any], given: Mapping[str, Any], settings: Settings) -> list[str]:
    """A note if limits that were given leave the bank's `own` region as it was."""
    new = [key for key in REGION_KEYS if key in given and key not in own]
    if not new or not _is_a_region(own):
        return []
    places = np.linspace(0, 1, 50), np.arange(50.0) % 2
    unset: dict[str, Any] = dict.fromkeys(new)
    without = replace(settings, **unset).region
    if not np.allclose(without.at(*places), settings.region.at(*places), rtol=1e-9, atol=0):
        return []
    return [
        f"The bank's own mass limits are tighter than {' and '.join(map(flag, new))}, and they "
        "apply. To check a wider region, give limits that bound it on every side."
    ]


def _file_notes(
    name: str, file: BankFile, taken: Mapping[str, Any], settings: Settings
) -> list[str]:
    notes = []
    if used := {key: value for key, value in taken.items() if _applies(key, settings)}:
        flags = " ".join(f"{flag(key)} {value}" for key, value in used.items())
        notes.append(f"Taken from the bank file: {flags}")
    highest = file.binaries.f_lower.max()
    if settings.model is None and highest > settings.f_low * (1 + models.FLOAT32):
        notes.append(
            f"The file starts templates as high as {highest:g} Hz; here all start at "
            f"{settings.f_low:g} Hz. With --approximant {INSPIRAL}, each starts at its own."
        )
    return notes + _ignored(name, file)


def _applies(key: str, settings: Settings) -> bool:
    return not (key in ("pn_order", "cutoff") and models.merges(settings.model or INSPIRAL))


def _ignored(name: str, file: BankFile) -> list[str]:
    titles = [repr(title[:40]) for title in file.ignored[:MOST_NAMED]]
    more = f" and {extra:,} more" if (extra := len(file.ignored) - len(titles)) else ""
    return [f"These columns of {name} are ignored: {', '.join(titles)}{more}."] if titles else []


def _models_used(binaries: Binaries | None, default: str | None) -> list[str]:
    """Empty for the paper's own waveforms."""
    if default is None or binaries is None:
        return [default] if default else []
    unnamed = [default] if "" in binaries.approximant else []
    return list(dict.fromkeys([*models.named_models(binaries), *unnamed]))
