"""What a bank says of itself, and the notes that tell the user what was taken from it."""

from collections.abc import Mapping
from typing import Any

from tbank_dask.io.banks.reading.names import model_name
from tbank_dask.io.banks.reading.readers import BankFile
from tbank_dask.io.files.run_file import override
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.records import Bank
from tbank_dask.run.inputs import models
from tbank_dask.run.inputs.regions import REGION_KEYS, SIGNAL_LIMITS, is_a_region
from tbank_dask.settings import Settings, from_record
from tbank_dask.settings.values import CONVENTIONS, NOISE_SOURCES, OF_THE_SIGNALS, spelt_flags

# A recorded noise file is not among these: it may have changed since, or be on another machine.
RECORDED_KEYS = (
    *("psd_model", *SIGNAL_LIMITS, "approximant", "max_duration", "f_low", "f_upper"),
    *("pn_order", "cutoff", "min_match", "max_share_below", "sample_rate"),
    *("min_match_rule", "optimize_flow", *CONVENTIONS, "f_ref", "short_templates"),
    *("filter", "max_harmonics", "min_effective_fitting_factor", "max_filters"),
)
# A file that records one of these is ours. Other programs' files say nothing of the signals.
OURS_ALONE = {"cutoff", "max_duration", "optimize_flow", *CONVENTIONS}
MOST_NAMED = 12  # columns in one note


def stored_settings(bank: Bank, given: Mapping[str, Any]) -> dict[str, Any]:
    own = bank.settings.keywords()
    if bank.settings.model is not None:  # a new limit must not change the model
        own["approximant"] = bank.settings.approximant or bank.settings.model
    if bank.settings.max_eccentricity:  # nor a new --f-low, what its eccentricities mean
        own.setdefault("f_ref", bank.settings.f_low)
    replaced = (*REGION_KEYS, *OF_THE_SIGNALS) if is_a_region(given) else ()
    return {key: value for key, value in own.items() if key not in replaced}


def recorded_settings(file: BankFile) -> dict[str, Any]:
    recorded = file.recorded
    if recorded.keys() & OURS_ALONE:
        recorded = from_record(recorded)
    return {key: recorded[key] for key in RECORDED_KEYS if key in recorded}


def taken_from(file: BankFile, given: Mapping[str, Any], *, has_noise: bool) -> dict[str, Any]:
    """The settings that the user left open and that the file states."""
    stated = recorded_settings(file)
    columns = {"f_low": "f_lower"} | (
        {"f_ref": "f_ref"} if file.binaries.has("eccentricity") else {}
    )
    for key, name in columns.items():
        least, most = file.binaries.given_range(name)
        if least == most:
            stated.setdefault(key, least)
    if file.binaries.has("eccentricity") and "f_low" in given and "f_low" in stated:
        stated.setdefault("f_ref", stated["f_low"])
    settled = set(given) | ({"min_match_rule"} if "min_match" in given else set())
    settled.update(stated.keys() - override(stated, given).keys())
    if has_noise or settled.intersection(NOISE_SOURCES):
        settled.add("psd_model")
    if is_a_region(given):
        settled.update(REGION_KEYS)
    return {key: value for key, value in stated.items() if key not in settled}


def recorded_model(file: BankFile) -> str | None:
    """The model that the file's maker is known to have used."""
    if "sbank_approximant" in file.recorded:
        name = model_name(file.recorded["sbank_approximant"])
        return name if models.spins(file.binaries) else models.WITHOUT_SPIN.get(name, name)
    return file.recorded.get("approximant", INSPIRAL) if file.recorded else None


def file_notes(
    name: str, file: BankFile, taken: Mapping[str, Any], settings: Settings
) -> list[str]:
    notes = []
    if used := {key: value for key, value in taken.items() if _applies(key, settings)}:
        flags = " ".join(spelt_flags(used))
        notes.append(f"Taken from the bank file: {flags}")
    highest = file.binaries.f_lower.max()
    if settings.model is None and highest > settings.f_low * (1 + models.FLOAT32):
        notes.append(
            f"The file starts templates as high as {highest:g} Hz; here all start at "
            f"{settings.f_low:g} Hz. With --approximant {INSPIRAL}, each starts at its own."
        )
    return notes + column_notes(name, file)


def _applies(key: str, settings: Settings) -> bool:
    if key in CONVENTIONS:
        return settings.starts_late
    return not (key in ("pn_order", "cutoff") and models.merges(settings.model or INSPIRAL))


def column_notes(name: str, file: BankFile) -> list[str]:
    titles = [repr(title[:40]) for title in file.ignored[:MOST_NAMED]]
    more = f" and {extra:,} more" if (extra := len(file.ignored) - len(titles)) else ""
    notes = [f"These columns of {name} are ignored: {', '.join(titles)}{more}."] if titles else []
    redshifted = f"The masses of {name} are in the source frame, and were multiplied by 1 + z."
    return notes + [redshifted] * file.redshifted
