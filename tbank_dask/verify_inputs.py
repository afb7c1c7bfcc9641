"""What `verify` checks: templates, with the settings and the noise curve to judge them by."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from tbank_dask.banks.readers import BankFile, read_bank_file
from tbank_dask.errors import InputError, flag
from tbank_dask.files.atomic import PathLike
from tbank_dask.files.run_file import BANK_FILE_SUFFIXES, override
from tbank_dask.noise.load import load_noise, noise_from
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank
from tbank_dask.settings import NOISE_KEYS, NOISE_SOURCES, Settings, setting

REGION_KEYS = tuple(each.name for each in fields(Settings) if each.metadata["group"] == "region")
# A recorded noise file is not among these: it may have changed since, or be on another machine.
RECORDED_KEYS = ("psd_model", *REGION_KEYS, "f_low", "f_upper", "pn_order", "cutoff", "min_match")
# sbank records its TaylorF2 templates as "None".
INSPIRAL_APPROXIMANTS = {"TaylorF2", "SPAtmplt", "TaylorF2RedSpin", "None"}


@dataclass(frozen=True, eq=False)
class Subject:
    """`notes` say what was assumed. `version` is None unless the bank came from a store."""

    templates: Binaries
    settings: Settings
    noise: NoiseCurve
    version: int | None = None
    notes: list[str] = field(default_factory=list)


def load_subject(
    bank: Bank | PathLike,
    given: Mapping[str, Any],
    *,
    noise: Any = None,
    version: int | None = None,
    complete: bool = False,
) -> Subject:
    """Settings in `given` override the bank's own, or stand alone if they are `complete`."""
    if not isinstance(bank, Bank) and str(bank).endswith(".toml"):
        raise InputError(f"{bank} is a run file. Name the bank first: tbank verify BANK {bank}")
    if not isinstance(bank, Bank) and not _is_bank_file(bank):
        from tbank_dask.store.versions import Store

        bank, version = Store(str(bank)).read(version), None
    if version is not None:
        raise InputError("--version picks from a Zarr store, and this bank is not one. Drop it.")
    if isinstance(bank, Bank):
        return _stored(bank, given, noise, complete)

    file = read_bank_file(bank, setting("max_file_mb", given.get("max_file_mb")))
    taken = {} if complete else _taken_from(file, given, has_noise=noise is not None)
    if not any(key in REGION_KEYS for key in (*taken, *given)):
        raise InputError(
            f"{bank} does not say which region it should cover; its masses run from "
            f"{file.mass2.min():.4g} to {file.mass1.max():.4g}. Give the limits it was built for, "
            "such as --min-mass and --max-mass."
        )
    settings = Settings(**taken, **given)
    if noise is None and not any(getattr(settings, key) for key in NOISE_SOURCES):
        raise InputError(
            f"{bank} holds no noise curve to check it with. "
            "Give --psd-model, --psd-file or --asd-file."
        )
    curve = load_noise(settings) if noise is None else noise_from(noise, settings)
    notes = _notes(file, taken, settings) + _idle_limits(taken, given, settings)
    return Subject(Binaries.of(file.mass1, file.mass2), settings, curve, notes=notes)


def search_options(
    subject: Subject,
    sample_rate: float | None,
    tau0_window: Sequence[float] | None,
    tau3_window: Sequence[float] | None,
) -> dict[str, Any]:
    """The keywords of `pipeline.check_bank`, checked before any computing."""
    from tbank_dask.coverage.populations import check_windows

    if not isinstance(sample_rate, Real | None):
        raise InputError(f"--sample-rate is {sample_rate!r}; it must be a number, in Hz.")
    nyquist_rate = 2 * subject.settings.f_upper
    if sample_rate is not None and not nyquist_rate <= float(sample_rate) < math.inf:
        raise InputError(
            f"--sample-rate is {sample_rate:g}; a search up to {subject.settings.f_upper:g} Hz "
            f"needs {nyquist_rate:g} or more. Raise it, or give --f-upper as half of it."
        )
    windows = _window("--tau0-window", tau0_window), _window("--tau3-window", tau3_window)
    check_windows(subject.settings.region, *windows)
    return {"sample_rate": sample_rate, "tau0_window": windows[0], "tau3_window": windows[1]}


def _window(name: str, window: Sequence[float] | None) -> tuple[float, float] | None:
    if window is None:
        return None
    try:
        low, high = map(float, window)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high:
        raise InputError(f"{name} is {window}; it must be two times in seconds, the lower first.")
    return low, high


def _is_bank_file(location: PathLike) -> bool:
    if "://" in str(location):
        return False
    path = Path(location)
    return not path.is_dir() and (path.exists() or path.name.endswith(BANK_FILE_SUFFIXES))


def _stored(bank: Bank, given: Mapping[str, Any], noise: Any, complete: bool) -> Subject:
    built = bank.settings
    own = {} if complete else built.to_dict()
    if _is_a_region(given):
        own = {key: value for key, value in own.items() if key not in REGION_KEYS}
    settings = Settings(**override(own, given))
    if noise is not None:
        curve = noise_from(noise, settings)
    elif any(key in given for key in NOISE_KEYS):
        curve = load_noise(settings)
    elif built.f_low <= settings.f_low and settings.f_upper <= built.f_upper:
        curve = noise_from(bank.noise, settings)
    elif settings.psd_model is not None:
        curve = load_noise(settings)
    else:
        raise InputError(
            f"The bank keeps its noise curve, {bank.noise.name}, only from {built.f_low:g} to "
            f"{built.f_upper:g} Hz. For a wider band, name a curve with --psd-file or --asd-file."
        )
    notes = _idle_limits(own, given, settings)
    return Subject(bank.templates.binaries, settings, curve, bank.version, notes)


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


def _notes(file: BankFile, taken: Mapping[str, Any], settings: Settings) -> list[str]:
    notes = []
    if taken:
        flags = " ".join(f"{flag(key)} {value}" for key, value in taken.items())
        notes.append(f"Taken from the bank file: {flags}")
    # The margin allows for XML, which holds the frequency as float32.
    if file.f_lower and file.f_lower[-1] > settings.f_low * (1 + 1e-6):
        notes.append(
            f"The file starts templates as high as {file.f_lower[-1]:g} Hz; here all start at "
            f"{settings.f_low:g} Hz."
        )
    if others := sorted(set(file.approximants) - INSPIRAL_APPROXIMANTS):
        notes.append(f"The file names {', '.join(others)}; here all templates are TaylorF2.")
    return notes
