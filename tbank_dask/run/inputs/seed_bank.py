"""The bank that a build keeps whole, read and checked as `verify` would read it."""

from typing import Any, NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.columns import distinct_hashes
from tbank_dask.io.banks.labels import repeats
from tbank_dask.physics.binaries.chirp_times import isco_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import ALIASES, INSPIRAL, PRECESSING
from tbank_dask.physics.signal_physics import precessing
from tbank_dask.records import KEPT, Bank, CutBank, Templates, UncheckedBank
from tbank_dask.records.placed import templates_at
from tbank_dask.run.inputs import models
from tbank_dask.run.inputs.defaults import stated
from tbank_dask.run.inputs.given_bank import given_bank, opened
from tbank_dask.run.inputs.listed_signals import signals_to_cover
from tbank_dask.run.inputs.recorded import column_notes
from tbank_dask.run.sampled_banks.kinds import (
    as_kind,
    check_filtered,
    stated_filter,
    with_aligned_orders,
)
from tbank_dask.settings import Settings
from tbank_dask.settings.values import HARMONICS


class Seeded(NamedTuple):
    """The settings to build with, the templates to keep, and what the user should know of them.

    `listed` are the signals to cover, if the settings name a file of them.
    """

    settings: Settings
    kept: Templates | None
    notes: list[str]
    listed: Binaries | None = None


def load_start(settings: Settings, bank: Bank | UncheckedBank | None = None) -> Seeded:
    """All that a build reads beside its noise curve."""
    start = load_seed_bank(settings, bank)
    if settings.signal_file is None:
        return start
    listed, notes = signals_to_cover(settings)
    return start._replace(notes=start.notes + notes, listed=listed)


def load_seed_bank(settings: Settings, bank: Bank | UncheckedBank | None = None) -> Seeded:
    """`bank`, or else the one that the settings name, if any."""
    if bank is None and settings.seed_bank is None:
        return Seeded(settings, None, [])
    check_can_keep(settings, "--seed-bank")
    name = "The seed bank" if bank is not None else str(settings.seed_bank)
    if bank is None and name.endswith(".toml"):
        raise InputError(f"--seed-bank is {name}, a run file. Give a bank file or a store.")
    source = opened(name if bank is None else bank, None)
    given = given_bank(source, name, settings.keywords(), labelled=True)
    read, seeds, made_with, file, _ = given
    if file is not None:
        name, notes = read, column_notes(read, file)
        ids, hashes = file.labels.ids(len(seeds), name), file.labels.hashes(len(seeds), name)
    elif isinstance(source, Bank | CutBank):
        ids, hashes, notes = source.templates.template_id, source.templates.template_hash, []
    if isinstance(source, UncheckedBank):  # whose hashes were made distinct within the whole
        hashes = distinct_hashes(source.every)[source.rows]
    if len(seeds) > settings.max_templates:
        raise InputError(
            f"{name} has {len(seeds):,} templates, over the limit of {settings.max_templates:,}. "
            "Raise --max-templates."
        )
    if settings.filter:
        seeds = as_kind(given, settings.filter, settings.max_harmonics)
    elif stated_filter(given) or precessing(seeds).any():
        raise InputError(
            f"{name} has spins in the orbit's plane, or harmonics. Give --filter to build a "
            "precessing bank round it."
        )
    seeds = models.named(_unrounded(seeds, settings), made_with or "", settings.f_low)
    if settings.filter == HARMONICS:
        seeds, said = _as_harmonics(seeds, settings.f_low, name)
        notes += said
    if settings.own_model is not None:
        seeds = _renamed(seeds, settings.own_model.name, "")
    if settings.model is None and not _fits_the_plane(seeds, settings):
        settings, said = _with_model(settings, seeds, name)
        notes += said
    if (model := settings.model) is not None and settings.is_sampled:
        check_filtered(seeds, settings.filter, model, name)
        notes += _model_notes(seeds, settings, name)
    elif model is not None:
        remedy = "To keep its templates as another model, remove that column."
        models.check_named_models(seeds, name, remedy)
        models.check_effects(seeds, model, name)
        if file is not None:
            models.check_face_on(file, seeds, model, name)
        notes += _model_notes(seeds, settings, name)
    if settings.model_rule:
        seeds = models.named(seeds, str(settings.approximant), settings.f_low)
    else:
        seeds = _renamed(seeds, model or INSPIRAL, "")
    seeds, of_orbit = models.with_reference_frequency(seeds, settings, name)
    notes += [] if file is None else of_orbit
    notes += _repeat_notes(seeds, name)
    labels = {"template_id": ids, "template_hash": hashes}
    kept = templates_at(seeds, settings, KEPT, **labels)
    return Seeded(settings, kept, notes)


def check_can_keep(settings: Settings, flag: str) -> None:
    if settings.method != "fitted":
        raise InputError(
            f"{flag} adds templates at holes, which --method {settings.method} does not seek. "
            "Leave the method out."
        )


def _as_harmonics(seeds: Binaries, f_low: float, name: str) -> tuple[Binaries, list[str]]:
    seeds = with_aligned_orders(seeds, f_low)
    if not (others := [each for each in models.named_models(seeds) if each != PRECESSING]):
        return seeds, []
    note = f"{name} has templates of {' and '.join(others)}. As harmonics they become {PRECESSING}."
    return seeds.with_model(PRECESSING), [note]


def _renamed(seeds: Binaries, old: str, new: str) -> Binaries:
    return seeds.with_model(np.where(seeds.approximant == old, new, seeds.approximant))


def _unrounded(seeds: Binaries, settings: Settings) -> Binaries:
    """A start that is the run's own, but for float32."""
    usual = np.isclose(seeds.f_lower, settings.f_low, rtol=models.FLOAT32, atol=0)
    return seeds.with_columns(f_lower=np.where(usual, settings.f_low, seeds.f_lower))


def _fits_the_plane(seeds: Binaries, settings: Settings) -> bool:
    """Stricter than a check: the exports will give each seed its own start and end."""
    isco = isco_frequency(seeds.mass1 + seeds.mass2) * (1 + models.ROUNDED_END)
    past_isco = np.minimum(seeds.f_final, settings.f_upper) > isco
    own_band = (seeds.f_lower > settings.f_low) | (past_isco & (settings.cutoff == "isco"))
    return models.is_plain(seeds, settings.to_dict()) and not own_band.any()


def _with_model(settings: Settings, seeds: Binaries, name: str) -> tuple[Settings, list[str]]:
    given = settings.to_dict()
    model = models.choose_model(seeds, given, None)[0]
    values: dict[str, Any]
    values, dropped = models.drop_inapplicable({**given, "approximant": model}, given)
    cause = (
        f"{name} has spins, tides, a model or a band of its own, so this bank is made of LAL's "
        f"{model} waveforms."
    )
    try:
        return stated(Settings(**values)), [f"{cause} --approximant sets another.", *dropped]
    except InputError as error:
        raise InputError(f"{cause} {error}") from None


def _repeat_notes(seeds: Binaries, name: str) -> list[str]:
    columns = list(seeds.columns.values())
    if not (count := len(repeats(columns, np.arange(len(seeds)))[0])):
        return []
    return [
        f"{count:,} of the templates of {name} repeat an earlier one. They are kept, each with a "
        "hash of its own, but only add to a search's cost."
    ]


def _model_notes(seeds: Binaries, settings: Settings, name: str) -> list[str]:
    model = settings.approximant or str(settings.model)
    own = {ALIASES.get(each, each) for each in models.names_in(model, "--approximant")}
    others = [each for each in models.named_models(seeds) if ALIASES.get(each, each) not in own]
    notes = []
    if others:
        notes.append(
            f"{name} has templates of {' and '.join(others)}, and they keep that model. Signals "
            f"and added templates are {model}, which --approximant sets."
        )
    if "" in seeds.approximant and settings.own_model is None:
        notes.append(f"{name} names no model, so its templates are taken for {model}.")
    return notes
