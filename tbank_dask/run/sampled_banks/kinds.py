"""How a search filters a given bank's templates: by what the bank says, or else by `--filter`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.physics.binaries.chirp_times import SOLAR_MASS_SECONDS
from tbank_dask.physics.binaries.parameters import MOST_HARMONICS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import PRECESSING
from tbank_dask.physics.models.signals import check_signal_model
from tbank_dask.physics.signal_physics import precessing
from tbank_dask.run.inputs import models, signal_models
from tbank_dask.run.inputs.given_bank import GivenBank
from tbank_dask.settings import Settings, keys_of, setting
from tbank_dask.settings.precession import without_aligned_settings
from tbank_dask.settings.values import HARMONICS, PLUS, SEARCH_HARMONICS, SKY_MAX


class Filtered(NamedTuple):
    """`kind` is the bank's `--filter`, or None if its templates are aligned."""

    templates: Binaries
    kind: str | None
    notes: list[str]


def stated_filter(bank: GivenBank) -> str | None:
    if bank.templates.has("num_comps"):
        return HARMONICS
    return setting("filter", bank.recorded.get("filter"))  # type: ignore[no-any-return]


def usual_filter(bank: GivenBank) -> str:
    """sbank places precessing templates by the sky-maximised match, and mbank for GstLAL."""
    return SKY_MAX if bank.file is not None and bank.file.by_sbank else PLUS


def filtered(bank: GivenBank, given: Mapping[str, Any], *, overriding: bool = True) -> Filtered:
    """The `given` settings decide what the bank leaves open, and more if they are `overriding`."""
    stated, notes = stated_filter(bank), []
    if stated is None and not precessing(bank.templates).any():
        return Filtered(bank.templates, None, [])
    asked, most = (setting(key, given.get(key)) for key in ("filter", "max_harmonics"))
    asked = asked or (HARMONICS if most else None)
    kind = (asked or stated) if overriding else (stated or asked)
    if kind is None:
        kind = usual_filter(bank)
        notes = [
            f"{bank.name} precesses, and does not say how it is filtered, so that is {kind}. "
            f"In tbank verify, --filter sets it: {HARMONICS}, {SKY_MAX} or {PLUS}."
        ]
    return Filtered(as_kind(bank, kind, most), kind, notes)


def as_kind(bank: GivenBank, kind: str, max_harmonics: int | None) -> Binaries:
    """With the columns that a template of this kind has."""
    templates, tilted = bank.templates, precessing(bank.templates)
    if kind != HARMONICS:
        # With no f_ref, LAL takes spins at the start of the waveform.
        start = templates.f_lower if bank.built is None else bank.built.settings.f_low
        f_ref = np.where(templates.f_ref > 0, templates.f_ref, tilted * start)
        return templates.with_columns(num_comps=None, reverse_flag=None, f_ref=f_ref)
    if templates.has("num_comps"):
        counts = np.clip(templates.num_comps, 1, max_harmonics or MOST_HARMONICS)
    else:
        counts = np.where(tilted, max_harmonics or SEARCH_HARMONICS, 1)
    # The harmonic search takes spins at the start of its band, whatever a row says.
    return templates.with_columns(num_comps=counts, f_ref=None)


def with_aligned_orders(templates: Binaries, f_low: float) -> Binaries:
    """An aligned template's one harmonic is the last, if its spins outweigh its orbit at `f_low`.

    The orbit's angular momentum is of first post-Newtonian order, as in the harmonic search.
    """
    mass1, mass2 = templates.mass1, templates.mass2
    total = mass1 + mass2
    eta, velocity = mass1 * mass2 / total**2, np.cbrt(np.pi * SOLAR_MASS_SECONDS * total * f_low)
    orbit = eta / velocity * (1 + (3 / 2 + eta / 6) * velocity**2)
    spins = (mass1**2 * templates.spin1z + mass2**2 * templates.spin2z) / total**2
    order = np.where(precessing(templates), templates.reverse_flag, orbit + spins < 0)
    return templates.with_columns(reverse_flag=order.astype(float))


def check_filtered(templates: Binaries, kind: str | None, model: str, source: str) -> None:
    """Refuse templates that their models cannot make. If they precess, any of LAL's may serve."""
    templates = models.named(templates, model)
    if kind is None:
        models.check_named_models(templates, source, "Give its templates another model.")
        models.check_effects(templates, model, source)
        return
    for name in models.named_models(templates):
        check_signal_model(name, f"The approximant of {source}")
        if kind == HARMONICS and name != PRECESSING:
            raise InputError(
                f"{source} has templates of {name}, and the harmonics are those of {PRECESSING}. "
                f"Remove its column approximant, or give --filter {SKY_MAX} or {PLUS}."
            )
    signal_models.check_effects(templates, source, "--approximant")


def settings_for(kind: str | None, settings: Settings) -> Settings:
    """With which to match a bank of this kind. If it precesses, its rows must name their model."""
    if kind == settings.filter:
        return settings
    values = {k: v for k, v in settings.keywords().items() if k not in keys_of("precession")}
    if kind is None:
        return Settings(**values)
    return Settings(**without_aligned_settings(values), filter=kind)
