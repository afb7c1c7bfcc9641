"""The user's own signals: a file, a table in memory, or the templates of a bank."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tbank_dask.coverage.whole_signals import made_whole, with_starts
from tbank_dask.errors import InputError
from tbank_dask.io.banks.file_bank import FileBank
from tbank_dask.io.banks.reading.readers import BankFile, read_signal_file
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL, PRECESSING
from tbank_dask.physics.models.signals import check_signal_model
from tbank_dask.physics.signal_physics import precessing
from tbank_dask.records import Bank, UncheckedBank
from tbank_dask.run.inputs import models, signal_models
from tbank_dask.run.inputs.given_bank import (
    given_bank,
    opened,
    own_columns,
    without_own_name,
)
from tbank_dask.run.inputs.recorded import (
    column_notes,
)
from tbank_dask.run.inputs.regions import (
    SIGNAL_LIMITS,
)
from tbank_dask.settings import Settings, setting

IN_MEMORY = "the signal table"


def name_of(signals: Any) -> str:
    if isinstance(signals, str | os.PathLike):
        return str(signals)
    return signals.path if isinstance(signals, FileBank) else IN_MEMORY


def read_signals(signals: Any, values: Mapping[str, Any], *, sky: bool, verbatim: bool) -> BankFile:
    """Whatever their form, they pass the checks of a file's rows. `values` are settings."""
    name, table = name_of(signals), None
    own = setting("own_model", values.get("own_model"))
    if name.rstrip("/").endswith(".zarr"):
        signals = opened(name, None)
    if isinstance(signals, Bank | UncheckedBank):
        _, signals, made_with, _, built = given_bank(signals, name, values)
        if built is not None:
            signals = with_starts(signals, built.settings)
            # The paper's own waveforms have no name, and take that of the bank under check.
            made_with = built.settings.model
        signals = models.named(signals, made_with or "", setting("f_low", values.get("f_low")))
    if isinstance(signals, Binaries):
        table = getattr(signals, "binaries", signals).columns
    elif not isinstance(signals, str | os.PathLike):
        table = signals
    file = read_signal_file(
        name,
        setting("max_file_mb", values.get("max_file_mb")),
        f_low=setting("f_low", values["f_low"]) if "f_low" in values else None,
        sky=sky,
        verbatim=verbatim,
        own=own_columns(own),
        table=table,
    )
    return replace(file, binaries=without_own_name(file.binaries, own))


def as_made(file: BankFile, name: str, model: str | None, values: Mapping[str, Any]) -> Binaries:
    """The signals as they are to be made. A `model` replaces their own. `values` are settings."""
    signals = models.with_known_models(file.binaries)
    if model is not None:
        signals = models.named(
            without_models(signals), model, setting("f_low", values.get("f_low"))
        )
    for each in models.named_models(signals):
        check_named(each, name)
    return signals if setting("cut_signals", values.get("cut_signals")) else made_whole(signals)


def with_listed_models(
    signals: Binaries, settings: Settings, signal_approximant: str | None
) -> tuple[Binaries, str | None]:
    """The signals, each naming its model, and the one model to give a geometry for them.

    A geometry tries its signals' model all over their hull, where the bank's may not exist.
    """
    if settings.model is None:
        return signals, signal_approximant
    usual = signal_approximant or settings.approximant or settings.model
    signals = models.named(signals, usual, settings.f_low)
    heaviest = models.heaviest_model(signals)
    return signals, heaviest if heaviest and models.merges(heaviest) else signal_approximant


def signals_to_cover(settings: Settings) -> tuple[Binaries, list[str]]:
    """Those of a build's `signal_file`, each naming its model; and notes."""
    name, values, model = str(settings.signal_file), settings.keywords(), str(settings.model)
    settings.check_model()
    for each in models.names_in(settings.signal_approximant) if settings.signal_approximant else ():
        check_signal_model(each)
    file = read_signals(name, values, sky=False, verbatim=False)
    signals, notes = as_made(file, name, settings.signal_approximant, values), []
    if "" in signals.approximant:
        if precessing(signals).any() and not settings.filter:
            model = PRECESSING
        signals = models.named(signals, model)
        notes = [
            f"{name} names no model, so its signals are {model}. --signal-approximant sets it."
        ]
    if file.weight is not None:
        notes.append(
            f"A build ignores the weights of {name}. tbank verify --signal-file uses them."
        )
    notes += check_signals(name, file, signals, settings, {})
    return signals, notes + signal_notes(name, file, sky=False)


def check_named(model: str, source: str) -> None:
    try:
        check_signal_model(model, f"The approximant of {source}")
    except InputError as error:
        raise InputError(f"{error} --signal-approximant replaces it.") from None


def lal_signals(settings: Settings) -> bool:
    return settings.model is not None and settings.own_model is None


def signal_notes(name: str, file: BankFile, *, sky: bool) -> list[str]:
    signals, notes = file.binaries, list(file.notes)
    if sky and not (signals.has("longitude") or signals.has("latitude")):
        notes.append(f"{name} gives no sky location, so --use-sky-location changes nothing.")
    if signals.has("distance") and (count := int((signals.distance == 0).sum())):
        notes.append(
            f"{count:,} of the signals of {name} have no distance. They are put at 1 Mpc, where "
            "they may outweigh all the others in the effective fitting factor."
        )
    return notes


def check_signals(
    name: str, file: BankFile, signals: Binaries, settings: Settings, given: Mapping[str, Any]
) -> list[str]:
    """Refuse signals that cannot be judged, and return notes on the rest."""
    if len(signals) > settings.max_signals:
        raise InputError(
            f"{name} has {len(signals):,} signals, over the limit of {settings.max_signals:,}. "
            "Raise --max-signals."
        )
    if lal_signals(settings):
        signal_models.check_effects(models.named(signals, str(settings.model)), name)
        as_read = file.binaries.with_model(models.named(signals, str(settings.model)).approximant)
        signal_models.check_references(as_read, settings.f_low, name)
    elif unusual := signal_models.unusual_columns(signals, INSPIRAL, settings.pn_order):
        raise InputError(
            f"{name} has {unusual[0]}, which only LAL's models take. Name the signals' model with "
            "--signal-approximant, or remove that column."
        )
    elif settings.own_model is not None:
        if precessing(signals).any():
            raise InputError(f"{name} has spins in the orbit's plane, which your model lacks.")
        models.check_effects(signals, str(settings.model), name)
    models.check_signals_in_band(signals, settings, name)
    limited = any(given.get(key) is not None for key in SIGNAL_LIMITS)
    every = [f"Every signal of {name} is checked, whatever the limits on the region."]
    return column_notes(name, file) + (every if limited else [])


def without_models(signals: Binaries) -> Binaries:
    """For another model to replace their own. The phase's order goes with the one it qualified."""
    if signals.has("approximant"):
        signals = signals.with_columns(phase_order=None)
    return signals.with_model("")
